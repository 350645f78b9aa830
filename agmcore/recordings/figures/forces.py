"""Attraction and alignment against the distance of a neighbour."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from agmcore.analysis.intervals import LEVEL
from agmcore.recordings.figures import marks
from agmcore.report.scales import plain, with_units
from agmcore.report.style import COLOURS, GUIDE, MARKERS, Sheet, plain_numbers

METHOD = (
    f"Bars are {LEVEL:.0%} intervals, and filled points lie in bands of distance where a force "
    "shows. The vertical scales are linear in the grey strip, and logarithmic beyond."
)
KINDS_OF = {"attraction": ["attraction", "repulsion"], "alignment": ["alignment"]}
APART = 0.012  # of the axis, between the points of two curves in one band
LEGEND_COLUMNS = 3


def force_figure(title: str, curves: Mapping[str, xr.Dataset], notes: Sequence[str]) -> Figure:
    """`curves` holds what `fit_forces` gives for one recording or condition, by its label."""
    looks = [
        {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        for k in range(len(curves))
    ]
    keys = [marks.key(plain(label), look) for label, look in zip(curves, looks, strict=True)]
    rows = [keys[k : k + LEGEND_COLUMNS] for k in range(0, len(keys), LEGEND_COLUMNS)]
    notes = [*map(plain, notes), METHOD]
    sheet = Sheet((1, 2), plain(title), notes, panel=(2.9, 2.3), head=0.1 + 0.2 * len(rows))
    for column, name in enumerate(KINDS_OF):
        axes = sheet.axes(0, column)
        _set_scales(axes, name, [*curves.values()])
        for k, (forces, look) in enumerate(zip(curves.values(), looks, strict=True)):
            shift = (k - (len(curves) - 1) / 2) * APART * axes.get_xlim()[1]
            _draw_curve(axes, name, forces, shift, look)
    for row, some in enumerate(rows if len(curves) > 1 else []):
        sheet.legend(some, row)
    return sheet.figure


def curves_of_conditions(study: xr.Dataset) -> dict[str, xr.Dataset]:
    return {name: study.sel(condition=name) for name in study.condition.values}


def _set_scales(axes: Axes, name: str, curves: list[xr.Dataset]) -> None:
    """A repulsion may be a hundred times as strong as the attraction beyond it."""
    first = curves[0]
    limits = np.concatenate([forces[f"{name}_limit"].dropna("distance") for forces in curves])
    linear = 10 ** np.ceil(np.log10(limits.min())) if limits.size else 1
    axes.set_yscale("symlog", linthresh=linear)
    plain_numbers(axes.yaxis)
    axes.axhspan(-linear, linear, color="0.95", linewidth=0, zorder=0)
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    axes.set(
        xlim=(0, first.band_stop.values[-1]),
        xlabel=with_units("distance of the neighbour", first.distance.units),
        ylabel=with_units(name, first[name].units),
    )
    marks.remark(axes, "below 0: repulsion" if name == "attraction" else "")


def _draw_curve(axes: Axes, name: str, forces: xr.Dataset, shift: float, look: marks.Look) -> None:
    x, y = forces.distance.values + shift, forces[name].values
    half = stats.t.ppf((1 + LEVEL) / 2, forces.degrees_of_freedom) * forces[f"{name}_error"].values
    shows = forces.shows_at.sel(kind=KINDS_OF[name]).any("kind").values
    axes.errorbar(x, y, half, markerfacecolor="white", linewidth=0.8, **look)
    axes.plot(x[shows], y[shows], linestyle="", zorder=3, **look)
