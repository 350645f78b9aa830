"""Running sums over stretches of time, which leave out every NaN.

Values are (frame, individual) or (frame, row, individual), where a row is an axis of space, say.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from agmcore.analysis.bins import Bins
from agmcore.analysis.estimators import average, mean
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
        """The same stretches, for the samples that the variable of this name marks."""
        part = Stretches(self.of_frames, self.span, self.count, self._runs, self._pooled)
        part._swarm, part.members = self, members
        return part

    def turn_to(self, frames: slice) -> None:
        """Take the values of these frames, run after run, from now on."""
        within, first = self.of_frames[frames], self.count * np.arange(self._runs)[:, None]
        self.of_block = np.where(within == OUTSIDE, OUTSIDE, first + within).ravel()

    def mean(self, name: str, count_name: str = "") -> Array:
        """For each stretch, the mean of something that has been added in full."""
        total, count = self.sums[name], self.sums[count_name or f"n_{name}"]
        if not self._pooled or self.count == 1:
            return np.ascontiguousarray(average(total, count))
        total, count = (s.reshape(self._runs, -1, *s.shape[1:]).sum(1) for s in (total, count))
        return average(total, count).repeat(self.count, axis=0)

    def mean_in_frames(self, name: str, count_name: str = "") -> Array:
        """The same for each frame, with a last axis to broadcast over individuals."""
        return self.mean(name, count_name)[self.of_block, ..., None]

    def add(self, **named: "Array | FrameTotals") -> None:
        """Add values, or their totals where several divisions of time share them."""
        for name, values in named.items():
            frames = values if isinstance(values, FrameTotals) else FrameTotals(values)
            self._add_frames([f"n_{name}", name], frames.both, frames.total.shape[1:])

    def add_totals(self, **named: Array) -> None:
        """Add what has been summed over the individuals of each frame. Nothing is counted."""
        for name, totals in named.items():
            of_frames = np.array(totals.reshape(len(totals), -1).T, order="C")
            self._add_frames([name], of_frames, totals.shape[1:])

    def add_moments(self, name: str, values: Array) -> None:
        """NAME1 to NAME4, the powers of the deviation from the mean of NAME."""
        of_frames = np.empty((4, 3, len(values)))
        compiled("powers")(values, self.mean(name), self.of_block, _scratch(values), of_frames)
        self._add_frames([f"{name}{power}" for power in (1, 2, 3, 4)], of_frames, (3,))

    def add_core(self, r: Array, a: Array, radius: Array) -> None:
        """What a regression of a on r needs, over samples within the mean radius."""
        of_frames, R_s = np.empty((5, 3, len(r))), self.swarm.mean("radius")
        compiled("core")(r, a, radius, R_s, self.of_block, _scratch(r), of_frames)
        self._add_frames(["n_core", "core_r", "core_a", "core_rr", "core_ra"], of_frames, (3,))

    def add_in_bins(self, name: str, bins: Bins, at: Array, values: Array | None = None) -> None:
        """Count the samples in the bin that `at` falls in, and add any `values` there.

        `at` is overwritten.
        """
        at -= bins.low
        at /= bins.width
        shape, count_name = (*at.shape[1:-1], bins.count), f"n_{name}"
        if count_name not in self.sums:
            self.sums[count_name] = np.zeros((self._runs * self.count, *shape))
        counts = self.sums[count_name].reshape(self._runs * self.count, -1, bins.count)
        weigh = values is not None
        of_frames = np.zeros((*counts.shape[1:], len(at) if weigh else 0))
        at, values = _in_rows(at), _in_rows(at if values is None else values)
        compiled("in_bins")(at, values, self.of_block, counts, of_frames, weigh)
        if weigh:
            self._add_frames([name], of_frames, shape)

    def _add_frames(self, names: Sequence[str], of_frames: Array, shape: tuple[int, ...]) -> None:
        """`of_frames` is (name, row, frame). The rows have a `shape`, and share their count."""
        of_frames = of_frames.reshape(-1, of_frames.shape[-1])
        if names[-1] not in self._totals:
            totals = self._totals[names[-1]] = np.zeros((self._runs * self.count, len(of_frames)))
            parts = totals.reshape(len(totals), len(names), -1).swapaxes(0, 1)
            for name, part in zip(names, parts, strict=True):
                self.sums[name] = part[:, 0] if name.startswith("n_") else part.reshape(-1, *shape)
        compiled("add_frames")(of_frames, self.of_block, self._totals[names[-1]])


class FrameTotals:
    """The `total` over the individuals of each frame, and their `count`."""

    def __init__(self, values: Array) -> None:
        rows = _in_rows(values)
        self.both = np.empty((2, rows.shape[1], len(rows)))
        compiled("count_and_total")(rows, _scratch(rows), self.both)
        self.count, self.total = self.both[0, 0], self.both[1].T.reshape(values.shape[:-1])

    def mean(self, fewest: int = 1) -> Array:
        """With a last axis to broadcast over individuals. It is NaN where they are too few."""
        means = mean(self.total, np.where(self.count < fewest, 0, self.count))
        return np.ascontiguousarray(means)[..., None]


def nearest_and_sound(position: Array, stretch: Array | None = None) -> tuple[Array, Array]:
    """Each sample's squared distance to its nearest neighbour (inf for none), and Σ 1/r².

    `position` is (frame, space, individual). Frames whose `stretch` is OUTSIDE are passed over.
    """
    shape = len(position), position.shape[2]
    nearest, sound = np.full(shape, np.inf), np.zeros(shape)
    stretch = np.zeros(len(position), int) if stretch is None else stretch
    compiled("nearest_and_sound")(_in_rows(position), stretch, nearest, sound)
    return nearest, sound


@cache
def compiled(name: str) -> Any:
    """A function of `loops`. That module loads numba, which the reduce can do without."""
    from agmcore.analysis import loops
    from agmcore.model.jit import entry_point

    return entry_point(getattr(loops, name))


def _scratch(values: Array) -> Array:
    return np.empty((4, values.shape[-1]))


def _in_rows(values: Array) -> Array:
    """The one type of array for which the loops are compiled."""
    if not (values.flags.carray and values.dtype == np.float64):
        values = np.array(values, np.float64, order="C")
    return values.reshape(len(values), -1, values.shape[-1])
