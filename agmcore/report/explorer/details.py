"""What the explorer shows of a chosen point: its curves, its trajectory, and why runs failed."""

import base64
import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.precision import AXIS_MEAN
from agmcore.arrays import Array
from agmcore.errors import counted
from agmcore.report.scales import with_units
from agmcore.report.view import (
    ALL,
    BEFORE_WINDOW,
    SERIES,
    View,
    evenly_spaced,
    good_trajectory,
    run_by_run,
)
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Outputs, Store
from agmcore.store.records import FAILURE, Place
from agmcore.sweep.lookup import last_sweep
from agmcore.sweep.status import COARSE, DIVERGED, ERROR, StoreStatus
from agmcore.units import UNKNOWN

BYTES_OF_CURVES, BYTES_OF_TRACKS, BYTES_OF_CAUSES = 1_200_000, 1_200_000, 50_000
MOST_TRACKS, MOST_FRAMES, MOST_MIDGES = 40, 120, 200
DISTRIBUTIONS = ("velocity_pdf", "speed_pdf", "acceleration_pdf", "radial_density")
IN_BASE64 = 4 / 3
# As in "/home/me/model.py, line 5". The page may be sent to others.
FOLDER_OF_CODE = re.compile(r"(?<!\S)/[^:]*?/(?=[^/:]+, line \d)")

Failures = dict[str, dict[int, dict[str, Any]]]


def packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def curves(means: xr.Dataset, own: list[str], notes: list[str]) -> dict[str, Any]:
    """The statistics against time, the distributions and the user's `own` curves."""
    series = [quantity.variable + SERIES for quantity in ALL]
    sections = dict.fromkeys(series, "series") | dict.fromkeys(DISTRIBUTIONS, "distributions")
    sections |= dict.fromkeys(own, "own-curves")
    sections = {k + AXIS_MEAN if k + AXIS_MEAN in means else k: v for k, v in sections.items()}
    names, size = [name for name in sections if name in means], means.failed.size
    values = sum(3 * _along(means, name)[1].shape[-1] for name in names)
    points = evenly_spaced(size, max(1, int(BYTES_OF_CURVES / (4 * values * IN_BASE64))))
    if points.size < size:
        notes.append(
            f"Curves are included for {counted(points.size, 'point')}, evenly spaced through the "
            "sweep. The list of points marks them."
        )
    return {
        "points": points.tolist(),
        "panels": [_panel(means, name, points) | {"section": sections[name]} for name in names],
    }


def _along(means: xr.Dataset, name: str) -> tuple[str, xr.DataArray]:
    """A curve's own dimension, and the coordinate that is plotted for it."""
    (dim,) = {*map(str, means[name].dims)} - {*means.failed.dims, "space"}
    return dim, means["time" if dim == "window" else dim]  # Under `until`, times differ by point.


def _panel(means: xr.Dataset, name: str, points: Array) -> dict[str, Any]:
    """Its arrays are (point, value of x)."""
    (dim, x), curve = _along(means, name), means[name]
    where = {"space": "x"} if "space" in curve.dims else {}
    sizes: Mapping[Any, int] = {**means.failed.sizes, dim: means.sizes[dim]}

    def rows(variable: xr.DataArray) -> str:
        values = variable.variable.set_dims(sizes).values
        return packed(values.reshape(means.failed.size, -1)[points], "<f4")

    is_series, is_numeric = x.name == "time", x.dtype.kind in "iuf"
    x_name = "time" if is_series else x.attrs.get("long_name", dim)
    return {
        "source": name.removesuffix(AXIS_MEAN).removesuffix(SERIES),
        "is_series": is_series,
        # A line would pass through 0 on its way from 179° to −179°.
        "is_joined": is_numeric and "period" not in curve.attrs,
        "x_label": with_units(x_name, x.attrs.get("units", UNKNOWN)),
        "y_label": with_units(
            ", ".join([curve.long_name, *where.values()]) + run_by_run(name),
            curve.attrs.get("units", UNKNOWN),
        ),
        "x": rows(x) if is_numeric else [*map(str, x.values)],
        "mean": rows(curve.sel(where)),
        "error": rows(means[f"{name}_error"].sel(where)),
    }


def trajectories(view: View, store: Store, notes: list[str]) -> dict[int, dict[str, Any]]:
    """The last evenly spaced frames of one run at some points, as (frame, space, midge)."""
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
        t_start, t_stop = (view.means[name].values.flat[point] for name in ("t_start", "t_stop"))
        run = run.sel(time=slice(None, t_stop))
        position = run.position[-MOST_FRAMES:, :, :MOST_MIDGES].compute()
        step = float(abs(position.values).max() or 1) / np.iinfo("i2").max
        text = packed((position.values / step).round(), "<i2")
        left -= len(text)
        if left < 0:
            break
        tracks[point] = {
            "replicate": int(run.replicate),
            "N": int(run.N),
            "minority": int(run.attrs.get("minority", 0)),
            "time": position.time.values.tolist(),
            "caution": BEFORE_WINDOW if position.time[-1] <= t_start else "",
            "step": step,
            "position": text,
        }
    if 0 < len(tracks) < grid.size:
        notes.append(
            f"A trajectory is included for {counted(len(tracks), 'point')}. The list of points "
            "marks them, and the command agm animate shows any other that was kept."
        )
    return tracks


class _Tally:
    """For each way to fail and each point: the number of `runs`, and the `cause` in the first."""

    def __init__(self, room: float) -> None:
        self.found: Failures = {}
        self._room = room  # in bytes, for the causes

    def add(self, way: str, point: int, read_cause: Callable[[], str]) -> None:
        entry = self.found.setdefault(way, {}).setdefault(point, {"runs": 0})
        entry["runs"] += 1
        if entry["runs"] == 1 and self._room > 0:
            entry["cause"] = FOLDER_OF_CODE.sub("", read_cause())
            self._room -= len(json.dumps(entry["cause"]))


def failures(outputs: Outputs, kept: Mapping[str, Array]) -> tuple[Failures, Failures]:
    """The failures of runs by their status, and those of the user's statistics by their names.

    `kept` has the indices that the page holds of each axis that it thins.
    """
    plan, whole = last_sweep(outputs.root), open_dataset(outputs.summary).status.variable
    numbers = xr.Variable(whole.dims[:-1], np.arange(plan.points).reshape(whole.shape[:-1]))
    in_plan = numbers.isel(kept).values.ravel().tolist()
    status = whole.isel(kept).values.reshape(len(in_plan), -1)
    stored = StoreStatus(plan)
    of_runs, of_statistics = _Tally(BYTES_OF_CAUSES), _Tally(BYTES_OF_CAUSES)
    for point, replicate in np.argwhere(np.isin(status, [DIVERGED, COARSE, ERROR])).tolist():
        run, kind = plan.runs_of(in_plan[point]).start + replicate, status[point, replicate]
        if kind != ERROR:
            of_runs.add(kind, point, partial(_cause_of_run, stored, run, kind))
            continue
        stage = stored.stage(run)
        for name, record in stored.own(stage, stage.run_id(run)).items():
            if not record or record.is_failure():
                of_statistics.add(name, point, partial(_cause_in, record))
    return of_runs.found, of_statistics.found


# The store may have lost a run since the summary was made, and then no cause is known.
def _cause_of_run(stored: StoreStatus, run: int, kind: str) -> str:
    outcome = stored.outcome(run)
    return outcome.cause if outcome.status == kind else ""


def _cause_in(record: Place | None) -> str:
    return str(record.load()[FAILURE]) if record else ""
