"""The form of a trajectory, shared by simulated, stored and measured tracks."""

import math
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from agmcore.errors import InputError
from agmcore.units import MODEL_UNITS, units

DIMS = ("time", "space", "individual")
SPACE = np.array(["x", "y", "z"], dtype=object)
# Each quantity with its power of time; all have one power of length.
QUANTITIES = {"position": 0, "velocity": -1, "acceleration": -2}

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def in_axis_order(data: Labelled) -> Labelled:
    """With x, y and any z in that order along `space`, if it has labels."""
    if "space" not in data.indexes:
        return data
    labels = [str(label).lower() for label in data.indexes["space"]]
    if sorted(labels) in ([*SPACE], [*SPACE[:2]]):
        return data if labels == sorted(labels) else data.isel(space=np.argsort(labels))
    if labels != ["0", "1", "2"]:
        raise InputError(f"`space` has the labels {', '.join(labels)}. Give x, y and any z.")
    return data


def frame_times(
    frames: int, save_every: float, thin_after: float | None = None, first: int = 0
) -> NDArray[np.float64]:
    """The times of a run's frames, rounded so that `.sel(time=0.3)` finds the one shown as 0.3."""
    ticks = np.arange(first, frames)
    if thin_after:
        each = round(thin_after / save_every)
        thinnings = np.maximum((ticks - 1) // each - 1, 0)
        ticks = (ticks - thinnings * each) << thinnings
    decimals = 14 - math.ceil(math.log10((ticks[-1] + 1) * save_every))
    return np.round(ticks * save_every, decimals)


def evenly_spaced_part(run: xr.Dataset) -> xr.Dataset:
    """A run up to where its frames begin to thin out. Only there can the eye follow a midge."""
    return run.sel(time=slice(None, 2 * run.attrs.get("thin_after", math.inf)))


def simulated_dataset(
    arrays: Mapping[str, Any], attrs: Mapping[str, Any], first: int = 0
) -> xr.Dataset:
    """Label the arrays of a run, which begin at the frame `first`. They may be lazy."""
    frames, _, n = arrays["position"].shape
    blank = _coordinates(n, first + frames, attrs["save_every"], attrs.get("thin_after"), first)
    variables: dict[Hashable, xr.Variable] = {
        name: xr.Variable(DIMS, arrays[name], {"long_name": name, "units": units(1, power)})
        for name, power in QUANTITIES.items()
    }
    variables |= {name: one.copy(deep=False) for name, one in blank.variables.items()}
    dataset = blank._replace(variables)
    dataset.attrs = {**attrs, **MODEL_UNITS}
    return dataset


@lru_cache(maxsize=2)
def _coordinates(n: int, *of_frames: Any) -> xr.Dataset:
    """To make them takes longer than to simulate a small swarm."""
    time = "time", frame_times(*of_frames), {"units": units(0, 1)}
    return xr.Dataset(coords={"time": time, "space": SPACE, "individual": np.arange(n)})
