"""Single runs. Each is picked by a stated rule, never for its looks."""

import math
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from scipy.interpolate import CubicHermiteSpline

from agmcore.analysis.ensemble import mean_and_error
from agmcore.arrays import Array
from agmcore.report.style import COLOURS, GUIDE, panels
from agmcore.studies.paper.evidence import Evidence, settings
from agmcore.studies.paper.figures import drawing as d

VIEWS = {"From above": [0, 1], "From the side": [0, 2]}
POINTS_PER_FRAME = 3
MOST_FRAMES = 1000  # More would only blacken a panel.
ELLIPSOID_N, ELLIPSOID_FRAMES = 7, 50  # The paper shows a swarm of 7.
SMOOTHED = "Lines are cubics through the stored positions and velocities."


def sample_track(e: Evidence) -> Figure:
    figure, row = _two_views()
    point = e.fragments.isel(N=-1, R_r=-1, R_marker=0)
    run = e.run("fragments", point)
    if run is None:
        return _failed(figure, row, point)
    time, x = _smooth(run.sel(time=slice(point.t_start, point.t_stop)).isel(individual=[0]))
    for axes, (title, plane) in zip(row, VIEWS.items(), strict=True):
        points = x[:, plane, 0]
        steps: Any = np.stack([points[:-1], points[1:]], axis=1)
        track = LineCollection(steps, array=time[1:], cmap="viridis", lw=1, capstyle="round")
        axes.add_collection(track)
        _marker(axes, run.R_marker)
        _frame(axes, title, plane)
    figure.colorbar(track, ax=row.tolist(), label="time $t$ (T)", shrink=0.9)
    note = f"One midge. Dashed: the marker's radius. {SMOOTHED}"
    return d.finish(figure, row, note, f"{settings(point)}; the first replicate.")


def swarm_ellipsoid(e: Evidence) -> Figure:
    """A swarm with its ellipsoid of inertia."""
    figure, row = _two_views()
    point = e.size.sel(N=ELLIPSOID_N, method="nearest")
    run = e.run("size", point)
    if run is None:
        return _failed(figure, row, point)
    time, x = _smooth(
        run.sel(time=slice(point.t_start, None)).isel(time=slice(ELLIPSOID_FRAMES + 1))
    )
    r = x - x.mean(axis=2, keepdims=True)
    # A uniform ellipsoid's squared semi-axes are five times its second moments.
    shape = 5 * np.einsum("tin,tjn->ij", r, r) / r[:, 0].size
    for axes, (title, plane) in zip(row, VIEWS.items(), strict=True):
        squares, directions = np.linalg.eigh(shape[np.ix_(plane, plane)])
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        look: dict[str, Any] = {"facecolor": "#f0f0f0", "edgecolor": "black", "linewidth": 0.9}
        axes.add_patch(Ellipse((0, 0), *2 * np.sqrt(squares), angle=angle, **look))
        axes.plot(*r[:, plane].swapaxes(0, 1), linewidth=0.8, marker="o", markevery=[-1])
        _frame(axes, title, plane)
    reach = 1.05 * max(abs(r).max(), np.sqrt(shape.diagonal().max()))
    row[0].set(xlim=(-reach, reach), ylim=(-reach, reach))
    semi_axes = ", ".join(f"{a:.1f}" for a in np.sqrt(np.linalg.eigvalsh(shape))[::-1])
    note = (
        f"Every midge for t = {time[0]:g} to {time[-1]:g}, about the centre of mass. Outlined: "
        f"the uniform ellipsoid of the same inertia, with semi-axes {semi_axes} L."
    )
    return d.finish(figure, row, f"{note} {SMOOTHED}", f"{settings(point)}; the first replicate.")


def fragmentation(e: Evidence) -> Figure:
    """Whether swarms break up, by their size, marker and repulsion."""
    runs = e.fragments.isel(N=[-1, 0], R_marker=[-1, 0], R_r=[0, -1])
    figure, grid = panels(2, 4)
    figure.set_size_inches(9, 5.4)
    cases = product(runs.N.values, runs.R_marker.values, runs.R_r.values)
    for axes, (N, R_marker, R_r) in zip(grid.flat, cases, strict=True):
        point = runs.sel(N=N, R_marker=R_marker, R_r=R_r)
        run = e.run("fragments", point, _median_replicate(point.R_s))
        if run is None:
            _say_failed(axes)
        else:
            x = _smooth(run)[1][:, :2]
            axes.plot(*x.swapaxes(0, 1), color=COLOURS[0], lw=0.4, alpha=0.35, rasterized=True)
            axes.plot(*x[-1], "o", color=COLOURS[1], markersize=2.5)
            _marker(axes, R_marker)
        paired = _percent(point.paired_fraction)
        forces = "repulsion" if R_r else "no repulsion"
        forces += ", marker" if R_marker < np.inf else ", no marker"
        _frame(axes, f"$N$ = {N}\n{forces}\npaired: {paired}", [0, 1])
        axes.set_adjustable("datalim")
        axes.set_box_aspect(1)
    notes = (
        "The replicate with the median R_s, seen from above. Dots mark the tracks' "
        "ends, and dashes the marker. Each panel has its own scale.",
        f"{SMOOTHED} Paired: mean ± standard error over all replicates.",
    )
    return d.finish(figure, grid, *notes, e.fragments)


def _median_replicate(values: xr.DataArray) -> int:
    """Among those that did not fail, if any: NaN sorts last."""
    return int(np.argsort(values.values, kind="stable")[int(values.count()) // 2])


def _percent(shares: xr.DataArray) -> str:
    mean, error = (part.item() for part in mean_and_error(100 * shares))
    decimals = max(0, -math.floor(math.log10(error))) if error > 0 else 1
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}%"


def _two_views() -> tuple[Figure, Any]:
    figure, (row,) = panels(1, 2, sharex=True, sharey=True)
    figure.set_layout_engine("compressed")
    return figure, row


def _smooth(run: xr.Dataset) -> tuple[Array, Array]:
    """Times, and positions on (time, space, individual), between the frames too."""
    run = run.isel(time=slice(MOST_FRAMES))
    frames = run.time.values
    time = np.linspace(frames[0], frames[-1], POINTS_PER_FRAME * (frames.size - 1) + 1)
    return time, CubicHermiteSpline(frames, run.position, run.velocity)(time)


def _marker(axes: Axes, R_marker: float) -> None:
    if np.isfinite(R_marker):
        axes.add_patch(Circle((0, 0), R_marker, fill=False, color=GUIDE, ls="--", lw=0.8))


def _frame(axes: Axes, title: str, plane: list[int]) -> None:
    across, up = (f"${'xyz'[k]}$ (L)" for k in plane)
    axes.autoscale_view()
    axes.set(title=title, xlabel=across, ylabel=up, aspect="equal")


def _say_failed(axes: Axes) -> None:
    axes.text(0.5, 0.5, "this run failed", color=GUIDE, ha="center", transform=axes.transAxes)


def _failed(figure: Figure, row: Any, point: xr.Dataset) -> Figure:
    for axes in row:
        _say_failed(axes)
    return d.finish(figure, row, point)
