"""From a trajectory to a fit, step by step."""

import math

import numpy as np
import xarray as xr

from agmcore.analysis.summary import frames_in_window
from agmcore.arrays import Array
from agmcore.errors import InputError, whole_number
from agmcore.model.params import switched_on
from agmcore.recordings.fitting.confinement import Trap, find_wall, reaches_marker, wall_columns
from agmcore.recordings.fitting.interactions import FITTED, Gravity
from agmcore.recordings.fitting.observations import Observations, flaws_of, observe
from agmcore.recordings.fitting.profile import Profile
from agmcore.recordings.fitting.regression import Regression
from agmcore.recordings.fitting.result import (
    SIGNIFICANCE,
    Fit,
    FittedValue,
    ModelFit,
    choose_model,
    limits_reached,
    p_better,
    without_bounds,
    without_intervals,
)
from agmcore.trajectory import in_axis_order
from agmcore.units import UNKNOWN

LIMITS = {"stretches": (8, 1000), "max_samples": (1, 10**7)}
MEMORIES_PER_STRETCH = 5  # with fewer, neighbouring stretches are not independent


def fit_forces(
    run: xr.Dataset,
    t_start: float | None = None,
    t_stop: float | None = None,
    stretches: int = 20,
    max_samples: int = 50_000,
    wall: bool = True,
) -> Fit:
    """Estimate C, R_ad and R_r from the accelerations of a trajectory, and compare four models.

    The models are the adaptive, pairwise and Newtonian interactions, and a harmonic trap.

    Parameters
    ----------
    run : xarray.Dataset
        What `simulate`, `open_trajectory` or `read_tracks` returns.
    t_start, t_stop : float, optional
        The first and last time to use, in the run's unit of time. The default is all frames.
    stretches : int
        The number of parts, from 8 to 1,000, into which that time is cut. The intervals and the
        comparison take them to be independent, so each should outlast the memory of the noise.
    max_samples : int
        Frames are thinned evenly to about this many samples. A sample is one insect in one frame.
    wall : bool
        Whether to fit the marker's force too, if the run has one or its accelerations show one.

    Returns
    -------
    Fit
        Printing it gives the report. `best` names the best model, or is None if none stands out.
        `models[name].parameters` holds the estimates in the run's units, each with a `value` and a
        95% interval from `low` to `high`. Where the tracks have `flaws` that make a swarm look
        fully adapted, the report warns of them, and no parameter has a one-sided bound. A model
        that predicts significantly worse than another has `lost`, and has no intervals or bounds.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=6, C=2, R_ad=2, R_r=1, R_marker=15), t_end=200)
    >>> fit = agmcore.fit_forces(run)
    >>> fit.best, round(fit.models["adaptive"].parameters["R_ad"].value, 2)
    ('adaptive', 2.0)
    """
    stretches = whole_number("stretches", stretches, *LIMITS["stretches"])
    max_samples = whole_number("max_samples", max_samples, *LIMITS["max_samples"])
    window, run = frames_in_window(run, t_start, t_stop), in_axis_order(run)
    seen = observe(run, window, stretches, max_samples)
    if not np.ptp(seen.acceleration, axis=0).any():
        raise InputError("The acceleration never changes, so there is no force to fit. Check it.")
    background, wall_notes = _wall(seen, run.attrs.get("R_marker"), wall)
    data = Regression(seen, background)

    trap = Trap(data)
    models: dict[str, Gravity | Trap] = {name: Gravity(name, data) for name in FITTED}
    models["harmonic"] = trap
    results = _compare(models, data)
    best, contenders, verdict = choose_model(results)
    results |= {name: without_intervals(model) for name, model in results.items() if model.lost}
    flaws = flaws_of(run, window)
    if flaws:
        results = {name: without_bounds(model) for name, model in results.items()}

    notes = [*seen.notes, *wall_notes]
    laws = [law.rpartition("-")[0] for law in run.attrs.get("laws", "").split("+") if law]
    interaction = run.attrs.get("interaction")
    if interaction and interaction not in (*FITTED, *laws):
        laws.append(interaction)
    terms = [*laws, *(name for name in switched_on(run.attrs) if name != "start")]
    if terms:
        notes.append(f"The run was simulated with {' and '.join(terms)}, which no model here has.")
    for name in [best] if best else contenders:
        notes += limits_reached(name, results[name])
    if "harmonic" in contenders:
        notes.append(f"The harmonic trap is centred on {trap.centre}.")
    if _outlasts_stretches(models[next(iter(results))].residual(), data):
        notes.append(
            "The residuals (measured minus fitted accelerations) stay correlated for much of a "
            "stretch of time, so the intervals are too narrow and p is too small. Use fewer "
            "stretches, or a longer recording."
        )
    return Fit(
        best=best,
        contenders=contenders,
        verdict=verdict,
        models=results,
        notes=tuple(notes),
        flaws=flaws,
        samples=len(seen.acceleration),
        frames=len(seen.time),
        stretches=stretches,
        insects=round(np.median(seen.insects_per_frame)),
        t_start=float(seen.time[0]),
        t_stop=float(seen.time[-1]),
        length_unit=run.attrs.get("length_unit", UNKNOWN),
        time_unit=run.attrs.get("time_unit", UNKNOWN),
    )


