"""Sample tracks, seen from above."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from agmcore.figures.style import COLOURS, GUIDE
from agmcore.figures.sweep.labels import setting, with_units
from agmcore.figures.sweep.sheet import Sheet
from agmcore.figures.sweep.view import View

TRACKS = 3
MAX_FRAMES = 300


def sample_tracks(view: View, family: str, runs: Mapping[int, xr.Dataset]) -> Figure:
    """`runs` holds a trajectory for some indices of the axis `family`."""
    t_start, t_stop = view.summary.t_start, view.summary.t_stop
    window = next(iter(runs.values())).time.sel(time=slice(t_start, t_stop)).values
    times = window[-min(MAX_FRAMES, max(window.size // 4 + 1, 50)) :]
    notes = [
        f"Lines: the first midges, for {times[0]:g} ≤ t ≤ {times[-1]:g}.",
        "Dots: every midge at the end.",
        marker_note(min(run.R_marker for run in runs.values())),
    ]
    sheet = Sheet((1, len(runs)), view.settings(family), notes, panel=(2.4, 2.4), gap=(0.8, 0))
    for column, (index, run) in enumerate(runs.items()):
        axes = sheet.axes(0, column)
        _draw(axes, run.position.sel(time=slice(times[0], times[-1])), run.R_marker)
        member = setting(family, view.summary[family].values.tolist()[index])
        axes.set_title(f"{member}, replicate {run.replicate}", y=1)
    return sheet.figure


def _draw(axes: Axes, position: xr.DataArray, R_marker: float) -> None:
    seen = position[:, :2].compute()
    axes.plot(*seen.values[-1], ".", color=GUIDE, markersize=3)
    for colour, track in zip(COLOURS[:TRACKS], seen.values.T, strict=False):
        axes.plot(*track, color=colour, linewidth=0.8, marker="o", markevery=[-1])
    frame_swarm(axes, seen, R_marker)


def frame_swarm(axes: Axes, seen: xr.DataArray, R_marker: float) -> None:
    """Fit square axes to positions in a plane, (time, 2, individual), and draw the marker."""
    low, high = seen.values.min(axis=(0, 2)), seen.values.max(axis=(0, 2))
    if math.isfinite(R_marker):
        axes.add_patch(Circle((0, 0), R_marker, fill=False, color=GUIDE, ls="--", linewidth=0.6))
        if (high - low).max() > R_marker / 3:  # A far smaller swarm would shrink to a dot.
            low, high = np.minimum(low, -R_marker), np.maximum(high, R_marker)
    (x, y), reach = (low + high) / 2, 0.53 * (high - low).max() or 1
    across, up = (with_units(name, seen.units) for name in seen.space.values)
    axes.set(xlim=(x - reach, x + reach), xlabel=across, ylim=(y - reach, y + reach), ylabel=up)


def marker_note(R_marker: float) -> str:
    return "Dashed: the marker's radius." * math.isfinite(R_marker)
