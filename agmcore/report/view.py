"""What the figures of a sweep show: which statistics, with what theory, on which cuts of the grid.

Each figure frees some axes, and holds the rest at one grid point.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from agmcore.analysis.ensemble import COUNTS, ensemble_of
from agmcore.analysis.estimators import BUILT_IN, COUNT, EXTRAS, OF_MINORITY
from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.physical_units import MODEL_SIZES, in_units
from agmcore.analysis.precision import (
    AXIS_MEAN,
    DRIFTING,
    EARLY_WINDOW,
    OCTAVES,
    POOLED,
    SETTLING_SHARE,
    sources,
)
from agmcore.analysis.statistics import Statistic
from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.grid import POINT, Grid, parameter_of
from agmcore.config.sweep import Units
from agmcore.errors import InputError, counted, listed, suggest
from agmcore.model.laws import marker
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX, RATIOS_TO_R_AD, Params, RunSpec, Stepping
from agmcore.report.marks import marks_of
from agmcore.report.scales import Label, label_of, unit_suffix, value_text, with_powers
from agmcore.store import migrate
from agmcore.store.layout import Store, run_id
from agmcore.store.trajectories import StoredTrajectory
from agmcore.sweep.until import LIMITS
from agmcore.trajectory import evenly_spaced_part
from agmcore.units import tidy, units

if TYPE_CHECKING:  # The explorer shares this module, and starts sooner without matplotlib.
    from matplotlib.figure import Figure

SERIES = "_series"
MODEL = Units()
TIME = ",.7g"  # the format of times
L_AND_T = "L and T are the model's units of length and time."
PAPERS_LENGTH = 1000  # of a run, in T
_LIMITED = {"t_end": "a run's length", "minutes": "computing time", "replicates": "replicates"}
# What `until` did at a point that it stopped, without the advice and the config's keys.
REASONS = {
    limit: re.sub(
        r"until.max_(\w+)", lambda key: f"the limit on {_LIMITED[key[1]]}", text.partition(",")[0]
    )
    for limit, text in LIMITS.items()
}


@dataclass(frozen=True)
class Quantity:
    """A statistic as it is drawn, with the theory that goes beside it."""

    variable: str
    factor: float = 1.0
    signed: bool = False  # Its sign is the point, so zero is always shown.
    theory_name: str = ""
    theory: Callable[[xr.Dataset], xr.DataArray] | None = None

    own: Statistic | None = None  # if it is the user's

    @property
    def declared(self) -> Statistic:
        return self.own or BUILT_IN[sources(self.variable)[0].removesuffix("_minority")]

    def label(self, attrs: Mapping[Any, Any]) -> Label:
        """Its label, in the units that these attributes of a dataset name."""
        one, unit = self.declared, units(*self.declared.powers, attrs)
        if self.own:
            return Label(one.long_name, unit, name=one.name)
        if self.factor == VIRIAL.factor:
            return Label("virial potential", unit, f"−{one.symbol}/2")
        remark = ", minority" if self.variable in OF_MINORITY else run_by_run(self.variable)
        return Label(one.long_name, unit, one.symbol, remark=remark)

    def __str__(self) -> str:
        """What a caption calls it."""
        pooled = ", pooled over the replicates" if self.variable in POOLED else ""
        return f"{self.label({})}{pooled}{', mean of x, y and z' if self.declared.dims else ''}"

    def runs(self, cut: xr.Dataset) -> xr.DataArray:
        """How many replicates have a value of it at each grid point."""
        return runs_with(cut, self._name_in(cut), bool(self.own))

    def marks(self, cut: xr.Dataset) -> Array:
        return marks_of(cut, cut.failed + cut.replicates - self.runs(cut))

    def _name_in(self, cut: xr.Dataset, suffix: str = "") -> str:
        name = self.variable + suffix
        return name + AXIS_MEAN if "space" in cut[name].dims else name

    def measured(self, cut: xr.Dataset, suffix: str = "") -> tuple[xr.DataArray, xr.DataArray]:
        """The mean and its standard error. The axes of space are averaged first."""
        name = self._name_in(cut, suffix)
        return self.factor * cut[name], abs(self.factor) * cut[f"{name}_error"]


def run_by_run(variable: str) -> str:
    """The words that tell a mean of each run's kurtosis from the pooled one; else nothing."""
    stem = variable.removesuffix(AXIS_MEAN).removesuffix(SERIES)
    return ", run by run" if any(stem == kurtosis for kurtosis, _ in POOLED.values()) else ""


