"""The force kernel: accelerations from positions, four midges at a time.

Each pair is visited once. The midges, padded with ghosts to a whole number of blocks, sit on a
ring, and each block meets the half of the ring that follows it. Going once round the blocks turns
the lanes by one, so that every lane meets every other with aligned loads only. What the partners
feel is collected along the ring and folded back at the end.

Three short loops over a batch of pairs (distances, the law, sums) beat one long loop, whose chain
of dependent instructions is more than a CPU can overlap. The kernel knows no physics: it calls the
compiled laws by their addresses, so one compilation of it serves every law.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from agmcore.arrays import Array
from agmcore.model.compiler import (
    EXILE,
    INVERSE_SQUARE,
    LOUDNESS,
    NOISE,
    PULL,
    RESPONSE,
    SOUND,
    SQUARE,
    CompiledLaws,
    closest_squared,
)
from agmcore.model.jit import inlined, subroutine
from agmcore.model.params import Params
from agmcore.model.simd import (
    BLOCK,
    CACHE_LINE_BYTES,
    call_loop,
    load_block,
    load_wide,
    multiply_add,
    rotate_left,
    rotate_right,
    store,
    sum_blocks,
    wide_lanes,
    widen,
    zeros_like,
)

PAIRS_PER_BATCH = 768
ARC = 256  # partners met in one go; a longer stretch of the ring would not fit that cache


class Workspace(NamedTuple):
    """The kernel's scratch memory, for one swarm size."""

    # The random force, the response, and the exile: added to x, it sends ghosts infinitely far.
    extras: Array
    offset: Array  # added to r²
    ring: Array
    sums: Array
    pairs: Array
    # Each midge's, along the ring. Where all are alike, numba compiles a kernel without it.
    loudness: Array | None


