"""From the statistics of each run to the summary, a block of runs at a time."""

import math
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.estimators import (
    BUILT_IN,
    OF_EARLY_WINDOW,
    OF_MINORITY,
    require_free_dimensions,
)
from agmcore.analysis.labels import labelled, series_times, shape_of
from agmcore.analysis.statistics import ANALYSIS_VERSION, Curve
from agmcore.analysis.summary import frames_between
from agmcore.arrays import Array
from agmcore.config.grid import POINT, as_values, parameter_of
from agmcore.errors import AgmError
from agmcore.model.step_size import AUTO, OF_THE_STEP
from agmcore.store.sources import source_of
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import (
    COARSE,
    DIVERGED,
    ERROR,
    MISSING,
    OK,
    SKIPPED,
    UNNEEDED,
    Outcome,
    StoreStatus,
    describe_failure,
    describe_lacking,
)
from agmcore.sweep.until import LIMITS
from agmcore.trajectory import frame_times
from agmcore.units import MODEL_UNITS, tidy, units

VALUES_PER_BLOCK = 8_000_000  # which bounds the memory, and sets the size of the chunks
FAILURES_LISTED = 20
LIBRARIES = ("numba", "numpy", "xarray", "zarr")

Region = dict[str, slice]


def _about(long_name: str, description: str = "", unit: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": unit} | (
        {"description": description} if description else {}
    )


ABOUT = {
    "status": _about(
        "status of the run",
        "ok; coarse (the time step dt was too long), diverged or unneeded (by `until`), with NaN "
        "statistics; or error (a statistic of the user's raised one, and it alone is NaN)",
    ),
    "step_error": _about(
        "step error", "The largest unforeseen change of velocity in one step, over the rms speed."
    ),
    "step_bias": _about(
        "bias by the time step",
        "An estimate of the share by which the time step may shift K, R_s or the energies.",
    ),
    "dt": _about("time step", unit=units(0, 1)),
    "missing_statistics": _about(
        "statistics are missing", "The attribute `missing` says which, and how to compute them."
    ),
    "t_start": _about("start of the analysis window", unit=units(0, 1)),
    "t_stop": _about("end of the analysis window", unit=units(0, 1)),
    "precise": _about("precise", "Whether every target of until.error is met, if there is any."),
    "limit": _about("limit reached", f"none, or why `until` stopped short: {', '.join(LIMITS)}"),
}


