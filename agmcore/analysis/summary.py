"""From a trajectory to its statistics."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import ALL_BINS, CUTOFFS, Array
from agmcore.analysis.estimators import VARIABLES, check_statistics
from agmcore.analysis.statistics import CENTRES, MAX_SERIES_WINDOWS, SERIES_WINDOWS, Statistic, Sums
from agmcore.analysis.sums import ALL_PASSES, SERIES_PASSES, gather
from agmcore.errors import InputError, choice, whole_number
from agmcore.model.params import MAX_SEED
from agmcore.trajectory import DIMS, QUANTITIES, SPACE
from agmcore.units import tidy, units

# Undefined values become NaN on purpose.
_quietly = np.errstate(divide="ignore", invalid="ignore")

_COORDINATES = {
    "space": (SPACE, "axis"),
    "space_2": (SPACE, "second axis of a tensor"),
    "principal": (np.arange(1, 4), "principal axis"),
    "cutoff": (CUTOFFS, "cutoff over R_s"),
    **{bins.dim: (bins.centres, bins.long_name) for bins in ALL_BINS},
}


def summarize(
    run: xr.Dataset,
    t_start: float | None = None,
    t_stop: float | None = None,
    centre: str = "frame",
    windows: int = SERIES_WINDOWS,
    statistics: Sequence[Statistic] = (),
) -> xr.Dataset:
    """Every statistic of a simulated or measured trajectory, over t_start ≤ t ≤ t_stop.

    Parameters
    ----------
    run : xarray.Dataset
        What `simulate`, `open_trajectory` or `read_tracks` returns.
    t_start, t_stop : float, optional
        The analysis window. It holds all frames unless given.
    centre : {"frame", "mean"}
        Whether positions are taken from each frame's centre of mass, or from the window's.
    windows : int
        The number of equal parts into which the time series cut the whole run.
    statistics : sequence, optional
        Functions that have `@statistic`, to compute beside the built-in ones.
    """
    frames, time = frames_in_window(run, t_start, t_stop), run.variables["time"].values
    statistics = list(statistics) if isinstance(statistics, Iterable) else [statistics]
    check_statistics(statistics, run.attrs)
    values = estimate(run, t_start, t_stop, centre, windows)
    values |= {one.name: one.of(run.isel(time=frames)) for one in statistics}
    first, last = time[frames][[0, -1]]
    attrs = {**run.attrs, "t_start": float(first), "t_stop": float(last), "centre": centre}
    return labelled(values, attrs, (time[0], time[-1]), own=statistics)


@_quietly
def estimate(
    run: xr.Dataset, t_start: float | None, t_stop: float | None, centre: str, windows: int
) -> dict[str, Array]:
    """The values of `summarize`, without their labels."""
    centre = choice("centre", centre, CENTRES)
    windows = whole_number("windows", windows, 1, MAX_SERIES_WINDOWS)
    whole = gather(run, frames_in_window(run, t_start, t_stop), 1, centre, ALL_PASSES, pooled=True)
    series = gather(run, slice(0, run.sizes["time"]), windows, centre, SERIES_PASSES, pooled=False)
    return {
        name: variable(series) if variable.is_series else variable(whole)[0]
        for name, variable in VARIABLES.items()
    }


@_quietly
def bootstrap(
    run: xr.Dataset,
    t_start: float | None = None,
    t_stop: float | None = None,
    centre: str = "frame",
    blocks: int = 20,
    resamples: int = 1000,
    seed: int = 0,
) -> xr.Dataset:
    """The statistics (no time series) of block-bootstrap samples, along a dimension `resample`.

    The window is cut into equal stretches of time, which should each outlast the swarm's memory.
    Empty ones are dropped. The centre, the core |r| < R_s and the bins stay those of the window.
    """
    centre, blocks = choice("centre", centre, CENTRES), whole_number("blocks", blocks, 2, 10_000)
    resamples = whole_number("resamples", resamples, 1, 100_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    sums = gather(
        run, frames_in_window(run, t_start, t_stop), blocks, centre, ALL_PASSES, pooled=True
    )
    filled = sums["n_x"] > 0
    draws: Array = np.zeros((resamples, blocks))
    if filled.sum() > 1:  # One stretch alone would pass for a result without scatter.
        draws = rng.multinomial(filled.sum(), filled / filled.sum(), resamples)
    drawn: Sums = {name: np.tensordot(draws, total, axes=1) for name, total in sums.items()}
    values = {name: v(drawn) for name, v in VARIABLES.items() if not v.is_series}
    return labelled(values, run.attrs, leading=["resample"])


def shape_of(one: Statistic, windows: int) -> tuple[int, ...]:
    """The shape of one run's value of a variable."""
    return tuple(windows if dim == "time" else len(_COORDINATES[dim][0]) for dim in one.dims)


def labelled(
    values: Mapping[str, Array],
    attrs: Mapping[str, Any],
    time_span: tuple[float, float] | None = None,
    leading: Sequence[str] = (),
    own: Iterable[Statistic] = (),
) -> xr.Dataset:
    """Give estimated values, which may have `leading` dimensions, their names and units."""
    known = VARIABLES | {one.name: one for one in own}
    dataset = xr.Dataset(
        {k: ((*leading, *known[k].dims), v, known[k].attrs(attrs)) for k, v in values.items()},
        attrs=attrs,
    )
    coords = {
        dim: (dim, points, {"long_name": long_name, "units": "1"})
        for dim, (points, long_name) in _COORDINATES.items()
    }
    if time_span is not None:
        middles = np.linspace(*time_span, 2 * dataset.sizes["time"] + 1)[1::2]
        time_attrs = {"long_name": "middle of the window", "units": units(0, 1, attrs)}
        coords["time"] = ("time", np.array([tidy(t) for t in middles]), time_attrs)
    return dataset.assign_coords(coords)


def frames_in_window(run: xr.Dataset, t_start: float | None, t_stop: float | None) -> slice:
    for name in QUANTITIES:
        if name not in run or set(run[name].dims) != set(DIMS) or run.sizes["space"] != 3:
            raise InputError(
                f"The trajectory has no three-dimensional `{name}` on {DIMS}. "
                "Pass what simulate, open_trajectory or read_tracks returns."
            )
    if "time" not in run.coords or run.time.dtype.kind not in "fiu":
        raise InputError("The trajectory's `time` holds no numbers. Give it increasing times.")
    time = run.variables["time"].values
    if not (run.position.size and (time[1:] > time[:-1]).all()):
        raise InputError("The trajectory is empty or out of order. Give it increasing times.")
    first = int(np.searchsorted(time, _time("t_start", t_start, time[0]), "left"))
    stop = int(np.searchsorted(time, _time("t_stop", t_stop, time[-1]), "right"))
    if first >= stop:
        raise InputError(
            f"No frame lies between t_start = {t_start} and t_stop = {t_stop}. "
            f"Choose a window within {time[0]:g} to {time[-1]:g}."
        )
    return slice(first, stop)


def _time(name: str, value: Any, default: float) -> float:
    """Any number will do, since a recording's clock may start anywhere."""
    with suppress(TypeError, ValueError):
        if not np.isnan(time := float(default if value is None else value)):
            return time
    raise InputError(f"{name} is {value!r}. Give a time, in the trajectory's units.")