def runs_with(means: xr.Dataset, name: str, is_own: bool) -> xr.DataArray:
    """How many runs have a value of a statistic, which may be one of the user's own."""
    count = name + COUNT
    if count in means.data_vars and means[count].dtype.kind == "i":
        return means[count]
    # The ensemble is an older one, or a statistic or parameter of the user's has that name.
    runs = means.replicates - means.failed_statistics if is_own else means.replicates
    return runs * means[name].notnull()


def _of_uniform_ball(formula: str, cut: xr.Dataset) -> xr.DataArray:
    """The `formula` of the theory for a ball of the measured size; NaN where it does not apply.

    It is of the adaptive or the Newtonian interaction, with no repulsion and no further term. So
    it needs a swarm wider than R_r, at whose edge the other midges pull harder than the marker.
    """
    from agmcore import theory  # SciPy is slow to load, and the explorer has no use for it.

    R_s = cut.R_s
    N, R_ad, R_r, C, R_marker, interaction = (
        cut.variables[name].set_dims(R_s.sizes).values
        for name in ("N", "R_ad", "R_r", "C", "R_marker", "interaction")
    )
    is_swarm = (R_s.values > R_r) & (N > 1) & np.isin(interaction, ["adaptive", "newtonian"])
    for force in _extensions_of(cut).forces.values():
        is_off = [cut.variables[name].set_dims(R_s.sizes).values == 0 for name in force.switches]
        is_swarm &= np.any(is_off, axis=0)
    for name, parameter in PARAMETERS.items():
        if name in cut.coords and isinstance(parameter.off, int):
            is_swarm &= cut.variables[name].set_dims(R_s.sizes).values == parameter.off
    R = theory.ball_radius(np.where(is_swarm, R_s, np.nan))
    ball = {
        "density": (N - 1) / (4 / 3 * np.pi * R**3),
        "C": C,
        "R_ad": np.where(interaction == "adaptive", R_ad, 0),
    }
    L, T = (cut.attrs.get(name, 1) for name in MODEL_SIZES.values())
    marker_pull = -marker(R, 0, 0, 0, 0, 0, 0, R_marker)[0] * (L / T) ** 2
    holds_itself = -theory.ball_force(R, R, **ball) > marker_pull
    return R_s.copy(data=np.where(holds_itself, getattr(theory, formula)(R, **ball), np.nan))


BALL = "the mean-field theory of a uniform ball of the measured size, where that applies"
SPRING = Quantity("K", theory_name=BALL, theory=lambda cut: _of_uniform_ball("ball_spring", cut))
VIRIAL = Quantity(
    "potential_energy",
    factor=-0.5,
    theory_name=BALL,
    theory=lambda cut: -_of_uniform_ball("ball_potential", cut) / 2,
)
KINETIC = Quantity(
    "kinetic_energy",
    theory_name="the measured −W/2, which it equals in virial balance",
    theory=lambda cut: VIRIAL.measured(cut)[0],
)
RADIUS, CENTRE = Quantity("R_s"), Quantity("centre_kinetic_energy")
KURTOSES = tuple(
    Quantity(f"kurtosis_{of}{how}", signed=True)
    for of in ("velocity", "acceleration")
    for how in ("_pooled", "")
)
POOLED_KURTOSIS, KURTOSIS, _, TAILS = KURTOSES

MAIN = (SPRING, KURTOSIS, KINETIC, VIRIAL)
ALL = (*MAIN, RADIUS, TAILS)
# Each statistic of the whole swarm, and then the minority's.
MINORITY = tuple(
    Quantity(k) for name in OF_MINORITY for k in (name.removesuffix("_minority"), name)
)
ORDER = tuple(
    map(
        Quantity,
        ("susceptibility", "susceptibility_shuffled", "correlation_length", "polarisation"),
    )
)
BY_OCTAVE = (*MAIN, RADIUS, CENTRE)


MAX_CURVES = 3


