"""Accelerations and velocities in simulated swarms."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.stats import norm

from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.intervals import Interval
from agmcore.report.style import panels
from agmcore.studies.paper import estimates
from agmcore.studies.paper.estimates import jackknife
from agmcore.studies.paper.evidence import PROFILE_SIZES, Evidence, horizontal, sweep_caption
from agmcore.studies.paper.figures import drawing as d

HORIZONTAL = "The x and y components are averaged."
INTERVAL = "Mean over replicates, with its 95% interval."
EACH_RUN = "the mean of each run's own kurtosis, which is biased low in small swarms."
HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "linestyle": "--", "linewidth": 0.9}
ASIDE = 1.025  # a factor on N, so that two error bars do not hide each other
VELOCITY_KURTOSIS = "excess kurtosis of $v_x$"
CORE = 0.8  # in R_s: as far as the claim of a linear force reaches
DOT: dict[str, Any] = {"marker": "o", "markersize": 2, "color": "black", "linestyle": ""}
STAR: dict[str, Any] = DOT | {
    "marker": "*",
    "markersize": 9,
    "markerfacecolor": "white",
    "markeredgewidth": 0.6,
}


def acceleration_profile(e: Evidence) -> Figure:
    figure, ((whole, core, spring),) = panels(1, 3)
    figure.set_figwidth(7.6)
    for k, N in enumerate(PROFILE_SIZES):
        runs = e.profiled.sel(N=N)
        x, profile = runs.scaled_position * runs.R_s.mean(), _pooled_profile(runs)
        d.intervals(whole, x, profile, k, label=f"$N$ = {N}", markersize=2, lw=0.8, capsize=0)
        near = abs(runs.scaled_position) < CORE
        d.intervals(core, x[near], profile.at(near), k, ms=3, capsize=0)
    for axes, title in ((whole, "The whole swarm"), (core, "Near the centre")):
        axes.set(title=title, xlabel="position $x$ (L)", ylabel="mean $a_x$ (L T⁻²)")
        d.level(axes)
    whole.legend()
    d.intervals(spring, e.size.N, jackknife(e.size.K), 0, color="black")
    spring.set(title="Spring constant", ylabel="$K$ (T⁻²)")
    d.size_axis(spring, e.size.N)
    return d.finish(figure, [whole, core, spring], f"{INTERVAL} {HORIZONTAL}", e.size)


def _pooled_profile(runs: xr.Dataset) -> Interval:
    """Over the samples of all runs, in the bins that most runs reach."""
    weight = runs.position_pdf
    weighted = (weight * runs.acceleration_profile).where(weight != 0, 0)
    sums = xr.Dataset({"total": horizontal(weighted), "weight": horizontal(weight)})
    reached = (sums.weight > 0).mean("replicate") > 0.5
    return jackknife(sums.where(reached), lambda mean: mean.total / mean.weight)


def distributions(e: Evidence) -> Figure:
    figure, (row,) = panels(1, 2, sharey=True)
    # The profiled swarms keep the colours of their profiles, and the smallest takes the next.
    colours = {e.size.N.values[0]: len(PROFILE_SIZES)} | {N: k for k, N in enumerate(PROFILE_SIZES)}
    runs, score = e.size.reindex(N=list(colours)), e.size.score
    for axes, name in zip(row, ("acceleration", "velocity"), strict=True):
        for N, k in colours.items():
            mean, error = mean_and_error(horizontal(runs[f"{name}_pdf"].sel(N=N)))
            look = d.look(k) | {"markersize": 2.5, "markevery": (k, len(colours))}
            axes.plot(score, mean.where(mean > 0), label=f"$N$ = {N}", lw=0.9, **look)
            axes.fill_between(
                score, mean - error, mean + error, color=look["color"], alpha=0.25, lw=0
            )
        axes.plot(score, norm.pdf(score), label="Gaussian", **d.GUIDE_LINE)
        axes.set(title=name.capitalize(), xlabel=f"${name[0]}_x$, in standard deviations")
    row[0].set(yscale="log", ylim=(1e-5, 1.5), ylabel="probability density")
    row[1].set_xlim(-5, 5)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    note = "Each run is standardised alone. Mean ± standard error (shaded) over replicates."
    return d.finish(figure, row, f"{note} {HORIZONTAL}", e.size)


def kurtosis(e: Evidence) -> Figure:
    figure, (row,) = panels(1, 2)
    same_force = e.strength.reindex(C=[e.size.C.item()]).squeeze("C")
    for axes, name in zip(row, ("velocity", "acceleration"), strict=True):
        for k, runs in enumerate((e.size, same_force)):
            window = f"$t$ = {runs.t_start:g} to {runs.t_stop:g}"
            pooled = estimates.pooled_kurtosis(runs, name)
            each_run = jackknife(horizontal(runs[f"kurtosis_{name}"]))
            d.intervals(axes, runs.N * ASIDE, pooled, k, label=f"pooled, {window}")
            d.intervals(axes, runs.N / ASIDE, each_run, k, label=f"each run, {window}", **HOLLOW)
        axes.set(title=name.capitalize(), ylabel=f"excess kurtosis of ${name[0]}_x$")
        d.level(axes)
        d.size_axis(axes, e.size.N)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    note = (
        "Pooled: from moments averaged over replicates, which is high if runs differ in energy. "
        f"Each run: {EACH_RUN} Bars are 95% intervals. {HORIZONTAL}"
    )
    return d.finish(figure, row, note, e.size, same_force)


def kurtosis_map(e: Evidence) -> Figure:
    """The kurtosis over the grid, with a map for each strength C."""
    runs, strengths = e.strength, e.strength.C.values
    figure, grid = panels(strengths.size // 3 + 1, 3)
    figure.set_size_inches(7.4, 2.2 * len(grid) + 0.4)
    *maps, trend = used = grid.flat[: strengths.size + 1]
    for unused in grid.flat[len(used) :]:
        unused.remove()

    values = horizontal(runs.kurtosis_velocity_series)
    estimate, scale = jackknife(values), SymLogNorm(0.3, vmin=-10, vmax=10, linscale=0.7)
    unresolved = ~estimate.is_outside(0, 0)
    for axes, C in zip(maps, strengths, strict=True):
        mesh = _cells(axes, runs, estimate.value.sel(C=C), scale)
        _mark(axes, unresolved.sel(C=C), DOT)
        axes.set(title=f"$C$ = {C:g}", ylabel="number of midges $N$")

    rise = estimates.kurtosis_trend(values)
    _cells(trend, runs, rise.value, scale)
    _mark(trend, ~rise.is_outside(0, 0), DOT)
    changes_sign = (estimate.high.isel(N=0) < 0) & (estimate.low.isel(N=-1) > 0)
    _mark(trend, changes_sign & (rise.low > 0), STAR)
    trend.set(title=r"Slope on $\ln N$", ylabel="strength $C$ (L³ T⁻²)")

    ticks = [-10, -3, -1, -0.3, 0, 0.3, 1, 3, 10]
    label = f"{VELOCITY_KURTOSIS}, or its slope"
    bar = figure.colorbar(mesh, ax=used.tolist(), label=label, extend="max", aspect=30)
    bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    bar.minorticks_off()
    keys = [
        Line2D([], [], label="sign not resolved at 95%", **DOT),
        Line2D([], [], label="the paper's trend: rises with $N$, from below zero to above", **STAR),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    note = f"In consecutive windows of time, {EACH_RUN} {HORIZONTAL}"
    return d.finish(figure, used, note, sweep_caption(runs, window=False))


def _cells(axes: Axes, runs: xr.Dataset, values: xr.DataArray, scale: SymLogNorm) -> QuadMesh:
    """A row for each value of the axis that is not time."""
    values = values.transpose(..., "time")
    rows = values[values.dims[0]].values
    axes.set_yticks(range(rows.size), [f"{row:g}" for row in rows])
    axes.set_xlabel("time $t$ (T)")
    edges = np.linspace(0, runs.t_end, runs.time.size + 1), np.arange(rows.size + 1) - 0.5
    return axes.pcolormesh(*edges, values, norm=scale, cmap="RdBu_r")


def _mark(axes: Axes, where: xr.DataArray, look: dict[str, Any]) -> None:
    rows, columns = np.nonzero(where.transpose(..., "time").values)
    axes.plot(where.time[columns], rows, **look)
