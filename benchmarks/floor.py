"""The pair arithmetic alone: how fast the kernel would be if bookkeeping were free.

The separations lie ready in the first-level cache, and the sums of one partner stay in registers.
There is no ring, no second partner to update, no padding, no adaptation and no integrator.
"""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from agmcore.compiler.kernel import aligned_zeros
from agmcore.compiler.simd import intrinsic, loader, multiply_add, sqrt, store, zeros_like
from agmcore.compiler.vector_math import VectorMath
from agmcore.model.params import PRECISIONS

RATE = -np.log2(np.e) / 3**2  # exp(−(r/R_r)²) = 2^(RATE r²)
PAIRS = 512


@intrinsic
def exp2(_, x):
    def generate(context, builder, signature, values):
        return VectorMath(builder, x.dtype.bitwidth, x.lanes).exp2_of_negative(*values)

    return x(x), generate


@numba.njit(forceinline=True)
def pull_of_pair(rate, r2, loudness):
    return loudness * sqrt(loudness) * (1.0 - 2.0 * exp2(rate * r2))


def loops(lanes):
    load = loader(lanes)

    @numba.njit(error_model="numpy")
    def one_loop(rate, pairs, sums, repeats):
        fx = fy = fz = sound = zeros_like(load(pairs, 0, 0))
        for _ in range(repeats):
            for k in range(0, PAIRS, lanes):
                dx, dy, dz = load(pairs, 0, k), load(pairs, 1, k), load(pairs, 2, k)
                r2 = dx * dx + dy * dy + dz * dz
                loudness = 1.0 / r2
                pull = pull_of_pair(rate, r2, loudness)
                fx, fy, fz, sound = fx + pull * dx, fy + pull * dy, fz + pull * dz, sound + loudness
        store(sums, 0, 0, fx + fy + fz + sound)

    @numba.njit(error_model="numpy")
    def three_loops(rate, pairs, sums, repeats):
        fx = fy = fz = sound = zeros_like(load(pairs, 0, 0))
        for _ in range(repeats):
            for k in range(0, PAIRS, lanes):
                dx, dy, dz = load(pairs, 0, k), load(pairs, 1, k), load(pairs, 2, k)
                r2 = dx * dx + dy * dy + dz * dz
                loudness = 1.0 / r2
                sound = sound + loudness
                store(pairs, 3, k, r2)
                store(pairs, 4, k, loudness)
            for k in range(0, PAIRS, lanes):
                store(pairs, 3, k, pull_of_pair(rate, load(pairs, 3, k), load(pairs, 4, k)))
            for k in range(0, PAIRS, lanes):
                pull = load(pairs, 3, k)
                fx = multiply_add(pull, load(pairs, 0, k), fx)
                fy = multiply_add(pull, load(pairs, 1, k), fy)
                fz = multiply_add(pull, load(pairs, 2, k), fz)
        store(sums, 0, 0, fx + fy + fz + sound)

    return one_loop, three_loops


LOOPS = (*loops(4), *loops(8), *loops(16))


def arrangements(pairs: int, precision: str) -> list[Callable[[], None]]:
    """Calls that each work through so many pairs. The floor is the fastest."""
    table, sums = (aligned_zeros((rows, PAIRS), PRECISIONS[precision]) for rows in (5, 1))
    table[:3] = np.random.default_rng(0).normal(0, 6, (3, PAIRS))
    arguments = RATE, table, sums, round(pairs / PAIRS)
    return [partial(loop, *arguments) for loop in LOOPS]