def padded(n: int) -> int:
    return -(-n // BLOCK) * BLOCK


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def workspace(params: Params, dtype: DTypeLike) -> Workspace:
    n, minority = params.N, params.minority
    size = padded(n)
    partners = size // 2 * BLOCK
    extras = aligned_zeros((NOISE + 3, size), dtype)
    extras[EXILE, n:] = np.finfo(dtype).max / 4
    offset = aligned_zeros((1, partners), dtype)
    pairs = aligned_zeros((2, PAIRS_PER_BATCH), dtype)
    offset[:] = closest_squared(dtype)
    # Halfway round the ring each pair comes up twice; an infinite distance drops one of the two.
    offset[0, -BLOCK // 2 :] = np.inf
    ring, sums = (aligned_zeros((rows, size + partners), dtype) for rows in (3, 4))
    extras[RESPONSE] = np.where(np.arange(size) < minority, params.minority_response, 1)
    loudness = None
    if minority and params.minority_loudness != 1:
        blocks = np.where(np.arange(size) < minority, params.minority_loudness, 1).reshape(
            -1, BLOCK
        )
        turns = [np.roll(blocks, -turn, axis=1) for turn in range(BLOCK // 2 + 1)]
        loudness = np.array(turns, dtype).reshape(1, -1)
    return Workspace(extras, offset, ring, sums, pairs, loudness)


@subroutine
def accelerate(x: Array, v: Array, t: float, a: Array, laws: CompiledLaws, work: Workspace) -> None:
    """Fill `a`. The arrays are (3, padded(N)), with the ghosts at rest at the origin."""
    if laws.needs_pairs:
        size, partners = x.shape[1], work.offset.shape[1]
        _lay_out_ring(x, work)
        for start in range(0, partners, ARC):
            length = min(ARC, partners - start)
            if laws.own_loudness:  # With a constant, each call gets loops without a branch.
                _meet_arc(size, start, length, laws, work, True)
            else:
                _meet_arc(size, start, length, laws, work, False)
        _fold_ring(size, work.sums)
    respond(x, v, t, a, laws, work)


def accelerate_each(x: Array, rest: Array, a: Array, laws: CompiledLaws, work: Workspace) -> None:
    """The same for many swarms of one size, (swarm, 3, padded(N)), at the time 0."""
    for swarm in range(len(x)):
        accelerate(x[swarm], rest, 0.0, a[swarm], laws, work)


@inlined
def respond(x: Array, v: Array, t: float, a: Array, laws: CompiledLaws, work: Workspace) -> None:
    """The end of `accelerate`, which is all that has to be repeated if `x` and `t` are the same."""
    arrays = (work.sums, work.extras, x, v, a)
    call_loop(laws.over_midges, x.shape[1], t, laws.midge_constants, arrays)
    for k in range(len(laws.over_swarm)):
        call_loop(laws.over_swarm[k], x.shape[1], t, laws.swarm_memories[k], (x, v, a))


@inlined
def _lay_out_ring(position: Array, work: Workspace) -> None:
    size = position.shape[1]
    for i in range(0, size, BLOCK):
        x = load_block(position, 0, i) + load_block(work.extras, EXILE, i)
        y, z = load_block(position, 1, i), load_block(position, 2, i)
        for turn in range(BLOCK // 2 + 1):
            j = i + turn * size
            store(work.ring, 0, j, x)
            store(work.ring, 1, j, y)
            store(work.ring, 2, j, z)
            x, y, z = rotate_left(x), rotate_left(y), rotate_left(z)
            for row in range(4):
                store(work.sums, row, j, zeros_like(x))


@inlined
def _meet_arc(
    size: int, start: int, length: int, laws: CompiledLaws, work: Workspace, own_loudness: bool
) -> None:
    """Let every block meet `length` of its partners, from number `start` on.

    A batch holds the pairs of several blocks, and `slot` is where those of one block begin. A
    loudness of 1/r² is summed in the first loop, which has time to spare while it divides.
    """
    measured = pulled = 0
    while pulled < size:
        count = 0
        while measured < size and count + length <= PAIRS_PER_BATCH:
            _measure(measured, start, length, count, work, not own_loudness)
            measured, count = measured + BLOCK, count + length
        call_loop(laws.over_pairs, count, 0.0, laws.pair_constants, (work.pairs,))
        slot = 0
        while pulled < measured:
            _pull(pulled, start, length, slot, work, own_loudness)
            pulled, slot = pulled + BLOCK, slot + length


@inlined
def _measure(i: int, start: int, length: int, slot: int, work: Workspace, listen: bool) -> None:
    """Note r² and 1/r² between block i and its partners."""
    _, offset, ring, sums, pairs, voices = work
    x, y, z = _widened(ring, i)
    sound = zeros_like(x)
    for k in range(0, length, wide_lanes(ring)):
        j = i + BLOCK + start + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        r2 = load_wide(offset, 0, start + k) + dx * dx + dy * dy + dz * dz
        loudness = 1.0 / r2
        store(pairs, SQUARE, slot + k, r2)
        store(pairs, INVERSE_SQUARE, slot + k, loudness)
        if listen:
            of_partners, of_block = _heard(loudness, voices, i, j)
            sound = sound + of_partners
            _add_wide(sums, SOUND, j, of_block)
    if listen:
        _add_to_block(sums, SOUND, i, sound)


@inlined
def _heard(term: Any, loudness: Array | None, i: int, j: int) -> tuple[Any, Any]:
    """A term of the pairs, as block i gets it from the partners at j, and as those get it back."""
    if loudness is None:
        return term, term
    return term * load_wide(loudness, 0, j), term * widen(load_block(loudness, 0, i))


@inlined
def _pull(i: int, start: int, length: int, slot: int, work: Workspace, listen: bool) -> None:
    """Add the pull between block i and its partners to the sums of both."""
    _, _, ring, sums, pairs, voices = work
    x, y, z = _widened(ring, i)
    fx = fy = fz = sound = zeros_like(x)
    for k in range(0, length, wide_lanes(ring)):
        j = i + BLOCK + start + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        pull, back = _heard(load_wide(pairs, PULL, slot + k), voices, i, j)
        fx = multiply_add(pull, dx, fx)
        fy = multiply_add(pull, dy, fy)
        fz = multiply_add(pull, dz, fz)
        _subtract_wide(sums, 0, j, back * dx)
        _subtract_wide(sums, 1, j, back * dy)
        _subtract_wide(sums, 2, j, back * dz)
        if listen:
            of_partners, of_block = _heard(load_wide(pairs, LOUDNESS, slot + k), voices, i, j)
            sound = sound + of_partners
            _add_wide(sums, SOUND, j, of_block)
    _add_to_block(sums, 0, i, fx)
    _add_to_block(sums, 1, i, fy)
    _add_to_block(sums, 2, i, fz)
    if listen:
        _add_to_block(sums, SOUND, i, sound)


@inlined
def _add_to_block(array: Array, row: int, column: int, wide: Any) -> None:
    store(array, row, column, load_block(array, row, column) + sum_blocks(wide))


@inlined
def _widened(ring: Array, i: int) -> tuple[Any, Any, Any]:
    x, y, z = load_block(ring, 0, i), load_block(ring, 1, i), load_block(ring, 2, i)
    return widen(x), widen(y), widen(z)


@inlined
def _fold_ring(size: int, sums: Array) -> None:
    for row in range(4):
        for i in range(0, size, BLOCK):
            total = load_block(sums, row, i + BLOCK // 2 * size)
            for turn in range(BLOCK // 2 - 1, -1, -1):
                total = rotate_right(total) + load_block(sums, row, i + turn * size)
            store(sums, row, i, total)


@inlined
def _separation(ring: Array, j: int, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    return load_wide(ring, 0, j) - x, load_wide(ring, 1, j) - y, load_wide(ring, 2, j) - z


@inlined
def _add_wide(array: Array, row: int, column: int, value: Any) -> None:
    store(array, row, column, load_wide(array, row, column) + value)


@inlined
def _subtract_wide(array: Array, row: int, column: int, value: Any) -> None:
    store(array, row, column, load_wide(array, row, column) - value)
