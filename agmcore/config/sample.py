"""The `sample` section of the config: points that fill ranges of the parameters evenly."""

import math
from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from agmcore.arrays import Array
from agmcore.config.grid import COUNTS, MAX_VALUES_PER_AXIS, Columns, Grid, Values
from agmcore.errors import InputError, choice, real_number, suggest
from agmcore.model.params import MAX_SEED
from agmcore.schema import Section, checked, counting

METHODS = SOBOL, LATIN_HYPERCUBE, SALTELLI = "sobol", "latin_hypercube", "saltelli"
# Few enough to type, and so few that the last bits of a CPU's arithmetic do not reach a run's id.
DIGITS = 6


class Range(Section):
    """The values that one sampled parameter may take."""

    start: Annotated[float, checked(real_number)]
    stop: Annotated[float, checked(real_number)]
    scale: Annotated[str, checked(choice, choices=("linear", "log"))] = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if not -math.inf < self.start < self.stop < math.inf:
            raise InputError("Give finite ends, with start below stop.")
        if self.scale == "log" and self.start <= 0:
            raise InputError("A log scale cannot reach zero. Raise start, or make it linear.")
        return self

    def share_of(self, value: float) -> float:
        """How far a value lies on the way from start to stop."""
        if self.scale == "log":
            return math.log(value / self.start) / math.log(self.stop / self.start)
        return (value - self.start) / (self.stop - self.start)

    def at(self, shares: Iterable[float], whole: bool = False) -> Values:
        """The values at these shares of the way from start to stop. `whole` ones include both."""
        start, stop = self.start, self.stop + whole
        if self.scale == "log":
            values = (start * (stop / start) ** share for share in shares)
        else:
            values = (start + (stop - start) * share for share in shares)
        if whole:
            return tuple(min(int(value), int(self.stop)) for value in values)
        narrowness = math.log10(max(abs(start), abs(stop)) / (stop - start))
        form = f".{DIGITS + max(0, int(narrowness))}g"
        return tuple(float(format(value, form)) for value in values)


class Sample(Section):
    """Points that are drawn from ranges, in place of a grid."""

    method: Annotated[str, checked(choice, choices=METHODS)] = SOBOL
    num: Annotated[int, counting(1, MAX_VALUES_PER_AXIS)]
    seed: Annotated[int, counting(0, MAX_SEED)] = 0
    ranges: dict[str, Range]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not self.ranges:
            raise InputError("ranges is empty. Give one, such as {C: {start: 1, stop: 100}}.")
        if self.method == SALTELLI and self.num.bit_count() > 1:
            raise InputError(
                f"num is {self.num}, and the method saltelli needs a power of two. "
                f"Give {1 << self.num.bit_length()}."
            )
        if self.method == SALTELLI and self.num * (len(self.ranges) + 2) > MAX_VALUES_PER_AXIS:
            raise InputError(
                f"saltelli makes {len(self.ranges) + 2} points for each of num, and the limit is "
                f"{MAX_VALUES_PER_AXIS:,} points. Lower num."
            )
        return self

    @property
    def parameters(self) -> list[str]:
        """Sorted, so that the order of the config's keys does not move the points."""
        return sorted(self.ranges)

    def columns(self) -> Columns:
        shares = zip(self.parameters, self._shares().T, strict=True)
        return {name: self.ranges[name].at(one.tolist(), name in COUNTS) for name, one in shares}

    def _shares(self) -> Array:
        """The points in the unit cube, as (point, parameter)."""
        from scipy.stats import qmc

        count = len(self.ranges)
        if self.method == LATIN_HYPERCUBE:
            return np.asarray(qmc.LatinHypercube(count, rng=self.seed).random(self.num))
        if self.method == SOBOL:
            return sobol(count, self.num, self.seed)
        # Two points, and then the first with each one of its parameters taken from the second.
        first, second = np.split(sobol(2 * count, self.num, self.seed)[:, None], 2, axis=-1)
        mixed = np.where(np.eye(count, dtype=bool), second, first)
        return np.concatenate([first, second, mixed], axis=1).reshape(-1, count)


def sobol(dimensions: int, num: int, seed: int) -> Array:
    """The first points of a scrambled Sobol sequence in the unit cube."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=seed).random_base2((num - 1).bit_length())[:num])


def require_ranges(ranges: dict[str, Range], grid: Grid) -> None:
    """Each must belong to a parameter, and end at values that it can take."""
    for name, one in ranges.items():
        if name not in grid.keys:
            raise InputError(f"ranges has the unknown key '{name}'. {suggest(name, grid.keys)}")
        for end in ("start", "stop"):
            grid.checked(name, f"{getattr(one, end):.15g}", f"ranges.{name}.{end}")
