"""Running sums over stretches of time, which leave out every NaN.

Samples are (group, individual, lane), as `loops` explains. Sums over them are (sum, frame).
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from agmcore.analysis.bins import LANES, Bins
from agmcore.analysis.estimators import mean
from agmcore.analysis.statistics import Sums
from agmcore.arrays import Array

OUTSIDE = -1  # in place of the stretch of a frame that is in none


class Stretches:
    """The `sums` of so many runs, whose first axis is run by stretch. Beside NAME is n_NAME.

    `of_frames` says which of the `count` stretches each frame of a run is in, if any. They lie
    within `span`. With `pooled`, a mean is that of all a run's stretches; else each has its own.

    The sums of a subgroup take the centre and the size from those of the whole `swarm`.
    """

    def __init__(
        self, of_frames: Array, span: range, count: int, runs: int, pooled: bool = False
    ) -> None:
        self.of_frames, self.count, self._runs, self._pooled = of_frames, count, runs, pooled
        self.sums: Sums = {}
        self._totals: dict[str, Array] = {}
        self.span, self.of_block = span, of_frames
        self.members = ""
        self._swarm: Stretches | None = None

    @property
    def swarm(self) -> "Stretches":
        return self._swarm or self

    def of_subgroup(self, members: str) -> "Stretches":
        """These stretches of time, for the samples that the variable of this name marks."""
        part = Stretches(self.of_frames, self.span, self.count, self._runs, self._pooled)
        part._swarm, part.members = self, members
        return part

    def turn_to(self, frames: slice) -> None:
        """Take the values of these frames, run after run, from now on."""
        within = self.of_frames[frames]
        if self._runs > 1:
            first = self.count * np.arange(self._runs)[:, None]
            within = np.where(within == OUTSIDE, OUTSIDE, first + within).ravel()
        self.of_block = padded(within, OUTSIDE)
        # The groups with any frame in a stretch. Each group's booleans are read as one integer.
        self.groups = (self.of_block != OUTSIDE).view(f"u{LANES}").nonzero()[0]

    def mean(self, name: str, count_name: str = "") -> Array:
        """For each stretch, the mean of something that has been added in full."""
        total, count = self.sums[name], self.sums[count_name or f"n_{name}"]
        if not self._pooled:
            return mean(total, count)
        total, count = (s.reshape(self._runs, -1, *s.shape[1:]).sum(1) for s in (total, count))
        return mean(total, count).repeat(self.count, axis=0)

    def mean_in_frames(self, name: str) -> Array:
        """The mean of each frame's stretch, as (axis, frame). A scalar has one axis."""
        means = self.mean(name)
        return means.reshape(len(means), -1).T.take(self.of_block, axis=1)

    def frame_sums(self, loop: str, count: int, *arguments: Array) -> Array:
        """The `count` sums that one of `loops` takes over each frame. Any OUTSIDE are unset."""
        of_frames = np.empty((count, len(self.of_block)))
        compiled(loop)(self.groups, *arguments, of_frames)
        return of_frames

    def add(self, of_frames: Array, **shapes: tuple[int, ...]) -> None:
        """Add the frames of (sum, frame), whose rows make up sums of these names and shapes."""
        key = next(iter(shapes))
        if key not in self._totals:
            self._totals[key] = np.zeros((len(of_frames), self._runs * self.count))
            self.sums |= _split(self._totals[key], shapes)
        compiled("add_frames")(of_frames, self.of_block, self._totals[key])

    def add_in_bins(
        self,
        name: str,
        bins: Bins,
        at: Array,
        scale: Array,
        centre: Array | float = 0.0,
        values: Array | None = None,
    ) -> None:
        """Count the samples in the bins of (at − centre)/scale, and add any `values` there.

        `at` is vectors or scalars. `centre` and `scale` are by stretch, and perhaps by axis.
        """
        stretches, axes = self._runs * self.count, at.shape[2] // LANES
        if (totals := self._totals.get(name)) is None:
            names = [f"n_{name}"] if values is None else [f"n_{name}", name]
            totals = self._totals[name] = np.zeros((len(names), stretches, axes, bins.count + 1))
            inside = totals[..., :-1] if axes > 1 else totals[:, :, 0, :-1]
            self.sums.update(zip(names, inside, strict=True))
        grid, places = np.empty((2, axes, stretches)), np.empty((at.shape[1], LANES))
        grid[0], grid[1] = np.transpose(centre), 1 / bins.width / scale.T
        grid, values = grid.take(self.of_block, axis=2), at if values is None else values
        below = -bins.low / bins.width
        compiled("in_bins")(self.groups, at, grid, below, values, self.of_block, places, totals)


def _split(totals: Array, shapes: Mapping[str, tuple[int, ...]]) -> Sums:
    """Views of the rows of (sum, stretch) under their names, with the stretch first."""
    sums, first = {}, 0
    for name, shape in shapes.items():
        stop = first + math.prod(shape)
        sums[name] = totals[first:stop].T.reshape(-1, *shape) if shape else totals[first]
        first = stop
    return sums


def padded(of_frames: Array, fill: float) -> Array:
    """An array of (..., frame), with frames of `fill` added to complete the last group."""
    *shape, frames = of_frames.shape
    whole = np.empty((*shape, frames + -frames % LANES), of_frames.dtype)
    whole[..., :frames], whole[..., frames:] = of_frames, fill
    return whole


def by_frame(samples: Array) -> Array:
    """A copy of some samples as (frame, axis, individual). A scalar has one axis."""
    groups, n, _ = samples.shape
    in_groups = samples.reshape(groups, n, -1, LANES).transpose(0, 3, 2, 1)
    return in_groups.copy().reshape(groups * LANES, -1, n)


def arrange(measured: Array, vectors: Array) -> None:
    """Fill groups of `vectors` from (..., frame, space, individual), in any precision."""
    measured = measured if measured.dtype == np.float32 else np.asarray(measured, float)
    compiled("arrange")(measured.reshape(-1, *measured.shape[-2:]), vectors)


@cache
def compiled(name: str) -> Any:
    """A function of `loops`. That module loads numba, which the reduce can do without."""
    from agmcore.analysis import loops
    from agmcore.compiler.jit import entry_point

    return entry_point(getattr(loops, name))