class View:
    """A sweep's means in the `units` to be shown, and the grid point at which figures cut them."""

    def __init__(
        self, means: xr.Dataset, hold: Mapping[str, Any] | None = None, units: Units = MODEL
    ) -> None:
        """`means` is the ensemble, or else the summary of a release that wrote none.

        `hold` gives values for some axes. The others are held nearest to the model's defaults.
        """
        self.grid = Grid(None, _extensions_of(means))
        means = ensemble_of(means) if "replicate" in means.dims else means
        own = self.grid.extensions.statistics
        # How many dimensions each of the user's variables has, besides the grid's and space.
        more = {
            name: len({*means[name].dims} - {*means.failed.dims, "space"})
            for name in (*own, *(name + SERIES for name in own))
            if name in means
        }
        self.own = [Quantity(name, own=one) for name, one in own.items() if not more[name]]
        self.own_curves = [name for name, count in more.items() if count == 1]
        self.means = _what_figures_need(means, self.own, self.own_curves)
        self.axes = [str(dim) for dim in self.means.failed.dims]
        self.swept = [axis for axis in self.axes if means.sizes[axis] > 1]
        self.gridded = [axis for axis in self.swept if axis != POINT]
        self._chosen = {axis: self._index_of(axis, value) for axis, value in (hold or {}).items()}
        self.held = self._chosen | self._best_point()
        self.stored, self.units = self.means, units
        self.means = shown_in(units, self.stored)
        grid = {*self.axes, "space"}
        self._values = self.means.drop_dims([dim for dim in self.means.dims if dim not in grid])

    @property
    def main(self) -> list[Quantity]:
        """The quantities of the main figures. An old release may lack the pooled kurtosis."""
        kurtosis = POOLED_KURTOSIS if POOLED_KURTOSIS.variable in self.means else KURTOSIS
        return [*(kurtosis if one is KURTOSIS else one for one in MAIN), *self.own]

    @property
    def early_window(self) -> tuple[float, float] | None:
        """The start and the end of the window of the statistics NAME_early, if there are any."""
        end = self.means.attrs.get("thin_after")
        return (tidy(SETTLING_SHARE * end), end) if end else None

    @property
    def early_name(self) -> str:
        """What to call that window."""
        is_papers = self.stored.attrs.get("thin_after") == PAPERS_LENGTH
        return "the paper's early window" if is_papers else "the early window"

    def early(self, quantity: Quantity) -> Quantity | None:
        """A quantity as it was in the early window, or None if the sweep lacks that."""
        name = quantity.variable + EARLY_WINDOW
        has_it = self.early_window and not quantity.own and name in self.means
        return replace(quantity, variable=name) if has_it else None

    @property
    def parameters(self) -> list[str]:
        return [name for name in self.grid.parameters if name in self.means.coords]

    @property
    def scattered(self) -> list[str]:
        """The parameters that differ between the points of `points` or `sample`."""
        along = [name for name in self._as_given() if self.means[name].dims == (POINT,)]
        return [name for name in along if len(set(self.means[name].values.tolist())) > 1]

    def _as_given(self) -> list[str]:
        coords = self.means.coords
        return [p + RATIO_SUFFIX if p + RATIO_SUFFIX in coords else p for p in self.parameters]

    def cut(self, **free: Any) -> xr.Dataset:
        """The means at these indices of some axes, and at the held point of the rest."""
        return self._values.isel(self.held | free)

    def cut_with_curves(self, **free: Any) -> xr.Dataset:
        """A `cut` that also has the time series and the other curves, which take longer to cut."""
        return self.means.isel(self.held | free)

    def family(self, besides: str = "") -> tuple[str, list[int]]:
        """The axis whose values get a curve each, and the indices of those values."""
        candidates = [axis for axis in self.swept if axis != besides and axis not in self._chosen]
        if not candidates:
            axis = next((axis for axis in self.axes if axis != besides), besides)
            return axis, [self.held[axis]]
        axis = "interaction" if "interaction" in candidates else candidates[0]
        return axis, evenly_spaced(self.means.sizes[axis], MAX_CURVES).tolist()

    def held_values(self, *besides: str) -> list[xr.DataArray]:
        """The value of every parameter but these at the held point, as the config gives it."""
        free, point = {*besides, *self.scattered} if POINT in besides else besides, self.cut()
        return [point[name] for name in self._as_given() if name not in free]

    def captioned(
        self, figure: "Figure", subject: str, notes: Sequence[str], family: str, *free: str
    ) -> "Figure":
        """Give a figure its caption, which has the value of each parameter that it holds fixed.

        `family` is the axis that its key names, if any, and `free` are the others that vary.
        """
        key = family and f"The key gives the {label_of(self.means[family])}."
        held = ", ".join(map(in_words, self.held_values(family, *free)))
        is_in_model_units = self.means.length_unit == "L" or self.means.time_unit == "T"
        parts = f"{subject}.", key, held and f"Held fixed: {held}.", L_AND_T * is_in_model_units
        figure.set_label(" ".join(filter(None, [*parts, *notes])))
        return figure

    def averaging(
        self, cut: xr.Dataset, error: str = "", quantities: Sequence[Quantity] = ()
    ) -> str:
        """On how many replicates the drawn values rest: those of `quantities`, if any are given."""
        each = [quantity.runs(cut) for quantity in quantities] or [cut.replicates]
        counts = np.ravel([runs.values for runs in each])
        if not counts.any():
            return "No run has a value."
        if counts.max() == 1:
            return "One replicate, so no estimate of the error."
        return f"Mean{error} over {_span(counts[counts > 0], ',')} replicates."

    def cautions(
        self, cut: xr.Dataset, variables: Sequence[str] = (), ringed: bool = False
    ) -> list[str]:
        """The window of the grid points in a cut, and what a reader must know about them."""
        window = f"Window {between(cut.t_start.min(), cut.t_stop.max(), cut.time_unit)}."
        if np.ptp(cut.t_stop.values):
            end = f"{_span(cut.t_stop, TIME)} {cut.time_unit}"
            window = f"The window is the last half of each run, which ends at {end}."
        drifting, undecided = (
            int((cut.steadiness == word).sum()) for word in (DRIFTING, UNDECIDED)
        )
        points = counted(cut.failed.size, "point")
        transient = f"This window may be a transient: the swarm drifts at {drifting:,} of {points}."
        lacking = int(cut.missing_statistics.sum())
        lacks = lacking and any(name in cut.attrs.get("missing", "") for name in variables)
        biased = int(np.sum(cut.get("biased_by_step", 0)))
        return [
            window,
            transient if drifting else "",
            f"Steadiness is undecided at {undecided:,} of {points}." if undecided else "",
            limit_note(cut, ringed),
            f"The time step may bias the values at {biased:,} of {points}." if biased else "",
            f"This was not measured in {counted(lacking, 'run')}." if lacks else "",
        ]

    def _index_of(self, axis: str, value: Any) -> int:
        if axis not in self.axes:
            raise InputError(f"The sweep has no axis '{axis}' to hold. {suggest(axis, self.axes)}")
        values = self.means[axis].values.tolist()
        value = self.grid.checked(axis, value)
        if value not in values:
            shown = listed([value_text(v, 12) for v in values])
            raise InputError(f"The sweep has no {axis} = {value}. Choose from: {shown}.")
        return int(values.index(value))

    def _best_point(self) -> dict[str, int]:
        """The nearest to the defaults, among the points with K and the fewest failed runs."""
        share = self.means.replicates / (self.means.replicates + self.means.failed)
        good = (share * self.means.K.notnull()).isel(self._chosen)
        steps = xr.zeros_like(good)
        for axis in map(str, good.dims):
            steps += abs(xr.Variable(axis, np.arange(good.sizes[axis])) - self._default_index(axis))
        best = np.unravel_index(np.where(good == good.max(), steps, np.inf).argmin(), good.shape)
        return {str(axis): int(index) for axis, index in zip(good.dims, best, strict=True)}

    def _default_index(self, axis: str) -> int:
        parameter = parameter_of(axis)
        if parameter == POINT:
            return 0
        default = self.grid.parameters[parameter].default
        if default is None:  # It follows another parameter.
            default = getattr(Params(), axis, RATIOS_TO_R_AD.get(parameter))

        def distance(value: Any) -> float:
            if isinstance(value, str):
                # A user's law first, since its parameters do nothing to the others.
                return -1 if value in self.grid.extensions.pair_laws else value != default
            if parameter in PARAMETERS and default:
                return abs(math.log(value / default)) if value else math.inf
            return 0 if value == default else abs(value - default)

        return int(np.argmin([distance(value) for value in self.means[axis].values.tolist()]))


