"""Running sums over stretches of time, in compiled loops that leave out every NaN.

Values are (frame, individual) or (frame, row, individual), where a row is an axis of space, say.
Frames are added one by one, so no bit depends on how many of them are read at a time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agmcore.analysis.bins import Bins
from agmcore.analysis.estimators import mean
from agmcore.analysis.statistics import Sums
from agmcore.arrays import Array

OUTSIDE = -1  # in place of the stretch of a frame that is in none


class Stretches:
    """The `sums` of so many runs, whose first axis is run by stretch. Beside NAME is n_NAME.

    `of_frames` says which of the `count` stretches each frame of a run is in. With `pooled`, a mean
    is that of all of a run's stretches; else each has its own.
    """

    def __init__(self, of_frames: Array, count: int, runs: int = 1, pooled: bool = False) -> None:
        self.of_frames, self.count, self._runs, self._pooled = of_frames, count, runs, pooled
        self.sums: Sums = {}
        self._totals: dict[str, Array] = {}
        self.of_block = of_frames

    def turn_to(self, frames: slice) -> None:
        """Take the values of these frames, run after run, from now on."""
        within, first = self.of_frames[frames], self.count * np.arange(self._runs)[:, None]
        self.of_block = np.where(within == OUTSIDE, OUTSIDE, first + within).ravel()

    def mean(self, name: str, count_name: str = "") -> Array:
        """For each stretch, the mean of something that has been added in full."""
        total, count = self.sums[name], self.sums[count_name or f"n_{name}"]
        if not self._pooled or self.count == 1:
            return mean(total, count)
        total, count = (s.reshape(self._runs, -1, *s.shape[1:]).sum(1) for s in (total, count))
        return mean(total, count).repeat(self.count, axis=0)

    def mean_in_frames(self, name: str) -> Array:
        """The same for each frame, with a last axis to broadcast over individuals."""
        return self.mean(name)[self.of_block, ..., None]

    def add(self, **named: "Array | FrameTotals") -> None:
        """Add values, or their totals where several divisions of time share them."""
        for name, values in named.items():
            frames = values if isinstance(values, FrameTotals) else FrameTotals(values)
            totals = self._totals_of(name, frames.total.shape[1:], ("n_{}", "{}"))
            _compiled(_add_frames)(frames.both, self.of_block, totals)

    def add_tensor(self, name: str, a: Array, b: Array) -> None:
        """The outer product of two vectors."""
        totals = self._totals_of(name, (3, 3), ("{}",))
        _compiled(_add_products)(a, b, self.of_block, totals)

    def add_moments(self, name: str, values: Array) -> None:
        """NAME1 to NAME4, the powers of the deviation from the mean of NAME."""
        totals = self._totals_of(f"{name} moments", (3,), [f"{name}{k}" for k in (1, 2, 3, 4)])
        _compiled(_add_powers)(values, self.mean(name), self.of_block, totals)

    def add_core(self, r: Array, a: Array, radius: Array) -> None:
        """What a regression of a on r needs, over samples within the mean radius."""
        totals = self._totals_of("core", (3,), ("n_{}", "{}_r", "{}_a", "{}_rr", "{}_ra"))
        _compiled(_add_core)(r, a, radius, self.mean("radius"), self.of_block, totals)

    def add_in_bins(
        self, name: str, terms: Array, bins: Bins, at: Array, scale: Array, origin: Any = 0.0
    ) -> None:
        """Add each term to the bin of (`at` − `origin`) / `scale`. Those two are per stretch."""
        totals = self._totals_of(name, terms.shape[1:-1], ("n_{}", "{}"), bins.count)
        terms, axes = _in_rows(terms), np.empty((2, *totals.shape[1:3]))
        axes[0], axes[1] = origin, scale.reshape(len(scale), -1)
        at = _in_rows(at if at.shape == terms.shape else np.broadcast_to(_in_rows(at), terms.shape))
        limits = float(bins.low), float(bins.width)
        _compiled(_add_in_bins)(terms, at, axes, *limits, self.of_block, totals)

    def _totals_of(self, name: str, rows: tuple[int, ...], parts: Any, *bins: int) -> Array:
        """An array (part, stretch, row, bin), whose parts appear in `sums` under their names."""
        if name not in self._totals:
            stretches = self._runs * self.count
            totals = np.zeros((len(parts), stretches, *rows, *bins))
            self._totals[name] = totals.reshape(len(parts), stretches, -1, *bins)
            for part, total in zip(parts, totals, strict=True):
                is_count = part.startswith("n_") and not bins  # which all rows share
                self.sums[part.format(name)] = (
                    total.reshape(stretches, -1)[:, 0] if is_count else total
                )
        return self._totals[name]


class FrameTotals:
    """The `total` over the individuals of each frame, and their `count`."""

    def __init__(self, values: Array) -> None:
        rows = _in_rows(values)
        self.both = np.empty((2, *rows.shape[:2]))
        _compiled(_total_each_frame)(rows, self.both)
        self.count, self.total = self.both[0, :, 0], self.both[1].reshape(values.shape[:-1])

    def mean(self, fewest: int = 1) -> Array:
        """With a last axis to broadcast over individuals. It is NaN where they are too few."""
        return mean(self.total, np.where(self.count < fewest, 0, self.count))[..., None]


def _in_rows(values: Array) -> Array:
    """The one type of array for which the loops are compiled."""
    if not (values.flags.carray and values.dtype == np.float64):
        values = np.array(values, np.float64, order="C")
    return values.reshape(len(values), -1, values.shape[-1])


def _compiled(loop: Callable[..., None]) -> Any:
    from agmcore.model.jit import entry_point  # numba, which the reduce can do without

    return entry_point(loop)


def _total_each_frame(values: Array, totals: Array) -> None:
    frames, rows, individuals = values.shape
    for t in range(frames):
        for k in range(rows):
            count, total = 0, 0.0
            for i in range(individuals):
                value = values[t, k, i]
                if value == value:
                    count, total = count + 1, total + value
            totals[0, t, k], totals[1, t, k] = count, total


def _add_frames(of_frames: Array, stretch: Array, totals: Array) -> None:
    for t in range(len(stretch)):
        s = stretch[t]
        for k in range(0 if s == OUTSIDE else totals.shape[2]):
            totals[0, s, k] += of_frames[0, t, k]
            totals[1, s, k] += of_frames[1, t, k]


def _add_products(a: Array, b: Array, stretch: Array, totals: Array) -> None:
    for t in range(len(stretch)):
        s = stretch[t]
        for k in range(0 if s == OUTSIDE else 3):
            x = y = z = 0.0
            for i in range(a.shape[2]):
                factor = a[t, k, i]
                first = factor * b[t, 0, i]
                if first == first:
                    x, y, z = x + first, y + factor * b[t, 1, i], z + factor * b[t, 2, i]
            for column, term in enumerate((x, y, z)):
                totals[0, s, 3 * k + column] += term


def _add_powers(values: Array, centre: Array, stretch: Array, totals: Array) -> None:
    for t in range(len(stretch)):
        s = stretch[t]
        for k in range(0 if s == OUTSIDE else 3):
            first = second = third = fourth = 0.0
            for i in range(values.shape[2]):
                d = values[t, k, i] - centre[s, k]
                if d == d:
                    first, second = first + d, second + d * d
                    third, fourth = third + d * d * d, fourth + (d * d) * (d * d)
            for part, term in enumerate((first, second, third, fourth)):
                totals[part, s, k] += term


def _add_core(r: Array, a: Array, radius: Array, R_s: Array, stretch: Array, totals: Array) -> None:
    for t in range(len(stretch)):
        s = stretch[t]
        for k in range(0 if s == OUTSIDE else 3):
            count = sum_r = sum_a = sum_rr = sum_ra = 0.0
            for i in range(r.shape[2]):
                x, y = r[t, k, i], a[t, k, i]
                if x * y == x * y:
                    inside = 1.0 * (
                        radius[t, i] < R_s[s]
                    )  # quicker than a branch that is a toss-up
                    x, y = x * inside, y * inside
                    count, sum_r, sum_a = count + inside, sum_r + x, sum_a + y
                    sum_rr, sum_ra = sum_rr + x * x, sum_ra + x * y
            for part, term in enumerate((count, sum_r, sum_a, sum_rr, sum_ra)):
                totals[part, s, k] += term


def _add_in_bins(
    terms: Array, at: Array, axes: Array, low: float, width: float, stretch: Array, totals: Array
) -> None:
    for t in range(len(stretch)):
        s = stretch[t]
        for k in range(0 if s == OUTSIDE else terms.shape[1]):
            origin, factor = axes[0, s, k], 1 / axes[1, s, k]
            for i in range(terms.shape[2]):
                term, place = terms[t, k, i], ((at[t, k, i] - origin) * factor - low) / width
                if term == term and 0 <= place < totals.shape[3]:
                    totals[0, s, k, int(place)] += 1
                    totals[1, s, k, int(place)] += term
