"""From a trajectory to its statistics."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from agmcore.analysis.estimators import (
    EXTRAS,
    OF_MINORITY,
    VARIABLES,
    check_statistics,
    extra_names,
)
from agmcore.analysis.labels import labelled
from agmcore.analysis.motion import over_lags, over_pairs, spring_by_speed
from agmcore.analysis.order import over_fluctuations
from agmcore.analysis.statistics import CENTRES, MAX_SERIES_WINDOWS, SERIES_WINDOWS, Statistic, Sums
from agmcore.analysis.stretches import Stretches
from agmcore.analysis.sums import (
    ALL_PASSES,
    HALF_PASSES,
    IN_MINORITY,
    IN_SUBGROUP,
    MINORITY_PASSES,
    OCTAVE_PASSES,
    SERIES_PASSES,
    Passes,
    Runs,
    gather,
    in_equal_stretches,
    in_octaves,
    labels_of,
)
from agmcore.arrays import Array, Arrays
from agmcore.errors import InputError, choice, listed, whole_number
from agmcore.model.params import MAX_SEED
from agmcore.trajectory import DIMS, QUANTITIES, in_axis_order

# Undefined values become NaN on purpose.
_quietly = np.errstate(divide="ignore", invalid="ignore")

_OF_WINDOW = [v for v in VARIABLES.values() if v.is_of_window]
_OF_HALVES, _OF_OCTAVES, _OF_SERIES = (
    [v for v in VARIABLES.values() if dim in v.dims] for dim in ("half", "run_share", "time")
)
_FURTHER_SUMS = {
    "pair_correlation": over_pairs,
    "K_by_speed": spring_by_speed,
    "susceptibility": over_fluctuations,
}


def summarize(
    run: xr.Dataset,
    t_start: float | None = None,
    t_stop: float | None = None,
    centre: str = "frame",
    windows: int = SERIES_WINDOWS,
    statistics: Sequence[Statistic] = (),
    extra: str | Sequence[str] = (),
    individuals: ArrayLike | None = None,
) -> xr.Dataset:
    """Every statistic of a simulated or measured trajectory, over t_start ≤ t ≤ t_stop.

    Parameters
    ----------
    run : xarray.Dataset
        What `simulate`, `open_trajectory` or `read_tracks` returns.
    t_start, t_stop : float, optional
        The first and last time to analyse, in the run's unit of time. The default is all frames.
    centre : {"frame", "mean"}
        Whether positions are taken from each frame's centre of mass, or from the window's.
    windows : int
        The number of equal parts into which the time series cut the whole run.
    statistics : sequence, optional
        Functions that have `@statistic`, to compute beside the built-in ones.
    extra : sequence of str, optional
        Statistics of motion to compute too: "velocity_autocorrelation",
        "mean_squared_displacement", "pair_correlation", "K_by_speed", "susceptibility", or "all".
    individuals : sequence, optional
        A subgroup to measure: labels along `individual`, or a recording's tracks by id or name.
        The centre, the core radius and the neighbours remain those of the whole swarm.

    Returns
    -------
    xarray.Dataset
        A variable for each statistic of docs/statistics.md, with its `units` and `description`.
        The units of length and time are the run's. What the data cannot define is NaN.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=10), t_end=100)
    >>> summary = agmcore.summarize(run, t_start=20)
    >>> summary.K.long_name, summary.K.units
    ('spring constant', 'T-2')
    >>> int(summary.samples)  # 10 midges in 41 frames
    410
    >>> int(agmcore.summarize(run, t_start=20, individuals=[0, 1]).samples)
    82
    """
    frames, run = frames_in_window(run, t_start, t_stop), in_axis_order(run)
    members = None if individuals is None else _marked(run, individuals)
    if members is None and "track" not in run and run.sizes["individual"] < run.attrs.get("N", 0):
        warnings.warn(
            f"This is a part of a swarm of {run.attrs['N']}, and is measured about its own centre. "
            "To measure it within the swarm, summarize the whole run with `individuals=`.",
            stacklevel=2,
        )
    runs = Runs.of(run if members is None else run.assign({IN_SUBGROUP: members}))
    centre, extra = choice("centre", centre, CENTRES), extra_names("extra", extra)
    windows = whole_number("windows", windows, 1, MAX_SERIES_WINDOWS)
    statistics = list(statistics) if isinstance(statistics, Iterable) else [statistics]
    check_statistics(statistics, run.attrs)
    series = in_equal_stretches(runs, slice(None), windows)
    of_run, of_series = built_in_statistics(
        runs, frames, centre, extra, [series], members is not None
    )
    values = {name: of_each[0] for name, of_each in (of_run | of_series).items()}
    own: list[Statistic] = []
    for one in statistics:
        found, curve = one.measure(_only(run, members), frames, (series.of_frames, windows))
        variables = one.variables(curve)
        own += variables
        values |= {k.name: value for k, value in zip(variables, found, strict=True)}
    first, last = runs.time[frames][[0, -1]]
    attrs = {**run.attrs, "t_start": float(first), "t_stop": float(last), "centre": centre}
    span = runs.time[0], runs.time[-1], windows
    return labelled(
        values, attrs, runs.time[frames], own=own, series=span, dimensions=runs.dimensions
    )


def _marked(run: xr.Dataset, individuals: Any) -> xr.DataArray:
    """Which samples belong to these individuals."""
    names, labels = run.attrs.get("track_names", "").splitlines(), labels_of(run)
    wanted = np.array([names.index(k) if k in names else k for k in np.ravel(individuals).tolist()])
    unknown = [str(one) for one in wanted if wanted.dtype == bool or one not in labels.values]
    if unknown or not wanted.size:
        found = f"holds {listed(unknown)}" if unknown else "is empty"
        known = listed([str(one).removesuffix(".0") for one in np.unique(labels) if one == one])
        raise InputError(f"individuals {found}. Give some of those in `{labels.name}`: {known}.")
    return labels.isin(wanted)


def _only(run: xr.Dataset, members: xr.DataArray | None) -> xr.Dataset:
    """What a user's statistic gets of a subgroup. In a recording, the others' samples are NaN."""
    if members is None:
        return run
    if members.ndim == 1:
        return run.isel(individual=members.values)
    return run.assign({name: run[name].where(members) for name in (*QUANTITIES, "track")})


@_quietly
def built_in_statistics(
    runs: Runs,
    frames: slice,
    centre: str,
    extra: Sequence[str] = (),
    series: Sequence[Stretches] = (),
    of_subgroup: bool = False,
) -> list[Arrays]:
    """The statistics of these frames and the octaves, then each time series, without labels.

    The first axis is the run. An octave is the run's last half, the quarter before that, and so on.
    With `of_subgroup`, they are of the samples that the variable IN_SUBGROUP marks.
    """
    divisions = [in_equal_stretches(runs, frames, count) for count in (1, 2)]
    divisions += [in_octaves(runs), *series]
    if of_subgroup:
        divisions = [one.of_subgroup(IN_SUBGROUP) for one in divisions]
    whole, halves, octaves, *series = divisions
    wanted = {
        whole: _passes(runs, frames, whole, extra),
        halves: HALF_PASSES,
        octaves: OCTAVE_PASSES,
    }
    minority = whole.swarm.of_subgroup(IN_MINORITY)
    if any(attrs.get("minority") for attrs in runs.attrs) and not of_subgroup:
        wanted[minority] = MINORITY_PASSES
    gather(runs, centre, wanted | dict.fromkeys(series, SERIES_PASSES))

    def estimate(variables: Iterable[Statistic], stretches: Stretches) -> Arrays:
        found = {v.name: v(stretches.sums) for v in variables}
        return {k: v.reshape(len(runs.attrs), -1, *v.shape[1:]) for k, v in found.items()}

    values = {v.name: v(whole.sums) for v in (*_OF_WINDOW, *(EXTRAS[name] for name in extra))}
    values |= estimate(_OF_HALVES, halves) | estimate(_OF_OCTAVES, octaves)
    if minority in wanted:
        values |= {name: v(minority.sums) for name, v in OF_MINORITY.items()}
    return [values, *(estimate(_OF_SERIES, one) for one in series)]


def _passes(runs: Runs, frames: slice, window: Stretches, extra: Sequence[str]) -> Passes:
    """The passes that complete the sums of the analysis window. Sums over lags are made here."""
    if any("lag" in EXTRAS[name].dims for name in extra):
        window.sums |= over_lags(runs, frames, window)
    further = [function for name, function in _FURTHER_SUMS.items() if name in extra]
    return [*ALL_PASSES[:-1], [*ALL_PASSES[-1], *further]]


@_quietly
def bootstrap(
    run: xr.Dataset,
    t_start: float | None = None,
    t_stop: float | None = None,
    centre: str = "frame",
    blocks: int = 20,
    resamples: int = 1000,
    seed: int = 0,
    extra: Sequence[str] = (),
) -> xr.Dataset:
    """The statistics (no time series) of block-bootstrap samples, along a dimension `resample`.

    The window is cut into equal stretches of time, which should each outlast the swarm's memory.
    Empty ones are dropped. The centre, the core |r| < R_s and the bins stay those of the window.
    """
    centre, blocks = choice("centre", centre, CENTRES), whole_number("blocks", blocks, 2, 10_000)
    resamples = whole_number("resamples", resamples, 1, 100_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    frames, run = frames_in_window(run, t_start, t_stop), in_axis_order(run)
    runs, extra = Runs.of(run), extra_names("extra", extra)
    stretches = in_equal_stretches(runs, frames, blocks, pooled=True)
    gather(runs, centre, {stretches: _passes(runs, frames, stretches, extra)})
    sums = stretches.sums
    filled = sums["n_x"] > 0
    draws: Array = np.zeros((resamples, blocks))
    if filled.sum() > 1:  # One stretch alone would pass for a result without scatter.
        draws = rng.multinomial(filled.sum(), filled / filled.sum(), resamples)
    drawn: Sums = {k: np.tensordot(draws, v, axes=1) if v.ndim else v for k, v in sums.items()}
    values = {v.name: v(drawn) for v in (*_OF_WINDOW, *(EXTRAS[name] for name in extra))}
    return labelled(values, run.attrs, runs.clock[frames], ["resample"], dimensions=runs.dimensions)


def frames_in_window(run: xr.Dataset, t_start: float | None, t_stop: float | None) -> slice:
    for name in QUANTITIES:
        dims = run.variables[name].dims if name in run else ()
        if set(dims) != set(DIMS) or run.sizes["space"] not in (2, 3):
            raise InputError(
                f"The trajectory has no `{name}` on {DIMS}, in two or three dimensions. "
                "Pass what simulate, open_trajectory or read_tracks returns."
            )
    if "time" not in run.coords or run.variables["time"].dtype.kind not in "fiu":
        raise InputError("The trajectory's `time` holds no numbers. Give it increasing times.")
    time = run.variables["time"].to_index().to_numpy()
    if not (run.variables["position"].size and (time[1:] > time[:-1]).all()):
        raise InputError("The trajectory is empty or out of order. Give it increasing times.")
    return frames_between(time, t_start, t_stop)


def frames_between(time: Array, t_start: float | None, t_stop: float | None) -> slice:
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
        time = float(default if value is None else value)
        if not np.isnan(time):
            return time
    raise InputError(f"{name} is {value!r}. Give a time, in the trajectory's units.")
