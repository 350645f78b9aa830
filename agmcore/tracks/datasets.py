"""Reading an xarray Dataset, such as those of `movement`, from memory, netCDF or zarr."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.errors import counted, listed
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source, kept_attributes, number_tracks
from agmcore.tracks.units import in_seconds
from agmcore.trajectory import DIMS
from agmcore.units import UNKNOWN

BLOCK_SAMPLES = 200_000
_CALENDAR_SECONDS = {"nanoseconds": 1e-9, "days": 86_400.0}  # as xarray may store dates
# Without these, xarray warns about stores and HDF5 files that are perfectly readable.
# A cluster may also refuse the lock that HDF5 would take.
_QUIET: dict[str, dict[str, Any]] = {
    "zarr": {"consolidated": False},
    "h5netcdf": {"phony_dims": "sort", "driver_kwds": {"locking": False}},
    "scipy": {},
}


def open_dataset(engine: str, path: Path, source: Source) -> Samples:
    with (
        source.reading("a zarr store" if engine == "zarr" else "a netCDF file"),
        xr.open_dataset(
            path, engine=engine, decode_times=False, cache=False, **_QUIET[engine]
        ) as stored,
    ):
        return read_dataset(stored, source)


def read_dataset(stored: xr.Dataset, source: Source) -> Samples:
    """The samples of the variable that holds the positions."""
    name, found = source.options.variable or "position", [str(name) for name in stored.data_vars]
    source.used.add("variable")
    if name not in found:
        raise source.error(
            f"found no positions on {DIMS} under the name '{name}'. The variables are: "
            f"{listed(found) or 'none'}. Choose one with the option variable."
        )
    if name != "position":
        stored = stored[[name]].rename({name: "position"})
    return read_positions(stored, f"a dataset (position = {name})", source)


def read_positions(stored: xr.Dataset, layout: str, source: Source) -> Samples:
    source.place_name = "time index"
    if source.options.columns:
        raise source.error("the option columns is for tables. Leave it out.")
    for dim in {"keypoints", "keypoint"} & set(stored.position.dims):
        points = _labels(stored[dim])
        point = source.pick("keypoint", points, "keypoint")
        stored, layout = stored.isel({dim: points.index(point)}), f"{layout} at keypoint {point}"
    return _samples(_standard_form(stored, source), layout, source)


def _standard_form(stored: xr.Dataset, source: Source) -> xr.Dataset:
    if "individuals" in stored.dims:
        stored = stored.rename(individuals="individual")
    extra = [dim for dim in stored.position.dims if dim not in DIMS and stored.sizes[dim] == 1]
    stored = stored.squeeze(extra)
    for name in VECTORS:
        if name in stored and set(stored[name].dims) != set(DIMS):
            raise source.error(
                f"{name} has dimensions {stored[name].dims}. Select or rename to leave {DIMS}."
            )
    axes = AXES[: stored.sizes["space"]]
    if stored.sizes["space"] not in (2, 3):
        raise source.error(f"the data are {stored.sizes['space']}D. Give tracks in 2D or 3D.")
    if not stored.position.size:
        raise source.error("position is empty. Check the export.")
    labels = [label.lower() for label in _labels(stored.space)]
    if sorted(labels) == list(axes):
        return stored.isel(space=[labels.index(axis) for axis in axes])
    source.note(f"The axes {', '.join(labels)} were taken to be {', '.join(axes)}.")
    return stored


def _labels(coordinate: xr.DataArray) -> list[str]:
    values = coordinate.values.tolist()
    return [value.decode() if isinstance(value, bytes) else str(value) for value in values]


def _samples(stored: xr.Dataset, layout: str, source: Source) -> Samples:
    if "track" in stored and set(stored.track.dims) == {"time", "individual"}:
        names = str(stored.attrs.get("track_names", "")).splitlines()
    else:
        ids, names = number_tracks(_labels(stored.individual))
        stored = stored.assign(track=("individual", ids))
    blocks = list(present_samples(stored))
    whole = {name: np.concatenate([block.pop(name) for block in blocks]) for name in [*blocks[0]]}
    track, frame = whole.pop("track"), whole.pop("frame")
    bridged = whole.pop("bridged", np.array(False)) > 0
    absent = stored.sizes["time"] * stored.sizes["individual"] - len(frame)
    if absent:
        source.note(f"The dataset has no position for {counted(absent, 'sample')}.")
    expected = kept_attributes(stored.attrs)
    attrs = {name: stored.attrs[name] for name in expected if name in stored.attrs}
    if {"interaction", "dt", "seed"} <= attrs.keys() or stored.attrs.get("vertical") == "z":
        attrs["vertical"] = "z"
    time, units = stored.time.values, _stated_units(stored)
    elapsed = in_seconds(pd.Series(time))
    if elapsed is not None:
        time, units["time"] = elapsed, "s"
    time = time.astype(float)[frame]
    seconds = _CALENDAR_SECONDS.get(units.get("time", ""))
    if seconds:
        source.note(f"Times were converted from {units['time']} to s.")
        time, units["time"] = time * seconds, "s"
    return Samples(track, time, frame, whole, units, attrs, names, layout, bridged=bridged)


def present_samples(run: xr.Dataset) -> Iterator[dict[str, np.ndarray]]:
    """The frame index, track and vectors of each sample with a position, a block at a time."""
    frames = max(1, BLOCK_SAMPLES // run.sizes["individual"])
    names = [name for name in (*VECTORS, "bridged", "track") if name in run]
    for start in range(0, run.sizes["time"], frames):
        block = run[names].isel(time=slice(start, start + frames)).compute()
        block = block.transpose("time", "individual", "space")
        present = ~np.isnan(block.position.values).all(axis=-1)
        tracks = block["track" if "track" in block else "individual"].values
        yield {
            "frame": start + np.nonzero(present)[0],
            "track": np.broadcast_to(tracks, present.shape)[present].astype(float),
            **{
                name: block[name].values[present].astype(float) for name in names if name != "track"
            },
        }


def _stated_units(stored: xr.Dataset) -> dict[str, str]:
    """A variable's own `units`, or else the attributes of the dataset."""
    time = stored.time.attrs.get("units", stored.attrs.get("time_unit"))
    units = {"time": str(time or "").partition(" since ")[0] if "time" in stored else "frame"}
    length = stored.attrs.get("length_unit", stored.attrs.get("space_unit"))
    length = stored.position.attrs.get("space_unit", length)  # where movement puts it
    for name, roles in VECTORS.items():
        if name in stored:
            unit = stored[name].attrs.get("units", length if name == "position" else None)
            units |= dict.fromkeys(roles, str(unit or ""))
    return {role: unit for role, unit in units.items() if unit not in ("", UNKNOWN)}