class Reduction:
    """The summary of a plan whose runs are all in the store."""

    def __init__(self, plan: Plan, stored: StoreStatus | None = None) -> None:
        self.plan, self.stored = plan, stored or StoreStatus(plan)
        self._curves = {name: self._curve_of(name) for name in plan.extensions.statistics}
        own = plan.extensions.statistics.values()
        self._own = [variable for one in own for variable in one.variables(self._curves[one.name])]
        self._own_names = {one.name for one in self._own}
        has_minority = any(plan.config.grid.values_of("minority"))
        names = (*plan.statistics, *(OF_MINORITY if has_minority else ()))
        names += (*OF_EARLY_WINDOW,) if plan.stepping.thin_after else ()
        self._known = {one.name: one for one in (*map(BUILT_IN.__getitem__, names), *self._own)}
        self._shapes = {k: shape_of(v, plan.analysis["windows"]) for k, v in self._known.items()}
        self._failures: dict[int, str] = {}  # the first of each grid point
        self._failed: Counter[str] = Counter()

        shape = tuple(map(len, plan.axes.values()))
        self._points = np.arange(plan.points).reshape(shape)
        courses = [self.stored.course(point) for point in range(plan.points)]
        stages = [self.stored.stage(plan.runs_of(point)[0]) for point in range(plan.points)]
        self.sizes = dict(zip(plan.axes, shape, strict=True))
        self.sizes["replicate"] = max(course.replicates for course in courses)
        of_points: dict[str, Any] = {
            "t_start": [stage.analysis["t_start"] for stage in stages],
            "t_stop": [stage.analysis["t_stop"] for stage in stages],
            "dt": [math.nan if stage.awaits_pilots else stage.stepping.dt for stage in stages],
            "precise": [course.precise for course in courses],
            "limit": np.array([", ".join(c.limits) or "none" for c in courses], object),
        }
        self.of_points = xr.Dataset(
            {k: (list(plan.axes), np.reshape(v, shape), ABOUT[k]) for k, v in of_points.items()}
        )
        longest = plan.stage(max(course.t_end for course in courses))
        time = frame_times(
            longest.stepping.frames, longest.stepping.save_every, plan.stepping.thin_after
        )
        self._window = time[frames_between(time, *longest.config.window)]
        self.frame = self._frame()

    def _curve_of(self, name: str) -> Curve | None:
        """The curve of a user's statistic in the first run that has a value, if it is one."""
        for outcome in map(self.stored.outcome, self.stored.all_runs()):
            if name in outcome.curves:
                return Curve.from_json(outcome.curves[name])
            if not np.isnan((outcome.statistics or {}).get(name, np.nan)).all():
                break
        return None

    def _require_alike_curves(self, outcome: Outcome, run: int) -> None:
        for name in self._curves.keys() & (outcome.statistics or {}).keys():
            assert outcome.statistics
            text, statistic = outcome.curves.get(name), self.plan.extensions.statistics[name]
            if text or self._curves[name]:
                curve, where = (
                    Curve.from_json(text) if text else None,
                    f"the first run to {self.plan.spec(run)}",
                )
                statistic.require_alike(self._curves[name], curve, outcome.statistics[name], where)

    def _frame(self) -> xr.Dataset:
        """The summary's coordinates and attributes."""
        plan, attrs, windows = self.plan, _attributes(self.plan), self.plan.analysis["windows"]
        if lacking := describe_lacking(self.stored):
            attrs["missing"] = lacking
        empty = {name: np.empty(shape) for name, shape in self._shapes.items()}
        frame = self._labelled(empty, ()).drop_vars(empty).assign_attrs(attrs)
        coordinates = _coordinates(plan, self.sizes["replicate"])
        require_free_dimensions(self._own, {*coordinates, *ABOUT, "window"})
        frame = frame.assign_coords(coordinates)
        if plan.awaits_pilots:
            frame = frame.assign_coords(dt=self.of_points["dt"].variable)
        if plan.config.until:
            frame = frame.assign_coords(limit=self.of_points["limit"].variable)
        if not plan.config.until.steady:
            return frame.assign_coords(time=series_times(0, plan.stepping.t_end, windows, "T"))
        t_start, t_stop = self.of_points.t_start.variable, self.of_points.t_stop.variable
        shares = series_times(0, 1, windows, "T")
        time = t_start + (t_stop - t_start) * xr.Variable("window", shares.values)
        time.attrs = shares.attrs
        number = ("window", np.arange(windows), _about("part of the analysis window"))
        return frame.assign_coords(t_start=t_start, t_stop=t_stop, time=time, window=number)

    def _labelled(self, values: dict[str, Array], dims: tuple[str, ...]) -> xr.Dataset:
        dataset = labelled(values, MODEL_UNITS, self._window, dims, self._own)
        return dataset.rename_dims(time="window") if self.plan.config.until.steady else dataset

    def regions(self) -> Iterator[Region]:
        """In the order of the runs."""
        room, steps = VALUES_PER_BLOCK // sum(map(math.prod, self._shapes.values())), {}
        for dim, size in reversed(self.sizes.items()):
            steps[dim] = math.ceil(size / math.ceil(size / max(room, 1)))
            room //= size
        for corner in product(*(range(0, size, steps[dim]) for dim, size in self.sizes.items())):
            yield {dim: slice(k, k + steps[dim]) for dim, k in zip(self.sizes, corner, strict=True)}

    def block(self, region: Region) -> tuple[xr.Dataset, Array]:
        """Its variables, and the ids of its runs."""
        *of_grid, of_replicates = (region.get(dim, slice(None)) for dim in self.sizes)
        points, stored = self._points[*of_grid], self.stored
        count = len(range(self.sizes["replicate"])[of_replicates])
        shape = (*points.shape, count)
        size = math.prod(shape)
        values = {k: np.full((size, *each), np.nan) for k, each in self._shapes.items()}
        values |= {name: np.full(size, np.nan) for name in OF_THE_STEP}
        status, ids = np.full(size, UNNEEDED, object), np.full(size, "", object)
        lacking = np.zeros(size, bool)
        for number, point in enumerate(points.ravel().tolist()):
            for cell, run in enumerate(stored.runs_of(point)[of_replicates], number * count):
                outcome = stored.outcome(run)
                self._require_alike_curves(outcome, run)
                status[cell], ids[cell], lacking[cell] = (
                    outcome.status,
                    outcome.name,
                    bool(outcome.lacking),
                )
                for name, value in (outcome.statistics or {}).items():
                    if name in values and not (name in self._own_names and np.isnan(value).all()):
                        values[name][cell] = value
                if outcome.status != OK:
                    self._failed[outcome.status] += 1
                    if outcome.status != SKIPPED and point not in self._failures:
                        self._failures[point] = describe_failure(self.plan, run, outcome)
        on_grid = {name: array.reshape(shape + array.shape[1:]) for name, array in values.items()}
        of_runs = {
            "status": status,
            "step_error": on_grid.pop("step_error"),
            "step_bias": on_grid.pop("step_bias"),
            "missing_statistics": lacking,
        }
        dims = tuple(self.sizes)
        of_runs_labelled = {k: (dims, v.reshape(shape), ABOUT[k]) for k, v in of_runs.items()}
        return self._labelled(on_grid, dims).assign(of_runs_labelled), ids

    def raise_failures(self) -> None:
        """Raise an error that lists the failed runs so far, unless failures are allowed."""
        skipped, runs = self._failed[SKIPPED], sum(1 for _ in self.stored.all_runs())
        failed, points = self._failed.total() - skipped, len(self._failures)
        if not failed or (self.plan.config.allow_incomplete and not self._failed[MISSING]):
            return
        more = [f"  and {points - FAILURES_LISTED:,} more"] if points > FAILURES_LISTED else []
        advice = (
            "The other runs are stored, and `agm status` lists these. Change the config, or set "
            "`allow_incomplete: true` for a summary in which they are NaN."
        )
        if (self._failed[COARSE] or self._failed[DIVERGED]) and not self.plan.awaits_pilots:
            advice = (
                f"Set simulation.dt to `{AUTO}`, or remove it, to have a sound step chosen for "
                "each grid point. The other runs are stored, and `agm status` lists these."
            )
        if self._failed[ERROR]:
            advice += (
                " A run whose statistic raised an error is stored too: correct the statistic and "
                "run the sweep again, which simulates nothing twice."
            )
        rest = f", and {skipped:,} more at their grid points were not begun" if skipped else ""
        heading = f"{failed:,} of {runs:,} runs failed{rest}. The first at each grid point:"
        lines = [heading, *[*self._failures.values()][:FAILURES_LISTED], *more, advice]
        raise AgmError("\n".join(lines))


