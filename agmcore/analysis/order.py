"""The sums behind collective order, after Attanasi et al., PLoS Comput. Biol. 10, e1003697 (2014).

A midge's fluctuation φ is its velocity less the swarm's translation, rotation and dilation, over
the rms of that rest.
"""

import numpy as np

from agmcore.analysis.estimators import mean
from agmcore.analysis.motion import products_of_pairs
from agmcore.analysis.stretches import Stretches, by_frame, padded
from agmcore.analysis.sums import FrameBlock
from agmcore.arrays import Array

FEWEST = 3  # Any motion of two midges is a translation, a rotation and a dilation.
ROUNDING = 1e-5  # of single precision. A smaller rest is no fluctuation.


def over_fluctuations(s: FrameBlock, stretches: Stretches) -> None:
    """A subgroup has the fluctuations that it has within the whole swarm."""
    x, velocity, is_absent = by_frame(s.swarm.x), by_frame(s.swarm.v), np.isnan(by_frame(s.v))
    x[np.isnan(velocity)] = np.nan
    frames = padded(np.tile(np.arange(s.frames.start, s.frames.stop), len(s.runs.attrs)), 0)
    for name in ("order", "shuffled_order"):
        velocity = velocity if name == "order" else shuffled(velocity, frames)
        phi = fluctuations(x, velocity)
        phi[is_absent] = np.nan
        count = _count(phi)
        pairs, products = products_of_pairs(x, phi, stretches)
        each = 2 * products / np.maximum(count, 1)  # Each pair counts in both orders.
        for part, values in {"pairs": pairs, "products": products, "each": each}.items():
            stretches.add(values, **{f"{name}_{part}": (len(values),)})
        del phi
        stretches.add(1.0 * (count[None] > 0), **{f"{name}_frames": ()})
    R_s = stretches.swarm.mean_in_frames("radius")
    stretches.add(np.concatenate([R_s >= 0, np.nan_to_num(R_s)]), n_order_scale=(), order_scale=())


def _count(vectors: Array) -> Array:
    return (~np.isnan(vectors[:, 0])).sum(axis=1)


def _total_product(p: Array, q: Array) -> Array:
    return np.einsum("tki,tki->ti", p, q).sum(axis=1)


def fluctuations(x: Array, v: Array) -> Array:
    """φ, or NaN. The seven modes are orthogonal about the centre, so each is fitted alone.

    All three are (frame, space, individual), and x and v lack the same samples.
    """
    count = _count(v)
    r, u = (np.nan_to_num(w - mean(np.nansum(w, axis=2, keepdims=True), count)) for w in (x, v))
    moments = np.einsum("tki,tli->tkl", r, r)
    size = np.trace(moments, axis1=1, axis2=2)[:, None, None]
    spin = np.cross(r, u, axis=1).sum(axis=2, keepdims=True)
    rotation = np.linalg.pinv(size * np.eye(3) - moments, 1e-12, hermitian=True) @ spin
    dilation = _total_product(r, u)[:, None, None] / size
    rest = u - np.cross(rotation, r, axis=1) - dilation * r
    square, before = (_total_product(w, w) for w in (rest, np.nan_to_num(v)))
    is_defined = (count >= FEWEST) & (square > ROUNDING**2 * before)
    rms = np.where(is_defined, np.sqrt(square / count), np.nan)
    return np.where(np.isnan(v), np.nan, rest / rms[:, None, None])


def shuffled(v: Array, frames: Array) -> Array:
    """With the velocities of those present permuted, by the number of the frame alone."""
    keys = (frames[:, None] * v.shape[2] + np.arange(1, v.shape[2] + 1)).astype(np.uint64)
    # The mixing of SplitMix64
    for shift, factor in (
        (64, 0x9E3779B97F4A7C15),
        (30, 0xBF58476D1CE4E5B9),
        (27, 0x94D049BB133111EB),
    ):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    is_absent = np.isnan(v[:, 0])
    source, target = np.lexsort((keys, is_absent)), np.argsort(is_absent, kind="stable")
    result = np.empty_like(v)
    np.put_along_axis(result, target[:, None], np.take_along_axis(v, source[:, None], 2), 2)
    return result
