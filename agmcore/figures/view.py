"""What the figures of a sweep show: which statistics, with what theory, on which cuts of the grid.

Each figure frees some axes, and holds the rest at one grid point.
"""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from agmcore import theory
from agmcore.analysis.bins import Array
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.statistics import Statistic
from agmcore.config.extensions import Extensions
from agmcore.config.grid import Grid, parameter_of
from agmcore.errors import InputError, suggest
from agmcore.figures.scales import plain, setting, value_text, with_units
from agmcore.model.laws import marker
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX, RATIOS_TO_R_AD, Params
from agmcore.sweep.status import OK
from agmcore.units import units

SERIES = "_series"


@dataclass(frozen=True)
class Quantity:
    variable: str
    name: str
    factor: float = 1.0
    signed: bool = False  # Its sign is the point, so zero is always shown.
    theory_name: str = ""
    theory: Callable[[xr.Dataset], xr.DataArray] | None = None

    own: Statistic | None = None  # if it is the user's

    @property
    def powers(self) -> tuple[float, float]:
        return (self.own or VARIABLES[self.variable]).powers

    @property
    def label(self) -> str:
        return with_units(self.name, units(*self.powers))

    def failed(self, cut: xr.Dataset) -> xr.DataArray:
        """How many replicates lack it at each grid point, since the run or the statistic failed."""
        if not self.own:
            return failed_runs(cut)
        lacking = cut[self.variable].isnull().any(self.own.dims) & (cut.status != OK)
        return lacking.sum("replicate")

    def measured(self, cut: xr.Dataset, suffix: str = "") -> tuple[xr.DataArray, xr.DataArray]:
        """The mean and standard error over replicates. The axes of space are averaged first."""
        values = self.factor * cut[self.variable + suffix]
        if "space" in values.dims:
            values = values.mean("space", skipna=False)
        return mean_and_error(values)


def own_quantities(statistics: Iterable[Statistic]) -> list[Quantity]:
    def label(one: Statistic) -> str:
        text = plain(textwrap.fill(one.long_name, 28, max_lines=2))
        return text + ",\nmean of x, y and z" * bool(one.dims)

    return [Quantity(one.name, label(one), own=one) for one in statistics]


def _of_uniform_ball(formula: Callable[..., Array], cut: xr.Dataset) -> xr.DataArray:
    """For a ball of the measured size; NaN where the theory does not apply.

    It is of the adaptive or the Newtonian interaction, with no repulsion and no further term. So
    it needs a swarm wider than R_r, at whose edge the other midges pull harder than the marker.
    """
    R_s = mean_and_error(cut.R_s)[0]
    N, R_ad, R_r, C, R_marker, interaction = (
        cut.variables[name].set_dims(R_s.sizes).values
        for name in ("N", "R_ad", "R_r", "C", "R_marker", "interaction")
    )
    is_swarm = (R_s.values > R_r) & (N > 1) & np.isin(interaction, ["adaptive", "newtonian"])
    for force in Extensions.from_json(cut.attrs.get("extensions", "")).forces.values():
        is_off = [cut.variables[name].set_dims(R_s.sizes).values == 0 for name in force.switches]
        is_swarm &= np.any(is_off, axis=0)
    for name, parameter in PARAMETERS.items():
        if name in cut.coords and isinstance(parameter.off, int):
            is_swarm &= cut.variables[name].set_dims(R_s.sizes).values == parameter.off
    R = theory.ball_radius(np.where(is_swarm, R_s, np.nan))
    ball = {
        "density": (N - 1) / (4 / 3 * np.pi * R**3),
        "C": C,
        "R_ad": R_ad * (interaction == "adaptive"),
    }
    marker_pull = -marker(R, 0, 0, 0, 0, 0, 0, R_marker)[0]
    holds_itself = -theory.ball_force(R, R, **ball) > marker_pull
    return R_s.copy(data=np.where(holds_itself, formula(R, **ball), np.nan))


SPRING = Quantity(
    "K",
    "spring constant K",
    theory_name="mean-field uniform ball",
    theory=lambda cut: _of_uniform_ball(theory.ball_spring, cut),
)
KURTOSIS = Quantity("kurtosis_velocity", "excess kurtosis of velocity", signed=True)
VIRIAL = Quantity(
    "potential_energy",
    "virial potential −W/2",
    factor=-0.5,
    theory_name=SPRING.theory_name,
    theory=lambda cut: -_of_uniform_ball(theory.ball_potential, cut) / 2,
)
KINETIC = Quantity(
    "kinetic_energy",
    "kinetic energy",
    theory_name="virial balance, −W/2",
    theory=lambda cut: VIRIAL.measured(cut)[0],
)
RADIUS = Quantity("R_s", "swarm radius R_s")
TAILS = Quantity("kurtosis_acceleration", "excess kurtosis of acceleration", signed=True)

