"""Looking at a file of tracks, and the options that say how to read one."""

from __future__ import annotations

import logging
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agmcore.cli.arguments import add_command
from agmcore.errors import InputError, counted, suggest

if TYPE_CHECKING:
    import xarray as xr

    from agmcore.config.recordings import Entry, Recording

PICTURES = (".png", ".pdf", ".svg")


def register(commands: Any) -> None:
    parser = add_command(commands, "inspect", inspect, config=False)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="tracks; a folder or several files are one swarm")
    add_track_options(parser)
    add("-o", "--output", type=Path, metavar="FILE", help="the figure (default: NAME-tracks.png)")
    add("--force", action="store_true", help="replace the figure if it exists")


def add_track_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--options",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="how to read the files, with the keys of a recording in the config: "
        "length_unit=m time_window=[0,50] 'region={centre: [0, 0, 1], radius: 0.5}'",
    )


def with_options(entries: list[Any], arguments: Namespace) -> list[Recording]:
    """The recordings of these entries of a config, with the `--options` laid over their own."""
    from agmcore.config.recordings import expand
    from agmcore.config.sweep import validate_config
    from agmcore.config.yaml_files import parse_overrides

    options = parse_overrides(arguments.options, flag="--options")
    values = {"recordings": [entry | options for entry in entries]}
    return expand(validate_config(values, "--options").recordings)


def add_recording_choice(parser: ArgumentParser, verb: str) -> None:
    """The arguments that `chosen_recordings` reads."""
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="tracks (default: the config's recordings)")
    add(
        "--condition",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "FILE"),
        help="the recordings of one condition, which are pooled; give it for each condition",
    )
    add_track_options(parser)
    add("--recording", metavar="NAME", help=f"{verb} only this one of the recordings")


def named_files(arguments: Namespace) -> list[dict[str, Any]]:
    """The files on the command line, as entries of a config's `recordings`."""
    entries = [{"path": path} for path in arguments.files]
    for name, *paths in arguments.condition:
        if not paths or Path(name).is_file():
            raise InputError("--condition takes a name and then files: --condition dark dark/*.csv")
        entries += [{"path": path, "condition": name} for path in paths]
    return entries


def chosen_recordings(arguments: Namespace, of_config: Iterable[Entry]) -> list[Recording]:
    """The recordings in the named files or else in the config, or the one of --recording."""
    entries = named_files(arguments) or [
        {"path": entry.path, "name": entry.name, "condition": entry.condition, **entry.options}
        for entry in of_config
    ]
    if not entries:
        raise InputError("There are no tracks. Name a file, or list `recordings` in the config.")
    recordings = {one.name: one for one in with_options(entries, arguments)}
    name = arguments.recording
    if name is None:
        return list(recordings.values())
    if name not in recordings:
        raise InputError(f"No recording is called '{name}'. {suggest(name, recordings)}")
    return [recordings[name]._replace(condition="")]  # It alone must not stand for its condition.


def inspect(arguments: Namespace) -> None:
    """Say how a file of tracks is read, and draw the tracks.

    Prints the layout, columns, units, frame rate and vertical axis that were taken, and counts the
    tracks, frames and gaps. In the figure, a wrong axis or unit shows at once.
    """
    files = arguments.files
    recording, *others = with_options([{"path": files if files[1:] else files[0]}], arguments)
    if others:
        raise InputError(f"'{files[0]}' matches {len(others) + 1:,} recordings. Name one.")
    output = (arguments.output or Path(f"{recording.name}-tracks.png")).expanduser()
    if output.suffix.lower() not in PICTURES or output.is_dir():
        raise InputError(
            f"A figure cannot be saved as {output}. End the name in {', '.join(PICTURES)}."
        )
    if output.exists() and not arguments.force and not _is_own_figure(output):
        raise InputError(f"{output} exists. Choose another name, or replace it with --force.")

    from agmcore.report.inspection import draw_inspection
    from agmcore.tracks import read_tracks

    # The reading is printed below, and is not to be logged as well.
    logger = logging.getLogger("agmcore")

    def is_note(record: logging.LogRecord) -> bool:
        return ": Read as " not in record.getMessage()

    logger.addFilter(is_note)
    try:
        run = read_tracks(recording.path, **recording.options)
    finally:
        logger.removeFilter(is_note)
    counts = _counts(run)
    print(run.reading, textwrap.fill(counts, 100), sep="\n")
    draw_inspection(run, recording.name, [run.reading, counts], output)
    print(f"Drew the tracks in {output}.")


def _is_own_figure(path: Path) -> bool:
    """An earlier look at the tracks may be replaced, since options are found by trying them."""
    from agmcore.report.inspection import MARK

    return MARK.encode() in path.read_bytes()


def _counts(run: xr.Dataset) -> str:
    import numpy as np

    frame, slot = np.nonzero(run.track.notnull().values)
    track, crowd = run.track.values[frame, slot], np.bincount(frame)
    order = np.argsort(track, kind="stable")
    steps = np.rint(np.diff(run.time.values[frame[order]]) / run.frame_interval)
    gaps = np.count_nonzero((steps > 1) & (np.diff(track[order]) == 0))
    empty = np.nansum(np.maximum(np.rint(np.diff(run.time) / run.frame_interval) - 1, 0))
    lengths = np.unique(track, return_counts=True)[1]
    median = int(np.median(lengths))
    sizes = f"{crowd.min()} to {crowd.max()}" if np.ptp(crowd) else crowd[0]
    return (
        f"{counted(len(lengths), 'track')}, {counted(len(crowd), 'frame')} and "
        f"{counted(gaps, 'gap')} left within tracks. Times run from {run.time.values[0]:.12g} to "
        f"{run.time.values[-1]:.12g}, with {counted(int(empty), 'frame')} missing. A frame holds "
        f"{sizes} of the tracks, and the median track lasts {counted(median, 'frame')}."
    )
