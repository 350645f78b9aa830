"""The whole folder of figures, drawn by several processes and published at once."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from agmcore.config.sweep import Units
from agmcore.report.motion import MOTION, of_sweep
from agmcore.report.points import against_parameter, scatter_map
from agmcore.report.statistics import against_axis, against_log_time, against_time, heat_maps
from agmcore.report.style import draw_in_shares, save, style
from agmcore.report.tracks import sample_tracks
from agmcore.report.view import (
    CENTRE,
    KINETIC,
    KURTOSES,
    KURTOSIS,
    MINORITY,
    ORDER,
    View,
    good_trajectory,
)
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Outputs, Store
from agmcore.store.manifest import Manifest

TRACKS = "tracks"


def draw_folder(
    outputs: Outputs, store: Store, hold: Mapping[str, Any], units: Units, processes: int
) -> list[str]:
    """Replace the figures of the sweep in `outputs`, and return their names."""
    with Manifest(outputs.root).writing(outputs.figures, sources=[outputs.summary]) as folder:
        means = outputs.ensemble if outputs.ensemble.exists() else outputs.summary
        return draw_in_shares(partial(_draw_share, means, store, hold, units, folder), processes)


def sweep_figures(view: View, store: Store) -> dict[str, Callable[[], Figure]]:
    """Every figure that this sweep has, by name, still to be drawn."""
    figures: dict[str, Callable[[], Figure]] = {}
    curves = {axis: partial(against_axis, view, axis) for axis in view.gridded}
    curves |= {name: partial(against_parameter, view, name) for name in view.scattered}
    if not curves:
        curves["N"] = partial(against_axis if "N" in view.axes else against_parameter, view, "N")
    figures |= {f"against_{name}": draw for name, draw in curves.items()}
    for quantity in view.main if KURTOSIS in view.main else (*view.main, KURTOSIS):
        if len(view.gridded) > 1:
            figures[f"map_{quantity.variable}"] = partial(heat_maps, view, quantity)
        if len(view.scattered) > 1:
            figures[f"points_{quantity.variable}"] = partial(scatter_map, view, quantity)
    groups = {CENTRE.variable: (CENTRE, KINETIC), "kurtosis": KURTOSES}
    for name, quantities in (groups | {"minority": MINORITY, "susceptibility": ORDER}).items():
        if all(quantity.variable in view.means for quantity in quantities):
            # The minority is best seen against one of its own parameters.
            own = [draw for axis, draw in curves.items() if axis.startswith(name)]
            figures[name] = partial(own[-1] if own else next(iter(curves.values())), quantities)
    figures["against_time"] = partial(against_time, view)
    if "run_share" in view.means.dims:
        figures["against_log_time"] = partial(against_log_time, view)
    # In older results, a user's statistic may have a name that is now ours.
    ours = view.means.keys() - view.grid.extensions.statistics.keys()
    figures |= {name: partial(of_sweep, view, name) for name in MOTION if name in ours}
    figures |= {f"curve_{name}": partial(of_sweep, view, name) for name in view.own_curves}
    family, members = view.family()
    found = {k: good_trajectory(view, {family: k}, store) for k in members}
    runs = {k: run for k, run in found.items() if run}
    if runs:
        figures[TRACKS] = partial(sample_tracks, view, family, runs)
    return figures


def _draw_share(
    means: Path, store: Store, hold: Mapping[str, Any], units: Units, folder: Path, share: slice
) -> list[str]:
    figures = sweep_figures(View(open_dataset(means), hold, units), store)
    names = list(figures)[share]
    with style():
        for name in names:
            save(figures[name](), folder, name)
    return names
