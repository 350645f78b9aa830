"""Sums over the pairs of small swarms that lie abreast, one in each lane, without ghosts.

Midge m of swarm s has the column m * swarms + s. The additions are those of the kernel's ring, in
its order and written alike for LLVM to fuse alike, so that a swarm has the bits that it has alone.
"""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from agmcore.arrays import Array
from agmcore.model.compiler import (
    INVERSE_SQUARE,
    LOUDNESS,
    NOISE,
    PULL,
    SOUND,
    SQUARE,
    CompiledLaws,
    closest_squared,
)
from agmcore.model.jit import inlined, subroutine
from agmcore.model.kernel import aligned_zeros, padded, respond
from agmcore.model.simd import BLOCK, call_loop, load_block, multiply_add, store, zeros_like

# A midge has a partial sum for each turn of the ring, and one for the pairs that it leads.
TURNS = BLOCK // 2 + 1
PARTIAL_SUMS = TURNS + 1
CLOSEST_SQUARED = closest_squared(np.float64)


class TableWorkspace(NamedTuple):
    extras: Array  # with columns for the ghosts, whose random force is part of a checkpoint
    sums: Array
    pairs: Array
    table: Array


def table_workspace(n: int, swarms: int) -> TableWorkspace:
    table = _pair_table(n, swarms)
    return TableWorkspace(
        aligned_zeros((NOISE + 3, padded(n) * swarms), np.float64),
        aligned_zeros((SOUND + 1, PARTIAL_SUMS * n * swarms), np.float64),
        aligned_zeros((2, BLOCK * len(table)), np.float64),
        table,
    )


@cache
def _pair_table(n: int, swarms: int) -> Array:
    """For each pair and block of swarms: the columns of both midges, and of their partial sums."""
    blocks, rows = -(-n // BLOCK), []
    for block, ahead, lane in product(range(blocks), range(1, 2 * blocks + 1), range(BLOCK)):
        turn, other = divmod(block + ahead, blocks)
        i, j = BLOCK * block + lane, BLOCK * other + (lane + turn) % BLOCK
        is_repeated = ahead == 2 * blocks and lane >= BLOCK // 2
        if max(i, j) < n and not is_repeated:
            columns = swarms * np.array([i, j, i + TURNS * n, j + turn * n])
            rows += [columns + first for first in range(0, swarms, BLOCK)]
    return np.array(rows, np.uint32)


@subroutine
def accelerate_abreast(
    x: Array, v: Array, t: float, a: Array, laws: CompiledLaws, work: TableWorkspace
) -> None:
    _, sums, pairs, table = work
    size, zero = x.shape[1], zeros_like(load_block(x, 0, 0))
    for k in range(len(table)):
        dx, dy, dz = _separation(x, table[k, 0], table[k, 1])
        r2 = CLOSEST_SQUARED + dx * dx + dy * dy + dz * dz
        store(pairs, SQUARE, k * BLOCK, r2)
        store(pairs, INVERSE_SQUARE, k * BLOCK, 1.0 / r2)
    call_loop(laws.over_pairs, len(table) * BLOCK, 0.0, laws.pair_constants, (pairs,))
    for i in range(0, PARTIAL_SUMS * size, BLOCK):
        for row in range(SOUND + 1):
            store(sums, row, i, zero)
    for k in range(len(table)):
        d, i, j = _separation(x, table[k, 0], table[k, 1]), table[k, 2], table[k, 3]
        pull, loudness = load_block(pairs, PULL, k * BLOCK), load_block(pairs, LOUDNESS, k * BLOCK)
        for axis in range(3):
            store(sums, axis, i, multiply_add(pull, d[axis], load_block(sums, axis, i)))
            store(sums, axis, j, load_block(sums, axis, j) - pull * d[axis])
        store(sums, SOUND, i, load_block(sums, SOUND, i) + loudness)
        store(sums, SOUND, j, load_block(sums, SOUND, j) + loudness)
    for i in range(0, size, BLOCK):
        for row in range(SOUND + 1):
            unturned = load_block(sums, row, i) + load_block(sums, row, i + TURNS * size)
            turned = load_block(sums, row, i + 2 * size) + load_block(sums, row, i + size)
            store(sums, row, i, turned + unturned)
    respond(x, v, t, a, laws, work)


@inlined
def _separation(x: Array, i: int, j: int) -> tuple[Any, Any, Any]:
    return (
        load_block(x, 0, j) - load_block(x, 0, i),
        load_block(x, 1, j) - load_block(x, 1, i),
        load_block(x, 2, j) - load_block(x, 2, i),
    )