def reduce(plan: Plan, stored: StoreStatus | None = None) -> xr.Dataset:
    """The whole summary, in memory."""
    reduction = Reduction(plan, stored)
    block, _ = reduction.block({})
    reduction.raise_failures()
    return reduction.frame.assign(block)


def _coordinates(plan: Plan, replicates: int) -> dict[str, xr.Variable]:
    """Every parameter, whether it is an axis, is held, or follows from a ratio."""
    coords, grid = {}, plan.config.grid
    for name, entry in (plan.entries | grid.columns).items():
        dtype = object if isinstance(as_values(entry)[0], str) else None
        dims = [POINT] if name in grid.columns else [name] if name in plan.axes else []
        coords[name] = xr.Variable(dims, np.array(entry, dtype))
    for name in [*coords]:
        if name == POINT:
            coords[name].attrs = _about("row of the config's points or sample, counted from 0")
            continue
        parameter = parameter_of(name)
        declared = grid.parameters[parameter]
        long_name = declared.meaning or name
        if name != parameter:
            absolute = coords["R_ad"] * coords[name]
            coords[parameter] = absolute.copy(data=np.vectorize(tidy)(absolute.values))
            coords[name].attrs = {"long_name": f"{long_name} over R_ad", "units": "1"}
        coords[parameter].attrs = {"long_name": long_name, "units": declared.units}
    coords["replicate"] = xr.Variable("replicate", np.arange(replicates), _about("replicate"))
    return coords


def _attributes(plan: Plan) -> dict[str, Any]:
    own = {
        "extensions": plan.config.declared,
        "law_source": source_of(plan.extensions.declarations, plan.store),
    }
    attrs = {
        "config": plan.config.resolved_json(),
        "plan_id": plan.id,
        **{name: text for name, text in own.items() if text},
        **dict(plan.config.simulation),
        **({"thin_after": plan.first_length} if plan.stepping.thin_after else {}),
        **{key: plan.analysis[key] for key in ("t_start", "t_stop", "centre")},
        "seed": plan.config.seed,
        **MODEL_UNITS,
        "model_version": plan.model_version,
        "analysis_version": ANALYSIS_VERSION,
        **{f"{library}_version": version(library) for library in LIBRARIES},
    }
    of_each_point = ("t_end", "t_start", "t_stop") if plan.config.until.steady else ()
    return {name: value for name, value in attrs.items() if name not in of_each_point}
