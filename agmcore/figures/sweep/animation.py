"""A run as a GIF, seen from above and from the side."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from agmcore.figures.style import COLOURS, GUIDE, style
from agmcore.figures.sweep.labels import setting
from agmcore.figures.sweep.sheet import Sheet
from agmcore.figures.sweep.tracks import TRACKS, frame_swarm, marker_note
from agmcore.model.params import MAX_STEP_ERROR, PARAMETER_CHECKS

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
    title = ", ".join(setting(name, run.attrs[name]) for name in (*PARAMETER_CHECKS, "replicate"))
    notes = [
        "The first midges are coloured, and leave trails.",
        marker_note(run.R_marker),
        f"The step dt = {run.attrs['dt']:g} was too coarse." * (run.step_error > MAX_STEP_ERROR),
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
        views.append((seen.values, dots, trails))
    clock = sheet.subtitle(animated=True)

    canvas = FigureCanvasAgg(sheet.figure)
    canvas.draw()
    background = canvas.copy_from_bbox(sheet.figure.bbox)
    for frame, time in enumerate(run.time.values):
        canvas.restore_region(background)
        recent = slice(max(0, frame - TRAIL_FRAMES), frame + 1)
        clock.set_text(f"t = {time:.12g} {run.time.units}")
        sheet.figure.draw_artist(clock)
        for points, dots, trails in views:
            dots.set_data(points[frame])
            for midge, trail in enumerate(trails):
                trail.set_data(points[recent, :, midge].T)
            for line in (dots, *trails):
                sheet.figure.draw_artist(line)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
