"""A whole run in memory, and the accelerations of swarms at rest."""

import math
import os
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.compiler.kernel import accelerate_each, aligned_zeros, padded, workspace
from agmcore.errors import CoarseStepWarning, DivergedError, InputError, whole_number
from agmcore.model.equations import check_law, compile_laws
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_SEED, MAX_STEP_ERROR, PRECISIONS, Params, RunSpec, Stepping
from agmcore.model.pilot import try_run, with_sound_step
from agmcore.model.start import as_vectors, given_start, with_fresh_noise, with_settings_of_initial
from agmcore.model.step_size import (
    AUTO,
    BIAS_LIMIT,
    checked_step,
    doubt_about_start,
    share_in_words,
    with_step_up_to,
)
from agmcore.trajectory import QUANTITIES, simulated_dataset

REMEDY = f'Give dt="{AUTO}", to have a sound step chosen.'


class Snapshots:
    """Many swarms at rest, of any sizes, on which one law after another can be tried.

    `position` is (midge, 3), swarm after swarm, and `edges` says where each begins and the last
    ends. Accelerations are given for the `wanted` midges.
    """

    def __init__(self, position: Array, edges: Array, wanted: Array) -> None:
        sizes, place = np.diff(edges), np.empty(position.shape, np.intp)
        x = aligned_zeros((3 * sum(map(padded, sizes.tolist())),), np.float64)
        self._a, self._groups, start = aligned_zeros(x.shape, np.float64), [], 0
        for n in np.unique(sizes).tolist():
            midges = edges[:-1][sizes == n, None] + np.arange(n)
            shape = len(midges), 3, padded(n)
            part = slice(start, start + math.prod(shape))
            start = part.stop
            place[midges] = np.arange(part.start, part.stop).reshape(shape)[..., :n].swapaxes(1, 2)
            arrays = x[part].reshape(shape), np.zeros(shape[1:]), self._a[part].reshape(shape)
            self._groups.append((arrays, workspace(n, np.float64)))
        x[place], self._place = position, place[wanted]

    def accelerations(self, params: Params) -> Array:
        laws = compile_laws(params, np.float64)
        for arrays, work in self._groups:
            entry_point(accelerate_each)(*arrays, laws, work)
        return self._a.take(self._place)


def accelerations(x: ArrayLike, params: Params) -> Array:
    """The total acceleration of midges that are at rest at given positions, at the time 0.

    The random force is left out.

    Parameters
    ----------
    x : array of shape (N, 3)
        The positions, in L. A DataArray is read by the names of its dimensions, in any order.
    params : Params
        The swarm's parameters and forces.

    Returns
    -------
    numpy.ndarray of shape (N, 3)
        The accelerations, in L T-2.

    Examples
    --------
    >>> import agmcore
    >>> params = agmcore.Params(N=2, C=10, R_ad=10, R_r=0, R_marker="inf")
    >>> print(agmcore.accelerations([[0, 0, 0], [10, 0, 0]], params)[:, 0].round(3))
    [ 0.05 -0.05]
    """
    spec, position = _ready(RunSpec(params, Stepping())), as_vectors("x", x, params.N)
    spec = replace(spec, params=replace(spec.params, noise=0))
    integration = Integration(spec, (position, np.zeros_like(position)))
    return integration.advance(steps=1)[0, 2].T.copy()


