"""The statistics of a sweep over `points` or `sample`, against one parameter and over two."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.precision import DRIFTING
from agmcore.arrays import Array
from agmcore.config.grid import POINT
from agmcore.report.marks import INCOMPLETE, SHAPES, draw_dots, draw_marks, draw_rings, key_to
from agmcore.report.scales import cell_scale, setting
from agmcore.report.statistics import MEASURED, choose_y_scale, colour_bar, colours_for, map_sheet
from agmcore.report.style import (
    CHARACTER,
    COLOURS,
    GAP,
    MOST_AS_VECTORS,
    PAIRED,
    Sheet,
    log_ticks,
    wrapped,
)
from agmcore.report.view import Quantity, View, stopped_short

MAX_ERROR_BARS = 300
DISC = 1.6  # the size of a point on a map, over that on a curve
MAX_MAPPED = 6  # parameters; each further one adds a row of panels
UNDEFINED = "Crosses above a panel: points without a value."


def against_parameter(view: View, name: str, quantities: Sequence[Quantity] = ()) -> Figure:
    """All points at once, so the other parameters show as scatter."""
    family, members = view.family(besides=POINT)
    free: dict[str, Any] = {family: members, POINT: slice(None)}
    cut, quantities = view.cut(**free), quantities or view.main
    size = cut.sizes[POINT]
    parts = [cut] if family == POINT else [cut.isel({family: k}) for k in range(len(members))]
    others = [other for other in view.scattered if other != name]
    notes = [
        view.averaging(cut, " ± standard error" if size <= MAX_ERROR_BARS else "", quantities),
        f"The points also differ in {', '.join(others)}." if others else "",
        *view.cautions(cut, [quantity.variable for quantity in quantities], ringed=True),
        key_to(*(quantity.marks(cut) for quantity in quantities)),
        UNDEFINED if any(q.measured(cut)[0].isnull().any() for q in quantities) else "",
    ]
    shape = math.ceil(len(quantities) / 2), 2
    sheet = Sheet(
        shape, view.settings(POINT, family), notes, panel=PAIRED, gap=(GAP, 0.85), head=0.6
    )
    for k, quantity in enumerate(quantities):
        axes = sheet.axes(*divmod(k, 2))
        x = _placed(axes.xaxis, cut[name], PAIRED[0])
        for row, part in enumerate(parts):
            mean, error = (one.values for one in quantity.measured(part))
            colour, dots = COLOURS[row], _dots(size)
            if size <= MAX_ERROR_BARS:
                axes.errorbar(x, mean, error, fmt="none", ecolor=colour, elinewidth=0.6, capsize=0)
            axes.plot(x, mean, gid=MEASURED, ls="")  # The scale is chosen from this.
            marks = quantity.marks(part)
            draw_marks(axes, x, mean, marks, dots["ms"], colour, SHAPES[row])
            draw_rings(axes, x, mean, stopped_short(part), 2.2 * dots["ms"])
            # Outside the panel, a cross cannot be read as a number.
            lost = x[np.isnan(mean)]
            above, frame = np.full(lost.size, 1.04 + 0.04 * row), axes.get_xaxis_transform()
            axes.plot(lost, above, "x", color=colour, transform=frame, clip_on=False, **dots)
        choose_y_scale(axes, quantity)
        axes.set_ylabel(wrapped(quantity.label(cut), PAIRED[1]))
    if family != POINT:
        looks = zip(cut[family].values.tolist(), COLOURS, SHAPES, strict=False)
        sheet.legend(
            [
                Line2D(
                    [], [], ls="", color=c, marker=m, label=setting(family, v, cut[family].units)
                )
                for v, c, m in looks
            ]
        )
    return sheet.figure


def scatter_map(view: View, quantity: Quantity) -> Figure:
    """A triangle of panels, one for each pair of parameters. Each shows every point."""
    cut, names = view.cut(point=slice(None)), view.scattered[:MAX_MAPPED]
    mean, count = quantity.measured(cut)[0].values, len(names) - 1
    left_out, lost, marks = view.scattered[MAX_MAPPED:], np.isnan(mean), quantity.marks(cut)
    if mean.size > MAX_ERROR_BARS:  # So small a dot has room only for its colour.
        marks = np.where(lost, INCOMPLETE, "")
    notes = [
        view.averaging(cut, quantities=[quantity]),
        f"The points also differ in {', '.join(left_out)}." if left_out else "",
        *view.cautions(cut, ringed=True),
        key_to(marks),
    ]
    sheet = map_sheet(count, view.settings(POINT), notes)
    size = sheet.panel[0]
    colours, dots = colours_for(quantity, mean), _dots(mean.size)
    for (column, across), (row, up) in combinations(enumerate(names), 2):
        axes = sheet.axes(row - 1, column)
        x, y = _placed(axes.xaxis, cut[across], size), _placed(axes.yaxis, cut[up], 3 * size)
        edge = 0.3 if mean.size <= MAX_ERROR_BARS else 0  # A value of zero may be white.
        axes.scatter(
            x[~lost],
            y[~lost],
            (DISC * dots["ms"]) ** 2,
            colours.to_rgba(mean[~lost]),
            edgecolors="black",
            linewidths=edge,
            rasterized=dots["rasterized"],
        )
        _mark_discs(axes, x, y, marks, dots)
        draw_rings(axes, x, y, stopped_short(cut), 1.6 * DISC * dots["ms"])
        axes.tick_params(labelbottom=row == count, labelleft=column == 0)
        axes.xaxis.label.set_visible(row == count)
        axes.yaxis.label.set_visible(column == 0)
    colour_bar(sheet, quantity, view, colours, mean)
    return sheet.figure


def _mark_discs(axes: Axes, x: Array, y: Array, marks: Array, dots: dict[str, Any]) -> None:
    """The colour of a disc is its value, so an open one keeps a wide rim."""
    is_open, is_crossed = np.isin(marks, [UNDECIDED, DRIFTING]), marks == INCOMPLETE
    hole = 0.5 * DISC * dots["ms"]
    axes.plot(x[is_open], y[is_open], "o", ms=hole, mfc="white", mec="black", mew=0.2)
    draw_dots(axes, x, y, marks, dots["ms"], "black")
    axes.plot(x[is_crossed], y[is_crossed], "x", color="black", gid=INCOMPLETE, **dots)


def _dots(points: int) -> dict[str, Any]:
    return {
        "ms": min(4.5, max(1, 50 / points**0.5)),
        "ls": "",
        "rasterized": points > MOST_AS_VECTORS,
    }


def _placed(axis: Any, parameter: xr.DataArray, inches: float) -> Array:
    """Give an axis the scale on which the points lie most evenly, and return their places."""
    values, label = parameter.values, cell_scale(parameter).label
    if values.dtype.kind not in "if" or not np.isfinite(values).all():
        kinds, places = np.unique(values, return_inverse=True)
        scale = cell_scale(xr.DataArray(kinds, name=parameter.name, attrs=parameter.attrs))
        axis.set_ticks(*scale.ticks(room=int(0.7 * inches / CHARACTER)))
        axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, kinds.size - 0.5)})
        axis.set_label_text(label + ",\nnot to scale" if values.dtype.kind == "f" else label)
        return places
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    if 0 < 5 * low < high and middle < ((low * high) ** 0.5 + (low + high) / 2) / 2:
        margin = (high / low) ** 0.05
        name = axis.axis_name
        axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low / margin, high * margin)})
        log_ticks(axis, most=5 if high < 1e3 * low else max(2, int(inches / 0.5)))
    else:
        axis.set_major_locator(
            MaxNLocator(max(2, min(5, int(inches / 0.5))), integer=values.dtype.kind == "i")
        )
    axis.set_label_text(label)
    return values
