"""The whole folder of figures, drawn by several processes and published at once."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from agmcore.config.sweep import Units
from agmcore.report.motion import MOTION, of_sweep
from agmcore.report.points import against_parameter, scatter_map
from agmcore.report.statistics import against_axis, against_log_time, against_time, heat_maps
from agmcore.report.style import Figures, draw_in_shares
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
    outputs: Outputs,
    store: Store,
    hold: Mapping[str, Any],
    units: Units,
    processes: int,
    everything: bool,
) -> list[str]:
    """Replace the figures of the sweep in `outputs` by its main ones or all. Returns the names."""
    means = outputs.ensemble if outputs.ensemble.exists() else outputs.summary
    with Manifest(outputs.root).writing(outputs.figures, sources=[outputs.summary]) as folder:
        to_draw = partial(_figures_of, means, store, hold, units, everything)
        return draw_in_shares(to_draw, folder, processes)


def sweep_figures(view: View, store: Store, everything: bool = True) -> Figures:
    """The figures of a sweep by name, still to be drawn.

    Without `everything`, they are those against each axis and the logarithm of time, and those of
    the statistics that the config asks for.
    """
    curves = {
        name: partial(against_axis if name in view.axes else against_parameter, view, name)
        for name in [*view.gridded, *view.scattered] or ["N"]
    }
    figures: Figures = {f"against_{k}": draw for k, draw in curves.items()}
    if "run_share" in view.means.dims:
        figures["against_log_time"] = partial(against_log_time, view)
    # In older results, a user's statistic may have a name that is now ours.
    ours = view.means.keys() - view.grid.extensions.statistics.keys()
    figures |= {name: partial(of_sweep, view, name) for name in MOTION if name in ours}
    figures |= {f"curve_{name}": partial(of_sweep, view, name) for name in view.own_curves}
    further = {CENTRE.variable: (CENTRE, KINETIC), "kurtosis": KURTOSES} if everything else {}
    for name, quantities in ({"minority": MINORITY, "susceptibility": ORDER} | further).items():
        if all(quantity.variable in view.means for quantity in quantities):
            # The minority is best seen against one of its own parameters.
            own = [draw for axis, draw in curves.items() if axis.startswith(name)]
            figures[name] = partial(own[-1] if own else next(iter(curves.values())), quantities)
    if not everything:
        return figures
    figures["against_time"] = partial(against_time, view)
    for quantity in view.main if KURTOSIS in view.main else (*view.main, KURTOSIS):
        if len(view.gridded) > 1:
            figures[f"map_{quantity.variable}"] = partial(heat_maps, view, quantity)
        if len(view.scattered) > 1:
            figures[f"points_{quantity.variable}"] = partial(scatter_map, view, quantity)
    family, members = view.family()
    found = {k: good_trajectory(view, {family: k}, store) for k in members}
    runs = {k: run for k, run in found.items() if run}
    return figures | ({TRACKS: partial(sample_tracks, view, family, runs)} if runs else {})


def _figures_of(
    means: Path, store: Store, hold: Mapping[str, Any], units: Units, everything: bool
) -> Figures:
    return sweep_figures(View(open_dataset(means), hold, units), store, everything)
