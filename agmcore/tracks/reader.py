"""From a file of measured tracks to a trajectory, step by step."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from agmcore.errors import InputError, listed
from agmcore.tracks.clock import align_clocks, note_missing_frames
from agmcore.tracks.datasets import dataset_engine, read_dataset
from agmcore.tracks.derivatives import add_derivatives, check_derivatives
from agmcore.tracks.options import TrackOptions
from agmcore.tracks.packing import pack
from agmcore.tracks.quality_checks import note_placeholders, note_strays, note_twins
from agmcore.tracks.rate import settle_interval
from agmcore.tracks.samples import AXES, Samples, Source
from agmcore.tracks.selection import (
    drop_incomplete,
    refuse_flat,
    refuse_totals,
    select_region,
    select_window,
)
from agmcore.tracks.table import read_table
from agmcore.tracks.units import settle_units


def read_tracks(path: str | os.PathLike[str], **options: Any) -> xr.Dataset:
    """Read measured 3D tracks into the form of a simulated run.

    `path` is a delimited table, a netCDF file or a zarr store. The options are the fields of
    `agmcore.tracks.options.TrackOptions`: columns, length_unit, time_unit, vertical, frame_rate,
    time_window, region, smoothing_frames and encoding.

    The result has `position`, `velocity` and `acceleration` on (time, space, individual), NaN
    where there is no sample. An `individual` is a slot that successive tracks reuse, and `track`
    says whose it is in each frame. Whatever was assumed or left out is logged as a warning, and
    listed in `attrs["notes"]`.
    """
    settings = _validated(options)
    source = Source(Path(path).expanduser())
    samples = _read_samples(settings, source)
    simulated = "interaction" in samples.attrs

    drop_incomplete(samples, source)
    refuse_totals(samples, source)
    samples.keep(np.lexsort((samples.time, samples.track)))
    settle_units(samples, settings, source)
    interval = settle_interval(samples, settings, source)
    if not simulated:
        refuse_flat(samples, source)
        check_derivatives(samples, interval, source)
    _turn_upright(samples, settings.vertical, source)
    align_clocks(samples, interval, source)
    # Before the selection, so that rows at its edges keep their derivatives.
    add_derivatives(samples, interval, settings.smoothing_frames, source)
    select_window(samples, settings, source)
    select_region(samples, settings, source)
    if not simulated:
        note_strays(samples, source)
        note_placeholders(samples, source)
    if samples.track_names:
        samples.attrs["track_names"] = "\n".join(samples.track_names)
        names = listed(samples.track_names, most=3)
        source.note(f"Track ids ({names}) are numbered from 0, as listed in attrs['track_names'].")

    run = pack(samples, source)
    note_twins(run, source)
    note_missing_frames(run.time.values, interval, source)
    return run.assign_attrs(samples.attrs, frame_interval=interval, notes="\n".join(source.notes))


def _validated(options: dict[str, Any]) -> TrackOptions:
    try:
        return TrackOptions(**options)
    except ValidationError as error:
        problems = [
            ": ".join([*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")])
            for problem in error.errors()
        ]
        raise InputError("\n  ".join(["Bad option for read_tracks:", *problems])) from None


def _read_samples(options: TrackOptions, source: Source) -> Samples:
    try:
        engine = dataset_engine(source.path)
        return read_dataset(engine, options, source) if engine else read_table(options, source)
    except OSError as error:
        raise source.error(f"{error.strerror}. Check the path and its permissions.") from error


def _turn_upright(samples: Samples, vertical: str | None, source: Source) -> None:
    """Make the vertical z, by a rotation: swapping two axes would mirror the swarm."""
    if vertical is None and "vertical" not in samples.attrs:
        source.note("The vertical is taken to be z. Set vertical if it is x or y.")
    elif vertical in ("x", "y"):
        order = np.roll(range(len(AXES)), 2 - AXES.index(vertical))
        for name, values in samples.vectors.items():
            samples.vectors[name] = values[:, order]
        source.note(f"The axes x, y, z are the file's {', '.join(AXES[i] for i in order)}.")
    samples.attrs["vertical"] = "z"