MAIN = (SPRING, KURTOSIS, KINETIC, VIRIAL)
ALL = (*MAIN, RADIUS, TAILS)


MAX_CURVES = 3


class View:
    """`hold` gives values for some axes. The others are held nearest to the model's defaults."""

    def __init__(self, summary: xr.Dataset, hold: Mapping[str, Any] | None = None) -> None:
        self.grid = Grid(None, Extensions.from_json(summary.attrs.get("extensions", "")))
        self.own = own_quantities(self.grid.extensions.statistics.values())
        self.summary = _what_figures_need(summary, self.own)
        self.axes = [str(dim) for dim in summary.samples.dims if dim != "replicate"]
        self.swept = [axis for axis in self.axes if summary.sizes[axis] > 1]
        self._chosen = {axis: self._index_of(axis, value) for axis, value in (hold or {}).items()}
        self._good_runs = self.summary.K.notnull().sum("replicate")
        self.held = self._chosen | self._best_point()

    @property
    def parameters(self) -> list[str]:
        return [name for name in self.grid.parameters if name in self.summary.coords]

    def cut(self, **free: Any) -> xr.Dataset:
        """The summary at these indices of some axes, and at the held point of the rest."""
        return self.summary.isel(self.held | free)

    def family(self, besides: str = "") -> tuple[str, list[int]]:
        """The axis whose values get a curve each, and the indices of those values."""
        candidates = [axis for axis in self.swept if axis != besides and axis not in self._chosen]
        if not candidates:
            axis = next(axis for axis in self.axes if axis != besides)
            return axis, [self.held[axis]]
        axis = "interaction" if "interaction" in candidates else candidates[0]
        size = self.summary.sizes[axis]
        return axis, np.linspace(0, size - 1, min(size, MAX_CURVES)).round().astype(int).tolist()

    def settings(self, *besides: str) -> str:
        """The held value of every parameter but these, as the config gives it."""
        point = self.cut().coords
        names = [p + RATIO_SUFFIX if p + RATIO_SUFFIX in point else p for p in self.parameters]
        return ", ".join(setting(name, point[name].item()) for name in names if name not in besides)

    def window(self) -> str:
        return f"{self.summary.t_start:g} ≤ t ≤ {self.summary.t_stop:g}"

    def averaging(self, error: str = "") -> str:
        replicates = self.summary.sizes["replicate"]
        if replicates == 1:
            return "One replicate, so no estimate of the error."
        return f"Mean{error} over {replicates:,} replicates."

    def _index_of(self, axis: str, value: Any) -> int:
        if axis not in self.axes:
            raise InputError(f"The sweep has no axis '{axis}' to hold. {suggest(axis, self.axes)}")
        values = self.summary[axis].values.tolist()
        value = self.grid.checked(axis, value)
        if value not in values:
            shown = ", ".join(value_text(v, 12) for v in values[:20]) + ", ..." * (len(values) > 20)
            raise InputError(f"The sweep has no {axis} = {value}. Choose from: {shown}.")
        return int(values.index(value))

    def _best_point(self) -> dict[str, int]:
        """The nearest to the defaults, among the points where most runs define K."""
        good = self._good_runs.isel(self._chosen)
        steps = xr.zeros_like(good)
        for axis in map(str, good.dims):
            steps += abs(xr.Variable(axis, np.arange(good.sizes[axis])) - self._default_index(axis))
        best = np.unravel_index(np.where(good == good.max(), steps, np.inf).argmin(), good.shape)
        return {str(axis): int(index) for axis, index in zip(good.dims, best, strict=True)}

    def _default_index(self, axis: str) -> int:
        parameter = parameter_of(axis)
        default = self.grid.parameters[parameter].default
        if parameter in RATIOS_TO_R_AD:
            default = getattr(Params(), axis, RATIOS_TO_R_AD[parameter])

        def distance(value: Any) -> float:
            if isinstance(value, str):
                # A user's law first, since its parameters do nothing to the others.
                return -1 if value in self.grid.extensions.pair_laws else value != default
            if parameter in PARAMETERS and default:
                return abs(math.log(value / default)) if value else math.inf
            return 0 if value == default else abs(value - default)

        return int(np.argmin([distance(value) for value in self.summary[axis].values.tolist()]))


def _what_figures_need(summary: xr.Dataset, own: list[Quantity]) -> xr.Dataset:
    """Read once, but for the time series: they are large, and only a few points are drawn."""
    names = [quantity.variable for quantity in ALL]
    series = {name + SERIES: summary[name + SERIES].variable for name in names}
    names += ["status"] * bool(own) + [quantity.variable for quantity in own]
    return summary[[*names, "samples"]].compute().assign(series).assign_coords(time=summary.time)


def failed_runs(cut: xr.Dataset) -> xr.DataArray:
    """How many replicates failed at each grid point."""
    return cut.samples.isnull().sum("replicate")
