"""The compiled time loop. All arrays of vectors are (3, padded(N))."""

from typing import Any

from agmcore.arrays import Array
from agmcore.model.compiler import NOISE, CompiledLaws
from agmcore.model.jit import inlined
from agmcore.model.kernel import Workspace, accelerate, respond
from agmcore.model.noise import Noise, draw
from agmcore.model.simd import BLOCK, lane, load_block, maximum, sqrt, store, zeros_like

SCRATCH_ARRAYS = 6
LARGEST_SURPRISE, SUM_OF_SPEEDS = range(2)  # entries of `monitor`, both squared


def advance(
    state: Array,
    monitor: Array,
    start_step: int,
    first_step: int,
    last_step: int,
    steps_per_frame: int,
    frames: Array,
    dt: float,
    v_max: float,
    verlet: bool,
    noise: Noise,
    laws: CompiledLaws,
    work: Workspace,
    scratch: Array,
) -> None:
    """Take `state` (position, velocity, acceleration) through the given steps, ends included.

    The run's `start_step` only finds the acceleration of the start. Every `steps_per_frame`th state
    is copied to the next free entry of `frames`.
    """
    x, v, a = state[0], state[1], state[2]
    surprise = scratch[0]
    saved = 0
    for step in range(first_step, last_step + 1):
        t, moves = step * dt, step > start_step
        if moves and verlet:
            _verlet_step(x, v, t, a, surprise, dt, laws, work, scratch)
        elif moves:
            _rk4_step(x, v, t, a, surprise, dt, laws, work, scratch)
        if moves:
            _cap_and_monitor(v, surprise, v_max, monitor)
        if noise.rms:
            draw(work.extras[NOISE:], step, noise)
        if not (moves and verlet):
            accelerate(x, v, t, a, laws, work)
        elif laws.needs_velocity or noise.rms:
            respond(x, v, t, a, laws, work)
        if step % steps_per_frame == 0:
            for quantity in range(3):
                for axis in range(3):
                    for midge in range(frames.shape[3]):
                        frames[saved, quantity, axis, midge] = state[quantity, axis, midge]
            saved += 1


@inlined
def _rk4_step(
    x: Array,
    v: Array,
    t: float,
    a: Array,
    surprise: Array,
    dt: float,
    laws: CompiledLaws,
    work: Workspace,
    scratch: Array,
) -> None:
    """Classical RK4 up to the time t. It leaves `a` as it was at the start."""
    trial_x, trial_v, a2, a3, a4 = scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    _move(trial_x, x, dt / 2, v, 0.0, a)
    _kick(trial_v, v, dt / 2, a, laws)
    accelerate(trial_x, trial_v, t - dt / 2, a2, laws, work)
    _move(trial_x, x, dt / 2, v, dt * dt / 4, a)
    _kick(trial_v, v, dt / 2, a2, laws)
    accelerate(trial_x, trial_v, t - dt / 2, a3, laws, work)
    _move(trial_x, x, dt, v, dt * dt / 2, a2)
    _kick(trial_v, v, dt, a3, laws)
    accelerate(trial_x, trial_v, t, a4, laws, work)
    for axis in range(3):
        for i in range(0, x.shape[1], BLOCK):
            first, last = load_block(a, axis, i), load_block(a4, axis, i)
            middle = load_block(a2, axis, i) + load_block(a3, axis, i)
            speed = load_block(v, axis, i)
            kick = dt / 6 * (first + 2.0 * middle + last)
            store(x, axis, i, load_block(x, axis, i) + dt * (speed + dt / 6 * (first + middle)))
            store(v, axis, i, speed + kick)
            store(surprise, axis, i, kick - dt * first)


@inlined
def _verlet_step(
    x: Array,
    v: Array,
    t: float,
    a: Array,
    surprise: Array,
    dt: float,
    laws: CompiledLaws,
    work: Workspace,
    scratch: Array,
) -> None:
    """Velocity Verlet up to the time t. `surprise` holds the new acceleration until the last loop.

    A force that depends on the velocity is given v + a dt, which keeps the second order.
    """
    _move(x, x, dt, v, dt * dt / 2, a)
    _kick(scratch[1], v, dt, a, laws)
    accelerate(x, scratch[1], t, surprise, laws, work)
    for axis in range(3):
        for i in range(0, x.shape[1], BLOCK):
            old, new = load_block(a, axis, i), load_block(surprise, axis, i)
            store(v, axis, i, load_block(v, axis, i) + dt / 2 * (old + new))
            store(a, axis, i, new)
            store(surprise, axis, i, dt / 2 * (new - old))


@inlined
def _move(out: Array, x: Array, v_weight: float, v: Array, a_weight: float, a: Array) -> None:
    for axis in range(3):
        for i in range(0, x.shape[1], BLOCK):
            shift = v_weight * load_block(v, axis, i) + a_weight * load_block(a, axis, i)
            store(out, axis, i, load_block(x, axis, i) + shift)


@inlined
def _kick(out: Array, v: Array, weight: float, a: Array, laws: CompiledLaws) -> None:
    if laws.needs_velocity:
        for axis in range(3):
            for i in range(0, v.shape[1], BLOCK):
                store(out, axis, i, load_block(v, axis, i) + weight * load_block(a, axis, i))


@inlined
def _squared_length(array: Array, i: int) -> Any:
    x, y, z = load_block(array, 0, i), load_block(array, 1, i), load_block(array, 2, i)
    return x * x + y * y + z * z


@inlined
def _cap_and_monitor(v: Array, surprise: Array, v_max: float, monitor: Array) -> None:
    """Apply the speed cap, and keep what `step_error` needs.

    The surprise is the part of a step's change in velocity that the acceleration at its start did
    not foretell. It is small beside the speeds as long as the step resolves the forces.
    """
    largest = speeds = zeros_like(load_block(v, 0, 0))
    for i in range(0, v.shape[1], BLOCK):
        scale = 1.0 / maximum(sqrt(_squared_length(v, i)) * (1 / v_max), 1.0)
        for axis in range(3):
            store(v, axis, i, scale * load_block(v, axis, i))
        speeds = speeds + _squared_length(v, i)
        largest = maximum(largest, _squared_length(surprise, i))
    for k in range(BLOCK):
        monitor[LARGEST_SURPRISE] = max(monitor[LARGEST_SURPRISE], lane(largest, k))
        monitor[SUM_OF_SPEEDS] += lane(speeds, k)
