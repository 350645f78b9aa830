"""The sums behind collective order, after Attanasi et al., PLoS Comput. Biol. 10, e1003697 (2014).

A midge's fluctuation φ is its velocity less the swarm's translation, rotation and dilation, over
the rms of that rest.
"""

import numpy as np

from agmcore.analysis.motion import products_of_pairs
from agmcore.analysis.stretches import FrameTotals, Stretches
from agmcore.analysis.sums import Samples, dot
from agmcore.arrays import Array

FEWEST = 3  # Any motion of two midges is a translation, a rotation and a dilation.
ROUNDING = 1e-5  # of single precision. A smaller rest is no fluctuation.


def over_fluctuations(s: Samples, stretches: Stretches) -> None:
    """A subgroup has the fluctuations that it has within the whole swarm."""
    swarm = s.swarm
    x = np.where(np.isnan(swarm.v), np.nan, swarm.x)
    frames = np.tile(np.arange(s.frames.start, s.frames.stop), len(s.runs.attrs))
    for name, v in (("order", swarm.v), ("shuffled_order", shuffled(swarm.v, frames))):
        phi = np.where(np.isnan(s.v), np.nan, fluctuations(x, v))
        count = FrameTotals(phi).count
        pairs, products = products_of_pairs(x, phi, stretches)
        # Each pair counts in both orders.
        each = 2 * products / np.maximum(count, 1)[:, None]
        sums = {"pairs": pairs, "products": products, "each": each, "frames": 1.0 * (count > 0)}
        stretches.add_totals(**{f"{name}_{part}": values for part, values in sums.items()})
    stretches.add(order_scale=stretches.swarm.mean_in_frames("radius"))


def fluctuations(x: Array, v: Array) -> Array:
    """φ, or NaN. The seven modes are orthogonal about the centre, so each is fitted alone."""
    of_x, of_v = FrameTotals(x), FrameTotals(v)
    r, u = np.nan_to_num(x - of_x.mean()), np.nan_to_num(v - of_v.mean())
    moments = np.einsum("tki,tli->tkl", r, r)
    size = np.trace(moments, axis1=1, axis2=2)[:, None, None]
    spin = np.cross(r, u, axis=1).sum(axis=2, keepdims=True)
    rotation = np.linalg.pinv(size * np.eye(3) - moments, 1e-12, hermitian=True) @ spin
    dilation = dot(r, u).sum(axis=1)[:, None, None] / size
    rest = u - np.cross(rotation, r, axis=1) - dilation * r
    square, before = (dot(w, w).sum(axis=1) for w in (rest, np.nan_to_num(v)))
    is_defined = (of_v.count >= FEWEST) & (square > ROUNDING**2 * before)
    rms = np.where(is_defined, np.sqrt(square / of_v.count), np.nan)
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
