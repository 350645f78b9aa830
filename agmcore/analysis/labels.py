"""From the bare values of statistics to a dataset with names, coordinates and units."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import ALL_BINS, CUTOFFS, LAGS, OCTAVE_ENDS
from agmcore.analysis.estimators import (
    BUILT_IN,
    EXTRAS,
    OF_EARLY_WINDOW,
    OF_MINORITY,
    VARIABLES,
    require_free_dimensions,
)
from agmcore.analysis.motion import frame_interval
from agmcore.analysis.statistics import Statistic
from agmcore.arrays import Array
from agmcore.trajectory import SPACE
from agmcore.units import MODEL_UNITS, UNKNOWN, tidy, units

_COORDINATES = {
    "space": (SPACE, "axis"),
    "space_2": (SPACE, "second axis of a tensor"),
    "principal": (np.arange(1, 4), "principal axis"),
    "cutoff": (CUTOFFS, "cutoff over the swarm radius"),
    "half": (np.arange(1, 3), "half of the analysis window"),
    "run_share": (OCTAVE_ENDS, "end of the octave, over the length of the run"),
    "lag": (LAGS, "lag"),
    **{bins.dim: (bins.centres, bins.long_name) for bins in ALL_BINS},
}


def shape_of(one: Statistic, windows: int, dimensions: int = 3) -> tuple[int, ...]:
    """The shape of one run's value of a variable."""
    sizes = {"time": windows, "space": dimensions}
    sizes |= {one.curve.dim: len(one.curve.points)} if one.curve else {}
    return tuple(sizes.get(dim) or len(_COORDINATES[dim][0]) for dim in one.dims)


def labelled(
    values: Mapping[str, Array],
    attrs: Mapping[str, Any],
    window: Array,
    leading: Sequence[str] = (),
    own: Sequence[Statistic] = (),
    series: tuple[float, float, int] | None = None,
    dimensions: int = 3,
) -> xr.Dataset:
    """Give values, which may have `leading` dimensions, their names and units.

    `window` holds the times of the frames that were analysed. `series` has the start, the stop and
    the number of windows of the time series. In 2 `dimensions`, the built-in ones lose their z.
    """
    names = (*VARIABLES, *EXTRAS, *OF_MINORITY, *OF_EARLY_WINDOW)
    ours = values.keys() - {one.name for one in own}
    shapes = tuple((name, values[name].shape) for name in names if name in ours)
    symbols = tuple(attrs.get(key, UNKNOWN) for key in MODEL_UNITS)
    blank = _blank(shapes, tuple(leading), symbols, series)
    filled = {
        name: _with_data(one, np.asarray(values[str(name)]) if name in ours else one._data)
        for name, one in blank.variables.items()
    }
    dataset = blank._replace(filled)  # `copy` takes five times as long.
    dataset.attrs = dict(attrs)
    if "lag" in dataset.dims:
        dataset = _with_lags(dataset, window)
    if dimensions == 2:
        dataset = dataset.isel(space=slice(2), space_2=slice(2), missing_dims="ignore")
    if not own:
        return dataset
    require_free_dimensions(own, {*dataset.variables, *leading, *attrs, *values})
    curves = {
        c.dim: (
            c.dim,
            np.array(c.points, object if isinstance(c.points[0], str) else None),
            {"long_name": c.long_name, "units": c.units},
        )
        for c in (one.curve for one in own)
        if c
    }
    variables = {k.name: ((*leading, *k.dims), values[k.name], k.attrs(attrs)) for k in own}
    return dataset.assign_coords(curves).assign(variables)


def _with_data(variable: xr.Variable, data: Any) -> xr.Variable:
    """A copy with other data of its shape. xarray's checks would take a tenth of `summarize`."""
    new = object.__new__(type(variable))
    new._dims, new._data, new._attrs, new._encoding = variable.dims, data, {**variable.attrs}, None
    return new


def _with_lags(dataset: xr.Dataset, window: Array) -> xr.Dataset:
    interval = frame_interval(window)
    lags = np.array([tidy(lag * interval) for lag in LAGS if lag < len(window)])
    about = {"long_name": "lag", "units": units(0, 1, dataset.attrs)}
    return dataset.isel(lag=slice(len(lags))).assign_coords(lag=("lag", lags, about))


@lru_cache(16)
def _blank(
    shapes: Any, leading: Any, symbols: Any, series: tuple[float, float, int] | None
) -> xr.Dataset:
    """Labels without values. To make them takes longer than to analyse a small swarm."""
    attrs, arrays = dict(zip(MODEL_UNITS, symbols, strict=True)), {}
    for name, shape in shapes:
        one = BUILT_IN[name]
        arrays[name] = (*leading, *one.dims), np.broadcast_to(np.nan, shape), one.attrs(attrs)
    blank = xr.Dataset(arrays)
    coordinates: dict[str, Any] = {
        dim: (dim, points, {"long_name": long_name, "units": "1"})
        for dim, (points, long_name) in _COORDINATES.items()
        if dim in blank.dims
    }
    if series:
        coordinates["time"] = series_times(*series, units(0, 1, attrs))
    return blank.assign_coords(coordinates)


def series_times(start: float, stop: float, windows: int, unit: str) -> xr.Variable:
    middles = [tidy(t) for t in np.linspace(start, stop, 2 * windows + 1)[1::2]]
    return xr.Variable(
        "time", np.array(middles), {"long_name": "middle of the window", "units": unit}
    )
