"""The compiled time loop. All arrays of vectors are (3, padded(N)).

A `Triple` holds x, y and z of a block of midges. Where the three axes are treated alike, a loop
runs on past the end of row 0 and through the others.
"""

from typing import Any, NamedTuple

from agmcore.arrays import Array
from agmcore.compiler.jit import inlined
from agmcore.compiler.kernel import NOISE, CompiledLaws, Workspace, accelerate, respond
from agmcore.compiler.simd import BLOCK, lane, load_block, maximum, sqrt, store, zeros_like
from agmcore.model.noise import Noise, draw
from agmcore.model.step_size import (
    CUT,
    CUT_SQUARED,
    LARGEST_RESIDUAL,
    NOISE_POWER,
    RESIDUAL_SQUARED,
    ROUGHNESS_SQUARED,
    SPEED_SQUARED,
    WORST_STEP,
)

Triple = tuple[Any, Any, Any]

# The scratch arrays. Only the last step's residual must outlast a step.
LAST_RESIDUAL, RESIDUAL, TRIAL_X, TRIAL_V, SECOND_A, THIRD_A, FOURTH_A, SCRATCH_ARRAYS = range(8)


class Scheme(NamedTuple):
    """How a run takes one step."""

    is_verlet: bool
    dt: float
    v_max: float
    drag: float


