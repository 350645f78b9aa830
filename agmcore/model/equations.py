"""The equations of motion of one run, as the two loops that the kernel calls.

A law of plain arithmetic works on whole vectors. Any other is called for one lane at a time.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from agmcore.compiler.kernel import (
    INVERSE_SQUARE,
    LOUDNESS,
    NOISE,
    PADDING_OFFSET,
    PULL,
    RESPONSE,
    SOUND,
    SQUARE,
    CompiledLaws,
    Workspace,
    closest_squared,
    workspace,
)
from agmcore.compiler.lane_by_lane import lane_function, require_pythons_values, with_helpers
from agmcore.compiler.machine_code import compile_loop, register_bits
from agmcore.compiler.simd import BLOCK, WIDE
from agmcore.compiler.swarm_forces import check_swarm_force, memories, swarm_loop
from agmcore.errors import InputError
from agmcore.extensions.arithmetic import (
    SOURCES,
    PowerOfDistance,
    Recording,
    Vector,
    distance,
    record,
)
from agmcore.extensions.laws import Law, SoundSource, SwarmForce
from agmcore.extensions.watch import calling
from agmcore.model.laws import interaction, pair_terms
from agmcore.model.params import Params, is_built_in

# Several registers at once keep the CPU busy along a law's chain of dependent instructions.
BITS_AT_ONCE = 1024


def compile_laws(params: Params, dtype: DTypeLike) -> CompiledLaws:
    """The loops and their constants, for parameters whose laws are pinned. Runs may share them."""
    if params.own_laws:  # These may read anything, so they are recorded afresh.
        return _compile_laws(params, dtype)
    return _compile_built_in_laws(params, np.dtype(dtype))


def _compile_laws(params: Params, dtype: DTypeLike) -> CompiledLaws:
    bits, values = 8 * np.dtype(dtype).itemsize, _as_floats(params.values())
    with np.errstate(all="ignore"):
        pairs = _over_pairs(params, values, dtype)
        midges, needs_velocity = _over_midges(params, values, dtype)
        pair_constants, midge_constants = pairs.memory(), midges.memory()
    of_swarm = swarm_forces_of(params)
    return CompiledLaws(
        compile_loop(tuple(pairs.steps), 1, bits, _lanes_over_pairs(pairs, params.N, bits)),
        pair_constants,
        compile_loop(tuple(midges.steps), 5, bits, BLOCK),
        midge_constants,
        needs_velocity or bool(of_swarm),
        any(step[:3] == ("store", 0, LOUDNESS) for step in pairs.steps),
        bool(of_swarm) or pairs.has("call") or midges.has("call"),
        bool(params.C),
        np.array([swarm_loop(law, dtype).address for law in of_swarm], np.intp),
        memories(of_swarm, values),
    )


_compile_built_in_laws = lru_cache(maxsize=256)(_compile_laws)


def workspace_for(params: Params, dtype: DTypeLike) -> Workspace:
    """The kernel's scratch memory for a swarm with these parameters."""
    minority = params.minority, params.minority_loudness, params.minority_response
    return workspace(params.N, dtype, *minority)


def swarm_forces_of(params: Params) -> list[SwarmForce]:
    return [force for force in params.forces if isinstance(force, SwarmForce)]


def check_law(law: Law, values: Mapping[str, Any]) -> None:
    """Refuse a pinned law that has a mistake."""
    assert law.provenance
    problems = (*law.provenance.undefined, *law.provenance.untracked)
    if problems:
        raise InputError("\n".join(problems))
    if isinstance(law, SwarmForce):
        with calling(law.mention):
            return check_swarm_force(law, _as_floats(values))
    on_vectors = is_arithmetic(law, values)
    lane_function(law)
    if not on_vectors:
        with calling(law.mention):
            require_pythons_values(law, _as_floats(values))


def is_arithmetic(law: Law, values: Mapping[str, Any]) -> bool:
    """Whether a law works on whole vectors, at these values of the parameters."""
    recording = Recording()
    inputs = [recording.add("load", 0, k) for k in range(len(law.INPUTS.split()))]
    return _on_vectors(law, inputs, _as_floats(values)) is not None


