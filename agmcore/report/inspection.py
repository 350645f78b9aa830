"""The tracks of a recording as they were read, for `agm inspect`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from agmcore.files import published
from agmcore.report.scales import axis_label
from agmcore.report.style import COLOURS, Sheet, style

MARK = "agm inspect"  # in the file's metadata
MOST_SAMPLES = 100_000  # Of a longer recording, evenly spaced tracks are drawn.
VIEWS = {"from above": (0, 1), "from the front": (0, 2), "from the side": (1, 2)}


def draw_inspection(run: xr.Dataset, title: str, notes: Sequence[str], path: Path) -> None:
    """Draw three views at one scale, or the one of a plane, and the number of animals against time.

    Parameters
    ----------
    run : xarray.Dataset
        What `read_tracks` gives.
    title, notes : str, and a sequence of them
        What stands above and below the panels.
    path : pathlib.Path
        The file to write, whose suffix gives the format.
    """
    lines, drawn, tracks = _lines(run)
    if drawn < tracks:
        notes = [*notes, f"Drawn: {drawn:,} of the {tracks:,} tracks."]
    with style():
        views = VIEWS if run.sizes["space"] == 3 else {"in their plane": (0, 1)}
        sheet = Sheet((1 + len(views) // 2, 2), title, notes, panel=(3, 3), gap=(0.95, 0.85))
        for index, (name, plane) in enumerate(views.items()):
            axes = sheet.axes(*divmod(index, 2))
            _draw_view(axes, lines, plane, run.length_unit)
            axes.set_title(name, y=1)
        _draw_count(sheet.axes(len(views) // 2, 1), run)
        with published(path) as temporary:
            sheet.figure.savefig(
                temporary, format=path.suffix[1:].lower(), metadata={"Creator": MARK}
            )


def _lines(run: xr.Dataset) -> tuple[list[np.ndarray], int, int]:
    """A line for each colour, broken by NaN at gaps; how many tracks they hold, and of how many."""
    frame, slot = np.nonzero(run.track.notnull().values)
    ids, track = np.unique(run.track.values[frame, slot], return_inverse=True)
    every = -(-len(track) // MOST_SAMPLES)
    rows = np.flatnonzero(track % every == 0)
    rows = rows[np.argsort(track[rows], kind="stable")]
    frame, slot, track = frame[rows], slot[rows], track[rows] // every
    joined = (np.diff(track) == 0) & (np.diff(run.time.values[frame]) < 1.5 * run.frame_interval)
    breaks = np.flatnonzero(~joined) + 1
    position = np.insert(run.position.values[frame, :, slot], breaks, np.nan, axis=0)
    colour = np.insert(track, breaks, track[breaks - 1]) % len(COLOURS)
    return [position[colour == k] for k in range(len(COLOURS))], track[-1] + 1, len(ids)


def _draw_view(axes: Axes, lines: list[np.ndarray], plane: tuple[int, int], unit: str) -> None:
    for line in lines:
        # A dot ends each piece, so that a single sample shows too.
        ends = np.flatnonzero(np.r_[np.isnan(line[1:, 0]), True][: len(line)])
        axes.plot(*line[:, plane].T, linewidth=0.6, marker=".", markersize=3, markevery=list(ends))
    everything = np.concatenate(lines)
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    reach = 0.53 * (high - low).max() or 1
    across, up = ((low + high)[axis] / 2 + np.array([-reach, reach]) for axis in plane)
    labels = [axis_label(("x", "y", "z, the vertical")[axis], unit) for axis in plane]
    axes.set(xlim=across, ylim=up, xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(nbins=5)


def _draw_count(axes: Axes, run: xr.Dataset) -> None:
    time, count = run.time.values, run.track.count("individual").values
    # The count falls to zero where frames are missing.
    gaps = np.flatnonzero(np.diff(time) > 1.5 * run.frame_interval) + 1
    time, count = (
        np.insert(time, gaps, time[gaps - 1] + run.frame_interval),
        np.insert(count, gaps, 0),
    )
    axes.step(time - time[0], count, where="post", linewidth=0.8)
    axes.set(xlabel=axis_label("time from the start", run.time_unit), ylabel="animals in a frame")
    axes.set_ylim(0, 1.1 * count.max())
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