def advance(
    state: Array,
    sums: Array,
    start_step: int,
    first_step: int,
    last_step: int,
    steps_per_frame: int,
    frames: Array,
    scheme: Scheme,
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
    saved, next_frame = 0, first_step + -first_step % steps_per_frame
    for step in range(first_step, last_step + 1):
        t, moves = step * scheme.dt, step > start_step
        if moves and scheme.is_verlet:
            _kick_and_drift(x, v, a, scheme, laws, work, scratch)
        elif moves:
            _rk4_step(x, v, t, a, scheme.dt, laws, work, scratch)
            _cap_and_tally(v, step, start_step, scheme, work, scratch, sums)
        if noise.rms:
            draw(work.extras[NOISE:], step, noise)
        if moves and scheme.is_verlet:
            accelerate(x, scratch[TRIAL_V], t, a, laws, work)
            _second_kick(v, a, scheme, work, scratch)
            _cap_and_tally(v, step, start_step, scheme, work, scratch, sums)
            if laws.needs_velocity:
                respond(x, v, t, a, laws, work)
        else:
            accelerate(x, v, t, a, laws, work)
        if step == next_frame:
            for row in range(9):
                for midge in range(frames.shape[3]):
                    frames[saved, row // 3, row % 3, midge] = state[row // 3, row % 3, midge]
            saved, next_frame = saved + 1, next_frame + steps_per_frame


@inlined
def _kick_and_drift(
    x: Array,
    v: Array,
    a: Array,
    scheme: Scheme,
    laws: CompiledLaws,
    work: Workspace,
    scratch: Array,
) -> None:
    """The first half of the leapfrog: v ← cap(v + a dt/2), and then x ← x + v dt.

    It predicts the velocity at the step's end for the forces that need one, which keeps the second
    order. It leaves the acceleration without the random force in the place of the residual.
    """
    half = scheme.dt / 2
    for i in range(0, x.shape[1], BLOCK):
        old = _load(a, 0, i)
        halfway = _capped(_plus(_load(v, 0, i), half, old), scheme.v_max)
        _store(v, i, halfway)
        _store(x, i, _plus(_load(x, 0, i), scheme.dt, halfway))
        _store(scratch[RESIDUAL], i, _plus(old, -1.0, _load(work.extras, NOISE, i)))
        if laws.needs_velocity:
            _store(scratch[TRIAL_V], i, _capped(_plus(halfway, half, old), scheme.v_max))


@inlined
def _second_kick(v: Array, a: Array, scheme: Scheme, work: Workspace, scratch: Array) -> None:
    """v ← v + a dt/2, in which the drag is that of the new velocity and not of the predicted."""
    half, residual = scheme.dt / 2, scratch[RESIDUAL]
    for i in range(0, v.shape[1], BLOCK):
        new = _load(a, 0, i)
        kicked = _plus(_load(v, 0, i), half, new)
        if scheme.drag:
            without_drag = _plus(kicked, half * scheme.drag, _load(scratch[TRIAL_V], 0, i))
            kicked = _times(1 / (1 + half * scheme.drag), without_drag)
        _store(v, i, kicked)
        without_noise = _plus(new, -1.0, _load(work.extras, NOISE, i))
        _store(residual, i, _times(half, _plus(without_noise, -1.0, _load(residual, 0, i))))


@inlined
def _rk4_step(
    x: Array,
    v: Array,
    t: float,
    a: Array,
    dt: float,
    laws: CompiledLaws,
    work: Workspace,
    scratch: Array,
) -> None:
    """Classical RK4 up to the time t. It leaves `a` as it was at the start."""
    trial_x, trial_v = scratch[TRIAL_X], scratch[TRIAL_V]
    a2, a3, a4 = scratch[SECOND_A], scratch[THIRD_A], scratch[FOURTH_A]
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
        store(scratch[RESIDUAL], 0, i, kick - dt * first)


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
def _cap_and_tally(
    v: Array,
    step: int,
    start_step: int,
    scheme: Scheme,
    work: Workspace,
    scratch: Array,
    sums: Array,
) -> None:
    """End a step with the speed cap, and add to the sums from which `step_size.py` judges it.

    The residual is the part of the step's change in velocity that the acceleration at its start did
    not foretell, and the roughness is how far that differs from the last step's. The cut is the
    speed that the cap takes away.
    """
    zero = zeros_like(load_block(v, 0, 0))
    largest = residuals = roughness = speeds = cuts = squared_cuts = power = zero
    for i in range(0, v.shape[1], BLOCK):
        kicked, residual = _load(v, 0, i), _load(scratch[RESIDUAL], 0, i)
        capped = _capped(kicked, scheme.v_max)
        _store(v, i, capped)
        change = _plus(residual, -1.0, _load(scratch[LAST_RESIDUAL], 0, i))
        _store(scratch[LAST_RESIDUAL], i, residual)
        cut, square = zero, _dot(residual, residual)
        if _is_too_fast(kicked, scheme.v_max):
            cut = maximum(sqrt(_dot(kicked, kicked)) - scheme.v_max, 0.0)
        largest, residuals = maximum(largest, square), residuals + square
        roughness, speeds = roughness + _dot(change, change), speeds + _dot(capped, capped)
        cuts, squared_cuts = cuts + cut, squared_cuts + cut * cut
        power = power + _dot(_load(work.extras, NOISE, i), capped)
    if _largest_lane(largest) > sums[LARGEST_RESIDUAL]:
        sums[LARGEST_RESIDUAL], sums[WORST_STEP] = _largest_lane(largest), step
    if step > start_step + 1:
        sums[ROUGHNESS_SQUARED] += _sum_of_lanes(roughness)
    sums[RESIDUAL_SQUARED] += _sum_of_lanes(residuals)
    sums[SPEED_SQUARED] += _sum_of_lanes(speeds)
    sums[CUT] += _sum_of_lanes(cuts)
    sums[CUT_SQUARED] += _sum_of_lanes(squared_cuts)
    sums[NOISE_POWER] += _sum_of_lanes(power)


@inlined
def _capped(v: Triple, v_max: float) -> Triple:
    if _is_too_fast(v, v_max):  # Few are, and the root and the division are slow.
        return _times(1.0 / maximum(sqrt(_dot(v, v)) * (1 / v_max), 1.0), v)
    return v


@inlined
def _is_too_fast(v: Triple, v_max: float) -> bool:
    return _largest_lane(_dot(v, v)) > v_max * v_max


@inlined
def _load(array: Array, row: int, i: int) -> Triple:
    return load_block(array, row, i), load_block(array, row + 1, i), load_block(array, row + 2, i)


@inlined
def _store(array: Array, i: int, u: Triple) -> None:
    store(array, 0, i, u[0])
    store(array, 1, i, u[1])
    store(array, 2, i, u[2])


@inlined
def _plus(u: Triple, factor: float, w: Triple) -> Triple:
    return u[0] + factor * w[0], u[1] + factor * w[1], u[2] + factor * w[2]


@inlined
def _times(factor: Any, u: Triple) -> Triple:
    return factor * u[0], factor * u[1], factor * u[2]


@inlined
def _dot(u: Triple, w: Triple) -> Any:
    return u[0] * w[0] + u[1] * w[1] + u[2] * w[2]


@inlined
def _largest_lane(block: Any) -> float:
    return max(max(lane(block, 0), lane(block, 1)), max(lane(block, 2), lane(block, 3)))


@inlined
def _sum_of_lanes(block: Any) -> Any:
    return (lane(block, 0) + lane(block, 1)) + (lane(block, 2) + lane(block, 3))
