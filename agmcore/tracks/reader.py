"""From a file of measured tracks to a trajectory, step by step."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from io import IOBase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from agmcore.errors import InputError, counted, listed
from agmcore.tracks import selection
from agmcore.tracks.clock import RATE_TOLERANCE, align_clocks, note_missing_frames, settle_interval
from agmcore.tracks.dataframes import read_frame
from agmcore.tracks.datasets import read_dataset
from agmcore.tracks.derivatives import (
    add_derivatives,
    bridge_gaps,
    check_derivatives,
    convert_per_frame,
)
from agmcore.tracks.false_tracks import drop_false
from agmcore.tracks.formats import read_file
from agmcore.tracks.layouts import read_samples
from agmcore.tracks.options import MAX_FILES, TrackOptions, animal_files, folder_format
from agmcore.tracks.samples import AXES, PLACES_PER_FILE, Samples, Source, pack
from agmcore.tracks.units import counts_frames, parse_unit, settle_units
from agmcore.tracks.variables import read_variables
from agmcore.units import SECONDS, UNKNOWN

File = str | os.PathLike[str]


def read_tracks(
    path: File | Sequence[File] | pd.DataFrame | np.ndarray | xr.Dataset | xr.DataArray,
    **options: Any,
) -> xr.Dataset:
    """Read measured tracks, in three dimensions or in a plane, into the form of a simulated run.

    Parameters
    ----------
    path : path, list of paths, pandas.DataFrame, numpy.ndarray, xarray.Dataset or xarray.DataArray
        A file in one of the formats of docs/track-files.md, or data in memory, which is left as
        it is. A folder or a list of files is one swarm, with one animal in each file.
    **options
        Any of those under Other Parameters. Give only what the file does not say itself.

    Returns
    -------
    xarray.Dataset
        It has `position`, `velocity` and `acceleration` on (time, space, individual), NaN where
        there is no sample. In a plane, `space` is x, y. An `individual` is a slot that successive
        tracks reuse, and `track` says whose it is in each frame. `bridged` marks the positions that
        fill a short gap. `attrs["reading"]` says in one line what was taken. That and whatever was
        assumed or left out are logged as warnings, and listed in `attrs["notes"]`.

    Other Parameters
    ----------------
    columns : dict
        The column of a role, by its heading or its number from 1, as in {"track": "bug", "x": 3}.
    layout : {"sinhuber", "myptv", "wide"}
        The order of the columns, for a table that does not show it.
    variable : str
        Which of several variables, tables, sheets or packed files to read.
    keypoint : str
        Which of an animal's several points to follow.
    where : dict
        The rows to read, by their value in a column, as in {"trial": 2}. None takes all.
    dimensions : {2, 3}
        The number of coordinates, where the file does not show it. 2 leaves out any third axis.
    axes : list of {"frame", "animal", "keypoint", "space"}
        The order of the axes of an array, where it is unclear.
    length_unit : {"um", "mm", "cm", "dm", "m", "in", "ft", "px", "L"}
        The unit of the file's positions. It labels them, and does not rescale them.
    time_unit : {"us", "ms", "s", "min", "h", "frame", "T"}
        The unit of the file's times.
    vertical : {"x", "y", "z"}
        The file's vertical axis. The axes are rotated to make it z.
    frame_rate : float
        The frames per second, which turn frame numbers into times.
    time_window : pair of float or None
        The first and last time to keep, in the file's unit, or in s with `frame_rate`. None leaves
        an end open.
    region : dict
        The sphere or box to keep, as {"centre": [0, 0, 1], "radius": 2} or {"z": [0, None]}. It is
        in the file's unit of length, and in the axes after the rotation.
    missing_value : float, str or list
        What the tracker writes for a lost position, such as -1, "inf" or "lost".
    repeats : {"first", "mean"}
        What to keep of several rows for one track and time. Without it, they are refused.
    keep : list of {"held", "jumps", "motionless", "strays", "twins", "all"}
        The kinds of suspect rows and tracks that are real, and so are not to be left out.
    longest_gap : int
        The most lost frames in a row that are bridged, from 0 to 8. The default suits the tracks.
    smoothing_frames : int, default 7
        The odd number of frames, from 3 to 201, from which a missing velocity or acceleration is
        derived.
    encoding : str
        The text encoding of a table, such as "cp1250".

    Raises
    ------
    InputError
        If the tracks are damaged, or could be read in more than one way.

    Examples
    --------
    >>> import agmcore
    >>> simulated = agmcore.simulate(agmcore.Params(N=3), t_end=40)
    >>> simulated.position.to_series().unstack("space").to_csv("tracks.csv")
    >>> run = agmcore.read_tracks("tracks.csv", length_unit="mm", time_unit="s", vertical="z")
    >>> run.sizes["individual"], run.velocity.units
    (3, 'mm s-1')
    """
    return _trajectory(path, Source(f"the {type(path).__name__}", _validated(options)))


def read_quietly(positions: xr.Dataset) -> xr.Dataset:
    """For tracks that we made ourselves, about which there is nothing to warn."""
    return _trajectory(positions, Source("the filmed run", _validated({}), is_quiet=True))


def _trajectory(path: Any, source: Source) -> xr.Dataset:
    try:
        samples = _read(path, source)
    except OSError as error:
        problem = f"{error.filename or source.name}: {error.strerror}"
        raise InputError(f"{problem}. Check the path and its permissions.") from error
    for name in ("layout", "variable", "keypoint", "axes", "where"):
        if getattr(source.options, name) not in (None, (), {}) and name not in source.used:
            raise source.error(
                f"the option {name} does not apply to {samples.layout}. Leave it out."
            )
    source.options = settings = _with_stated_rate(samples, source)
    simulated = "interaction" in samples.attrs

    selection.blank_lost(samples, source)
    if settings.dimensions or not simulated:
        selection.select_plane(samples, source)
    selection.drop_incomplete(samples, source)
    selection.refuse_totals(samples, source)
    _sort(samples)
    settle_units(samples, source)
    interval = settle_interval(samples, source)
    align_clocks(samples, interval, source)
    if interval > 0 and not simulated:
        drop_false(samples, interval, source)
        if settings.frame_rate and counts_frames(samples, settings):
            convert_per_frame(samples, interval, settings.frame_rate, source)
        check_derivatives(samples, interval, source)
    vertical = _turn_upright(samples, source)
    # Before the selection, so that rows at its edges keep their derivatives.
    if interval > 0:
        bridge_gaps(samples, interval, source)
    add_derivatives(samples, interval, source)
    selection.select_window(samples, source)
    selection.select_region(samples, source)
    if samples.track_names:
        samples.attrs["track_names"] = "\n".join(samples.track_names)
        names = listed(samples.track_names, most=3)
        source.note(f"Track ids ({names}) are numbered from 0, as listed in attrs['track_names'].")

    run = pack(samples, source)
    if run.sizes["individual"] == 1 and not simulated:
        source.note(
            "No frame has more than one animal, so this is no swarm. Files with one animal each "
            "are read as a swarm if you name their folder or a list, and if they share a clock."
        )
    if np.isnan(interval) and run.sizes["time"] > 1:
        source.note("No track has two rows. If its column only numbers the rows, set columns.")
    note_missing_frames(run.time.values, interval, source)
    source.note(_in_one_line(samples, interval, vertical))
    return run.assign_attrs(
        samples.attrs,
        frame_interval=interval,
        reading=source.notes[-1],
        notes="\n".join(source.notes),
    )


def _validated(options: dict[str, Any]) -> TrackOptions:
    try:
        return TrackOptions(**options)
    except ValidationError as error:
        problems = [
            ": ".join([*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")])
            for problem in error.errors()
        ]
        raise InputError("\n  ".join(["Bad option for read_tracks:", *problems])) from None


def _read(given: Any, source: Source) -> Samples:
    """The samples of data in memory, of a file, or of several files."""
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name="position")
    if isinstance(given, xr.Dataset) and "position" not in given and {"x", "y"} <= set(given):
        given = given.to_dataframe()
    if isinstance(given, xr.Dataset):
        with source.reading("tracks"):
            return read_dataset(given, source)
    if isinstance(given, pd.DataFrame):
        return read_samples(read_frame(given, source), source)
    if isinstance(given, np.ndarray):
        return read_samples(read_variables(given, source), source)
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        source.name = str(path)
        if not path.is_dir() or folder_format(path):
            return read_samples(read_file(path, source), source)
        files = animal_files(path)
        others = sorted(file.name for file in {*path.iterdir()} - {*files})
        others = [name for name in others if not name.startswith(".")]
        if others:
            source.note(f"Not read, since they are not files of tracks: {listed(others, 5)}.")
    else:
        is_list = isinstance(given, Iterable) and not isinstance(given, Mapping | IOBase)
        files = list(given) if is_list else [given]
        if not all(isinstance(file, str | os.PathLike) for file in files):
            raise InputError(
                f"read_tracks cannot read this {type(given).__name__}. Give a path, a list of "
                "paths, a pandas DataFrame, a NumPy array or an xarray Dataset."
            )
        files = [Path(file).expanduser() for file in files]
        source.name = f"the list of {counted(len(files), 'file')}"
    return _read_swarm(files, source)


def _read_swarm(files: list[Path], source: Source) -> Samples:
    """One swarm from files with one animal each. A track is named after its file."""
    if not 1 <= len(files) <= MAX_FILES:
        raise source.error(
            f"there are {len(files):,} files of tracks, and a swarm takes 1 to {MAX_FILES:,}. "
            "Check the path."
        )
    if len({file.resolve() for file in files}) < len(files):
        raise source.error("a file is named twice. Name each once.")
    source.parts = [
        Source(str(file), source.options, is_part=True, is_quiet=True) for file in files
    ]
    names = [file.stem for file in files]
    parts: list[Samples] = []
    for number, (file, own) in enumerate(zip(files, source.parts, strict=True)):
        part = read_samples(read_file(file, own), own)
        parts.append(part)
        ids = np.unique(part.track[~np.isnan(part.track)])
        if len(ids) > 1:
            raise own.error(
                f"the file holds {len(ids):,} tracks, but a folder or list is one swarm with one "
                "animal in each file. Read each recording on its own; in a config, use a pattern "
                "such as data/*.csv."
            )
        if _conventions(part) != _conventions(parts[0]):
            raise own.error(
                f"its units, axes, rate or derivatives differ from those of {files[0].name}. Give "
                "all files of a swarm the same columns."
            )
        part.track = np.where(np.isnan(part.track), np.nan, number)
        part.place = part.place + number * PLACES_PER_FILE
        source.used |= own.used
    for note in dict.fromkeys(note for own in source.parts for note in own.notes):
        where = [
            file.name for file, own in zip(files, source.parts, strict=True) if note in own.notes
        ]
        source.note(note if len(where) == len(files) else f"{listed(where, 3)}: {note}")
    return replace(
        parts[0],
        track=np.concatenate([part.track for part in parts]),
        time=np.concatenate([part.time for part in parts]),
        place=np.concatenate([part.place for part in parts]),
        bridged=np.concatenate([np.broadcast_to(part.bridged, len(part)) for part in parts]),
        vectors={
            key: np.concatenate([part.vectors[key] for part in parts]) for key in parts[0].vectors
        },
        track_names=names if len(set(names)) == len(names) else list(map(str, files)),
        layout=f"one swarm from {counted(len(files), 'file')}, the first of them {parts[0].layout}",
    )


def _conventions(samples: Samples) -> tuple[Any, ...]:
    units = {role: parse_unit(text, role) or text for role, text in samples.units.items()}
    return (
        units,
        samples.axes,
        {*samples.vectors},
        samples.frame_rate,
        samples.attrs.get("vertical"),
    )


def _with_stated_rate(samples: Samples, source: Source) -> TrackOptions:
    stated, given = samples.frame_rate, source.options.frame_rate
    if stated and given and abs(given / stated - 1) > RATE_TOLERANCE:
        raise source.error(
            f"frame_rate is {given:g}, but the file states {stated:g}. Leave it out."
        )
    return source.options.model_copy(update={"frame_rate": stated or given})


def _sort(samples: Samples) -> None:
    """By track, then by time. Most files are in that order already."""
    track, time = np.diff(samples.track), np.diff(samples.time)
    if np.any((track < 0) | ((track == 0) & (time < 0))):
        samples.keep(np.lexsort((samples.time, samples.track)))


def _turn_upright(samples: Samples, source: Source) -> str:
    """Make the vertical z, by a rotation: swapping two axes would mirror the swarm."""
    if len(samples.axes) == 2:
        return "none, since the tracks lie in a plane"
    option = source.options.vertical
    vertical = option or samples.attrs.get("vertical")
    if vertical is None:
        source.note("The vertical is taken to be z. Set vertical if it is x or y.")
    elif vertical != "z":
        order = np.roll(range(len(AXES)), 2 - AXES.index(vertical))
        for name, values in samples.vectors.items():
            samples.vectors[name] = values[:, order]
        usual = (
            "" if option else f" The tracker's vertical is usually {vertical}; else set vertical."
        )
        source.note(f"The axes x, y, z are the file's {', '.join(AXES[i] for i in order)}.{usual}")
    samples.attrs["vertical"] = "z"
    return vertical or "z (assumed)"


def _in_one_line(samples: Samples, interval: float, vertical: str) -> str:
    length, time = samples.attrs["length_unit"], samples.attrs["time_unit"]
    rate = f"frames {interval:.6g} apart"
    if np.isnan(interval):
        rate = "no frame rate"
    elif time in SECONDS:
        rate = f"{1 / (interval * SECONDS[time]):.6g} frames/s"
    length, time = ("not stated" if unit == UNKNOWN else unit for unit in (length, time))
    return (
        f"Read as {samples.layout}; length: {length}; time: {time}; {rate}; vertical: {vertical}."
    )
