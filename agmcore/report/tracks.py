"""Pictures of single runs: sample tracks, and an animation."""

import math
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from agmcore.analysis.physical_units import units_of_attributes
from agmcore.model.params import (
    MAX_STEP_ERROR,
    PARAMETERS,
    parameters_of_run,
    switched_on,
)
from agmcore.report.panels import by_letter, letter
from agmcore.report.scales import Label, setting
from agmcore.report.style import COLOURS, GUIDE, LEFT, RIGHT, WIDTH, Sheet, fitted, style
from agmcore.report.view import BEFORE_WINDOW, View, between, in_words, limit_note, stopped_short

TRACKS = 3
MAX_FRAMES = 300


def sample_tracks(view: View, family: str, runs: Mapping[int, xr.Dataset]) -> Figure:
    """`runs` holds a trajectory for some indices of the axis `family`."""
    times = {}
    for index, run in runs.items():
        point = view.cut(**{family: index})
        t_start = None if "thin_after" in run.attrs else point.t_start.item()
        window = run.time.sel(time=slice(t_start, point.t_stop.item())).values
        times[index] = tuple(window[-min(MAX_FRAMES, max(window.size // 4 + 1, 50)) :][[0, -1]])
    cut = view.cut(**{family: list(runs)})
    spans = dict.fromkeys(between(start, stop, cut.time_unit) for start, stop in times.values())
    is_early = any(last <= t for (_, last), t in zip(times.values(), cut.t_start, strict=True))
    notes = [
        f"Lines: the first midges, for {' or '.join(spans)}.",
        BEFORE_WINDOW if is_early else "",
        "Dots: every midge at the last of these times.",
        limit_note(cut, ringed=False),
        marker_note(min(run.R_marker for run in runs.values())),
    ]
    size = min(2.4, (WIDTH - LEFT - RIGHT + 0.45) / len(runs) - 0.45)
    sheet = Sheet((1, len(runs)), panel=(size, size), gap=(0.45, 0), head=0.1)
    shown = (
        f"{in_words(value)}, replicate {run.replicate}{', stopped short' * int(is_limited)}"
        for value, run, is_limited in zip(
            cut[family], runs.values(), stopped_short(cut), strict=True
        )
    )
    subject = f"Single runs, seen from above: {by_letter(shown)}"
    for column, (index, run) in enumerate(runs.items()):
        axes = sheet.axes(0, column)
        _draw(axes, run.position.sel(time=slice(*times[index])), run.R_marker)
        axes.set_title(letter(column), loc="left", y=1, weight="bold")
        axes.yaxis.label.set_visible(column == 0)
    return view.captioned(sheet.figure, subject, notes, "", family)


def _draw(axes: Axes, position: xr.DataArray, R_marker: float) -> None:
    seen = position[:, :2].compute()
    axes.plot(*seen.values[-1], ".", color=GUIDE, markersize=3)
    for colour, track in zip(COLOURS[:TRACKS], seen.values.T, strict=False):
        axes.plot(*track, color=colour, linewidth=0.8, marker="o", markevery=[-1])
    frame_swarm(axes, seen, R_marker)


def frame_swarm(axes: Axes, seen: xr.DataArray, R_marker: float) -> None:
    """Fit square axes to positions in a plane, (time, 2, individual), and draw the marker."""
    low, high = seen.values.min(axis=(0, 2)), seen.values.max(axis=(0, 2))
    if math.isfinite(R_marker):
        axes.add_patch(Circle((0, 0), R_marker, fill=False, color=GUIDE, ls="--", linewidth=0.6))
        if (high - low).max() > R_marker / 3:  # A far smaller swarm would shrink to a dot.
            low, high = np.minimum(low, -R_marker), np.maximum(high, R_marker)
    (x, y), reach = (low + high) / 2, 0.53 * (high - low).max() or 1
    across, up = (fitted(Label("", seen.units, name), 1) for name in seen.space.values)
    axes.set(xlim=(x - reach, x + reach), xlabel=across, ylim=(y - reach, y + reach), ylabel=up)


def marker_note(R_marker: float) -> str:
    return "Dashed: the marker's radius." if math.isfinite(R_marker) else ""


VIEWS = {"from above": [0, 1], "from the side": [0, 2]}
TRAIL_FRAMES = 25
SHADES = 64


def write_gif(run: xr.Dataset, file: BinaryIO, fps: float) -> None:
    """One picture for each frame of a simulated run."""
    with style():
        pictures = _pictures(run)
        first = next(pictures).quantize(SHADES, Image.Quantize.MAXCOVERAGE)
        # One palette for all keeps the colours from flickering.
        rest = (picture.quantize(palette=first, dither=Image.Dither.NONE) for picture in pictures)
        duration = 10 * round(100 / fps)  # A GIF counts in hundredths of a second.
        first.save(
            file,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=duration,
            loop=0,
            optimize=False,
        )


def _pictures(run: xr.Dataset) -> Iterator[Image.Image]:
    """The axes are drawn once, and what moves is drawn over a copy of them."""
    idle = {name for name, p in PARAMETERS.items() if p.off is not None} - {*switched_on(run.attrs)}
    idle |= set() if run.attrs.get("noise") else {"noise_time"}
    idle |= {"R_init"} if run.attrs.get("R_init") == run.R_marker else set()
    minority = run.attrs.get("minority", 0)
    names = [
        k for k in (*parameters_of_run(run.attrs), "replicate") if k in run.attrs.keys() - idle
    ]
    units = units_of_attributes(run.attrs)
    title = ", ".join(setting(name, run.attrs[name], units.get(name, "1")) for name in names)
    notes = [
        "The first midges are coloured, and leave trails.",
        "Stars: the minority." if minority else "",
        marker_note(run.R_marker),
        f"The step dt = {run.attrs['dt']:g} was too coarse."
        if run.step_error > MAX_STEP_ERROR
        else "",
    ]
    sheet = Sheet((1, 2), title, notes, panel=(3, 3), gap=(0.8, 0), head=0.45)
    position, views = run.position.compute(), []
    for column, (name, plane) in enumerate(VIEWS.items()):
        axes, seen = sheet.axes(0, column), position.isel(space=plane)
        frame_swarm(axes, seen, run.R_marker)
        axes.set_title(name, y=1)
        (dots,) = axes.plot([], [], ".", color=GUIDE, animated=True)
        trails = [
            axes.plot([], [], color=colour, marker="o", markevery=[-1], animated=True)[0]
            for colour in COLOURS[: min(TRACKS, run.N)]
        ]
        (stars,) = axes.plot([], [], "*", color="black", ms=11, mfc="none", animated=True)
        views.append((seen.values, dots, stars, trails))
    clock = sheet.subtitle(animated=True)

    canvas = FigureCanvasAgg(sheet.figure)
    canvas.draw()
    background = canvas.copy_from_bbox(sheet.figure.bbox)
    for frame, time in enumerate(run.time.values):
        canvas.restore_region(background)
        recent = slice(max(0, frame - TRAIL_FRAMES), frame + 1)
        clock.set_text(f"t = {time:.12g} {run.time.units}")
        sheet.figure.draw_artist(clock)
        for points, dots, stars, trails in views:
            dots.set_data(points[frame])
            stars.set_data(points[frame, :, :minority])
            for midge, trail in enumerate(trails):
                trail.set_data(points[recent, :, midge].T)
            for line in (dots, *trails, stars):
                sheet.figure.draw_artist(line)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
