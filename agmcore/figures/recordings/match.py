"""One recording beside its nearest grid point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agmcore import theory
from agmcore.analysis.bins import Array
from agmcore.analysis.ensemble import mean_and_error
from agmcore.figures.recordings import marks
from agmcore.figures.style import COLOURS, GUIDE
from agmcore.figures.sweep.sheet import Sheet
from agmcore.recordings.ranking import NEAR_DEVIATION, NEAR_DISTANCE, nearest
from agmcore.recordings.references import adapted_ball_profile
from agmcore.recordings.verdict import RULE, cautions, headline

NEAREST: marks.Look = {"color": COLOURS[1], "linestyle": "-"}
NEAR_COLOUR = "#ececec"
MOST_RANKS = 30
LOWEST_DENSITY = 1e-4


class Curve(NamedTuple):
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
    notes = [*cautions(recording, points), RULE, "Bars and bands are one standard error."]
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
