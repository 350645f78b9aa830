"""Confidence intervals, the jackknife, and the rule by which an interval gives a verdict.

The Snakefile imports this, so it stays light.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from agmcore.arrays import Array

LEVEL = 0.95
UNDECIDED = "undecided"


def student_factor(freedom: Any, level: float = LEVEL) -> Any:
    """How many standard errors an interval reaches to each side, by Student's t."""
    from scipy.special import stdtrit

    return stdtrit(freedom, (1 + level) / 2)


@np.errstate(invalid="ignore", divide="ignore")
def jackknife_error(without_one: Array, axis: int = 0, where: Array | bool = True) -> Array:
    """The standard error of an estimate, from its values with each replicate left out in turn.

    `where` says which replicates count. With fewer than two, the error is NaN.
    """
    count = np.broadcast_to(where, without_one.shape).sum(axis)
    deviation = without_one - np.expand_dims(without_one.sum(axis, where=where) / count, axis)
    squares = (deviation * deviation).sum(axis, where=where)
    return np.where(count > 1, np.sqrt(squares * (count - 1) / count), np.nan)


@dataclass(frozen=True, order=True)
class Interval:
    """A value and the ends of its interval. Each is a number or an array, and they unpack."""

    value: Any
    low: Any
    high: Any

    @classmethod
    def around(cls, value: Any, half_width: Any) -> Self:
        return cls(value, value - half_width, value + half_width)

    @classmethod
    def student(cls, value: Any, error: Any, freedom: Any, level: float = LEVEL) -> Self:
        """From a standard error and its degrees of freedom."""
        return cls.around(value, student_factor(freedom, level) * error)

    @classmethod
    def jackknife(cls, value: Any, without_one: Array) -> Self:
        """From estimates along the first axis that each lack one replicate."""
        return cls.student(value, jackknife_error(without_one), len(without_one) - 1)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.value, self.low, self.high))

    def at(self, index: Any) -> "Interval":
        """Some of an array of intervals."""
        return Interval(*(part[index] for part in self))

    @property
    def half_width(self) -> Any:
        return (self.high - self.low) / 2

    def is_inside(self, lowest: Any, highest: Any) -> Any:
        return (lowest <= self.low) & (self.high <= highest)

    def is_outside(self, lowest: Any, highest: Any) -> Any:
        return (self.high < lowest) | (highest < self.low)

    def decide(self, lowest: Any, highest: Any, inside: str, outside: str, axis: Any = None) -> Any:
        """The word `inside` if every interval lies within a range, and `outside` if one misses it.

        Anything else is undecided, as is NaN: to find no miss is not enough. With `axis`, there is
        a verdict for each entry of the other axes.
        """
        misses = np.any(self.is_outside(lowest, highest), axis)
        meets = np.all(self.is_inside(lowest, highest), axis)
        return np.select([misses, meets], [outside, inside], UNDECIDED).astype(object)[()]
