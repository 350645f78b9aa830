"""What the explorer holds of a sweep, thinned where it would not fit a page that can be mailed."""

import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from agmcore.analysis.dimensionless import is_planar
from agmcore.analysis.ensemble import POOLING, ensemble_of
from agmcore.analysis.estimators import BUILT_IN, OF_EARLY_WINDOW
from agmcore.analysis.precision import AXIS_MEAN, EARLY_WINDOW, POOLED, sources
from agmcore.arrays import Array
from agmcore.config.grid import POINT, parameter_of
from agmcore.config.sweep import Units
from agmcore.model.params import PARAMETERS
from agmcore.model.step_size import BIAS_LIMIT
from agmcore.report.explorer.details import IN_BASE64, curves, failures, packed, trajectories
from agmcore.report.marks import COLOURS, MEANINGS
from agmcore.report.scales import label_of, setting, symbol, unit_suffix, with_units
from agmcore.report.view import (
    OF_POINTS,
    REASONS,
    View,
    evenly_spaced,
    run_by_run,
    runs_with,
    shown_in,
)
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Outputs, Store
from agmcore.units import SIZES, factor_of

# With Plotly's 5 MB and the details of points, this keeps the page under 10 MB.
BYTES_OF_MEANS = 2_400_000
BYTES_OF_STATISTIC, BYTES_OF_LABELS = 20 * IN_BASE64, 300  # for each point
MOST_RECORDINGS = 20

Choice = tuple[str, dict[str, str]]  # a variable, and the axis of space if it has any


def contents(outputs: Outputs, store: Store, with_recordings: bool, units: Units) -> dict[str, Any]:
    """Lists and arrays over the points are in the order of the ensemble's cells."""
    if outputs.ensemble.exists():
        whole = open_dataset(outputs.ensemble)
    else:  # a release that wrote none
        whole = ensemble_of(open_dataset(outputs.summary))
    choices = dict(_statistics(whole))
    room = BYTES_OF_MEANS / (len(choices) * BYTES_OF_STATISTIC + BYTES_OF_LABELS)
    kept = _thinned(dict(whole.failed.sizes), int(room))
    means = whole.isel(kept)
    view, notes = View(means, units=units), _thinning_notes(whole, means)
    means = shown_in(units, means)
    recordings = open_dataset(outputs.recordings).load() if with_recordings else None
    if recordings and (planar := is_planar(recordings)).any():
        notes.append("Recordings in a plane are not shown, since the model's swarms fill space.")
        recordings = recordings.isel(recording=~planar)
    if recordings and (count := recordings.sizes["recording"]) > MOST_RECORDINGS:
        notes.append(f"The first {MOST_RECORDINGS} of {count:,} recordings are shown.")
        recordings = recordings.isel(recording=slice(MOST_RECORDINGS))

    grid = view.means.failed
    names = [*view.gridded, *view.scattered, *({POINT} & {*view.swept})]
    along = {name: name if name in view.gridded else POINT for name in names}
    along = along or {"N": view.axes[0]}
    fixed = view.held_values(*along)
    has_failures = (grid + view.means.failed_statistics).any()
    of_runs, of_statistics = failures(outputs, kept) if has_failures else ({}, {})
    return {
        "title": outputs.root.resolve().name,
        "opening": _opening(outputs, units),
        "sizes": units.model_dump(exclude_none=True),
        "units": {"length": means.length_unit, "time": means.time_unit},
        "settings": [
            f"{_words(one)}{setting(str(one.name), one.item(), one.units)}" for one in fixed
        ],
        "glossary": [_explained(one) for one in (*(means[k] for k in along if k != POINT), *fixed)],
        "colours": COLOURS,
        "meanings": MEANINGS | {"early": f"{view.early_name}, which need not be steady"},
        "early_window": view.early_window,
        "reasons": REASONS,
        "bias_limit": BIAS_LIMIT,
        "axes": [
            {"name": axis, "values": _listed(means[axis]), "held": view.held[axis]}
            for axis in view.axes
        ],
        "parameters": [_parameter(means[name], axis) for name, axis in along.items()],
        "basis": {
            name: _listed(view.means[name].variable.set_dims(grid.sizes))
            for name in OF_POINTS
            if name in view.means
        },
        "stepping": {key: means.attrs[key] for key in ("dt", "integrator", "precision", "seed")},
        "statistics": [_statistic(view, means, recordings, *choice) for choice in choices.items()],
        "failures": of_runs,
        "errors": of_statistics,
        "curves": curves(means, view.own_curves, notes),
        "tracks": trajectories(view, store, notes),
        "notes": notes,
    }


