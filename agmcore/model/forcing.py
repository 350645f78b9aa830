"""How much a time step misses of users' forces that change with time.

A run sees a force only at its steps, so a brief pulse leaves no trace in the run's own sums. The
forces are therefore probed between the steps, on a swarm that is held still.
"""

import dis
import math
from functools import lru_cache
from types import CodeType

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.compiler.kernel import (
    CompiledLaws,
    Workspace,
    accelerate,
    aligned_zeros,
    padded,
)
from agmcore.compiler.simd import call_loop
from agmcore.extensions.laws import Law, SwarmForce
from agmcore.extensions.watch import calling
from agmcore.model.equations import compile_laws, workspace_for
from agmcore.model.params import Params, RunSpec, Stepping
from agmcore.model.start import random_start

PROBES = 2**20  # in a run. A swarm force gets fewer in a large swarm, down to the least.
LEAST_PROBES, LEAST_IN_A_STEP, PROBES_AT_ONCE = 2**16, 3, 2**16
MIDGES = 8  # are probed, unless a swarm force needs them all
GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples keep time with no periodic force.


def reads_time(law: Law) -> bool:
    """Whether its function has any use for the argument t."""
    inputs = law.INPUTS.split()
    return "t" in inputs and _reads_argument(law.function.__code__, inputs.index("t"))


@lru_cache(maxsize=256)
def _reads_argument(code: CodeType, place: int) -> bool:
    operands = (instruction.argval for instruction in dis.get_instructions(code))
    name = code.co_varnames[place]
    return any(name in (one if isinstance(one, tuple) else [one]) for one in operands)


def forcing_bias(spec: RunSpec, first_step: int, speed: float) -> float:
    """The share of the energy by which a run may be off, for the impulse that its steps miss."""
    forces = tuple(force for force in spec.params.acting_forces if reads_time(force))
    if not forces:
        return 0.0
    steps = range(first_step, spec.stepping.steps)
    params = spec.params.replace(forces=forces, noise=0)
    missed, most_in_a_step, whole = _impulses(params, spec.stepping.dt, steps)
    if not missed:
        return 0.0
    # The second term counts a pulse that is small beside the slow part of the same force.
    return 2 * missed / (whole + speed) + (most_in_a_step / speed if speed else 0) ** 2


@lru_cache(maxsize=256)
def _impulses(params: Params, dt: float, steps: range) -> tuple[float, float, float]:
    """What straight lines between the steps miss, in all and in one step; and all that varies."""
    is_of_swarm = any(isinstance(force, SwarmForce) for force in params.forces)
    probe = _Probe(params, params.N if is_of_swarm else min(params.N, MIDGES))
    probes = max(LEAST_PROBES, PROBES * MIDGES // max(probe.midges, MIDGES))
    parts = max(LEAST_IN_A_STEP, probes // len(steps))
    usual = np.median(probe.at(dt * (steps.start + len(steps) * (GOLDEN * np.arange(99) % 1))))
    missed = most = whole = 0.0
    at_once = max(1, PROBES_AT_ONCE // parts)
    for first in steps[::at_once]:
        ends = np.arange(first, min(first + at_once, steps.stop) + 1)[:, None]
        shares = (np.arange(parts) + GOLDEN * ends[:-1] % 1) / parts
        at_ends, between = probe.at(dt * ends), probe.at(dt * (ends[:-1] + shares))
        line = at_ends[:-1] + shares * np.diff(at_ends, axis=0)
        # Where a force has no value, the run fails or never comes.
        each = np.nan_to_num(abs(between - line), posinf=0).mean(axis=1) * dt
        missed, most = missed + each.sum(), max(most, each.max())
        whole += np.nan_to_num(abs(between - usual), posinf=0).mean(axis=1).sum() * dt
    return float(missed), float(most), float(whole)


class _Probe:
    """A swarm at its random start, of which the first `midges` report the force on them."""

    def __init__(self, params: Params, midges: int) -> None:
        self.midges, self._mention = midges, " or ".join(force.mention for force in params.forces)
        self._laws, self._work = compile_laws(params, np.float64), workspace_for(params, np.float64)
        self._state = aligned_zeros((3, 3, padded(params.N)), np.float64)
        x = random_start(RunSpec(params, Stepping()))[0].T
        self._state[:2, :, : params.N] = x, x[::-1] / params.R_init * min(params.v_max, 1)
        # Unequal, so that no symmetry of a force cancels in the sum.
        self._weights = np.random.default_rng(0).uniform(0.5, 1.5, (3, midges)) / midges

    def at(self, times: Array) -> Array:
        """A weighted mean of the accelerations at each of these times."""
        means = np.empty(times.size)
        arguments = self._state, self._weights, self._laws, self._work
        entry_point(_weighted_means)(means[:0], means, *arguments)  # Compiling is no law's delay.
        with calling(self._mention):
            entry_point(_weighted_means)(times.astype(float).ravel(), means, *arguments)
        return means.reshape(times.shape)


def _weighted_means(
    times: Array, means: Array, state: Array, weights: Array, laws: CompiledLaws, work: Workspace
) -> None:
    x, v, a = state[0], state[1], state[2]
    for k in range(len(times)):
        if k == 0:  # The sums over pairs then stay as they are.
            accelerate(x, v, times[0], a, laws, work)
        arrays = (work.sums, work.extras, x, v, a)
        call_loop(laws.over_midges, weights.shape[1], times[k], laws.midge_constants, arrays)
        for one in range(len(laws.over_swarm)):
            call_loop(
                laws.over_swarm[one], x.shape[1], times[k], laws.swarm_memories[one], (x, v, a)
            )
        means[k] = 0.0
        for axis in range(3):
            for midge in range(weights.shape[1]):
                means[k] += weights[axis, midge] * a[axis, midge]
