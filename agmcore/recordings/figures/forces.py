"""Attraction and alignment against the distance of a neighbour."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agmcore.analysis.intervals import LEVEL, student_factor
from agmcore.recordings.figures import marks
from agmcore.report.scales import axis_label
from agmcore.report.style import COLOURS, GUIDE, MARKERS, Sheet

METHOD = f"Bars are {LEVEL:.0%} intervals. A point is filled where a force shows."
KINDS_OF = {"attraction": ["attraction", "repulsion"], "alignment": ["alignment"]}
APART = 0.012  # of the axis, between the points of two curves in one band
LEGEND_COLUMNS = 3


def force_figure(title: str, curves: Mapping[str, xr.Dataset], notes: Sequence[str]) -> Figure:
    """`curves` holds what `fit_forces` gives for one recording or condition, by its label."""
    rows = math.ceil(len(curves) / LEGEND_COLUMNS)
    sheet = Sheet((1, 2), title, [*notes, METHOD], panel=(2.8, 2.3), gap=(1.1, 0), head=0.2 * rows)
    keys = draw_curves([sheet.axes(0, column) for column in range(2)], curves)
    for row in range(rows if len(curves) > 1 else 0):
        sheet.legend(keys[row * LEGEND_COLUMNS : (row + 1) * LEGEND_COLUMNS], row)
    return sheet.figure


def draw_curves(panels: Sequence[Axes], curves: Mapping[str, xr.Dataset]) -> list[Artist]:
    """Draw the attraction in the first panel and the alignment in the second. Return their keys."""
    looks = [
        {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        for k in range(len(curves))
    ]
    for axes, name in zip(panels, KINDS_OF, strict=True):
        _draw_frame(axes, name, next(iter(curves.values())))
        for k, (forces, look) in enumerate(zip(curves.values(), looks, strict=True)):
            shift = (k - (len(curves) - 1) / 2) * APART * axes.get_xlim()[1]
            _draw_curve(axes, name, forces, shift, look)
    return [marks.key(label, look) for label, look in zip(curves, looks, strict=True)]


def curves_of_conditions(study: xr.Dataset) -> dict[str, xr.Dataset]:
    return {name: study.sel(condition=name) for name in study.condition.values}


def _draw_frame(axes: Axes, name: str, forces: xr.Dataset) -> None:
    label = axis_label(name, forces[name].units)
    axes.axhline(0, color=GUIDE, linewidth=0.6)
    axes.set(
        xlim=(0, forces.band_stop.values[-1]),
        xlabel=axis_label("distance of the neighbour", forces.distance.units),
        ylabel=f"{label}\nbelow 0: repulsion" if name == "attraction" else label,
    )


def _draw_curve(axes: Axes, name: str, forces: xr.Dataset, shift: float, look: marks.Look) -> None:
    x, y = forces.distance.values + shift, forces[name].values
    half = student_factor(forces.degrees_of_freedom.item()) * forces[f"{name}_error"].values
    shows = forces.shows_at.sel(kind=KINDS_OF[name]).any("kind").values
    axes.errorbar(x, y, half, markerfacecolor="white", linewidth=0.8, **look)
    axes.plot(x[shows], y[shows], linestyle="", zorder=3, **look)
