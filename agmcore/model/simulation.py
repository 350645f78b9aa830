"""Runs: one in progress, which can be streamed, stopped and resumed, and a whole one in memory."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from agmcore.arrays import Array
from agmcore.errors import CoarseStepWarning, DivergedError, InputError, whole_number
from agmcore.model import integrators
from agmcore.model.compiler import NOISE, CompiledLaws, check_law, compile_laws
from agmcore.model.jit import entry_point
from agmcore.model.kernel import accelerate_each, aligned_zeros, padded, workspace
from agmcore.model.laws import Law, SoundSource
from agmcore.model.noise import catch_up, noise_of
from agmcore.model.params import (
    INTEGRATORS,
    MAX_SEED,
    MAX_STEP_ERROR,
    PRECISIONS,
    Params,
    RunSpec,
    Stepping,
)
from agmcore.model.start import (
    Start,
    as_vectors,
    given_start,
    note_end,
    random_start,
    with_settings_of_initial,
)
from agmcore.model.watch import calling, note_run
from agmcore.trajectory import QUANTITIES, simulated_dataset

PAIRS_PER_CALL = 30_000_000  # a fraction of a second
SAMPLES_PER_CALL = 50_000
LARGEST_STORABLE = float(np.finfo(np.float32).max)


def is_storable(array: Array) -> bool:
    return bool((abs(array) < LARGEST_STORABLE).all())


class Integration:
    """How the work is cut into calls has no effect on the numbers."""

    def __init__(
        self,
        spec: RunSpec,
        initial: Start | None = None,
        laws: CompiledLaws | None = None,
        step: int = 0,
    ) -> None:
        """`step` is that of the `initial` state.

        Replicates can share their `laws`, which take longer to prepare than a short run.
        """
        self.spec = spec
        note_run(spec)
        n, dtype = spec.params.N, PRECISIONS[spec.stepping.precision]
        self._start_step = self._next_step = step
        self._state = aligned_zeros((3, 3, padded(n)), dtype)
        self._state[:2, :, :n] = np.swapaxes(initial or random_start(spec), 1, 2)
        self.laws, self._noise = laws or compile_laws(spec.params, dtype), noise_of(spec)
        self._work, self._monitor = workspace(n, dtype), np.zeros(6)
        self._scratch = aligned_zeros((integrators.SCRATCH_ARRAYS, 3, padded(n)), dtype)
        if step and spec.params.noise:
            catch_up(self._work.extras[NOISE:], step, spec)

    def __str__(self) -> str:
        return f"{self.spec}, before t = {self._next_step * self.spec.stepping.dt:g}"

    @property
    def finished(self) -> bool:
        return self._next_step > self.spec.stepping.steps

    @property
    def frames_done(self) -> int:
        return -(-self._next_step // self.spec.stepping.steps_per_frame)

    @property
    def step_error(self) -> float:
        """The largest unforeseen change of velocity in one step, over the rms speed.

        Noise is held for a step, and so is always foreseen. What it asks of dt is a floor instead.
        """
        surprise, speeds = self._monitor[:2]
        samples = self.spec.params.N * (self._next_step - 1 - self._start_step)
        params, dt = self.spec.params, self.spec.stepping.dt
        floor = MAX_STEP_ERROR * dt / params.noise_time if params.noise else 0.0
        return max(math.sqrt(surprise * samples / speeds) if speeds else 0.0, floor)

    def advance(self, steps: int | None = None) -> Array:
        """Take some steps and return the new frames, if any, as (frame, quantity, space, N)."""
        params, stepping = self.spec.params, self.spec.stepping
        first_step, frames_before = self._next_step, self.frames_done
        self._next_step = min(first_step + (steps or self._steps_per_call()), stepping.steps + 1)
        frames = np.empty((self.frames_done - frames_before, 3, 3, params.N), self._state.dtype)
        if self.laws.lane_by_lane:  # Only such a law can loop or crash in the kernel.
            self._take_steps(range(0), frames)  # This compiles the kernel, which is no law's delay.
            note_run(self)
            with calling(" or ".join(law.mention for law in params.acting_laws)):
                self._take_steps(range(first_step, self._next_step), frames)
        else:
            self._take_steps(range(first_step, self._next_step), frames)
        self._check(frames)
        return frames

    def _take_steps(self, steps: range, frames: Array) -> None:
        params, stepping = self.spec.params, self.spec.stepping
        entry_point(integrators.advance)(
            self._state,
            self._monitor,
            self._start_step,
            steps.start,
            steps.stop - 1,
            stepping.steps_per_frame,
            frames,
            stepping.dt,
            params.v_max,
            stepping.integrator == "verlet",
            self._noise,
            self.laws,
            self._work,
            self._scratch,
        )

    def _check(self, frames: Array) -> None:
        params, stepping = self.spec.params, self.spec.stepping
        if not (is_storable(self._state) and is_storable(frames)):
            raise DivergedError(
                f"Positions, velocities or accelerations overflowed by t = "
                f"{(self._next_step - 1) * stepping.dt:g}. Lower dt (now {stepping.dt:g})."
                + _doubt_about(params.acting_laws)
            )

    def checkpoint(self) -> dict[str, Array]:
        return {
            "next_step": np.array(self._next_step),
            "state": self._state.copy(),
            "monitor": self._monitor.copy(),
            "noise": self._work.extras[NOISE:].copy(),
        }

    def resume(self, checkpoint: dict[str, Array]) -> None:
        self._next_step = int(checkpoint["next_step"])
        self._state[:], sums = checkpoint["state"], checkpoint["monitor"]
        # agmcore 0.2 kept only the first two.
        self._monitor[: len(sums)], self._monitor[len(sums) :] = sums, np.nan
        self._work.extras[NOISE:] = checkpoint.get("noise", 0)

    def _steps_per_call(self) -> int:
        n, stepping = self.spec.params.N, self.spec.stepping
        pairs_per_step = INTEGRATORS[stepping.integrator] * padded(n) ** 2 // 2
        within_memory = SAMPLES_PER_CALL // n * stepping.steps_per_frame
        return max(1, min(PAIRS_PER_CALL // pairs_per_step, within_memory))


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


def _doubt_about(laws: Sequence[Law]) -> str:
    names = " and ".join(law.name for law in laws)
    negative = " a negative strength," if any(isinstance(law, SoundSource) for law in laws) else ""
    doubt = f" Check too that {names} cannot give{negative} NaN or infinity, or raise an error."
    return doubt if laws else ""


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
    dt: float = Stepping.dt,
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
    dt : float
        The time step, in T.
    save_every : float
        The time between stored frames, in T. It must be a multiple of `dt`.
    seed, replicate : int
        Together with N, these two decide the random start and the noise. A sweep keeps the seed,
        and numbers its runs at each grid point with `replicate`.
    initial : xarray.Dataset, or pair of arrays of shape (N, 3), optional
        An earlier run, to continue from its last frame. The clock and the noise then go on, and
        `dt`, `save_every`, `seed`, `replicate`, `integrator` and `precision` are that run's unless
        you give them. Or else positions in L and velocities in L T-1, with which to start at the
        time 0. DataArrays are read by the names of their dimensions.
    integrator : {"rk4", "verlet"}
        RK4 is of fourth order, and evaluates the forces four times a step. Verlet is of second
        order, and evaluates them once.
    precision : {"double", "single"}
        Whether to compute with 64 or 32 bits.

    Returns
    -------
    xarray.Dataset
        It has `position` (L), `velocity` (L T-1) and `acceleration` (L T-2) on the dimensions
        (time, space, individual). Its attributes hold the parameters and the `step_error`.

    Raises
    ------
    DivergedError
        If the numbers overflow.

    Warns
    -----
    CoarseStepWarning
        If `dt` was too long to follow the forces.
    UserWarning
        If `initial` is a pair of arrays from an earlier run, whose noise would be repeated.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=10), t_end=100)
    >>> dict(run.position.sizes)
    {'time': 51, 'space': 3, 'individual': 10}
    >>> more = agmcore.simulate(agmcore.Params(N=10), t_end=106, initial=run)
    >>> more.time.values.tolist()
    [100.0, 102.0, 104.0, 106.0]
    """
    stepping = Stepping(t_end, dt, save_every, integrator, precision)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    spec = RunSpec(params, stepping, seed, whole_number("replicate", replicate, 0, MAX_SEED))
    start, step = given_start(initial, spec)
    skipped = step // stepping.steps_per_frame

    history, spec = _allocate(spec, stepping.frames - skipped), _ready(spec)
    integration = Integration(spec, start, step=step)
    while not integration.finished:
        first = integration.frames_done - skipped
        frames = integration.advance()
        history[:, first : first + len(frames)] = frames.swapaxes(0, 1)
    note_end(spec, history[0, -1].T, history[1, -1].T)

    if integration.step_error > MAX_STEP_ERROR:
        warnings.warn(
            f"dt = {stepping.dt:g} is too coarse for {spec}: step_error is "
            f"{integration.step_error:.2g}, above {MAX_STEP_ERROR:g}. Lower dt.",
            CoarseStepWarning,
            stacklevel=3,
        )
    attrs = {**spec.attrs(), "step_error": integration.step_error}
    laws = spec.params.acting_laws
    sources = [law.with_decorator(law.provenance.source) for law in laws if law.provenance]
    if sources:
        attrs["law_source"] = "\n\n".join(sources)
    return simulated_dataset(dict(zip(QUANTITIES, history, strict=True)), attrs, skipped)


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
