"""The random force: an Ornstein–Uhlenbeck process for each midge and axis.

Its random numbers are a pure function of (seed, N, replicate, step, midge), so a run needs no state
of a generator, and does not depend on how it is cut into calls. That function is Philox-4x32-10
(Salmon, Moraes, Dror and Shaw, SC11, 2011), followed by the method of Box and Muller.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point, subroutine
from agmcore.compiler.simd import BLOCK, Register, intrinsic, load_block, store
from agmcore.compiler.vector_math import LANE, VectorMath
from agmcore.model.params import RunSpec

_MULTIPLIERS, _KEY_STEPS, _ROUNDS = (0xD2511F53, 0xCD9E8D57), (0x9E3779B9, 0xBB67AE85), 10
# In this many times `noise_time`, the force forgets its past far beyond the last bit.
MEMORY = 200
_WORDS = ir.VectorType(ir.IntType(64), BLOCK)  # 32 bits in each, with room for a product


class Noise(NamedTuple):
    """The constants of one run's random force."""

    rms: float
    kept: float  # the share of the force that outlasts a step
    fresh: float  # the rms of what is added to that
    vertical: float  # the factor on the force along z
    key: tuple[int, int, int]


def noise_of(spec: RunSpec) -> Noise:
    params = spec.params
    if not params.noise:
        return Noise(0.0, 0.0, 0.0, 0.0, (0, 0, 0))
    decay = spec.stepping.dt / params.noise_time
    # The spawn key sets these numbers apart from those of the start.
    spawn_key = [1, spec.noise_stream] if spec.noise_stream else [1]
    seeds = np.random.SeedSequence([spec.seed, params.N, spec.replicate], spawn_key=spawn_key)
    fresh = params.noise * math.sqrt(-math.expm1(-2 * decay))
    key = (*seeds.generate_state(3).tolist(),)
    return Noise(params.noise, math.exp(-decay), fresh, params.vertical_noise, key)


@subroutine
def draw(force: Array, step: int, noise: Noise) -> None:
    """Take the force from the last step's time to this one's. At step 0 it is stationary."""
    kept, fresh = (noise.kept, noise.fresh) if step else (0.0, noise.rms)
    for i in range(0, force.shape[1], BLOCK):
        normal = _three_normals(force, i, step, noise.key)
        for axis in range(3):
            rms = fresh * noise.vertical if axis == 2 else fresh
            store(force, axis, i, kept * load_block(force, axis, i) + rms * normal[axis])


def catch_up(force: Array, step: int, spec: RunSpec) -> None:
    """Set the force that a run has one step before this. It does not depend on the motion."""
    first = max(0, step - math.ceil(MEMORY * spec.params.noise_time / spec.stepping.dt))
    entry_point(_draw_each)(force, first, step, noise_of(spec))


def _draw_each(force: Array, first: int, stop: int, noise: Noise) -> None:
    for step in range(first, stop):
        draw(force, step, noise)


@intrinsic
def _three_normals(_: Any, like: Any, first: Any, step: Any, key: Any) -> Any:
    """For each of a block of midges. They are drawn in double precision, whatever the run's is."""
    block = Register(like.dtype, BLOCK)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def spread(scalar: Any) -> Any:
            one = builder.insert_element(_WORDS(ir.Undefined), scalar, LANE(0))
            return builder.shuffle_vector(one, one, ir.VectorType(LANE, BLOCK)([0] * BLOCK))

        midge = builder.add(spread(values[1]), _WORDS(list(range(BLOCK))))
        *keys, stream = (spread(builder.extract_value(values[3], k)) for k in range(3))
        words = _philox(builder, [midge, *_halves(builder, spread(values[2]))[::-1], stream], keys)

        vectors, low_half = VectorMath(builder, 64, BLOCK), ir.VectorType(LANE, BLOCK)
        do = vectors.apply
        doubles = (builder.uitofp(builder.trunc(w, low_half), vectors.type) for w in words)
        u = [do("fmuladd", word, 2.0**-32, 2.0**-33) for word in doubles]  # between 0 and 1
        radii = [do("sqrt", do("*", do("log2_of_positive", x), -math.log(4))) for x in u[::2]]
        angles = [do("*", x, 2 * math.pi) for x in u[1::2]]
        normals = [
            builder.fptrunc(do("*", radii[k], do(function, angles[k])), block.llvm)
            for k, function in ((0, "cos"), (0, "sin"), (1, "cos"))
        ]
        return context.make_tuple(builder, signature.return_type, normals)

    return types.UniTuple(block, 3)(like, types.int64, types.int64, key), generate


def _halves(builder: Any, words: Any) -> tuple[Any, Any]:
    """The high and the low 32 bits."""
    return builder.lshr(words, _WORDS([32] * BLOCK)), builder.and_(
        words, _WORDS([2**32 - 1] * BLOCK)
    )


def _philox(builder: Any, counter: list[Any], keys: list[Any]) -> list[Any]:
    for _ in range(_ROUNDS):
        (high_0, low_0), (high_1, low_1) = (
            _halves(builder, builder.mul(_halves(builder, word)[1], _WORDS([factor] * BLOCK)))
            for word, factor in zip(counter[::2], _MULTIPLIERS, strict=True)
        )
        counter = [
            builder.xor(builder.xor(high_1, counter[1]), keys[0]),
            low_1,
            builder.xor(builder.xor(high_0, counter[3]), keys[1]),
            low_0,
        ]
        keys = [builder.add(k, _WORDS([s] * BLOCK)) for k, s in zip(keys, _KEY_STEPS, strict=True)]
    return counter
