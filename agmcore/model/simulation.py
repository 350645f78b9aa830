"""Single runs, in memory."""

import os
import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from agmcore.checks import whole_number
from agmcore.errors import CoarseStepWarning, InputError
from agmcore.model.forces import Array
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_SEED, MAX_STEP_ERROR, PRECISIONS, Params, RunSpec, Stepping
from agmcore.trajectory import QUANTITIES, simulated_dataset


def accelerations(x: ArrayLike, params: Params) -> Array:
    """The total acceleration (N, 3) of midges at positions x (N, 3), marker included."""
    spec, position = RunSpec(params, Stepping()), _vectors("x", x, params)
    integration = Integration(spec, (position, np.zeros_like(position)))
    return integration.advance(steps=1)[0, 2].T.copy()


def simulate(
    params: Params,
    t_end: float = Stepping.t_end,
    dt: float = Stepping.dt,
    save_every: float = Stepping.save_every,
    seed: int = 0,
    replicate: int = 0,
    initial: tuple[ArrayLike, ArrayLike] | None = None,
    integrator: str = Stepping.integrator,
    precision: str = Stepping.precision,
) -> xr.Dataset:
    """Integrate one swarm; return position, velocity and acceleration on (time, space, individual).

    The start is the paper's, drawn from (seed, N, replicate), unless `initial` gives positions and
    velocities as two (N, 3) arrays. Raises DivergedError on overflow, and warns with
    CoarseStepWarning when dt did not resolve the forces.
    """
    stepping = Stepping(t_end, dt, save_every, integrator, precision)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    spec = RunSpec(params, stepping, seed, whole_number("replicate", replicate, 0, MAX_SEED))
    start = None
    if initial is not None:
        x, v = initial
        start = _vectors("initial position", x, params), _vectors("initial velocity", v, params)

    history = _allocate(spec)
    integration = Integration(spec, start)
    while not integration.finished:
        first = integration.frames_done
        frames = integration.advance()
        history[:, first : integration.frames_done] = frames.swapaxes(0, 1)

    if integration.step_error > MAX_STEP_ERROR:
        warnings.warn(
            f"dt = {stepping.dt:g} is too coarse for {spec}: step_error is "
            f"{integration.step_error:.2g}, above {MAX_STEP_ERROR:g}. Lower dt.",
            CoarseStepWarning,
            stacklevel=2,
        )
    attrs = {**spec.as_dict(), "step_error": integration.step_error}
    return simulated_dataset(dict(zip(QUANTITIES, history, strict=True)), attrs)


def _vectors(name: str, values: ArrayLike, params: Params) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.shape != (params.N, 3):
        raise InputError(f"{name} has shape {array.shape}. Give (N, 3), here ({params.N}, 3).")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite values for every midge.")
    return array


def _allocate(spec: RunSpec) -> Array:
    shape = (len(QUANTITIES), spec.stepping.frames, 3, spec.params.N)
    dtype = np.dtype(PRECISIONS[spec.stepping.precision])
    size = int(np.prod(shape)) * dtype.itemsize
    if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise InputError(
            f"This trajectory takes {size / 1e9:,.0f} GB, more than the machine's memory. "
            "Raise save_every, or run it as a sweep, which writes to disk as it goes."
        )
    return np.empty(shape, dtype)
