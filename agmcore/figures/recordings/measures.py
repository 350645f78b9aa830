"""The dimensionless measures: recordings, sweep, theory and published values together."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agmcore import theory
from agmcore.analysis.ensemble import mean_and_error
from agmcore.figures.recordings import marks
from agmcore.figures.style import COLOURS, MARKERS
from agmcore.figures.sweep.sheet import WIDE_RANGE, Sheet
from agmcore.recordings.measures import MEASURES, ordered_springs
from agmcore.recordings.references import expected, published_ranges

# Orange is the paper's, and black the theory's.
OWN_COLOURS = (*COLOURS[:4], COLOURS[5])
MOST_AS_VECTORS = 5000


def measures(recordings: xr.Dataset, summary: xr.Dataset, grid: xr.Dataset) -> Figure:
    notes = [
        "Bars are 95% intervals, where there is one. A grey dot is a grid point's mean, for "
        f"{summary.t_start:g} ≤ t ≤ {summary.t_stop:g}. The paper does not give N for its values."
    ]
    title = "Recordings beside the sweep, the theory and the paper, without units"
    sheet = Sheet((3, 3), title, notes, panel=(2.6, 1.9), gap=(1.05, 0.8))
    looks = _looks(recordings)
    N = grid.N.broadcast_like(grid.replicates)
    counts = np.r_[N.values.ravel(), recordings.individuals.values]
    span = np.geomspace(counts.min() / 1.2, counts.max() * 1.2)

    for k, (name, (long_name, definition)) in enumerate(MEASURES.items()):
        axes = sheet.axes(*divmod(k, 3))
        _draw_sweep(axes, N, grid[name])
        for index, look in looks:
            part = recordings.isel(recording=index)
            reach = marks.half_width(part[f"{name}_interval"])
            axes.errorbar(part.individuals, part[name], reach, elinewidth=0.8, **look)
        _draw_references(axes, name, span)
        axes.set(xscale="log", xlim=span[[0, -1]], xlabel="individuals N")
        axes.set_ylabel(f"{long_name}\n{definition}")
        marks.log_ticks(axes.xaxis)
        if np.abs(axes.get_ylim()).max() > WIDE_RANGE:
            marks.compress_tails(axes)

    axes = sheet.axes(2, 1)
    _draw_sweep(axes, grid.elongation, mean_and_error(ordered_springs(summary).K_ratio)[0])
    _draw_shapes(axes, recordings, looks)
    _draw_legend(sheet.axes(2, 2), looks)
    return sheet.figure


def _looks(recordings: xr.Dataset) -> list[tuple[Any, marks.Look]]:
    """Which recordings are drawn how: each in its own way, while the colours last."""
    count = recordings.sizes["recording"]
    if count > len(OWN_COLOURS):
        look = {"label": f"{count:,} recordings", "markersize": 3, "alpha": 0.7}
        return [(slice(None), marks.RECORDING | look)]
    return [
        ([k], marks.RECORDING | {"color": colour, "marker": marker, "label": marks.name_of(one)})
        for k, colour, marker in zip(range(count), OWN_COLOURS, MARKERS, strict=False)
        for one in [recordings.isel(recording=k)]
    ]


def _draw_sweep(axes: Axes, x: xr.DataArray, y: xr.DataArray) -> None:
    axes.plot(
        x.values.ravel(), y.values.ravel(), rasterized=x.size > MOST_AS_VECTORS, **marks.SWEEP
    )


def _draw_references(axes: Axes, name: str, N: np.ndarray) -> None:
    curves = expected(N).get(name, {})
    styles = zip(curves.items(), (marks.THEORY, marks.SECOND_THEORY), ("- -", "···"), strict=False)
    labels = []
    for (label, values), look, sign in styles:
        axes.plot(N, np.broadcast_to(values, N.shape), **look)
        labels.append(f"{sign} {label}")
    marks.remark(axes, "   ".join(labels))
    if ends := published_ranges().get(name):
        axes.axhspan(*ends, **marks.PUBLISHED_BAND)


def _draw_shapes(axes: Axes, recordings: xr.Dataset, looks: list[tuple[Any, marks.Look]]) -> None:
    for index, look in looks:
        part = recordings.isel(recording=index)
        up, across = (marks.half_width(part[f"{k}_interval"]) for k in ("K_ratio", "elongation"))
        axes.errorbar(part.elongation, part.K_ratio, up, across, elinewidth=0.8, **look)
    paper = theory.published()
    axes.plot(paper.eta_2, paper.K[:, 0] / paper.K[:, 2], **marks.PUBLISHED)
    eta = np.geomspace(1, axes.get_xlim()[1])
    axes.plot(eta, theory.spring_ratios(1, eta)[1], **marks.THEORY)
    marks.remark(axes, "- - uniform prolate spheroid")
    axes.set(xscale="log", yscale="log", xlabel="elongation I1 / I3")
    axes.set_ylabel("ratio of spring constants\nK1 / K3")
    # An interval may reach below 1, where no ratio can lie.
    axes.set(xlim=(0.95, None), ylim=(0.9, None))
    for axis in (axes.xaxis, axes.yaxis):
        marks.log_ticks(axis)


def _draw_legend(axes: Axes, looks: list[tuple[Any, marks.Look]]) -> None:
    keys = [
        *(axes.plot([], [], **look)[0] for _, look in looks),
        marks.key("grid point of the sweep", marks.SWEEP),
        marks.key("theory, as named above the panel", marks.THEORY),
        Patch(label="paper: range of its values", **marks.PUBLISHED_BAND),
        marks.key("paper: a row of Table 1", marks.PUBLISHED),
    ]
    axes.legend(handles=keys, loc="center left", bbox_to_anchor=(-0.25, 0.5))
    axes.set_axis_off()
