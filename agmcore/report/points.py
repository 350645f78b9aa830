"""The statistics of a sweep over `points` or `sample`, against one parameter and over two."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.precision import DRIFTING
from agmcore.arrays import Array
from agmcore.config.grid import POINT
from agmcore.report.marks import (
    BIASED,
    INCOMPLETE,
    SHAPES,
    draw_dots,
    draw_marks,
    draw_rings,
    key_to,
)
from agmcore.report.panels import PAIRED, each_of, family_key, map_sheet, paired_panels, set_ticks
from agmcore.report.scales import cell_scale, label_of
from agmcore.report.statistics import MEASURED, choose_y_scale, colour_bar, colours_for, subject
from agmcore.report.style import COLOURS, MOST_AS_VECTORS, fitted, log_ticks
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
    notes = [
        view.averaging(cut, " ± standard error" if size <= MAX_ERROR_BARS else "", quantities),
        *_about_axes(view, [name]),
        *view.cautions(cut, [quantity.variable for quantity in quantities], ringed=True),
        key_to(*(quantity.marks(cut) for quantity in quantities)),
        UNDEFINED if any(q.measured(cut)[0].isnull().any() for q in quantities) else "",
    ]
    label, keyed = label_of(cut[name]), "" if family == POINT else family
    sheet, panels = paired_panels(label, [quantity.label(cut.attrs) for quantity in quantities])
    for axes, quantity in zip(panels, quantities, strict=True):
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
    if keyed:
        sheet.legend(family_key(cut[keyed], is_joined=False))
    return view.captioned(sheet.figure, subject(quantities, label), notes, keyed, POINT)


def _about_axes(view: View, drawn: Sequence[str]) -> list[str]:
    """What a caption must say of a figure that has axes for these parameters."""
    others = [name for name in view.scattered if name not in drawn]
    is_unscaled = any(np.inf in view.means[name].values.tolist() for name in drawn)
    return [
        f"The points also differ in {each_of(view.means, others)}." if others else "",
        "An axis that reaches ∞ is not to scale." if is_unscaled else "",
    ]


def scatter_map(view: View, quantity: Quantity) -> Figure:
    """A triangle of panels, one for each pair of parameters. Each shows every point."""
    cut, names = view.cut(point=slice(None)), view.scattered[:MAX_MAPPED]
    mean, count = quantity.measured(cut)[0].values, len(names) - 1
    lost, marks = np.isnan(mean), quantity.marks(cut)
    if mean.size > MAX_ERROR_BARS:  # So small a dot has room only for its colour.
        marks = np.where(lost, INCOMPLETE, "")
    notes = [
        view.averaging(cut, quantities=[quantity]),
        *_about_axes(view, names),
        *view.cautions(cut, ringed=True),
        key_to(marks),
    ]
    sheet, over = map_sheet(count), each_of(cut, names)
    width, height = sheet.panel
    colours, dots = colours_for(quantity, mean), _dots(mean.size)
    for (column, across), (row, up) in combinations(enumerate(names), 2):
        axes = sheet.axes(row - 1, column)
        axes.set_xlabel(fitted(label_of(cut[across]), width))
        axes.set_ylabel(fitted(label_of(cut[up]), height))
        x, y = _placed(axes.xaxis, cut[across], width), _placed(axes.yaxis, cut[up], 3 * width)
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
    return view.captioned(sheet.figure, f"The {quantity}, over {over}", notes, "", POINT)


def _mark_discs(axes: Axes, x: Array, y: Array, marks: Array, dots: dict[str, Any]) -> None:
    """The colour of a disc is its value, so an open one keeps a wide rim."""
    is_open, is_crossed = np.isin(marks, [UNDECIDED, DRIFTING]), marks == INCOMPLETE
    hole = 0.5 * DISC * dots["ms"]
    axes.plot(x[is_open], y[is_open], "o", ms=hole, mfc="white", mec="black", mew=0.2)
    draw_dots(axes, x, y, marks, dots["ms"], "black")
    draw_marks(axes, x, y, np.where(marks == BIASED, BIASED, ""), hole, "black")
    axes.plot(x[is_crossed], y[is_crossed], "x", color="black", gid=INCOMPLETE, **dots)


def _dots(points: int) -> dict[str, Any]:
    return {
        "ms": min(4.5, max(1, 50 / points**0.5)),
        "ls": "",
        "rasterized": points > MOST_AS_VECTORS,
    }


def _placed(axis: Any, parameter: xr.DataArray, inches: float) -> Array:
    """Give an axis the scale on which the points lie most evenly, and return their places."""
    values = parameter.values
    if values.dtype.kind not in "if" or not np.isfinite(values).all():
        kinds, places = np.unique(values, return_inverse=True)
        scale = cell_scale(xr.DataArray(kinds, name=parameter.name, attrs=parameter.attrs))
        set_ticks(axis, scale, 0.7 * inches)
        axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, kinds.size - 0.5)})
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
    return values
