"""What the explorer holds of a sweep, thinned where it would not fit a page that can be mailed."""

import base64
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.ensemble import ensemble_of
from agmcore.analysis.precision import AXIS_MEAN
from agmcore.arrays import Array
from agmcore.config.grid import POINT
from agmcore.config.sweep import Units
from agmcore.errors import counted
from agmcore.figures.scales import cell_scale, with_units
from agmcore.figures.style import COLOURS
from agmcore.figures.tracks import good_trajectory
from agmcore.figures.view import ALL, OF_POINTS, SERIES, View, evenly_spaced, shown_in
from agmcore.store.datasets import open_summary
from agmcore.store.layout import Outputs, Store
from agmcore.units import MODEL_UNITS, UNKNOWN

# With Plotly's 5 MB, these keep the page under 10 MB.
BYTES_OF_MEANS, BYTES_OF_CURVES, BYTES_OF_TRACKS = 2_200_000, 1_200_000, 1_200_000
BYTES_OF_LABELS = 300  # for each point
MOST_RECORDINGS, MOST_TRACKS, MOST_FRAMES, MOST_MIDGES = 20, 40, 120, 200
DISTRIBUTIONS = ("velocity_pdf", "speed_pdf", "acceleration_pdf", "radial_density")
IN_BASE64 = 4 / 3

Choice = tuple[str, dict[str, str]]  # a variable, and the axis of space if it has any


def contents(outputs: Outputs, store: Store, with_recordings: bool, units: Units) -> dict[str, Any]:
    """Every list and array runs over the points, in the order of the ensemble's cells."""
    if outputs.ensemble.exists():
        whole, source = open_summary(outputs.ensemble), outputs.ensemble
    else:  # a release that wrote none
        whole, source = ensemble_of(open_summary(outputs.summary)), outputs.summary
    choices = dict(_statistics(whole))
    room = BYTES_OF_MEANS / (len(choices) * 16 * IN_BASE64 + BYTES_OF_LABELS)
    means = whole.isel(_thinned(dict(whole.failed.sizes), int(room)))
    view, notes = View(means, units=units), _thinning_notes(whole, means)
    means = shown_in(units, means)
    recordings = open_summary(outputs.recordings).load() if with_recordings else None
    if recordings and (count := recordings.sizes["recording"]) > MOST_RECORDINGS:
        notes.append(f"The first {MOST_RECORDINGS} of {count:,} recordings are shown.")
        recordings = recordings.isel(recording=slice(MOST_RECORDINGS))

    def at_points(name: str) -> list[Any]:
        values = view.means[name].variable.set_dims(view.means.failed.sizes).values
        return [_as_json(value) for value in values.ravel().tolist()]

    along = {axis: axis for axis in view.swept} | dict.fromkeys(view.scattered, POINT)
    return {
        "title": outputs.root.resolve().name,
        "source": json.dumps(str(source), ensure_ascii=False),
        "sizes": units.model_dump(exclude_none=True),
        "units": {"length": means.length_unit, "time": means.time_unit},
        "settings": view.settings(*view.swept).replace("\N{NO-BREAK SPACE}", " "),
        "colours": COLOURS,
        "axes": {axis: at_points(axis) for axis in view.axes},
        "held": {axis: _as_json(view.cut()[axis].item()) for axis in view.swept},
        "parameters": [
            {
                "name": name,
                "axis": axis,
                "label": cell_scale(means[name]).label,
                "values": at_points(name),
            }
            for name, axis in (along or {"N": view.axes[0]}).items()
        ],
        "basis": {name: at_points(name) for name in OF_POINTS if name in view.means},
        "stepping": {key: means.attrs[key] for key in ("dt", "integrator", "precision", "seed")},
        "statistics": [_statistic(means, recordings, *choice) for choice in choices.items()],
        "curves": _curves(means, notes),
        "tracks": _tracks(view, store, notes),
        "notes": notes,
    }


def _as_json(value: Any) -> Any:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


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
    """Those of one number, or of one for each axis of space."""
    for name, variable in means.data_vars.items():
        more = variable.dims[means.failed.ndim :]
        if f"{name}_error" in means and not more:
            yield str(name), (str(name), {})
        elif f"{name}_error" in means and more == ("space",):
            for axis in means.space.values.tolist():
                yield f"{name}_{axis}", (str(name), {"space": axis})


def _statistic(
    means: xr.Dataset, recordings: xr.Dataset | None, key: str, choice: Choice
) -> dict[str, Any]:
    name, where = choice
    mean, error = (means[name + suffix].sel(where) for suffix in ("", "_error"))
    long_name = ", ".join([mean.long_name, *where.values()])
    return {
        "name": key,
        "label": with_units(long_name, mean.units),
        "python": f'.{name}.sel(space="{where["space"]}")' if where else f".{name}",
        "mean": _packed(mean.values, "<f8"),
        "error": _packed(error.values, "<f8"),
        "recordings": recordings and list(_measured(recordings, choice, means)),
    }


