"""The force kernel: accelerations from positions, four midges at a time.

Each pair is visited once. The midges, padded with ghosts to a whole number of blocks, sit on a
ring, and each block meets the half of the ring that follows it. Going once round the blocks turns
the lanes by one, so that every lane meets every other with aligned loads only. What the partners
feel is collected along the ring and folded back at the end.

Three short loops over a batch of pairs (sound, pull, force) beat one long loop, whose chain of
dependent instructions is more than a CPU can overlap.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agmcore.model.jit import inlined, subroutine
from agmcore.model.params import Params
from agmcore.model.simd import (
    BLOCK,
    CACHE_LINE_BYTES,
    exp2,
    load_block,
    load_two_wide,
    load_wide,
    multiply_add,
    rotate_left,
    rotate_right,
    sqrt,
    store,
    sum_blocks,
    wide_lanes,
    widen,
    zeros_like,
)

Array = NDArray[Any]

SOUND = 3  # row of `sums`, after the three components of force
SQUARED_DISTANCE, LOUDNESS = range(2)  # rows of `pairs`
PULL = SQUARED_DISTANCE  # overwritten in place, to stay within the first-level cache
PAIRS_PER_BATCH = 512
ARC = 256  # partners met in one go; a longer stretch of the ring would not fit that cache


class ForceLaw(NamedTuple):
    """Params, in the form that the kernel uses."""

    C: float
    adaptation_to_all: float  # R_ad² for the adaptive interaction, else 0
    adaptation_to_each: float  # R_ad² for the pairwise interaction, else 0
    repulsion_rate: float  # exp(−(r/R_r)²) = 2^(rate r²); 0 for no repulsion
    marker_stiffness: float  # 1/R_marker²


class Workspace(NamedTuple):
    """The kernel's scratch memory, for one swarm size."""

    exile: Array  # added to x: sends ghosts so far that r² is infinite and their force exactly 0
    offset: Array  # added to r²: far below rounding error, it keeps coincident midges finite
    ring: Array
    sums: Array
    pairs: Array


def force_law(params: Params) -> ForceLaw:
    return ForceLaw(
        C=params.C,
        adaptation_to_all=params.R_ad**2 * (params.interaction == "adaptive"),
        adaptation_to_each=params.R_ad**2 * (params.interaction == "pairwise"),
        repulsion_rate=-math.log2(math.e) / params.R_r**2 if params.R_r else 0.0,
        marker_stiffness=params.R_marker**-2,
    )


