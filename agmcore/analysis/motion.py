"""The sums behind the statistics of motion: over pairs of frames, and over pairs of individuals."""

from typing import Any

import numpy as np

from agmcore.analysis import sums
from agmcore.analysis.bins import DISTANCE, LAGS, LANES, SPEED
from agmcore.analysis.statistics import Sums
from agmcore.analysis.stretches import OUTSIDE, Stretches, by_frame
from agmcore.analysis.sums import FrameBlock, Runs
from agmcore.arrays import Array
from agmcore.units import tidy

# A lag is followed through so many frames and slots at a time, which bounds the memory.
FRAMES_PER_BLOCK, SLOTS_PER_BLOCK = 2048, 256


def frame_interval(time: Array) -> float:
    """The mean time between frames, since time stamps may be rounded. Gaps are left out."""
    steps = np.diff(time)
    if not steps.size:
        return 0.0
    return tidy(steps[_is_one_frame(steps, np.quantile(steps, 0.5, method="lower"))].mean())


def _is_one_frame(steps: Array, interval: Any) -> Array:
    return np.asarray(abs(steps - interval) < interval / 2)


def over_lags(runs: Runs, frames: slice, stretches: Stretches) -> Sums:
    """Sums at each of LAGS, as `Stretches` has them. A pair of frames is in the first's stretch."""
    from agmcore.compiler.jit import entry_point  # numba, which the reduce can do without

    group, interval = stretches.of_frames[frames], frame_interval(runs.clock[frames])
    totals: Array = np.zeros((len(runs.attrs), stretches.count, len(LAGS), 6))
    for first in range(frames.start, frames.stop, FRAMES_PER_BLOCK):
        block = slice(first, min(first + FRAMES_PER_BLOCK + LAGS[-1], frames.stop))
        is_even = _is_one_frame(np.diff(runs.clock[block]), interval)
        starts = group[first - frames.start :][:FRAMES_PER_BLOCK]
        for slot in range(0, runs.individuals, SLOTS_PER_BLOCK):
            slots = slice(slot, slot + SLOTS_PER_BLOCK)
            x, v, track = (
                _read_slots(runs, name, block, slots) for name in ("position", "velocity", "track")
            )
            is_member = np.ones(track.shape, bool)
            if stretches.members:
                is_member = _read_slots(runs, stretches.members, block, slots) > 0
            for k, total in enumerate(totals):
                present = np.isfinite(x[k]).all(axis=1) & is_member[k]
                joined = (
                    is_even[:, None] & present[1:] & present[:-1] & (np.diff(track[k], 1, 0) == 0)
                )
                piece = np.cumsum(np.r_[present[:1], ~joined], axis=0, dtype=float)
                piece[~present] = np.nan
                entry_point(_visit_lags)(x[k], v[k], piece, LAGS, starts, total)
    totals = totals.reshape(-1, len(LAGS), 6)
    return {
        "lagged_vv": totals[..., :3],
        "n_lagged_v": totals[..., 3],
        "displacement2": totals[..., 4],
        "n_lagged_x": totals[..., 5],
    }


def _read_slots(runs: Runs, name: str, frames: slice, slots: slice) -> Array:
    """A few frames at a time, since a stored trajectory reads all its slots at once."""
    size = max(1, 10 * sums.SAMPLES_PER_BLOCK // runs.individuals)
    parts = (slice(k, min(k + size, frames.stop)) for k in range(frames.start, frames.stop, size))
    return np.concatenate([runs.read(name, p)[..., slots].copy() for p in parts], 1, dtype=float)


def _visit_lags(x: Array, v: Array, piece: Array, lags: Array, group: Array, totals: Array) -> None:
    """`piece` numbers the unbroken pieces of track in each slot."""
    for t in range(len(group)):
        for k in range(len(lags)):
            later = t + lags[k]
            if later >= len(x):
                break
            xx = yy = zz = with_velocity = square = with_position = 0.0
            for i in range(piece.shape[1]):
                if piece[t, i] != piece[later, i]:
                    continue
                with_position += 1
                for axis in range(3):
                    square += (x[later, axis, i] - x[t, axis, i]) ** 2
                a, b = v[t, 0, i] * v[later, 0, i], v[t, 1, i] * v[later, 1, i]
                c = v[t, 2, i] * v[later, 2, i]
                if abs(a + b + c) < np.inf:
                    xx, yy, zz, with_velocity = xx + a, yy + b, zz + c, with_velocity + 1
            for column, term in enumerate((xx, yy, zz, with_velocity, square, with_position)):
                totals[group[t], k, column] += term


def products_of_pairs(x: Array, vectors: Array, stretches: Stretches) -> Array:
    """The count of pairs and their vectors' scalar products, each as (bin of DISTANCE, frame).

    `x` and `vectors` are (frame, space, individual).
    """
    from agmcore.compiler.jit import entry_point

    totals = np.zeros((2, len(x), DISTANCE.count))
    width = stretches.swarm.mean_in_frames("radius")[0, :, None, None] * DISTANCE.width
    in_bins = np.where(np.isnan(vectors), np.nan, x / width)
    entry_point(_visit_pairs)(in_bins, np.ascontiguousarray(vectors), stretches.of_block, totals)
    return totals.swapaxes(1, 2).copy()


def over_pairs(s: FrameBlock, stretches: Stretches) -> None:
    u = by_frame(s.u)
    pairs, products = products_of_pairs(by_frame(s.x), u, stretches)
    (x, y, z), (count, kinetic) = np.nansum(u, axis=2).T, s.of_scalars[4:6]
    # Over all permutations, any pair has the mean product of all pairs, so none need be drawn.
    any_pair = (x * x + y * y + z * z - 2 * kinetic) / (count * (count - 1))
    totals = np.concatenate([pairs, products, np.where(count > 1, pairs * any_pair, 0)])
    stretches.add(totals, **dict.fromkeys(("pairs", "pair_uu", "shuffled_uu"), (DISTANCE.count,)))


def _visit_pairs(x: Array, u: Array, stretch: Array, totals: Array) -> None:
    """Lengths are in widths of a bin."""
    for t in range(len(x)):
        for i in range(0 if stretch[t] == OUTSIDE else x.shape[2]):
            for j in range(i):
                square = product = 0.0
                for axis in range(3):
                    square += (x[t, axis, i] - x[t, axis, j]) ** 2
                    product += u[t, axis, i] * u[t, axis, j]
                if square < totals.shape[2] ** 2:
                    k = min(int(np.sqrt(square)), totals.shape[2] - 1)
                    totals[0, t, k] += 1
                    totals[1, t, k] += product


def spring_by_speed(s: FrameBlock, stretches: Stretches) -> None:
    R_s, scale = stretches.swarm.mean_in_frames("radius"), stretches.mean("speed")
    is_in_core = (s.radius < R_s.reshape(-1, 1, LANES)) & ~np.isnan(s.potential)
    speed = np.tile(np.where(is_in_core, s.speed, np.nan), 3)
    for name, term in {"r": s.r, "a": s.a, "rr": s.r * s.r, "ra": s.r * s.a}.items():
        stretches.add_in_bins(f"{name}_by_speed", SPEED, speed, scale, values=term)