REPLICATES_SEARCHED = 20  # for a good run whose trajectory was kept
BEFORE_WINDOW = (
    "That is before the analysis window, so the swarm need not be steady: later frames lie too "
    "far apart to follow a midge."
)


def good_trajectory(view: View, where: Mapping[str, Any], store: Store) -> xr.Dataset | None:
    """The first that was kept and is not too coarse, at these indices of the view's axes."""
    point = view.stored[[name for name in OF_POINTS if name in view.stored]]
    point = point.isel({**view.held, **where})
    params = view.grid.params_at({name: point[name].item() for name in view.parameters})
    given = {"t_end": point.t_stop.item()} | point.attrs  # Under `until` each point has its own.
    given["dt"] = float(point.dt)  # An older ensemble has it as an attribute.
    if not point.replicates:
        return None
    stepping = Stepping(**{f.name: given[f.name] for f in fields(Stepping) if f.name in given})
    limit = float(json.loads(point.config)["analysis"]["max_step_error"])
    for replicate in range(min(int(point.replicates + point.failed), REPLICATES_SEARCHED)):
        spec = RunSpec(params, stepping, point.seed, replicate, point.model_version)
        path = store.trajectory(run_id(spec))
        stored = StoredTrajectory(path) if path.is_dir() else None
        if stored and stored.attrs["step_error"] <= limit:
            stored.attrs |= spec.attrs()
            return shown_in(view.units, evenly_spaced_part(stored.dataset()))
    return None