def _wall(
    seen: Observations, R_marker: float | None, wanted: bool
) -> tuple[Array | None, list[str]]:
    """The columns of a wall, if there is one, and what to tell the user."""
    if not wanted:
        return None, ["No wall was fitted. If there is one, it biases every model."]
    if R_marker is not None:
        if not reaches_marker(seen, float(R_marker)):
            return None, []
        return wall_columns(seen, np.zeros(3)), ["The run's marker was fitted with every model."]
    centre = find_wall(seen)
    if centre is None:
        return None, []
    return wall_columns(seen, centre), [
        "A steep inward force at the edge, like the model's marker, was found and fitted with "
        f"every model. Its centre is near ({', '.join(f'{x:.3g}' for x in centre)})."
    ]


def _compare(models: dict[str, Gravity | Trap], data: Regression) -> dict[str, ModelFit]:
    floor = data.resolution / data.stretches
    no_force = np.maximum(data.by_stretch(data.target**2), floor)
    errors = {name: np.maximum(model.held_out_errors(), floor) for name, model in models.items()}
    left = {name: math.exp(np.log(errors[name] / no_force).mean()) for name in models}
    ranked = sorted(models, key=left.__getitem__)
    results = {}
    for name in ranked:
        p = p_better(errors[name], no_force)
        results[name] = ModelFit(
            explained=1 - left[name],
            p_against_leader=p_better(errors[ranked[0]], errors[name]),
            p_against_no_force=p,
            parameters=_estimates(models[name]) if p < SIGNIFICANCE and left[name] < 1 else {},
        )
    return results


def _estimates(model: Gravity | Trap) -> dict[str, FittedValue]:
    if isinstance(model, Trap):
        return model.estimates()
    return Profile(model).estimates() if model.best.strength else {}


def _outlasts_stretches(residual: Array, data: Regression) -> bool:
    """Whether an insect's residual is still correlated, above 1/e, after a part of a stretch."""
    seen = data.seen
    if residual @ residual < data.resolution:
        return False
    by_frame = np.zeros((len(seen.time), seen.slot.max() + 1, 3))
    by_frame[seen.frame, seen.slot] = residual.reshape(-1, 3)
    longest = math.ceil(len(seen.time) / data.stretches / MEMORIES_PER_STRETCH)
    return all(
        np.vdot(by_frame[lag:], by_frame[:-lag]) > residual @ residual / math.e
        for lag in np.geomspace(1, longest, 8).round().astype(int)
    )
