"""Where a run starts: at random, from the user's arrays, or where an earlier run ended."""

import hashlib
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.arrays import Array
from agmcore.errors import InputError
from agmcore.model.params import Params, RunSpec, Stepping
from agmcore.trajectory import SPACE, in_axis_order
from agmcore.units import MODEL_UNITS, UNKNOWN

SETTINGS = ("dt", "save_every", "seed", "replicate", "integrator", "precision")
Start = tuple[Array, Array]  # positions and velocities, of shape (N, 3)
Arguments = ParamSpec("Arguments")


def random_start(spec: RunSpec) -> Start:
    """At rest, with r, θ and φ each uniform as in the paper, or else evenly filling the ball."""
    params = spec.params
    x = _positions(params.N, params.start, spec.seed, spec.replicate, params.R_init)
    return x.copy(), np.zeros((params.N, 3))


@lru_cache(maxsize=8)  # A search for the step starts each run again.
def _positions(n: int, start: str, seed: int, replicate: int, R_init: float) -> Array:
    r, theta, phi = np.random.default_rng([seed, n, replicate]).random((3, n))
    if start == "uniform":
        r, theta = np.cbrt(r), np.arccos(1 - 2 * theta) / np.pi
    r, theta, phi = R_init * r, np.pi * theta, 2 * np.pi * phi
    direction = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return (r * direction).T


def with_settings_of_initial(
    simulate: Callable[Arguments, xr.Dataset],
) -> Callable[Arguments, xr.Dataset]:
    """Take from an earlier run the settings that a call leaves out.

    `simulate` itself cannot tell a seed of 0 from none, and would give all replicates one noise.
    The step is taken only with the same parameters, since others may need a shorter one.
    """
    signature = inspect.signature(simulate)

    @wraps(simulate)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> xr.Dataset:
        given = signature.bind(*args, **kwargs).arguments
        run = given.get("initial")
        if isinstance(run, xr.Dataset):
            _require_model_units(run)
            kept = {*SETTINGS} - (set() if _has_params(run, given["params"]) else {"dt"})
            kwargs.update({k: run.attrs[k] for k in kept & run.attrs.keys() - given.keys()})
        return simulate(*args, **kwargs)

    return call


def _has_params(run: xr.Dataset, params: Any) -> bool:
    pinned = params.pinned() if isinstance(params, Params) else params
    now = RunSpec(pinned, Stepping()).attrs()
    return all(run.attrs.get(name) == now.get(name) for name in (*params.values(), "laws"))


def _require_model_units(run: xr.Dataset) -> None:
    stated = [run.attrs.get(key, symbol) for key, symbol in MODEL_UNITS.items()]
    if stated != [*MODEL_UNITS.values()]:
        raise InputError(
            f"initial is no simulated run in the model's units: its units are {', '.join(stated)}. "
            "Give the run as `simulate` returned it, and call `in_units` afterwards."
        )


def given_start(initial: Any, spec: RunSpec) -> tuple[Start | None, int]:
    """What the argument `initial` of `simulate` stands for, and the number of its frame."""
    if initial is None:
        return None, 0
    if isinstance(initial, xr.Dataset):
        return _end_of(initial, spec)
    try:
        x, v = initial
    except (TypeError, ValueError):
        raise InputError(
            "initial is neither a run nor a pair of arrays. Give what `simulate` returned, or "
            "(positions, velocities)."
        ) from None
    start = _start_from(x, v, spec.params.N)
    given_units = {a.attrs.get("units", UNKNOWN) for a in (x, v) if isinstance(a, xr.DataArray)}
    others = sorted(given_units - {"L", "L T-1", UNKNOWN})
    if others:
        warnings.warn(
            f"initial holds arrays in {' and '.join(others)}, whose numbers are taken to be in the "
            "model's units. Give unconverted arrays, or their `.values` if you mean that.",
            stacklevel=4,
        )
    return start, 0


def with_fresh_noise(spec: RunSpec, initial: Any, start: Start | None) -> RunSpec:
    """So that a run never meets again the random numbers that led to its start.

    Those go by the number of the step. An earlier run's noise thus goes on only at its own dt, and
    any other start gets a stream that follows from its positions and velocities.
    """
    if start is None or not spec.params.noise:
        return spec
    if isinstance(initial, xr.Dataset) and initial.attrs["dt"] == spec.stepping.dt:
        return replace(spec, noise_stream=int(initial.attrs.get("noise_stream", 0)))
    digest = hashlib.sha256(np.array(start).tobytes()).digest()
    return replace(spec, noise_stream=1 + int.from_bytes(digest[:6]))


def _end_of(run: xr.Dataset, spec: RunSpec) -> tuple[Start, int]:
    """An earlier run's last frame, and the number of that frame."""
    has_settings = {"dt", "seed", "replicate"} <= run.attrs.keys()
    if not (
        has_settings and {"position", "velocity", "time"} <= {*run.variables} and run.time.size
    ):
        raise InputError(
            "initial is no simulated run: it lacks frames, or the attributes dt, seed and "
            "replicate. To start from one of its frames, give (frame.position, frame.velocity)."
        )
    frame = run.isel(time=int(run.time.values.argmax()), missing_dims="ignore")
    t, stepping = float(frame.time), spec.stepping
    frames = round(t / stepping.save_every)
    if t < 0 or not math.isclose(t, frames * stepping.save_every, rel_tol=1e-11):
        raise InputError(
            f"initial ends at t = {t:g}, which is no multiple of save_every = "
            f"{stepping.save_every:g}. Change save_every."
        )
    if frames >= stepping.frames - 1:
        raise InputError(
            f"initial ends at t = {t:g}, and t_end is {stepping.t_end:g}. The clock goes on from "
            "there, so give a later t_end."
        )
    start = _start_from(frame.position, frame.velocity, spec.params.N)
    return start, frames


def _start_from(x: Any, v: Any, n: int) -> Start:
    x, v = _labelled(x), _labelled(v)
    start = as_vectors("initial position", x, n), as_vectors("initial velocity", v, n)
    midges = [a.indexes["individual"] for a in (x, v) if "individual" in getattr(a, "indexes", ())]
    if len(midges) == 2 and not midges[0].equals(midges[1]):
        raise InputError(
            "The initial position and velocity differ in their labels along `individual`. Give "
            "both for the same midges, in the same order."
        )
    return start


def as_vectors(name: str, values: Any, n: int) -> Array:
    """An array of shape (N, 3). Names and labels decide, where there are any: N may be 3 too."""
    try:
        array = np.asarray(_labelled(values), dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} is no array of numbers. Give one of shape ({n}, 3).") from None
    if array.shape != (n, 3):
        raise InputError(f"{name} has shape {array.shape}. Give (N, 3), here ({n}, 3).")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite values for every midge.")
    return array


def _labelled(values: Any) -> Any:
    """An array that has names or labels, with the midges first and then x, y and z."""
    if not isinstance(values, xr.DataArray | xr.Variable | pd.DataFrame):
        return values
    array = xr.DataArray(values)
    for dim, labels in array.indexes.items():
        if "space" not in array.dims and {str(label).lower() for label in labels} == {*SPACE}:
            array = array.rename({dim: "space"})
    array = array.transpose("individual", ..., "space", missing_dims="ignore")
    return in_axis_order(array)