@with_settings_of_initial
def simulate(
    params: Params,
    t_end: float = Stepping.t_end,
    dt: float | str = AUTO,
    save_every: float = Stepping.save_every,
    seed: int = 0,
    replicate: int = 0,
    initial: xr.Dataset | tuple[ArrayLike, ArrayLike] | None = None,
    integrator: str = Stepping.integrator,
    precision: str = Stepping.precision,
) -> xr.Dataset:
    """Simulate one swarm, and return its trajectory.

    Parameters
    ----------
    params : Params
        The swarm's parameters and forces.
    t_end : float
        The time at which the run ends, in T. It must be a multiple of `save_every`.
    dt : float or "auto"
        The time step, in T. With "auto", the run is made at shorter and shorter steps until it
        finds that K, R_s and the energies should be within 1%.
    save_every : float
        The time between stored frames, in T. It must be a multiple of `dt`.
    seed, replicate : int
        Together with N, these two decide the random start and the noise. A sweep keeps the seed,
        and numbers its runs at each grid point with `replicate`.
    initial : xarray.Dataset, or pair of arrays of shape (N, 3), optional
        An earlier run, to continue from its last frame. The clock and the noise then go on, and
        `dt`, `save_every`, `seed`, `replicate`, `integrator` and `precision` are that run's unless
        you give them. With other parameters, `dt` is shortened if they need it. Or else positions
        in L and velocities in L T-1, with which to start at the time 0, and with noise of their
        own. DataArrays are read by the names of their dimensions.
    integrator : {"verlet", "rk4"}
        Verlet's leapfrog evaluates the forces once a step. RK4 is the paper's scheme, which
        evaluates them four times, and needs shorter steps with a speed cap or noise.
    precision : {"double", "single"}
        Whether to compute with 64 or 32 bits.

    Returns
    -------
    xarray.Dataset
        It has `position` (L), `velocity` (L T-1) and `acceleration` (L T-2) on the dimensions
        (time, space, individual). Its attributes hold the parameters, the `dt` that was used,
        and two measures of how well that step did: `step_error` and `step_bias`.

    Raises
    ------
    DivergedError
        If the numbers overflow, or "auto" finds no step that follows the forces.

    Warns
    -----
    CoarseStepWarning
        If your own `dt` was too long to follow the forces, or may bias the statistics by over 0.5%.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=10), t_end=100)
    >>> dict(run.position.sizes)
    {'time': 51, 'space': 3, 'individual': 10}
    >>> more = agmcore.simulate(agmcore.Params(N=10), t_end=106, initial=run)
    >>> more.time.values.tolist()
    [100.0, 102.0, 104.0, 106.0]
    >>> agmcore.simulate(agmcore.Params(N=3, C=0, well=1, v_max="inf")).attrs["dt"]
    0.125
    """
    dt = checked_step("dt", dt)
    if isinstance(dt, float):
        stepping = Stepping(t_end, dt, save_every, integrator, precision)
    else:
        method = {"integrator": integrator, "precision": precision}
        longest = initial.attrs.get("dt", math.inf) if isinstance(initial, xr.Dataset) else math.inf
        stepping = with_step_up_to(longest, t_end=t_end, save_every=save_every, **method)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    spec = RunSpec(params, stepping, seed, whole_number("replicate", replicate, 0, MAX_SEED))
    start, skipped = given_start(initial, spec)

    history, spec = _allocate(spec, stepping.frames - skipped), _ready(spec)
    laws = compile_laws(spec.params, history.dtype)

    def trial(stepping: Stepping) -> tuple[Integration, float]:
        fresh = with_fresh_noise(replace(spec, stepping=stepping), initial, start)
        run = Integration(fresh, start, laws, skipped * stepping.steps_per_frame)

        def keep(frames: Array) -> None:
            stop = run.frames_done - skipped
            history[:, stop - len(frames) : stop] = frames.swapaxes(0, 1)

        limits = (MAX_STEP_ERROR, BIAS_LIMIT) if dt == AUTO else (math.inf, math.inf)
        return run, try_run(run, *limits, keep)

    if dt == AUTO:
        integration = with_sound_step(stepping, trial, skipped * stepping.save_every)
    else:
        try:
            integration, _ = trial(stepping)
        except DivergedError as error:
            raise DivergedError(f"{error} {REMEDY}") from None
        _warn_of_step(integration)
    spec = integration.spec
    attrs = spec.attrs() | integration.verdicts()
    own = spec.params.acting_laws
    sources = [law.with_decorator(law.provenance.source) for law in own if law.provenance]
    if sources:
        attrs["law_source"] = "\n\n".join(sources)
    return simulated_dataset(dict(zip(QUANTITIES, history, strict=True)), attrs, skipped)


def _warn_of_step(run: Integration) -> None:
    step = f"dt = {run.spec.stepping.dt:g}"
    if run.step_error > MAX_STEP_ERROR:
        text = f"{step} is too coarse for {run.spec}: step_error is {run.step_error:.2g}, above "
        text += f"{MAX_STEP_ERROR:g}. {REMEDY}"
        text += (
            doubt_about_start(run.spec.params, run.worst_step) if run.is_from_random_start else ""
        )
    elif run.step_bias > BIAS_LIMIT:
        text = f"{step} may bias K, R_s or the energies by {share_in_words(run.step_bias)} for "
        text += f"{run.spec}. {REMEDY}"
    else:
        return
    warnings.warn(text, CoarseStepWarning, stacklevel=4)


def _ready(spec: RunSpec) -> RunSpec:
    """With the user's laws checked, as they stand now."""
    params = spec.params.pinned()
    for law in params.own_laws:
        check_law(law, params.values())
    return replace(spec, params=params)


def _allocate(spec: RunSpec, frames: int) -> Array:
    shape = (len(QUANTITIES), frames, 3, spec.params.N)
    dtype = np.dtype(PRECISIONS[spec.stepping.precision])
    size = int(np.prod(shape)) * dtype.itemsize
    if size > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise InputError(
            f"This trajectory takes {size / 1e9:,.0f} GB, more than the machine's memory. "
            "Raise save_every, or run it as a sweep, which writes to disk as it goes."
        )
    return np.empty(shape, dtype)