def _measured(
    recordings: xr.Dataset, choice: Choice, means: xr.Dataset
) -> Iterator[dict[str, Any]]:
    """Only where the units agree: a pure number, or a recording in the units of the means."""
    name, where = choice
    variable = name.removesuffix(AXIS_MEAN)
    if variable not in recordings or name == "samples":
        return
    for k in range(recordings.sizes["recording"]):
        one = recordings.isel(recording=k)
        value, error = (one[variable + suffix].sel(where) for suffix in ("", "_error"))
        has_same_units = all(one[key].item() == means.attrs[key] for key in MODEL_UNITS)
        if (means[name].units == "1" or has_same_units) and value.notnull().all():
            yield {
                "name": one.recording.item(),
                "N": one.individuals.item(),
                "value": value.mean().item(),
                # The error of a mean over x, y and z is not stored.
                "error": error.item() if error.ndim == 0 and error.notnull() else None,
            }


def _curves(means: xr.Dataset, notes: list[str]) -> dict[str, Any]:
    """The statistics against time and the distributions, as (point, value of x)."""
    names = [*(quantity.variable + SERIES for quantity in ALL), *DISTRIBUTIONS]
    names = [k + AXIS_MEAN if k + AXIS_MEAN in means else k for k in names if k in means]
    grid = means.failed

    def rows(variable: xr.DataArray) -> Array:
        (last,) = {*variable.dims} - {*grid.dims}
        sizes: Mapping[Any, int] = {**grid.sizes, last: variable.sizes[last]}
        return np.asarray(variable.variable.set_dims(sizes).values).reshape(grid.size, -1)

    shown = {name: means[name] for name in names}
    shown |= {f"{name}_error": means[f"{name}_error"] for name in names}
    shown = {k: v.sel(space="x") if "space" in v.dims else v for k, v in shown.items()}
    x = {k: means.time if SERIES in k else means[shown[k].dims[-1]] for k in names}
    values = sum(3 * shown[name].shape[-1] for name in names)
    points = evenly_spaced(grid.size, max(1, int(BYTES_OF_CURVES / (4 * values * IN_BASE64))))
    if points.size < grid.size:
        notes.append(
            f"Curves are included for {counted(points.size, 'point')}, evenly spaced through the "
            "sweep. The list of points marks them."
        )
    return {
        "points": points.tolist(),
        "panels": [
            {
                "is_series": SERIES in name,
                "x_label": with_units(
                    "time" if SERIES in name else x[name].long_name, x[name].units
                ),
                "y_label": with_units(
                    shown[name].long_name + (", x" if "space" in means[name].dims else ""),
                    shown[name].attrs.get("units", UNKNOWN),
                ),
                "x": _packed(rows(x[name])[points], "<f4"),
                "mean": _packed(rows(shown[name])[points], "<f4"),
                "error": _packed(rows(shown[f"{name}_error"])[points], "<f4"),
            }
            for name in names
        ],
    }


def _tracks(view: View, store: Store, notes: list[str]) -> dict[int, dict[str, Any]]:
    """The last frames of one run at some points, as (frame, space, midge)."""
    if json.loads(view.means.config).get("keep_trajectories") in ("none", 0):
        return {}
    grid, tracks = view.means.failed, {}
    midges = np.minimum(view.means.N.values, MOST_MIDGES)
    room = BYTES_OF_TRACKS / (midges.mean() * MOST_FRAMES * 6 * IN_BASE64)
    left, points = BYTES_OF_TRACKS, evenly_spaced(grid.size, min(MOST_TRACKS, int(room)))
    for point in points.tolist():
        where = dict(zip(view.axes, np.unravel_index(point, grid.shape), strict=True))
        run = good_trajectory(view, where, store)
        if not run:
            continue
        run = run.sel(time=slice(None, view.cut(**where).t_stop.item()))
        position = run.position[-MOST_FRAMES:, :, :MOST_MIDGES].compute()
        step = float(abs(position.values).max() or 1) / np.iinfo("i2").max
        packed = _packed((position.values / step).round(), "<i2")
        left -= len(packed)
        if left < 0:
            break
        tracks[point] = {
            "replicate": int(run.replicate),
            "N": int(run.N),
            "time": position.time.values.tolist(),
            "step": step,
            "position": packed,
        }
    if 0 < len(tracks) < grid.size:
        notes.append(
            f"A trajectory is included for {counted(len(tracks), 'point')}. The list of points "
            "marks them, and `agm animate` shows any other that was kept."
        )
    return tracks
