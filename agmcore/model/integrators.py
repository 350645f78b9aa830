"""The compiled time loop. All arrays of vectors are (3, padded(N))."""

from agmcore.model.jit import inlined
from agmcore.model.kernel import Array, ForceLaw, Workspace, accelerate, squared_length
from agmcore.model.simd import BLOCK, lane, load_block, maximum, sqrt, store, zeros_like

SCRATCH_ARRAYS = 5
LARGEST_SURPRISE, SUM_OF_SPEEDS = range(2)  # entries of `monitor`, both squared


def advance(
    state: Array,
    monitor: Array,
    first_step: int,
    last_step: int,
    steps_per_frame: int,
    frames: Array,
    dt: float,
    v_max: float,
    verlet: bool,
    law: ForceLaw,
    work: Workspace,
    scratch: Array,
) -> None:
    """Take `state` (position, velocity, acceleration) through the given steps, ends included.

    Step 0 only finds the acceleration of the start. Every `steps_per_frame`th state is copied to
    the next free entry of `frames`.
    """
    x, v, a = state[0], state[1], state[2]
    surprise = scratch[0]
    saved = 0
    for step in range(first_step, last_step + 1):
        if step == 0:
            accelerate(x, a, law, work)
        else:
            if verlet:
                _verlet_step(x, v, a, surprise, dt, law, work)
            else:
                _rk4_step(x, v, a, surprise, dt, law, work, scratch)
            _cap_and_monitor(v, surprise, v_max, monitor)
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
    a: Array,
    surprise: Array,
    dt: float,
    law: ForceLaw,
    work: Workspace,
    scratch: Array,
) -> None:
    """Classical RK4, with the velocity stages eliminated since forces depend on position alone."""
    trial, a2, a3, a4 = scratch[1], scratch[2], scratch[3], scratch[4]
    _move(trial, x, dt / 2, v, 0.0, a)
    accelerate(trial, a2, law, work)
    _move(trial, x, dt / 2, v, dt * dt / 4, a)
    accelerate(trial, a3, law, work)
    _move(trial, x, dt, v, dt * dt / 2, a2)
    accelerate(trial, a4, law, work)
    for axis in range(3):
        for i in range(0, x.shape[1], BLOCK):
            first, last = load_block(a, axis, i), load_block(a4, axis, i)
            middle = load_block(a2, axis, i) + load_block(a3, axis, i)
            speed = load_block(v, axis, i)
            kick = dt / 6 * (first + 2.0 * middle + last)
            store(x, axis, i, load_block(x, axis, i) + dt * (speed + dt / 6 * (first + middle)))
            store(v, axis, i, speed + kick)
            store(surprise, axis, i, kick - dt * first)
    accelerate(x, a, law, work)


@inlined
def _verlet_step(
    x: Array, v: Array, a: Array, surprise: Array, dt: float, law: ForceLaw, work: Workspace
) -> None:
    """Velocity Verlet. `surprise` holds the new acceleration until the last loop."""
    _move(x, x, dt, v, dt * dt / 2, a)
    accelerate(x, surprise, law, work)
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
def _cap_and_monitor(v: Array, surprise: Array, v_max: float, monitor: Array) -> None:
    """Apply the speed cap, and keep what `step_error` needs.

    The surprise is the part of a step's change in velocity that the acceleration at its start did
    not foretell. It is small beside the speeds as long as the step resolves the forces.
    """
    largest = speeds = zeros_like(load_block(v, 0, 0))
    for i in range(0, v.shape[1], BLOCK):
        scale = 1.0 / maximum(sqrt(squared_length(v, i)) * (1 / v_max), 1.0)
        for axis in range(3):
            store(v, axis, i, scale * load_block(v, axis, i))
        speeds = speeds + squared_length(v, i)
        largest = maximum(largest, squared_length(surprise, i))
    for k in range(BLOCK):
        monitor[LARGEST_SURPRISE] = max(monitor[LARGEST_SURPRISE], lane(largest, k))
        monitor[SUM_OF_SPEEDS] += lane(speeds, k)
