"""The whole folder of figures, drawn by several processes and published at once."""

from collections.abc import Callable, Mapping, Sequence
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
    Quantity,
    View,
    good_trajectory,
)
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Outputs, Store
from agmcore.store.manifest import Manifest

TRACKS = "tracks"


def draw_folder(
    outputs: Outputs,
    store: Store,
    hold: Mapping[str, Any],
    units: Units,
    processes: int,
    everything: bool,
) -> list[str]:
    """Replace the figures of the sweep in `outputs` by its main ones or all. Returns the names."""
    with Manifest(outputs.root).writing(outputs.figures, sources=[outputs.summary]) as folder:
        means = outputs.ensemble if outputs.ensemble.exists() else outputs.summary
        draw = partial(_draw_share, means, store, hold, units, everything, folder)
        return draw_in_shares(draw, processes)


Figures = dict[str, Callable[[], Figure]]  # by name, still to be drawn


def main_figures(view: View) -> Figures:
    """The main statistics against each axis and against time, and what the config asked for."""
    curves = _curves(view)
    figures: Figures = {f"against_{name}": draw for name, draw in curves.items()}
    if "run_share" in view.means.dims:
        figures["against_log_time"] = partial(against_log_time, view)
    # In older results, a user's statistic may have a name that is now ours.
    ours = view.means.keys() - view.grid.extensions.statistics.keys()
    figures |= {name: partial(of_sweep, view, name) for name in MOTION if name in ours}
    figures |= {f"curve_{name}": partial(of_sweep, view, name) for name in view.own_curves}
    return figures | _groups(view, minority=MINORITY, susceptibility=ORDER)


def sweep_figures(view: View, store: Store) -> Figures:
    """Every figure that this sweep has."""
    figures = main_figures(view) | {"against_time": partial(against_time, view)}
    figures |= _groups(view, centre_kinetic_energy=(CENTRE, KINETIC), kurtosis=KURTOSES)
    for quantity in view.main if KURTOSIS in view.main else (*view.main, KURTOSIS):
        if len(view.gridded) > 1:
            figures[f"map_{quantity.variable}"] = partial(heat_maps, view, quantity)
        if len(view.scattered) > 1:
            figures[f"points_{quantity.variable}"] = partial(scatter_map, view, quantity)
    family, members = view.family()
    found = {k: good_trajectory(view, {family: k}, store) for k in members}
    runs = {k: run for k, run in found.items() if run}
    return figures | ({TRACKS: partial(sample_tracks, view, family, runs)} if runs else {})


def _curves(view: View) -> dict[str, Callable[..., Figure]]:
    """For each parameter that varies, what draws any quantities against it."""
    names = [*view.gridded, *view.scattered] or ["N"]
    return {
        name: partial(against_axis if name in view.axes else against_parameter, view, name)
        for name in names
    }


def _groups(view: View, **groups: Sequence[Quantity]) -> Figures:
    """A figure of each group of quantities that the sweep has, against its first parameter."""
    curves, figures = _curves(view), Figures()
    for name, quantities in groups.items():
        if all(quantity.variable in view.means for quantity in quantities):
            # The minority is best seen against one of its own parameters.
            own = [draw for axis, draw in curves.items() if axis.startswith(name)]
            figures[name] = partial(own[-1] if own else next(iter(curves.values())), quantities)
    return figures


def _draw_share(
    means: Path,
    store: Store,
    hold: Mapping[str, Any],
    units: Units,
    everything: bool,
    folder: Path,
    share: slice,
) -> list[str]:
    view = View(open_dataset(means), hold, units)
    figures = sweep_figures(view, store) if everything else main_figures(view)
    names = list(figures)[share]
    with style():
        for name in names:
            save(figures[name](), folder, name)
    return names
