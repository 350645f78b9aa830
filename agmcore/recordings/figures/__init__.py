"""Figures of the recordings: which are drawn, and under what names."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from agmcore.recordings.figures.comparison import match, measures
from agmcore.recordings.figures.forces import curves_of_conditions, force_figure
from agmcore.recordings.figures.measured import against_size, against_time, motion
from agmcore.report.motion import MOTION
from agmcore.report.style import save, style

MOST_DRAWN = 20  # recordings that get figures of their own


def draw_measured(recordings: xr.Dataset, group: xr.Dataset, folder: Path) -> None:
    """`group` holds the recordings that share their units."""
    with style():
        if group.sizes["recording"]:
            save(against_size(group), folder, "against_R_s")
    with style():
        for index in range(min(recordings.sizes["recording"], MOST_DRAWN)):
            one = recordings.isel(recording=index)
            save(against_time(one), folder, f"against_time_{_file_name(one)}")
            for name in (name for name in MOTION if name in one and one[name].dims):
                save(motion(one, name), folder, f"{name}_{_file_name(one)}")


def draw_measures(
    recordings: xr.Dataset, summary: xr.Dataset, grid: xr.Dataset, folder: Path
) -> None:
    with style():
        save(measures(recordings, summary, grid), folder, "measures")


def draw_match(
    recording: xr.Dataset, summary: xr.Dataset, points: xr.Dataset, folder: Path
) -> None:
    with style():
        save(match(recording, summary, points), folder, f"match_{_file_name(recording)}")


def draw_forces(
    recording: xr.Dataset, curves: Mapping[str, xr.Dataset], notes: Sequence[str], folder: Path
) -> None:
    title = f"{recording.number.item()}. {recording.recording.item()}"
    with style():
        save(force_figure(title, curves, notes), folder, f"forces_{_file_name(recording)}")


def draw_conditions(study: xr.Dataset, folder: Path) -> None:
    with style():
        figure = force_figure("The conditions", curves_of_conditions(study), [study.verdict])
        save(figure, folder, "forces_of_conditions")


def _file_name(recording: xr.Dataset) -> str:
    """The number keeps apart names that differ only in what is replaced here."""
    plain = re.sub(r"[^\w-]+", "_", recording.recording.item())
    return f"{recording.number.item()}_{plain[-40:]}"
