"""Least squares in which only whole stretches of time count as independent.

A column holds one value for each sample and axis; several columns are the rows of one array.
"""

from itertools import pairwise

import numpy as np

from agmcore.analysis.intervals import LEVEL, student_factor
from agmcore.arrays import Array
from agmcore.recordings.fitting.observations import Observations

FOLDS = 5
RESOLUTION = 1e-10  # squared errors below this share of the squared accelerations are rounding


class Regression:
    """The accelerations, less a constant and whatever the `background` columns can explain."""

    def __init__(self, seen: Observations, background: Array | None = None) -> None:
        self.seen = seen
        self._edges = 3 * seen.stretch_edges
        self.stretches = len(self._edges) - 1
        columns = np.tile(np.eye(3), len(seen.acceleration))
        if background is not None:
            columns = np.vstack([columns, background])
        self._background = _orthonormal(columns)
        self.target = self.without_background(seen.acceleration.ravel())
        self.resolution = RESOLUTION * float(np.sum(seen.acceleration**2))

    def without_background(self, columns: Array) -> Array:
        return columns - (columns @ self._background.T) @ self._background

    def by_stretch(self, values: Array) -> Array:
        return np.add.reduceat(values, self._edges[:-1])

    def rows_of(self, stretches: Array) -> Array | slice:
        """What selects these stretches, given as a mask, from a column."""
        return slice(None) if stretches.all() else np.repeat(stretches, np.diff(self._edges))

    def products(self, columns: Array) -> Array:
        """For each stretch, the dot products among the target (first) and the columns."""
        both = np.vstack([self.target, self.without_background(columns)])
        parts = (both[:, start:stop] for start, stop in pairwise(self._edges))
        return np.array([part @ part.T for part in parts])

    def folds(self) -> list[Array]:
        """Masks over the stretches: each holds out one unbroken part of the recording."""
        fold = np.arange(self.stretches) * FOLDS // self.stretches
        return [fold == k for k in range(FOLDS)]

    def noise(self, change: Array, residual: Array) -> tuple[float, float]:
        """The residual's variance along a change of the prediction, and its degrees of freedom.

        This is a sandwich estimate, clustered by stretch. Bell and McCaffrey's (2002) corrections
        keep it honest when a few stretches, say with close encounters, carry most of the weight.
        """
        weight, score = self.by_stretch(change**2), self.by_stretch(change * residual)
        if not weight.any():
            return 0.0, 1.0
        share = weight / weight.sum()
        rest = np.maximum(1 - share, 1e-12)
        variance = np.sum((score - share * score.sum()) ** 2 / rest) / weight.sum()
        overlap = np.outer(share**2 / rest, share**2 / rest)
        np.fill_diagonal(overlap, share**2)
        return float(variance), max(1.0, 1 / overlap.sum())

    def allowance(self, change: Array, residual: Array, level: float = LEVEL) -> float:
        """How much a change may add to the best fit's squared error before it is ruled out."""
        variance, freedom = self.noise(change, residual)
        return float(variance * student_factor(freedom, level) ** 2 + self.resolution)


def _orthonormal(columns: Array) -> Array:
    norms = np.linalg.norm(columns, axis=1)
    vectors, sizes, _ = np.linalg.svd((columns[norms > 0].T / norms[norms > 0]), False)
    return np.ascontiguousarray(vectors.T[sizes > 1e-10])