def _listed(variable: xr.DataArray | xr.Variable) -> list[Any]:
    """JSON has no infinity and no NaN, so they become text."""
    values = variable.values.ravel().tolist()
    return [str(v) if isinstance(v, float) and not math.isfinite(v) else v for v in values]


def _parameter(values: xr.DataArray, axis: str) -> dict[str, Any]:
    """It has a value for each index of its axis."""
    return {
        "name": values.name,
        "axis": axis,
        "symbol": symbol(str(values.name)),
        "words": _words(values),
        "unit": unit_suffix(values.units),
        "label": with_units(_words(values) + symbol(str(values.name)), values.units),
        "values": _listed(values),
    }


def _words(parameter: xr.DataArray) -> str:
    """The words before the name of a parameter, such as "speed cap ", unless they repeat it."""
    words = label_of(parameter).words
    return "" if parameter.name in (words, POINT) else f"{words} "


def _explained(parameter: xr.DataArray) -> tuple[str, str]:
    """The name of a parameter, and what its declaration says of it."""
    name, ours = str(parameter.name), PARAMETERS.get(parameter_of(str(parameter.name)))
    if not ours:
        return name, f"A parameter of this sweep's own law: {label_of(parameter).words}."
    ratio = "" if name in PARAMETERS else ", over the range of adaptation"
    return symbol(name), f"The {ours.meaning}{ratio}. {ours.remark}".replace("`", "")


def _opening(outputs: Outputs, units: Units) -> list[str]:
    """The lines of Python that give the page's `means`, in the folder of results."""
    source = outputs.ensemble if outputs.ensemble.exists() else outputs.summary
    imports = ["import agmcore"]
    lines = [f'means = agmcore.open_dataset("{source.name}")']
    if source == outputs.summary:
        imports.append("from agmcore.analysis.ensemble import ensemble_of")
        lines.append("means = ensemble_of(means)")
    sizes = [f"{k}={json.dumps(v)}" for k, v in units.model_dump(exclude_none=True).items()]
    if sizes:
        lines.append(f"means = agmcore.in_units(means, {', '.join(sizes)})")
    return imports + lines


def _thinned(sizes: dict[Any, int], most: int) -> dict[str, Array]:
    """The longest axis gives way first, and every axis keeps its ends while it can."""
    kept = dict(sizes)
    while math.prod(kept.values()) > max(most, 1):
        longest = max(kept, key=kept.__getitem__)
        kept[longest] -= 1 + kept[longest] // 50
    return {
        axis: evenly_spaced(sizes[axis], count)
        for axis, count in kept.items()
        if count < sizes[axis]
    }


def _thinning_notes(whole: xr.Dataset, means: xr.Dataset) -> list[str]:
    axes = [
        f"{means.sizes[axis]:,} of the {size:,} values of {axis}"
        for axis, size in whole.failed.sizes.items()
        if means.sizes[axis] < size
    ]
    note = (
        f"To stay small, this page holds {means.failed.size:,} of the sweep's "
        f"{whole.failed.size:,} points. It keeps {', '.join(axes)}, evenly spaced in their order."
    )
    return [note] if axes else []