def _as_floats(values: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's, which divide by zero as compiled code does."""
    return {name: np.float64(value) for name, value in values.items() if not isinstance(value, str)}


def _lanes_over_pairs(recording: Recording, n: int, bits: int) -> int:
    """How many pairs the law takes at once, for speed alone. It may run past the last pair."""
    if recording.has("look_up_power"):  # More would leave no registers for the indices.
        return register_bits() // bits
    if n <= BLOCK or recording.has("call"):  # Running past would be dear.
        return WIDE
    return BITS_AT_ONCE // bits


def _over_pairs(params: Params, values: Mapping[str, Any], dtype: Any) -> Recording:
    recording, law = Recording(with_tables=np.dtype(dtype) == np.float64), params.pair_law
    square, inverse = (recording.add("load", 0, row) for row in (SQUARE, INVERSE_SQUARE))
    r, is_real = PowerOfDistance(square, inverse), square < math.inf

    def masked(term: Any) -> Vector:
        """The kernel's ghosts are infinitely far away, where a law need not vanish."""
        if isinstance(term, PowerOfDistance) and term.fades:
            return term
        return recording.where(is_real, term, 0.0)

    pull, loudness = pair_terms(
        law, lambda r: [*map(masked, _evaluate(law, [r], is_real, values))], r, values
    )
    recording.add("store", 0, PULL, pull.step)
    if loudness.step != inverse.step:
        recording.add("store", 0, LOUDNESS, loudness.step)
    return recording


def _over_midges(params: Params, values: Mapping[str, Any], dtype: Any) -> tuple[Recording, bool]:
    """Each midge's acceleration from its sums over pairs, and whether that reads its velocity."""
    recording = Recording()
    *pull, sound = (recording.add("load", 0, row) for row in range(SOUND + 1))
    is_real, t, law = (
        recording.add("load", 1, PADDING_OFFSET) == 0,
        recording.add("time"),
        params.pair_law,
    )
    x, v = ([recording.add("load", array, row) for row in range(3)] for array in (2, 3))
    forces = [[recording.add("load", 1, NOISE + k) for k in range(3)]] if params.noise else []
    for one in params.acting_forces:
        if isinstance(one, SwarmForce):
            continue
        if not isinstance(one, SoundSource):
            forces.append(_evaluate(one, [*x, *v, t], is_real, values))
            continue
        *place, strength = _evaluate(one, [t], is_real, values)
        strength = recording.where(recording.number(strength) < 0, math.nan, strength)
        d = [there - here for there, here in zip(place, x, strict=True)]
        r = distance(closest_squared(dtype) + d[0] * d[0] + d[1] * d[1] + d[2] * d[2])
        each, loudness = pair_terms(law, lambda r: _evaluate(law, [r], is_real, values), r, values)
        pull = [total + strength * (each * part) for total, part in zip(pull, d, strict=True)]
        sound = sound + strength * loudness
    for row, total in enumerate(interaction(law, pull, sound, values)):
        if params.minority and params.minority_response != 1:
            total = total * recording.add("load", 1, RESPONSE)
        total = sum((force[row] for force in forces), start=total)
        recording.add("store", 4, row, recording.where(is_real, total, 0.0).step)

    used = set()
    for operation, *operands in recording.steps:
        if operation in ("store", "call"):
            used.update(operands[2:])
        elif operation not in SOURCES:
            used.update(operands)
    return recording, any(component.step in used for component in v)


def _evaluate(
    law: Law, inputs: Sequence[Vector], is_real: Vector, values: Mapping[str, Any]
) -> list[Any]:
    results = _on_vectors(law, inputs, values)
    if results is not None:
        return results
    recording = is_real.recording
    operands = [is_real, *inputs, *(values[name] for name in law.arguments)]
    steps = [recording.number(operand).step for operand in operands]
    call = recording.add("call", lane_function(law.pinned()).address, len(law.OUTPUTS), *steps)
    return [recording.add("result", call.step, k) for k in range(len(law.OUTPUTS))]


def _on_vectors(law: Law, inputs: Sequence[Vector], values: Mapping[str, Any]) -> list[Any] | None:
    parameters = {name: values[name] for name in law.arguments}
    if is_built_in(law):  # It has neither helpers nor mistakes.
        return list(law(*inputs, **parameters))
    with calling(law.mention):
        results = record(with_helpers(law.function, lambda f: f), inputs, parameters)
    if results is not None and len(results) != len(law.OUTPUTS):
        raise law.wrong_count(len(results))
    return results
