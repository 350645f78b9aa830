"""The whole folder of figures, drawn by several processes and published at once."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from agmcore.figures.statistics import against_axis, against_time, heat_maps
from agmcore.figures.style import draw_in_shares, save, style
from agmcore.figures.tracks import sample_tracks
from agmcore.figures.view import MAIN, View
from agmcore.model.params import RunSpec, Stepping
from agmcore.store.datasets import open_summary
from agmcore.store.layout import Outputs, Store, run_id
from agmcore.store.ownership import own_folder
from agmcore.store.trajectories import StoredTrajectory

TRACKS = "tracks"
REPLICATES_SEARCHED = 20  # for a good run whose trajectory was kept


def draw_folder(
    outputs: Outputs, store: Store, hold: Mapping[str, Any], processes: int = 1
) -> list[str]:
    """Replace the figures of the sweep in `outputs`, and return their names."""
    with own_folder(outputs.figures) as folder:
        return draw_in_shares(partial(_draw_share, outputs.summary, store, hold, folder), processes)


def sweep_figures(view: View, store: Store) -> dict[str, Callable[[], Figure]]:
    """Every figure that this sweep has, by name, still to be drawn."""
    figures: dict[str, Callable[[], Figure]] = {"against_time": partial(against_time, view)}
    for axis in view.swept or view.axes[:1]:
        figures[f"against_{axis}"] = partial(against_axis, view, axis)
    if len(view.swept) > 1:
        for quantity in (*MAIN, *view.own):
            figures[f"map_{quantity.variable}"] = partial(heat_maps, view, quantity)
    family, members = view.family()
    paths = {k: _good_trajectory(view, view.cut(**{family: k}), store) for k in members}
    if runs := {k: StoredTrajectory(path).dataset() for k, path in paths.items() if path}:
        figures[TRACKS] = partial(sample_tracks, view, family, runs)
    return figures


def _draw_share(
    summary: Path, store: Store, hold: Mapping[str, Any], folder: Path, share: slice
) -> list[str]:
    figures = sweep_figures(View(open_summary(summary), hold), store)
    names = list(figures)[share]
    with style(truetype=False):
        for name in names:
            save(figures[name](), folder, name)
    return names


def _good_trajectory(view: View, point: xr.Dataset, store: Store) -> Path | None:
    params = view.grid.params_at({name: point[name].item() for name in view.parameters})
    stepping = Stepping(**{field.name: point.attrs[field.name] for field in fields(Stepping)})
    for replicate in np.flatnonzero(point.samples.notnull())[:REPLICATES_SEARCHED].tolist():
        spec = RunSpec(params, stepping, point.seed, replicate, point.model_version)
        if (path := store.trajectory(run_id(spec))).is_dir():
            return path
    return None