def _extensions_of(means: xr.Dataset) -> Extensions:
    return Extensions.from_json(migrate.description(means.attrs.get("extensions", "")))


def shown_in(units: Units, data: xr.Dataset) -> xr.Dataset:
    """In the config's units, if it gives any."""
    return data if units == MODEL else in_units(data, units.length, units.time)


def _what_figures_need(means: xr.Dataset, own: list[Quantity], own_curves: list[str]) -> xr.Dataset:
    """Read once, but for the curves: they are large, and only a few points are drawn."""

    def with_errors(names: Iterable[str]) -> list[str]:
        every = product(names, ("", AXIS_MEAN), ("", "_error", COUNT))
        return [name for name in dict.fromkeys(map("".join, every)) if name in means]

    drawn = [q.variable for q in (*ALL, *KURTOSES, CENTRE, *MINORITY, *ORDER, *own)]
    values = with_errors([*drawn, *(name + EARLY_WINDOW for name in drawn), *OF_POINTS])
    over_time = [*(q.variable + SERIES for q in ALL), *(q.variable + OCTAVES for q in BY_OCTAVE)]
    curves = with_errors([*over_time, *EXTRAS, *own_curves])
    needed = means[[*dict.fromkeys(values + curves)]]
    for name in (*values, *needed.coords):
        needed.variables[name].load()
    return needed


OF_STEPS = ("dt", "step_bias", "biased_by_step")
OF_POINTS = (*COUNTS, "steadiness", "limit", "t_start", "t_stop", *OF_STEPS)


def evenly_spaced(size: int, most: int) -> Array:
    """At most so many indices of an axis, from its first to its last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def _span(values: xr.DataArray | Array, form: str = "g") -> str:
    low, high = values.min().item(), values.max().item()
    return f"{low:{form}} to {high:{form}}" if high > low else f"{low:{form}}"


def in_words(value: xr.DataArray) -> str:
    """One value of a parameter, such as "range of repulsion R_r = 60 mm"."""
    label = label_of(value)
    return f"{label} = {with_powers(value_text(value.item()))}{unit_suffix(label.units)}"


def between(start: Any, stop: Any, unit: str) -> str:
    """Such as "200 ≤ t ≤ 1,000 T"."""
    return f"{float(start):{TIME}} ≤ t ≤ {float(stop):{TIME}} {unit}"


def stopped_short(cut: xr.Dataset) -> Array:
    """Where `until` reached a limit before its goal."""
    return np.asarray(
        cut.limit.values != "none" if "limit" in cut else np.zeros(cut.failed.shape, bool)
    )


def limit_note(cut: xr.Dataset, ringed: bool) -> str:
    """How many grid points `until` stopped short, and why. A figure may have `ringed` them."""
    if not stopped_short(cut).any():
        return ""
    found = Counter(", ".join(cut.limit.values.ravel().tolist()).split(", "))
    points = counted(cut.failed.size, "point")
    parts = [f"{found[k]:,} of {points} {reason}" for k, reason in REASONS.items() if found[k]]
    return f"{'Rings' if ringed else 'Stopped short'}: {'; '.join(parts)}."
