"""The steps of tracks from row to row, and the jumps among them. Rows are sorted by track."""

from functools import cached_property

import numpy as np
import pandas as pd

from agmcore.arrays import Array
from agmcore.tracks.clock import PAUSE
from agmcore.tracks.samples import Samples

JUMP = 4  # steps, by which a step misses those around it
AROUND = np.r_[-4:0, 1:5]  # Jumps away and back cancel in the median of an even number of steps.


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...s,...s->...", vectors, vectors))


class Steps:
    """Each row's `frame`, and the `length` of its step to the next row of its track, or NaN.

    The `usual` step is the median for one frame. Jumps cut the tracks into *pieces*.
    """

    def __init__(self, samples: Samples, interval: float) -> None:
        self.position, self.track = samples.vectors["position"], samples.track
        stamps, stamp = np.unique(samples.time, return_inverse=True)
        elapsed = np.rint(np.diff(stamps) / interval).clip(1, PAUSE).cumsum()
        self.frame = np.r_[0, elapsed].astype(np.int64)[stamp]
        self.frames = np.diff(self.frame).clip(1)
        self.length = lengths(np.diff(self.position, axis=0))
        self.length[~samples.same_track()] = np.nan
        moves = (self.length / self.frames)[self.length > 0]
        self.usual = np.median(moves) if moves.size else np.nan

    @cached_property
    def distance(self) -> Array:
        """Each row's distance from the median position."""
        return lengths(self.position - np.median(self.position, axis=0))

    @cached_property
    def radius(self) -> float:
        return float(np.median(self.distance))

    @cached_property
    def distance_in_frame(self) -> Array:
        """Each row's distance from its frame's median position. NaN where that is of one or two."""
        centre = pd.DataFrame(self.position).groupby(self.frame).transform("median").to_numpy()
        is_swarm = np.bincount(self.frame)[self.frame] > 2
        return np.where(is_swarm, lengths(self.position - centre), np.nan)

    @cached_property
    def is_jump(self) -> Array:
        """For each row but the last, whether the animal cannot have flown from it to the next."""
        position, is_jump = self.position, np.zeros(len(self.length), bool)
        rows = np.flatnonzero(self.length > (JUMP - 1) * self.usual)
        if rows.size:
            near = np.clip(rows[:, None] + AROUND, 0, len(is_jump) - 1)
            is_own = (self.track[near] == self.track[rows, None]) & (self.length[near] >= 0)
            moves = (position[near + 1] - position[near]) / self.frames[near, None]
            moves[~is_own | (near == rows[:, None])] = np.nan
            local, frames = (
                np.ma.median(np.ma.masked_invalid(moves), 1).filled(0),
                self.frames[rows],
            )
            miss = lengths(position[rows + 1] - position[rows] - frames[:, None] * local)
            is_jump[rows] = miss > JUMP * np.sqrt(frames) * np.maximum(lengths(local), self.usual)
        return is_jump

    @cached_property
    def piece(self) -> Array:
        """The number of each row's piece."""
        return np.r_[0, np.cumsum(np.isnan(self.length) | self.is_jump)]

    def over_pieces(self, reduction: np.ufunc, values: Array) -> Array:
        """For each row, the sum, least or greatest of the values in its piece."""
        first = np.flatnonzero(np.diff(self.piece, prepend=-1))
        return reduction.reduceat(values, first)[self.piece]

    @cached_property
    def piece_rows(self) -> Array:
        """For each row, the number of rows in its piece."""
        return np.bincount(self.piece)[self.piece]
