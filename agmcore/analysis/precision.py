"""Whether an ensemble is steady, and how many replicates make it precise enough.

The Snakefile imports this, so it stays light.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from agmcore.analysis.intervals import Interval, jackknife_error
from agmcore.arrays import Array

STEADY, DRIFTING = "steady", "drifting"
DRIFT_TOLERANCE = 0.05
WATCHED = ("R_s", "K", "kinetic_energy", "kurtosis_velocity", "centre_kinetic_energy")
OCTAVES = "_octaves"
FOR_STEADINESS = (*WATCHED, *(name + OCTAVES for name in WATCHED))
EARLY, LATE = -3, -1  # the octaves from T/8 to T/4 and from T/2 to T, in a run of length T
# The centre's share of the energy grows all through the slow transient of the paper's model, even
# while it is tiny and the other statistics pause. So it must also keep within a third of itself.
CENTRE_GROWTH = 1 / 3
CENTRE_AT_REST = 1e-6  # a share that is mere rounding, as where momentum is conserved
AXIS_MEAN = "_axis_mean"  # after a statistic's name: the mean of its values for x, y and z
SETTLING_SHARE = 0.2  # of a run, left out of the analysis unless t_start is given
# After a statistic's name: its value in the default window of a run that has yet to double.
EARLY_WINDOW = "_early"
# Each pooled kurtosis, and the two statistics of single runs from which it is made.
POOLED = {
    f"kurtosis_{quantity}_pooled{when}": (f"kurtosis_{quantity}{when}", f"m2_{quantity}{when}")
    for quantity, when in (("velocity", ""), ("acceleration", ""), ("velocity", EARLY_WINDOW))
}
UNLUCKY = 0.1  # Replicates are planned as if their scatter had come out among the lowest tenth.


@dataclass(frozen=True)
class Moments:
    """The moments of values over replicates, leaving out NaN. Two sets of replicates add up."""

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

    @classmethod
    @np.errstate(invalid="ignore", divide="ignore")
    def on_circle(cls, angles: Array, axis: int, period: float) -> Self:
        """The direction of the mean unit vector, within half a period of 0. These do not add."""
        radians, per_radian = 2 * np.pi / period * angles, period / (2 * np.pi)
        x, y = (cls.of(part(radians), axis) for part in (np.cos, np.sin))
        direction = np.arctan2(y.mean, x.mean)
        across = cls.of(np.sin(radians - np.expand_dims(direction, axis)), axis)
        squares = across.squares / (x.mean**2 + y.mean**2) * per_radian**2
        return cls(x.count, direction * per_radian, squares)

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


def sources(name: str) -> tuple[str, ...]:
    """The statistics of single runs that a variable of the ensemble is made from."""
    stem = name.removesuffix(AXIS_MEAN)
    return POOLED.get(stem, (stem,))


def over_replicates(name: str, runs: Mapping[str, Array], axis: int) -> Moments:
    """A variable of the ensemble, from statistics of runs that have their replicates on `axis`."""
    values = [runs[source] for source in sources(name)]
    if name.removesuffix(AXIS_MEAN) in POOLED:
        return _pooled_kurtosis(np.array(values), axis, name.endswith(AXIS_MEAN))
    # The axes of a run are not independent, so their mean is taken in each run.
    return Moments.of(values[0].mean(axis=-1) if name.endswith(AXIS_MEAN) else values[0], axis)


@np.errstate(invalid="ignore", divide="ignore")
def _pooled_kurtosis(of_runs: Array, axis: int, is_axis_mean: bool) -> Moments:
    """mean(m4)/mean(m2)² − 3, with the jackknife's error. Unlike a mean, these do not add up."""
    kurtosis, m2 = of_runs
    m4 = (kurtosis + 3) * m2**2
    defined = ~np.isnan(m4)
    if is_axis_mean:
        defined &= defined.all(axis=-1, keepdims=True)
    count = defined.sum(axis, keepdims=True)
    sum2, sum4 = (moment.sum(axis, where=defined, keepdims=True) for moment in (m2, m4))
    whole = count * sum4 / sum2**2 - 3
    without_one = (count - 1) * (sum4 - m4) / (sum2 - m2) ** 2 - 3
    if is_axis_mean:
        count, defined = count[..., 0], defined[..., 0]
        whole, without_one = whole.mean(-1), without_one.mean(-1)
    count, error = count.squeeze(axis), jackknife_error(without_one, axis, defined)
    return Moments(count, whole.squeeze(axis), error**2 * count * (count - 1))


@np.errstate(invalid="ignore")
def watched_values(runs: Mapping[str, Array], suffix: str = "") -> Array:
    """R_s, K, the kinetic energy, m4/m2² and the centre's share of the energy, on a last axis."""
    R_s, K, energy, kurtosis, centre = (np.asarray(runs[name + suffix]) for name in WATCHED)
    flatness, share = kurtosis.mean(axis=-1) + 3, centre / (centre + energy)
    return np.stack([R_s, K, energy, flatness, share], axis=-1)


def watched(runs: Mapping[str, Array]) -> tuple[Array, Array]:
    """Each run's watched values in its last octave, and how they differ from two other windows.

    One is an octave four times as young, since the drift is slow in log t. The other is the
    analysis window, which may hold a transient that both octaves have left behind.
    """
    octaves = watched_values(runs, OCTAVES)
    late, others = octaves[..., LATE, :], [octaves[..., EARLY, :], watched_values(runs)]
    return late, np.stack([late - other for other in others], axis=-2)


def allowed_changes(values: Array, tolerance: float) -> Array:
    """For watched values. The centre's share is a fraction already, and the rest are relative."""
    allowed = tolerance * abs(values)
    allowed[..., -1] = np.clip(CENTRE_GROWTH * values[..., -1], CENTRE_AT_REST, tolerance)
    return allowed


def steadiness(late: Moments, change: Moments, tolerance: float) -> Array:
    """Steady only if every interval lies within the tolerance. Finding no drift is not enough."""
    allowed = allowed_changes(late.mean, tolerance)[..., None, :]
    interval = Interval.student(change.mean, change.error, change.count - 1)
    return np.asarray(interval.decide(-allowed, allowed, STEADY, DRIFTING, (-2, -1)), object)


def is_only_scatter(late: Moments, change: Moments, tolerance: float) -> bool:
    """Whether an undecided grid point lacks replicates, and not length.

    It does if every mean change is under half of what is allowed, so that only the errors are wide.
    """
    return bool((abs(change.mean) < allowed_changes(late.mean, tolerance) / 2).all())


def shortfall(moments: Moments, target: Array | float) -> float:
    """The factor by which the replicates must grow for every standard error to meet its target.

    It has a margin, since to stop when the error happens to look small is to report it too small.
    """
    from scipy.special import chdtri

    freedom = moments.count - 1
    return float(np.max(freedom / chdtri(freedom, 1 - UNLUCKY) * (moments.error / target) ** 2))
