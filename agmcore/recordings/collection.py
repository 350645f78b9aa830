"""From the files of many recordings to one dataset along `recording`."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from agmcore.recordings.readings import Reading
from agmcore.recordings.statistics import LEVEL, describe
from agmcore.track_options import METRES, SECONDS
from agmcore.tracks import read_tracks
from agmcore.trajectory import QUANTITIES

PAPER_UNITS = ("mm", "s")
MIXED = "mixed"  # the units of a variable where those of the recordings differ

# The attributes of one recording, which become coordinates among many.
_LABELS = {
    "recording": "name of the recording",
    "path": "file",
    "options": "options of read_tracks",
    "length_unit": "unit of length",
    "time_unit": "unit of time",
    "t_start": "first time",
    "t_stop": "last time",
    "notes": "what was assumed, left out or doubted",
}


def measure(reading: Reading) -> xr.Dataset:
    """The statistics of one file, in mm and s where its units allow."""
    run = _in_paper_units(read_tracks(reading.path, **reading.options))
    described = describe(run, reading.centre, reading.windows)
    for doubt in described.notes.removeprefix(run.notes).strip().splitlines():
        logging.getLogger("agmcore").warning("%s: %s", Path(reading.path).name, doubt)
    return described.assign_attrs(
        recording=reading.name, path=reading.path, options=json.dumps(reading.options)
    )


def _in_paper_units(run: xr.Dataset) -> xr.Dataset:
    """Scales the arrays in place, since a copy would double the memory."""
    given = run.length_unit, run.time_unit
    length = METRES[given[0]] / METRES["mm"] if given[0] in METRES else 1.0
    time = SECONDS.get(given[1], 1.0)
    if length == time == 1:
        return run
    for name, power in QUANTITIES.items():
        run[name].values *= length * time**power
    length_unit = "mm" if given[0] in METRES else given[0]
    time_unit = "s" if given[1] in SECONDS else given[1]
    note = f"Converted from {' and '.join(given)} to {length_unit} and {time_unit}."
    return run.assign_coords(time=run.time * time).assign_attrs(
        length_unit=length_unit,
        time_unit=time_unit,
        frame_interval=run.frame_interval * time,
        notes=f"{run.notes}\n{note}".strip(),
    )


def collect(measured: Sequence[xr.Dataset]) -> xr.Dataset:
    """Each recording has its own clock, so time series lie along `window`."""
    parts = [part.drop_indexes("time").rename_dims(time="window") for part in measured]
    own = ["time", "individuals", "frames", "crossings", "blocks"]
    collection = xr.concat(parts, "recording", data_vars="all", coords=own, compat="override")
    for name, variable in collection.variables.items():
        if len({part[name].attrs.get("units") for part in parts}) > 1:
            variable.attrs["units"] = MIXED
    labels = {
        name: ("recording", [part.attrs[name] for part in parts], {"long_name": long_name})
        for name, long_name in _LABELS.items()
    }
    number = ("recording", np.arange(1, len(parts) + 1), {"long_name": "place in the config"})
    collection = collection.assign_coords(labels).assign_coords(number=number)
    collection.attrs = {"centre": parts[0].centre, "confidence_level": LEVEL}
    # zarr 3 has a standard for text of any length, but none for NumPy's fixed widths.
    texts = {k: v.variable.astype(object) for k, v in collection.coords.items() if _is_text(v)}
    return collection.assign_coords(texts)


def _is_text(values: xr.DataArray) -> bool:
    return np.issubdtype(values.dtype, np.str_)
