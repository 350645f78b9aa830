"""The compiled time loop. All arrays of vectors are (3, padded(N)).

Where the three axes are treated alike, a loop runs on past the end of row 0 and through the others.
"""

from typing import Any

from agmcore.arrays import Array
from agmcore.model.compiler import NOISE, CompiledLaws
from agmcore.model.jit import inlined
from agmcore.model.kernel import Workspace, accelerate, respond
from agmcore.model.noise import Noise, draw
from agmcore.model.simd import BLOCK, lane, load_block, maximum, sqrt, store, zeros_like
from agmcore.model.step_size import (
    CUT,
    CUT_SQUARED,
    LARGEST_SURPRISE,
    NOISE_POWER,
    ROUGHNESS_SQUARED,
    SPEED_SQUARED,
    WORST_STEP,
)

SCRATCH_ARRAYS = 6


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
    roughness = a if verlet else scratch[1]
    saved = 0
    for step in range(first_step, last_step + 1):
        t, moves = step * dt, step > start_step
        if moves and verlet:
            _verlet_step(x, v, t, a, surprise, dt, laws, work, scratch)
        elif moves:
            _rk4_step(x, v, t, a, surprise, dt, laws, work, scratch)
        if moves:
            largest = monitor[LARGEST_SURPRISE]
            _cap_and_monitor(v, surprise, roughness, work.extras, v_max, monitor)
            if monitor[LARGEST_SURPRISE] > largest:
                monitor[WORST_STEP] = step
        if noise.rms:
            draw(work.extras[NOISE:], step, noise)
        if not (moves and verlet):
            accelerate(x, v, t, a, laws, work)
        elif laws.needs_velocity or noise.rms:
            respond(x, v, t, a, laws, work)
        if step % steps_per_frame == 0:
            for row in range(9):
                for midge in range(frames.shape[3]):
                    frames[saved, row // 3, row % 3, midge] = state[row // 3, row % 3, midge]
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
    """Classical RK4 up to the time t. It leaves `a` as it was at the start.

    `trial_x` ends as the roughness: the second difference of the acceleration within the step.
    """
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
    for i in range(0, x.size, BLOCK):
        first, second, last = load_block(a, 0, i), load_block(a2, 0, i), load_block(a4, 0, i)
        middle = second + load_block(a3, 0, i)
        speed = load_block(v, 0, i)
        kick = dt / 6 * (first + 2.0 * middle + last)
        store(x, 0, i, load_block(x, 0, i) + dt * (speed + dt / 6 * (first + middle)))
        store(v, 0, i, speed + kick)
        store(surprise, 0, i, kick - dt * first)
        store(trial_x, 0, i, first - 2.0 * second + last)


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
    for i in range(0, x.size, BLOCK):
        old, new = load_block(a, 0, i), load_block(surprise, 0, i)
        store(v, 0, i, load_block(v, 0, i) + dt / 2 * (old + new))
        store(a, 0, i, new)
        store(surprise, 0, i, dt / 2 * (new - old))


@inlined
def _move(out: Array, x: Array, v_weight: float, v: Array, a_weight: float, a: Array) -> None:
    for i in range(0, x.size, BLOCK):
        shift = v_weight * load_block(v, 0, i) + a_weight * load_block(a, 0, i)
        store(out, 0, i, load_block(x, 0, i) + shift)


@inlined
def _kick(out: Array, v: Array, weight: float, a: Array, laws: CompiledLaws) -> None:
    if laws.needs_velocity:
        for i in range(0, v.size, BLOCK):
            store(out, 0, i, load_block(v, 0, i) + weight * load_block(a, 0, i))


@inlined
def _squared_length(array: Array, i: int) -> Any:
    x, y, z = load_block(array, 0, i), load_block(array, 1, i), load_block(array, 2, i)
    return x * x + y * y + z * z


@inlined
def _cap_and_monitor(
    v: Array, surprise: Array, roughness: Array, extras: Array, v_max: float, monitor: Array
) -> None:
    """Apply the speed cap, and keep the sums from which `step_size.py` judges the step.

    The surprise is the part of a step's change in velocity that the acceleration at its start did
    not foretell. The cut is the speed that the cap takes away. Verlet's roughness is the
    acceleration itself.
    """
    largest = speeds = rough = cuts = squared_cuts = power = zeros_like(load_block(v, 0, 0))
    for i in range(0, v.shape[1], BLOCK):
        speed = sqrt(_squared_length(v, i))
        scale, cut = 1.0 / maximum(speed * (1 / v_max), 1.0), maximum(speed - v_max, 0.0)
        for axis in range(3):
            power = power + load_block(extras, NOISE + axis, i) * load_block(v, axis, i)
            store(v, axis, i, scale * load_block(v, axis, i))
        speeds = speeds + _squared_length(v, i)
        largest = maximum(largest, _squared_length(surprise, i))
        rough = rough + _squared_length(roughness, i)
        cuts, squared_cuts = cuts + cut, squared_cuts + cut * cut
    for k in range(BLOCK):
        monitor[LARGEST_SURPRISE] = max(monitor[LARGEST_SURPRISE], lane(largest, k))
        monitor[SPEED_SQUARED] += lane(speeds, k)
    monitor[ROUGHNESS_SQUARED] += _sum_of_lanes(rough)
    monitor[CUT] += _sum_of_lanes(cuts)
    monitor[CUT_SQUARED] += _sum_of_lanes(squared_cuts)
    monitor[NOISE_POWER] += _sum_of_lanes(power)


@inlined
def _sum_of_lanes(block: Any) -> Any:
    return (lane(block, 0) + lane(block, 1)) + (lane(block, 2) + lane(block, 3))