def _statistics(means: xr.Dataset) -> Iterator[tuple[str, Choice]]:
    """The statistics of one number, or of one for each axis, with each pooled kurtosis first."""
    pooled = {source: name for name, (source, _) in POOLED.items() if name in means}
    names: list[str] = []
    for name in map(str, means.data_vars):
        names += [pooled[name] + AXIS_MEAN, pooled[name], name] if name in pooled else [name]
    for name in dict.fromkeys(names):
        more = means.variables[name].dims[means.variables["failed"].ndim :]
        if f"{name}_error" in means and not more:
            yield name, (name, {})
        elif f"{name}_error" in means and more == ("space",):
            for axis in means.space.values.tolist():
                yield f"{name}_{axis}", (name, {"space": axis})


def _statistic(
    view: View, means: xr.Dataset, recordings: xr.Dataset | None, key: str, choice: Choice
) -> dict[str, Any]:
    name, where = choice
    mean, error = (means[name + suffix].sel(where) for suffix in ("", "_error"))
    is_own = name.removesuffix(AXIS_MEAN) in view.grid.extensions.statistics
    label = ", ".join([mean.long_name, *where.values()])
    return {
        "name": key,
        "variable": name,
        "where": where,
        "source": name.removesuffix(AXIS_MEAN),
        "period": mean.attrs.get("period"),
        "is_early": not is_own and sources(name)[0] in OF_EARLY_WINDOW,
        "label": with_units(label + run_by_run(name), mean.units),
        "description": mean.attrs.get("description", "") if is_own else _definition(name),
        "mean": packed(mean.values, "<f8"),
        "error": packed(error.values, "<f8"),
        "count": packed(runs_with(means, name, is_own).sel(where).values, "<u4"),
        "recordings": list(_measured(recordings, choice, means)) if recordings else [],
    }


def _definition(name: str) -> str:
    """What the declarations say of a built-in statistic, and of the one that it is made from."""
    source = sources(name)[0]
    stems = dict.fromkeys([source, source.removesuffix(EARLY_WINDOW).removesuffix("_minority")])
    pooling = [POOLING] if name.removesuffix(AXIS_MEAN) in POOLED else []
    return " ".join([*(BUILT_IN[stem].definition for stem in stems if stem in BUILT_IN), *pooling])


def _measured(
    recordings: xr.Dataset, choice: Choice, means: xr.Dataset
) -> Iterator[dict[str, Any]]:
    """Each recording's value, or else the `reason` why it cannot be set beside the means."""
    name, where = choice
    variable, ours = name.removesuffix(AXIS_MEAN), [means.length_unit, means.time_unit]
    for k in range(recordings.sizes["recording"]):
        one = recordings.isel(recording=k)
        about = {"name": one.recording.item(), "N": one.individuals.item()}
        theirs = [one.length_unit.item(), one.time_unit.item()]
        factor = factor_of(means[name].units, _factors(theirs, ours))
        if variable not in one or name == "samples" or one[variable].sel(where).isnull().any():
            yield about | {"reason": "no value of this statistic"}
        elif factor is None:
            reason = f"the units {' and '.join(theirs)}, where the plot has {' and '.join(ours)}"
            yield about | {"reason": reason}
        else:
            value, error = (factor * one[variable + end].sel(where) for end in ("", "_error"))
            yield about | {
                "value": value.mean().item(),
                # The error of a mean over x, y and z is not stored.
                "error": error.item() if error.ndim == 0 and error.notnull() else None,
            }


def _factors(theirs: list[str], ours: list[str]) -> dict[str, float]:
    """How many of our units of length and time make one of theirs, where that is known."""
    factors = {}
    for old, new, sizes in zip(theirs, ours, (SIZES["length"], SIZES["time"]), strict=True):
        if old == new:
            factors[new] = 1.0
        elif old in sizes and new in sizes:
            factors[new] = sizes[old] / sizes[new]
    return factors
