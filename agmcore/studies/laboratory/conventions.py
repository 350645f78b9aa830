"""Measuring the finalists as the laboratory might have, in windows as long as the paper's.

A convention is one way to make the choices that the paper leaves open.
"""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import LAGS
from agmcore.analysis.labels import labelled
from agmcore.analysis.summary import built_in_statistics
from agmcore.analysis.sums import Runs
from agmcore.arrays import Array
from agmcore.errors import DivergedError
from agmcore.model.integration import Integration
from agmcore.model.params import Stepping
from agmcore.store.records import Records
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus, coarseness
from agmcore.units import MODEL_UNITS, tidy

OWN_CENTRE, LABORATORY_VELOCITIES = "moving centre", "laboratory velocities"
FRAMES = (OWN_CENTRE, LABORATORY_VELOCITIES, "fixed centre")
VIEWS = ("whole swarm", "edge out of view")
SHAPES = ("mechanical inertia", "second moments")
CONVENTIONS = [", ".join(choices) for choices in product(SHAPES, VIEWS, FRAMES)]
UNSEEN_SHARE = 0.05  # of the samples, those farthest from the swarm's mean position
RADIANS_PER_FRAME = 0.4  # at most, so that no trough of the autocorrelation falls between frames
MOST_FRAMES = 20_000  # A swarm that needs more has next to no spring.
_KEPT_DIMS = {"replicate", "space", "cutoff", "principal"}


def observe_finalists(plan: Plan, K: Array, radians: float) -> xr.Dataset:
    """Continue each run of a finished sweep for one window, and measure it under every convention.

    `K` is (finalist, size). All sizes of a finalist get one duration, in which a midge of the
    middle size oscillates through so many `radians`.
    """
    stored, sizes, points = StoreStatus(plan), K.shape[1], []
    for point, own_K in enumerate(K.ravel()):
        middle_K = K[point // sizes, sizes // 2]
        runs = stored.runs_of(point)
        stage = stored.stage(runs[0])
        stepping = _one_window_longer(stage.stepping, middle_K, own_K, radians)
        frames = np.full((len(runs), 2, 3, 3, plan.swarm_size(runs[0])), np.nan)
        if stepping:
            states = Records(stage.store.states(stage.stepping.t_end))
            frames = np.array([_continued(stage, run, states, stepping) for run in runs])
        interval = (stepping or stage.stepping).save_every
        points.append(under_each_convention(frames, interval, own_K))
    observed = xr.concat(points, "point").transpose("convention", "point", "replicate", ...)
    sizes_of_points = [plan.params(point).N for point in range(plan.points)]
    return observed.assign_coords(N=("point", sizes_of_points))


def _one_window_longer(
    last: Stepping, middle_K: float, K: float, radians: float
) -> Stepping | None:
    """With frames close enough for the oscillation. There is no window without a spring."""
    if not (middle_K > 0 and K > 0):
        return None
    steps = last.steps_per_frame
    fitting = (k for k in range(1, steps + 1) if k * last.dt * math.sqrt(K) <= RADIANS_PER_FRAME)
    interval = tidy(last.dt * max((k for k in fitting if not steps % k), default=1))
    frames = math.ceil(radians / math.sqrt(middle_K) / interval)
    if frames > MOST_FRAMES:
        return None
    return replace(last, t_end=tidy(last.t_end + frames * interval), save_every=interval)


def _continued(stage: Plan, run: int, states: Records, stepping: Stepping) -> Array:
    """The frames after a stored run's end, as (frame, quantity, space, N). NaN if it fails."""
    integration = Integration(replace(stage.spec(run), stepping=stepping))
    count = round((stepping.t_end - stage.stepping.t_end) / stepping.save_every)
    failed = np.full((count, 3, 3, stage.swarm_size(run)), np.nan)
    state = states.find(stage.run_id(run))
    if state:  # Without it, the run is repeated.
        integration.resume(state.load())
    parts = []
    try:
        while not integration.finished:
            parts.append(integration.advance())
    except DivergedError:
        return failed
    if coarseness(stage, integration.step_error, stepping.dt):
        return failed
    return np.concatenate(parts)[-count:]


def under_each_convention(frames: Array, interval: float, K: float) -> xr.Dataset:
    """`frames` is (replicate, frame, quantity, space, N)."""
    found = []
    for seen in (frames, without_edge(frames)):
        as_is = statistics_in(seen, OWN_CENTRE, interval, K)
        others = (statistics_in(seen, frame, interval) for frame in FRAMES[1:])
        found += [as_is, *(one.assign(trough=as_is.trough) for one in others)]
    found += [by_second_moments(one) for one in found]
    return xr.concat(found, "convention").assign_coords(convention=np.array(CONVENTIONS, object))


def without_edge(frames: Array) -> Array:
    """What cameras see whose fixed view ends just inside the swarm's edge."""
    x = frames[:, :, 0]
    distance = np.linalg.norm(x - x.mean(axis=(1, 3), keepdims=True), axis=2)
    edge = np.quantile(distance, 1 - UNSEEN_SHARE, axis=(1, 2), keepdims=True)
    return np.where((distance <= edge)[:, :, None, None], frames, np.nan)


def statistics_in(frames: Array, frame: str, interval: float, K: float | None = None) -> xr.Dataset:
    """In one of FRAMES. Given `K`, it has the autocorrelation's least value within a period too."""
    if frame == LABORATORY_VELOCITIES:  # With the positions centred, a fixed centre does the rest.
        frames, x = frames.copy(), frames[:, :, 0]
        with np.errstate(invalid="ignore"):
            count = np.isfinite(x).sum(axis=-1, keepdims=True)
            frames[:, :, 0] -= np.nansum(x, axis=-1, keepdims=True) / count
    time = interval * np.arange(frames.shape[1])
    runs = Runs.simulated(frames, time, [{}] * len(frames))
    extra = [] if K is None else ["velocity_autocorrelation"]
    (values,) = built_in_statistics(
        runs, slice(0, len(time)), "frame" if frame == OWN_CENTRE else "mean", extra
    )
    correlation = values.pop("velocity_autocorrelation", None)
    found = labelled(values, MODEL_UNITS, time, ["replicate"])
    found = found.drop_dims(set(found.dims) - _KEPT_DIMS)
    if correlation is None or K is None:
        return found
    is_within = (LAGS * interval) ** 2 * K <= (2 * np.pi) ** 2
    trough = np.where(is_within, correlation.mean(axis=-1), np.nan)
    return found.assign(trough=("replicate", np.fmin.reduce(trough, axis=1)))


def by_second_moments(statistics: xr.Dataset) -> xr.Dataset:
    eta_1, eta_2 = second_moment_ratios(statistics.eta_1, statistics.eta_2)
    return statistics.assign(eta_1=eta_1, eta_2=eta_2)


def second_moment_ratios(eta_1: Any, eta_2: Any) -> tuple[Any, Any]:
    """From ratios of the moments of inertia to those of the eigenvalues of the mean of r r."""
    inertia = 1, 1 / eta_1, 1 / eta_2
    least, middle, largest = (sum(inertia) / 2 - moment for moment in inertia)
    return largest / middle, largest / least
