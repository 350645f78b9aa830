"""Recordings beside the sweep: the measures of all, and the nearest grid point of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from agmcore import theory
from agmcore.analysis.dimensionless import MEASURES, ordered_springs
from agmcore.analysis.ensemble import mean_and_error
from agmcore.arrays import Array
from agmcore.recordings.figures import marks
from agmcore.recordings.ranking import (
    NEAR_DEVIATION,
    NEAR_DISTANCE,
    RULE,
    cautions,
    headline,
    nearest,
    place_in_sweep,
)
from agmcore.recordings.references import adapted_ball_profile, expected, published_ranges
from agmcore.report.scales import plain
from agmcore.report.style import (
    COLOURS,
    GUIDE,
    MARKERS,
    MOST_AS_VECTORS,
    WIDE_RANGE,
    Sheet,
    log_ticks,
)

# Orange is the paper's, and black the theory's.
OWN_COLOURS = (*COLOURS[:4], COLOURS[5])


def measures(recordings: xr.Dataset, summary: xr.Dataset, grid: xr.Dataset) -> Figure:
    """Each dimensionless measure of the recordings, beside those of the grid points."""
    window = "the last half of its runs"
    if "t_start" in summary.attrs:
        window = f"{summary.t_start:g} ≤ t ≤ {summary.t_stop:g}"
    notes = [
        "Bars are 95% intervals, where there is one. A grey dot is a grid point's mean, for "
        f"{window}. The paper does not give N for its values."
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
        log_ticks(axes.xaxis)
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
        ([k], marks.RECORDING | {"color": colour, "marker": marker, "label": name})
        for k, colour, marker in zip(range(count), OWN_COLOURS, MARKERS, strict=False)
        for name in [plain(marks.name_of(recordings.isel(recording=k)))]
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
    ends = published_ranges().get(name)
    if ends:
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
        log_ticks(axis)


def _draw_legend(axes: Axes, looks: list[tuple[Any, marks.Look]]) -> None:
    keys = [
        *(Line2D([], [], **look) for _, look in looks),
        marks.key("grid point of the sweep", marks.SWEEP),
        marks.key("theory, as named above the panel", marks.THEORY),
        Patch(label="paper: range of its values", **marks.PUBLISHED_BAND),
        marks.key("paper: a row of Table 1", marks.PUBLISHED),
    ]
    axes.legend(handles=keys, loc="center left", bbox_to_anchor=(-0.25, 0.5))
    axes.set_axis_off()


NEAREST: marks.Look = {"color": COLOURS[1], "linestyle": "-"}
NEAR_COLOUR = "#ececec"
MOST_RANKS = 30
LOWEST_DENSITY = 1e-4


class Curve(NamedTuple):
    """A distribution or profile as it is drawn, with its theory."""

    variable: str
    x_label: str
    y_label: str
    theory_name: str
    theory: Callable[[Array], Array]


def _normal(x: Array, sigma: float = 1.0) -> Array:
    return np.exp(-((x / sigma) ** 2) / 2) / (np.sqrt(2 * np.pi) * sigma)


def _gaussian_swarm(r: Array) -> Array:
    sigma = theory.gaussian_width(1)
    return _normal(r, sigma) / (2 * np.pi * sigma**2)


CURVES = (
    Curve("velocity_pdf", "v_x in standard deviations", "probability density", "Gaussian", _normal),
    Curve(
        "acceleration_pdf", "a_x in standard deviations", "probability density", "Gaussian", _normal
    ),
    Curve("radial_density", "r / R_s", "share of samples per R_s³", "Gaussian", _gaussian_swarm),
    Curve(
        "radial_acceleration",
        "r / R_s",
        "outward acceleration · R_s / 2T",
        "fully adapted uniform ball",
        adapted_ball_profile,
    ),
)


def match(recording: xr.Dataset, summary: xr.Dataset, points: xr.Dataset) -> Figure:
    ranks = nearest(points, MOST_RANKS)
    top, runs = points.isel(ranks), summary.isel({axis: int(k[0]) for axis, k in ranks.items()})
    notes = [*place_in_sweep(points), *cautions(recording, points), RULE]
    notes.append("Bars and bands are one standard error.")
    title = f"{marks.name_of(recording)}: {headline(points)}".replace(" = ", "\xa0=\xa0")
    sheet = Sheet((3, 2), title, notes, panel=(2.9, 1.8), gap=(1.35, 0.8), head=0.6)
    _draw_ranking(sheet.axes(0, 0), top)
    _draw_deviations(sheet.axes(0, 1), top.deviation.isel(rank=0))
    for k, curve in enumerate(CURVES):
        axes = sheet.axes(*divmod(k + 2, 2))
        _draw_curve(axes, curve, recording.sel(space="x"), runs.sel(space="x"))
    sheet.legend(
        [
            marks.key("recording", marks.RECORDING),
            marks.key("first grid point of the ranking", NEAREST),
            marks.key("theory", marks.THEORY),
        ]
    )
    return sheet.figure


def _draw_ranking(axes: Axes, top: xr.Dataset) -> None:
    rank, distance, near = np.arange(1, top.sizes["rank"] + 1), top.distance.values, top.near.values
    axes.axhspan(0, NEAR_DISTANCE, color=NEAR_COLOUR, linewidth=0)
    axes.plot(rank[near], distance[near], "o", color=GUIDE)
    axes.plot(rank[~near], distance[~near], "o", color=GUIDE, markerfacecolor="white")
    axes.plot(1, distance[0], "o", color=NEAREST["color"], mfc=None if near[0] else "white")
    marks.remark(axes, "filled: near")
    axes.set(xlabel="rank of the grid point", ylabel="distance", xlim=(0.3, rank[-1] + 0.7))
    axes.set_ylim(0, 1.1 * max(distance.max(), NEAR_DISTANCE))
    axes.locator_params("x", integer=True, min_n_ticks=1)


def _draw_deviations(axes: Axes, deviation: xr.DataArray) -> None:
    axes.axvspan(-NEAR_DEVIATION, NEAR_DEVIATION, color=NEAR_COLOUR, linewidth=0, zorder=0)
    axes.barh(deviation.measure.values, deviation.values, 0.6, color=NEAREST["color"])
    axes.axvline(0, color=GUIDE, linewidth=0.6)
    reach = 1.1 * max(abs(deviation.values).max(), NEAR_DEVIATION)
    axes.set(xlabel="grid point less recording, in standard errors", xlim=(-reach, reach))
    axes.tick_params("y", labelsize=8)
    axes.invert_yaxis()


def _draw_curve(axes: Axes, curve: Curve, recording: xr.Dataset, runs: xr.Dataset) -> None:
    is_density = curve.variable != "radial_acceleration"

    def scaled(statistics: xr.Dataset, suffix: str = "") -> xr.DataArray:
        values, T = statistics[curve.variable + suffix], statistics.kinetic_energy
        return values if is_density else values * statistics.R_s / (2 * T.where(T > 0))

    measured = scaled(recording).where(scaled(recording, "_error").notnull())
    mean, error = mean_and_error(scaled(runs))
    x = measured[measured.dims[0]].values
    if is_density:
        measured, mean = measured.where(measured > 0), mean.where(mean > 0)
        axes.set(yscale="log", ylim=(LOWEST_DENSITY, 3))
    axes.errorbar(
        x,
        measured,
        scaled(recording, "_error"),
        elinewidth=0.6,
        capsize=0,
        ms=2.5,
        **marks.RECORDING,
    )
    axes.plot(x, mean, **NEAREST)
    axes.fill_between(x, mean - error, mean + error, color=NEAREST["color"], alpha=0.25, lw=0)
    axes.plot(x, curve.theory(x), scalex=False, **marks.THEORY)
    marks.remark(axes, f"- - {curve.theory_name}")
    axes.set(xlabel=curve.x_label, ylabel=curve.y_label)
