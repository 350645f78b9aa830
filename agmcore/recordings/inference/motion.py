"""Velocities and accelerations of footage, by one code for the recording and the simulations."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from agmcore.arrays import Array
from agmcore.tracks.filming import Footage, unbroken_tracks

LONGEST_STEP = 6  # times the median step. A longer one is an error of tracking.

Named = Iterator[tuple[str, float]]  # statistics, each with its name


def without_jumps(footage: Footage) -> Footage:
    """With each track cut where it jumps."""
    position, track = footage
    steps = np.square(np.diff(position, axis=0))
    squares = steps[:, 0] + steps[:, 1] + steps[:, 2]
    is_joined = (track[1:] == track[:-1]) & (track[1:] >= 0)
    some = squares[is_joined & (squares > 0)][:: 1 + squares.size // 10_000]
    jumps = is_joined & (squares > LONGEST_STEP**2 * (np.median(some) if some.size else 0))
    if not jumps.any():
        return footage
    label = track.copy()
    label[1:] += jumps.cumsum(axis=0, dtype=track.dtype)
    return Footage(position, unbroken_tracks(np.where(track < 0, track, label)))


class Motion:
    """Every `lag`th frame, with differences over that lag as its derivatives.

    x, v and a are in units of the footage's size and of the lag, and are 0 where they are unknown.
    """

    def __init__(self, footage: Footage, lag: int) -> None:
        position, track = footage.position[::lag], footage.track[::lag]
        self.is_seen = track[1:-1] >= 0
        self.is_usable = self.is_seen & (track[2:] == track[1:-1]) & (track[:-2] == track[1:-1])
        self.track = track[1:-1]
        self.centre = _frame_means(position[1:-1], self.is_seen)
        offset = (position[1:-1] - self.centre) * self.is_seen[:, None]
        distance = np.sqrt(np.square(offset).sum(axis=1))
        self.size = float(distance.sum(dtype=float) / self.is_seen.sum())
        self.x, self.distance = offset / self.size, distance / self.size
        steps, scale = np.diff(position, axis=0), self.is_usable[:, None] / np.float32(self.size)
        v, a = (steps[1:] + steps[:-1]) * (scale / 2), (steps[1:] - steps[:-1]) * scale
        self.swarm_velocity = _frame_means(v, self.is_usable)
        # What all insects do together may be the wind's doing.
        self.v = (v - self.swarm_velocity) * self.is_usable[:, None]
        self.a = (a - _frame_means(a, self.is_usable)) * self.is_usable[:, None]

    @cached_property
    def head_count(self) -> float:
        return float(self.is_seen.sum() / self.is_seen.any(axis=1).sum())

    @cached_property
    def frequency(self) -> float:
        """The rms speed over the rms distance from the centre, in radians for each lag."""
        speed = np.square(self.v).sum(dtype=float) / self.is_usable.sum()
        return math.sqrt(speed * self.is_seen.sum() / np.square(self.x).sum(dtype=float))


def _frame_means(values: Array, counts: Array) -> Array:
    weights = (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).astype(values.dtype)
    return np.einsum("tsi,ti->ts", values, weights)[..., None]
