"""Heat maps of one statistic over every pair of swept axes, on one colour scale."""

from itertools import combinations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agmcore.analysis.bins import Array
from agmcore.figures.sweep.labels import cell_scale
from agmcore.figures.sweep.quantities import Quantity
from agmcore.figures.sweep.ranges import Range
from agmcore.figures.sweep.sheet import CHARACTER, Sheet
from agmcore.figures.sweep.view import View, failed_runs

UNDEFINED_COLOUR = "#999999"
MAX_MARKED_CELLS = 40  # along an axis; smaller cells would vanish under a mark


def heat_maps(view: View, quantity: Quantity) -> Figure:
    """A triangle of panels, one for each pair."""
    cuts = {
        (x, y): view.cut(**{x: slice(None), y: slice(None)}).transpose(y, x, ...)
        for x, y in combinations(view.swept, 2)
    }
    measured = {
        pair: [part.values for part in quantity.measured(cut)] for pair, cut in cuts.items()
    }
    failed = {pair: failed_runs(cut).values > 0 for pair, cut in cuts.items()}
    means = np.concatenate([mean.ravel() for mean, _ in measured.values()])
    has_errors = view.summary.sizes["replicate"] > 1
    notes = [
        view.averaging(),
        f"Window {view.window()}.",
        "Dots: within two standard errors of zero." * (quantity.signed and has_errors),
        "Crosses: failed runs are left out." * any(cells.any() for cells in failed.values()),
        "Grey: undefined." * bool(np.isnan(means).any()),
    ]
    count = len(view.swept) - 1
    title = view.settings(*view.swept) if count == 1 else view.settings()
    if count > 1:
        title = f"Where a panel does not vary them: {title}"
    size = max(1.5, 3.4 / count**0.5)
    sheet = Sheet(
        (count, count), title, notes, panel=(size, 0.8 * size), gap=(0.15, 0.15), head=0.1, side=1.1
    )
    values = Range.of(means, quantity.signed)
    centred = quantity.signed or bool(values and values.low < 0)
    colours = colormaps["RdBu_r" if centred else "viridis"].with_extremes(bad=UNDEFINED_COLOUR)
    norm = (values or Range(0, 1)).norm(centred)

    for (x, y), (mean, error) in measured.items():
        row, column = view.swept.index(y) - 1, view.swept.index(x)
        axes = sheet.axes(row, column)
        image = axes.imshow(
            mean, colours, norm, aspect="auto", origin="lower", interpolation="none"
        )
        _mark(axes, quantity.signed & (abs(mean) < 2 * error) & ~failed[x, y], ".")
        _mark(axes, failed[x, y], "X")
        axes.set(xticks=[], yticks=[])
        if row == count - 1:
            scale = cell_scale(view.summary[x])
            room = size / CHARACTER * (1 - 1 / len(scale.values)) * 1.05
            axes.set_xticks(*scale.ticks(int(room)))
            axes.set_xlabel(scale.label)
        if column == 0:
            scale = cell_scale(view.summary[y])
            axes.set_yticks(*scale.ticks(int(size / CHARACTER * 1.2)))
            axes.set_ylabel("" if isinstance(scale.values[0], str) else scale.label)
    bar = sheet.figure.colorbar(image, sheet.side_axes(), label=quantity.label)
    if values:
        values.set_ticks(bar.ax.yaxis)
    else:
        bar.set_ticks([])
    return sheet.figure


def _mark(axes: Axes, cells: Array, marker: str) -> None:
    if cells.any() and max(cells.shape) <= MAX_MARKED_CELLS:
        rows, columns = np.nonzero(cells)
        size = min(6, 80 / max(cells.shape))
        axes.plot(columns, rows, marker, color="black", markersize=size, mec="white", mew=0.5)
