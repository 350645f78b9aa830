"""Whether an ensemble is steady, and how many replicates make it precise enough.

The Snakefile imports this, so it stays light.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from agmcore.analysis.bins import Array

STEADY, DRIFTING, UNDECIDED = "steady", "drifting", "undecided"
DRIFT_TOLERANCE = 0.05
WATCHED = ("R_s", "K", "kinetic_energy", "kurtosis_velocity")
FOR_STEADINESS = (*WATCHED, *(f"{name}_halves" for name in WATCHED))
AXIS_MEAN = "_axis_mean"  # after a statistic's name: the mean of its values for x, y and z
LEVEL = 0.95
UNLUCKY = 0.1  # Replicates are planned as if their scatter had come out among the lowest tenth.


@dataclass(frozen=True)
class Moments:
    """Of values over replicates, leaving out NaN. Those of two sets of replicates add up."""

    count: Array
    mean: Array
    squares: Array  # of the deviations from the mean

    @classmethod
    @np.errstate(invalid="ignore")  # 0/0 is the NaN that we want.
    def of(cls, values: Array, axis: int) -> Self:
        defined = ~np.isnan(values)
        count = defined.sum(axis)
        mean = values.sum(axis, where=defined) / count
        deviation = values - np.expand_dims(mean, axis)
        return cls(count, mean, (deviation * deviation).sum(axis, where=defined))

    def __add__(self, other: Self) -> Self:
        count = self.count + other.count
        step = np.where(self.count * other.count > 0, other.mean - self.mean, 0)
        shift = step * other.count / np.maximum(count, 1)
        mean = np.where(self.count > 0, self.mean + shift, other.mean)
        return type(self)(count, mean, self.squares + other.squares + step * shift * self.count)

    @property
    @np.errstate(invalid="ignore")
    def error(self) -> Array:
        """The standard error of the mean. It is NaN for fewer than two values."""
        return np.asarray(np.sqrt(self.squares / (self.count * (self.count - 1))))


def watched(runs: Mapping[str, Array]) -> tuple[Array, Array]:
    """What steadiness watches, along a last axis: each run's value, and its change between halves.

    The kurtosis is taken as m4/m2², whose mean is not near zero, and averaged over the axes.
    """

    def stacked(suffix: str) -> Array:
        *scalars, kurtosis = (np.asarray(runs[name + suffix]) for name in WATCHED)
        return np.stack([*scalars, kurtosis.mean(axis=-1) + 3], axis=-1)

    halves = stacked("_halves")
    return stacked(""), halves[..., 1, :] - halves[..., 0, :]


def steadiness(value: Moments, change: Moments, tolerance: float) -> Array:
    """Steady only if every interval lies within the tolerance. Finding no drift is not enough."""
    from scipy.special import stdtrit

    reach = stdtrit(np.maximum(change.count - 1, 1), (1 + LEVEL) / 2) * change.error
    allowed, found = tolerance * abs(value.mean), abs(change.mean)
    verdict = np.where((found - reach > allowed).any(axis=-1), DRIFTING, UNDECIDED)
    return np.where((found + reach <= allowed).all(axis=-1), STEADY, verdict).astype(object)


def jackknife_reach(estimates: Array) -> Array:
    """Half the 95% interval, from estimates along the first axis that each lack one replicate."""
    from scipy.special import stdtrit

    freedom = len(estimates) - 1
    return np.asarray(stdtrit(freedom, (1 + LEVEL) / 2) * estimates.std(axis=0) * freedom**0.5)


def shortfall(moments: Moments, target: Array | float) -> float:
    """The factor by which the replicates must grow for every standard error to meet its target.

    It has a margin, since to stop when the error happens to look small is to report it too small.
    """
    from scipy.special import chdtri

    freedom = moments.count - 1
    return float(np.max(freedom / chdtri(freedom, 1 - UNLUCKY) * (moments.error / target) ** 2))
