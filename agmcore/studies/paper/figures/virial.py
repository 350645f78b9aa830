"""The virial relation and closest approach.

One marker pins R_s, so what the paper draws against R_s is drawn twice: against N under one
marker, and against R_s as the marker grows.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agmcore import theory
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.intervals import Interval
from agmcore.report.style import GUIDE, panels
from agmcore.studies.paper import estimates
from agmcore.studies.paper.evidence import Evidence, frozen_caption
from agmcore.studies.paper.figures import drawing as d

ENERGY = "energy (L² T⁻²)"
KINETIC, POTENTIAL = r"kinetic, $\bar T$", r"potential, $-\bar W/2$"
DIAGONAL, OFF_DIAGONAL = ("xx", "yy", "zz"), ("xy", "xz", "yz")
REGIONS = {"$r < R_s/2$": 0.5, "$r < R_s$": 1, "all": None}
SPREAD = "Mean ± standard deviation of single runs, set apart sideways. Model units L and T."


def stationarity(e: Evidence) -> Figure:
    figure, (row,) = panels(1, 2)
    for axes, (runs, x) in zip(row, _both_ways(e, row), strict=True):
        for k, name in enumerate(DIAGONAL + OFF_DIAGONAL):
            ratio = _component(runs.stationarity_tensor, name) / runs.angular_momentum
            _spread(axes, _shifted(x, k - 2.5), ratio, k, label=f"${name}$", capsize=0)
        d.level(axes)
        axes.set_ylabel(r"$\bar M^{ij}$ / angular momentum")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return d.finish(figure, row, SPREAD, e.virial, e.flying)


def virial_total(e: Evidence) -> Figure:
    """The two sides of the virial balance, in the laboratory and in the model."""
    figure, grid = panels(2, 2, sharey="row")
    measured = theory.published()
    laboratory = measured.minus_half_potential / measured.kinetic_energy
    error = laboratory * np.hypot(
        measured.minus_half_potential_error / measured.minus_half_potential,
        measured.kinetic_energy_error / measured.kinetic_energy,
    )
    for (energy, ratio), (runs, x) in zip(grid.T, _both_ways(e, grid[0], grid[1]), strict=True):
        _energies(energy, x, runs.kinetic_energy, runs.potential_energy)
        d.intervals(ratio, x, estimates.virial_ratio(runs), 2, label="simulated")
        ratio.axhspan(
            laboratory - error, laboratory + error, color=GUIDE, alpha=0.3, lw=0, label="laboratory"
        )
        d.level(ratio, 1)
    grid[0, 0].set_ylabel(ENERGY)
    _from_zero(grid[0, 0])
    grid[1, 0].set_ylabel(r"virial ratio, $-\bar W/2\bar T$")
    grid[0, 0].legend(loc="lower right")
    grid[1, 0].legend(loc="center right")
    note = (
        "(c, d) 95% intervals. The laboratory's band comes from its published energies and errors."
    )
    return d.finish(figure, grid, f"(a, b) {d.STANDARD_ERROR}", note, e.virial, e.flying)


def virial_diagonal(e: Evidence) -> Figure:
    figure, grid, cells = _tensor_panels(e, DIAGONAL)
    for axes, x, kinetic, potential in cells:
        _energies(axes, x, kinetic, potential)
    _from_zero(grid[0, 0])
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return d.finish(figure, grid, d.STANDARD_ERROR, e.virial, e.flying)


def virial_off_diagonal(e: Evidence) -> Figure:
    figure, grid, cells = _tensor_panels(e, OFF_DIAGONAL)
    for axes, x, kinetic, potential in cells:
        _spread(axes, _shifted(x, -1), kinetic, 1, label=KINETIC)
        _spread(axes, _shifted(x, 1), -potential / 2, 0, label=POTENTIAL)
        d.level(axes)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return d.finish(figure, grid, SPREAD, e.virial, e.flying)


def virial_cutoffs(e: Evidence) -> Figure:
    """The kinetic and the potential energy within several distances of the centre."""
    figure, grid = panels(2, 2)
    (kinetic, potential), (frozen, slopes) = grid
    runs = e.flying
    for k, (name, cutoff) in enumerate(REGIONS.items()):
        T, W = _within(runs, cutoff)
        d.means(kinetic, runs.R_s, T, k + 2, label=name)
        d.means(potential, runs.R_s, -W / 2, k + 2, label=name)
    kinetic.set(title="Flying swarms: kinetic", xlabel=d.RADIUS, ylabel=r"$\bar T$ (L² T⁻²)")
    potential.set(title="Flying swarms: potential", xlabel=d.RADIUS, ylabel=r"$-\bar W/2$ (L² T⁻²)")
    _from_zero(kinetic)
    kinetic.legend(loc="lower right")

    for k, (interaction, power) in enumerate({"adaptive": 1, "newtonian": 2}.items()):
        balls = e.frozen_shape("ball", interaction)
        d.frozen(frozen, balls, balls.potential_energy, k)
        d.power_law(frozen, balls.R_s.mean("replicate"), 1, power)
    frozen.set(title="Frozen balls of one density", ylabel=r"$\bar W$ over that of the smallest")
    frozen.legend()
    for axes in (kinetic, potential, frozen):
        d.logarithmic(axes, "x" if axes is kinetic else "xy")

    _exponents(slopes, e)
    note = "(d) 95% intervals, and the laboratory's published errors. (a, b) With repulsion."
    notes = f"(a–c) {d.STANDARD_ERROR}", note, e.marker.isel(N=-1), frozen_caption(e.frozen)
    return d.finish(figure, grid, *notes)


def _exponents(axes: Axes, e: Evidence) -> None:
    places = np.arange(len(REGIONS))
    swarms = {"with repulsion": e.flying, "without": e.flying_without_repulsion}
    for k, (name, runs) in enumerate(swarms.items()):
        slopes = [estimates.radius_exponent(runs, -_within(runs, c)[1]) for c in REGIONS.values()]
        estimate = Interval(*map(np.array, zip(*slopes, strict=True)))
        d.intervals(axes, places + 0.15 * (k - 1), estimate, 5 * k, label=name, linestyle="")
    measured = theory.published()
    published = measured.potential_slope, measured.potential_slope_error
    axes.errorbar(places[:2] + 0.15, *published, linestyle="", label="laboratory", **d.look(6))
    for power, name in ((1, "adaptive"), (2, "Newtonian")):
        axes.axhline(power, **d.GUIDE_LINE)
        axes.text(2.45, power + 0.04, f"{name} ball", color=GUIDE, ha="right", size=8)
    axes.set_xticks(places, REGIONS)
    axes.set(title="Exponents", ylabel=r"log–log slope of $-\bar W$ on $R_s$", xlim=(-0.5, 2.5))
    axes.set_ymargin(0.2)
    axes.legend(loc="lower left", frameon=True, handletextpad=0.2, labelspacing=0.2, borderpad=0.3)


def _within(runs: xr.Dataset, cutoff: float | None) -> tuple[xr.DataArray, xr.DataArray]:
    """Kinetic and potential energy."""
    if cutoff is None:
        return runs.kinetic_energy, runs.potential_energy
    part = runs.sel(cutoff=cutoff)
    return part.kinetic_energy_within, part.potential_energy_within


def closest_approach(e: Evidence) -> Figure:
    figure, ((by_size, by_radius),) = panels(1, 2)
    runs = e.virial
    d.means(by_size, runs.N, runs.d_nn, 0, label=r"nearest neighbour, $d_\mathrm{nn}$")
    d.means(by_size, runs.N, runs.d_min, 1, label=r"closest pair, $d_\mathrm{min}$")
    by_size.plot(runs.N, _predicted_approach(runs), label="paper's estimate", **d.GUIDE_LINE)
    by_size.set(title="One marker", ylabel="distance (L)")
    d.size_axis(by_size, runs.N)
    d.logarithmic(by_size, "y")

    for k, N in enumerate(e.marker.N.values):
        runs = e.repelled.sel(N=N)
        d.means(by_radius, runs.R_s, runs.d_nn, k + 2, label=f"$N$ = {N}")
        line = d.GUIDE_LINE | {"color": d.look(k + 2)["color"]}
        by_radius.plot(runs.R_s.mean("replicate"), _predicted_approach(runs), **line)
    by_radius.set(title="As the marker grows", xlabel=d.RADIUS, ylabel=r"$d_\mathrm{nn}$ (L)")
    d.logarithmic(by_radius)
    by_size.legend(loc="lower left")
    by_radius.set_ymargin(0.2)
    by_radius.legend(loc="lower right", ncols=3, columnspacing=0.8, handletextpad=0.3)
    note = "Dashed: √(β/E) for E = T + |W|, with β fitted to each curve."
    return d.finish(figure, [by_size, by_radius], d.STANDARD_ERROR, note, e.virial, e.repelled)


def _predicted_approach(runs: xr.Dataset) -> xr.DataArray:
    shape = (runs.kinetic_energy + abs(runs.potential_energy)).mean("replicate") ** -0.5
    return shape * np.exp(np.mean(np.log(runs.d_nn.mean("replicate") / shape)))


def _both_ways(e: Evidence, *rows: Any) -> list[tuple[xr.Dataset, xr.DataArray]]:
    """Each sweep and its abscissa. A row is a pair of panels, for N and for R_s."""
    R_s = e.flying.R_s.mean("replicate")
    for by_size, by_radius in rows:
        by_size.set_title("One marker")
        d.size_axis(by_size, e.virial.N)
        by_radius.set(title="As the marker grows", xlabel=d.RADIUS)
        by_radius.update_datalim([(x, 0) for x in R_s.dropna("R_marker").values], updatey=False)
        d.logarithmic(by_radius, "x")
    return [(e.virial, e.virial.N), (e.flying, R_s)]


def _tensor_panels(e: Evidence, names: tuple[str, ...]) -> tuple[Figure, Any, list[Any]]:
    """A column for each component. A cell is its axes, abscissa, and kinetic and potential part."""
    figure, grid = panels(2, 3, sharey=True)
    figure.set_size_inches(6.8, 4.6)
    cells = []
    for row, (runs, x) in zip(grid, _both_ways(e, *grid.T), strict=True):
        row[0].set_ylabel(ENERGY)
        for axes, name in zip(row, names, strict=True):
            axes.set_title(f"${name}$, {axes.get_title().lower()}")
            tensors = runs.kinetic_tensor, runs.potential_tensor
            cells.append((axes, x, *(_component(tensor, name) for tensor in tensors)))
    return figure, grid, cells


def _component(tensor: xr.DataArray, name: str) -> xr.DataArray:
    return tensor.sel(space=name[0], space_2=name[1])


def _energies(axes: Axes, x: xr.DataArray, kinetic: xr.DataArray, potential: xr.DataArray) -> None:
    d.means(axes, x, kinetic, 1, label=KINETIC, markerfacecolor="none", markersize=8, ls="")
    d.means(axes, x, -potential / 2, 0, label=POTENTIAL)


def _from_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.12 * axes.get_ylim()[1])


def _shifted(x: xr.DataArray, steps: float) -> xr.DataArray:
    """Along a logarithmic axis, by steps that are small beside its range."""
    return x * (x.max() / x.min()) ** (0.017 * steps)


def _spread(axes: Axes, x: xr.DataArray, runs: xr.DataArray, k: int, **options: Any) -> None:
    mean, error = mean_and_error(runs)
    deviation = error * runs.count("replicate") ** 0.5
    axes.errorbar(x, mean, deviation, ls="", elinewidth=0.9, markersize=3, **d.look(k), **options)