def padded(n: int) -> int:
    return -(-n // BLOCK) * BLOCK


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def workspace(n: int, dtype: DTypeLike) -> Workspace:
    size = padded(n)
    partners = size // 2 * BLOCK
    exile = aligned_zeros((1, size), dtype)
    exile[0, n:] = np.finfo(dtype).max / 4
    offset = aligned_zeros((1, partners), dtype)
    pairs = aligned_zeros((2, PAIRS_PER_BATCH), dtype)
    offset[:] = np.sqrt(np.finfo(dtype).tiny)
    # Halfway round the ring each pair comes up twice; an infinite distance drops one of the two.
    offset[0, -BLOCK // 2 :] = np.inf
    ring, sums = (aligned_zeros((rows, size + partners), dtype) for rows in (3, 4))
    return Workspace(exile, offset, ring, sums, pairs)


@inlined
def pull_of_pair(law: ForceLaw, r2: Any, loudness: Any) -> Any:
    """A pair's force over its separation vector, before C and adaptation to the whole swarm."""
    pull = loudness * sqrt(loudness)  # 1/r³
    if law.repulsion_rate:
        pull = pull * (1.0 - 2.0 * exp2(law.repulsion_rate * r2))
    if law.adaptation_to_each:
        pull = pull / (1.0 + law.adaptation_to_each * loudness)
    return pull


@inlined
def response(law: ForceLaw, sound: Any) -> Any:
    """What a midge that hears `sound` in all makes of the summed pull on it."""
    return law.C / (1.0 + law.adaptation_to_all * sound)


@inlined
def marker_pull(law: ForceLaw, r2: Any) -> Any:
    """The marker's force over the position vector."""
    q = r2 * law.marker_stiffness
    return -12.0 * law.marker_stiffness * q * (q * q) * (q * q)


@inlined
def squared_length(array: Array, i: int) -> Any:
    x, y, z = load_block(array, 0, i), load_block(array, 1, i), load_block(array, 2, i)
    return x * x + y * y + z * z


@subroutine
def accelerate(position: Array, acceleration: Array, law: ForceLaw, work: Workspace) -> None:
    """Fill `acceleration` from `position`, both (3, padded(N)) with the ghosts at the origin."""
    size = position.shape[1]
    _lay_out_ring(position, work)
    partners = work.offset.shape[1]
    for start in range(0, partners, ARC):
        _meet_arc(size, start, min(ARC, partners - start), law, work)
    _fold_ring(size, work.sums)
    for i in range(0, size, BLOCK):
        gain = response(law, load_block(work.sums, SOUND, i))
        marker = marker_pull(law, squared_length(position, i))
        for axis in range(3):
            total = gain * load_block(work.sums, axis, i) + marker * load_block(position, axis, i)
            store(acceleration, axis, i, total)


@inlined
def _lay_out_ring(position: Array, work: Workspace) -> None:
    size = position.shape[1]
    for i in range(0, size, BLOCK):
        x = load_block(position, 0, i) + load_block(work.exile, 0, i)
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
def _meet_arc(size: int, start: int, length: int, law: ForceLaw, work: Workspace) -> None:
    """Let every block meet `length` of its partners, from number `start` on.

    A batch holds the pairs of several blocks, and `slot` is where those of one block begin.
    """
    heard = pulled = 0
    while pulled < size:
        count = 0
        while heard < size and count + length <= PAIRS_PER_BATCH:
            _listen(heard, start, length, count, work)
            heard, count = heard + BLOCK, count + length
        _find_pulls(law, work.pairs, count)
        slot = 0
        while pulled < heard:
            _pull(pulled, start, length, slot, work)
            pulled, slot = pulled + BLOCK, slot + length


@inlined
def _listen(i: int, start: int, length: int, slot: int, work: Workspace) -> None:
    """Add the sound between block i and its partners to the sums of both."""
    _, offset, ring, sums, pairs = work
    x, y, z = _widened(ring, i)
    sound = zeros_like(x)
    for k in range(0, length, wide_lanes(ring)):
        j = i + BLOCK + start + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        r2 = load_wide(offset, 0, start + k) + dx * dx + dy * dy + dz * dz
        loudness = 1.0 / r2
        store(pairs, SQUARED_DISTANCE, slot + k, r2)
        store(pairs, LOUDNESS, slot + k, loudness)
        sound = sound + loudness
        _add_wide(sums, SOUND, j, loudness)
    store(sums, SOUND, i, load_block(sums, SOUND, i) + sum_blocks(sound))


@subroutine
def _find_pulls(law: ForceLaw, pairs: Array, count: int) -> None:
    """Nothing is summed here, so longer vectors change no bit. Any excess lanes go unused."""
    for k in range(0, count, 2 * wide_lanes(pairs)):
        r2, loudness = load_two_wide(pairs, SQUARED_DISTANCE, k), load_two_wide(pairs, LOUDNESS, k)
        store(pairs, PULL, k, pull_of_pair(law, r2, loudness))


@inlined
def _pull(i: int, start: int, length: int, slot: int, work: Workspace) -> None:
    """Add the force between block i and its partners to the sums of both."""
    _, _, ring, sums, pairs = work
    x, y, z = _widened(ring, i)
    fx = fy = fz = zeros_like(x)
    for k in range(0, length, wide_lanes(ring)):
        j = i + BLOCK + start + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        pull = load_wide(pairs, PULL, slot + k)
        fx = multiply_add(pull, dx, fx)
        fy = multiply_add(pull, dy, fy)
        fz = multiply_add(pull, dz, fz)
        _subtract_wide(sums, 0, j, pull * dx)
        _subtract_wide(sums, 1, j, pull * dy)
        _subtract_wide(sums, 2, j, pull * dz)
    store(sums, 0, i, load_block(sums, 0, i) + sum_blocks(fx))
    store(sums, 1, i, load_block(sums, 1, i) + sum_blocks(fy))
    store(sums, 2, i, load_block(sums, 2, i) + sum_blocks(fz))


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
