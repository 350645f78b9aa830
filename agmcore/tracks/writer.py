"""Writing a trajectory as a table that `read_tracks` reads back exactly."""

import os
import re
from pathlib import Path
from typing import TextIO

import numpy as np
import xarray as xr

from agmcore.errors import InputError, StoreError
from agmcore.files import published
from agmcore.tracks.datasets import present_samples
from agmcore.tracks.options import MISSING
from agmcore.tracks.samples import AXES, VECTORS, kept_attributes
from agmcore.tracks.text import EXPORT_MARK
from agmcore.trajectory import DIMS
from agmcore.units import UNKNOWN

_WORD = re.compile(r"[\w.+-]+")  # safe in a cell: no separator, quote or line end


def write_tracks(run: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a trajectory as a table, with a row for each individual in each frame.

    The header holds the units, and a comment above it the parameters of a simulated run. A lazy
    trajectory is loaded a block at a time. The file appears only once it is complete.

    Parameters
    ----------
    run : xarray.Dataset
        A simulated or measured trajectory.
    path : path
        The file to write. One that exists is replaced. The columns are separated by tabs if its
        name ends in .tsv, and otherwise by commas.

    Returns
    -------
    None
        The result is the file, which `read_tracks` reads back exactly.

    Examples
    --------
    >>> import agmcore
    >>> from agmcore.tracks import write_tracks
    >>> run = agmcore.simulate(agmcore.Params(N=3), t_end=20)
    >>> write_tracks(run, "run.csv")
    >>> bool((agmcore.read_tracks("run.csv").position == run.position).all())
    True
    """
    if "position" not in run or set(run.position.dims) != set(DIMS) or not run.position.size:
        raise InputError(f"Only a trajectory can be written: it needs `position` on {DIMS}.")
    if tuple(run.space.values) not in (AXES, AXES[:2]):
        raise InputError("Only a trajectory can be written: `space` must be x, y and any z.")
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'run.csv'}.")
    try:
        with published(target) as partial, partial.open("x", encoding="utf-8", newline="") as file:
            _write(run, file, "\t" if target.suffix.lower() == ".tsv" else ",")
    except OSError as error:
        raise StoreError(
            f"Cannot write {target}: {error.strerror or error}. Choose another path, or make room."
        ) from error


def _write(run: xr.Dataset, file: TextIO, separator: str) -> None:
    parameters = [
        f"{name}={kind(run.attrs[name])}"
        for name, kind in kept_attributes(run.attrs).items()
        if name in run.attrs and _WORD.fullmatch(str(run.attrs[name]))
    ]
    file.write(" ".join([EXPORT_MARK, *parameters]) + "\n")
    marks = ["bridged"] if "bridged" in run and run.bridged.any() else []
    file.write(separator.join([*_headings(run), *marks]) + "\n")
    times = run.time.values.astype(float)
    names = dict(enumerate(map(_as_text, run.attrs.get("track_names", "").splitlines())))
    for block in present_samples(run):
        vectors = [block[name] for name in (*VECTORS, *marks) if name in block]
        table = np.column_stack([times[block["frame"]], *vectors])
        # %r is the shortest text that gives the same float64. Single precision is widened
        # first: its own shortest text would come back as another number.
        row = separator.join(["%s", *["%r"] * table.shape[1]]) + "\n"
        rows = zip(block["track"].astype(int).tolist(), table, strict=True)
        file.writelines(row % (names.get(k, k), *values.tolist()) for k, values in rows)


def _as_text(name: str) -> str:
    """A cell that no spreadsheet takes for a formula, and no reader for a missing value."""
    guard = "" if name[:1].isalnum() and name not in MISSING else "'"
    return '"' + guard + name.replace('"', '""') + '"'


def _headings(run: xr.Dataset) -> list[str]:
    length, time = (str(run.attrs.get(name, UNKNOWN)) for name in ("length_unit", "time_unit"))

    def heading(role: str, unit: str, *parts: str) -> str:
        known = all(part != UNKNOWN and _WORD.fullmatch(part) for part in parts)
        return f"{role} ({unit})" if known else role

    headings = ["track", heading("time", time, time)]
    headings += [heading(axis, length, length) for axis in run.space.values]
    for name, unit in (("velocity", f"{length}/{time}"), ("acceleration", f"{length}/{time}^2")):
        if name in run:
            roles = VECTORS[name][: run.sizes["space"]]
            headings += [heading(role, unit, length, time) for role in roles]
    return headings
