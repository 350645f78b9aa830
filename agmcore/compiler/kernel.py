"""The force kernel: accelerations from positions, four midges at a time.

Each pair is visited once. The midges, padded with ghosts to a whole number of blocks, are laid out
twice in a row, the second time with the lanes of each block rotated by one. This is the *ring*.
Each block meets one whole lap of the ring, from the next block on, and does so both straight and
rotated, in the two halves of a wide vector. Lane k of a block thus meets

    lanes k and k + 1 of each later block, in the first lap;
    lanes k + 1 and k + 2 of each earlier block, and of its own, in the second.

Seen from an earlier block, the latter are k + 3 and k + 2, which completes the four. What the
partners feel is collected along the ring, and the second lap is added to the first at the end.

Three short loops over a batch of pairs (distances, the law, sums) beat one long loop, whose chain
of dependent instructions is more than a CPU can overlap. The kernel knows no physics: it calls the
compiled laws by their addresses, so one compilation of it serves every law.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agmcore.arrays import Array
from agmcore.compiler.jit import inlined, subroutine
from agmcore.compiler.simd import (
    BLOCK,
    CACHE_LINE_BYTES,
    WIDE,
    call_loop,
    first_block,
    is_single,
    load_block,
    load_wide,
    multiply_add,
    rotate_left,
    rotate_right,
    second_block,
    store,
    straight_and_rotated,
    straightened,
    twice,
    zeros_like,
)

PAIRS_PER_PARTNER = WIDE // BLOCK
PAIRS_PER_BATCH = 768  # so few that they stay in the first-level cache
ARC = 192  # partners met in one go; a longer stretch of the ring would not fit that cache

# Rows of the array of pairs. The results overwrite the inputs, to stay in the first-level cache.
SQUARE, INVERSE_SQUARE = PULL, LOUDNESS = range(2)
SOUND = 3  # row of the sums, after the three components of the pull
PADDING_OFFSET, RESPONSE, NOISE = range(3)  # rows of the extras; the noise takes three


class CompiledLaws(NamedTuple):
    """What the kernel needs to call the laws of one run."""

    over_pairs: int  # the address of a loop over (pairs,)
    pair_constants: NDArray[np.float64]
    over_midges: int  # of a loop over (sums, extras, position, velocity, acceleration)
    midge_constants: NDArray[np.float64]
    needs_velocity: bool
    own_loudness: bool  # whether the law replaces 1/r² in the array of pairs
    lane_by_lane: bool  # whether the loops call a law that is more than plain arithmetic
    needs_pairs: bool
    over_swarm: NDArray[np.intp]  # the address of a loop over (position, velocity, acceleration)
    swarm_memories: NDArray[np.float64]  # and a row, for each swarm force


class Workspace(NamedTuple):
    """The kernel's scratch memory, for one swarm size."""

    # The random force, the response, and the padding's offset, which sends ghosts infinitely far.
    extras: Array
    offset: Array  # added to r²
    ring: Array
    sums: Array  # along the ring; after `accelerate`, each row begins with the midges' totals
    pairs: Array
    # Each midge's, along the ring. Where all are alike, numba compiles a kernel without it.
    loudness: Array | None


def closest_squared(dtype: Any) -> float:
    """Added to every r². It is far below rounding error, and keeps coincident midges finite."""
    return float(np.sqrt(np.finfo(dtype).tiny))


def padded(n: int) -> int:
    return -(-n // BLOCK) * BLOCK


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def workspace(
    n: int, dtype: DTypeLike, minority: int = 0, its_loudness: float = 1, its_response: float = 1
) -> Workspace:
    """The kernel's memory for n midges, of which the first `minority` may differ from the rest."""
    size = padded(n)
    extras = aligned_zeros((NOISE + 3, size), dtype)
    extras[PADDING_OFFSET, n:] = np.finfo(dtype).max / 4
    extras[RESPONSE] = 1
    extras[RESPONSE, :minority] = its_response
    offset = aligned_zeros((1, PAIRS_PER_PARTNER * size), dtype)
    offset[:] = closest_squared(dtype)
    # Within a block, lanes k and k + 2 meet twice. An infinite distance drops one of the two.
    offset[0, -BLOCK // 2 :] = np.inf
    ring = aligned_zeros((3, 2 * size), dtype)
    sums = aligned_zeros((4, PAIRS_PER_PARTNER * 2 * size), dtype)
    pairs = aligned_zeros((2, PAIRS_PER_BATCH), dtype)
    loudness = None
    if minority and its_loudness != 1:
        lap = np.where(np.arange(size) < minority, its_loudness, 1).reshape(-1, BLOCK)
        loudness = np.array([lap, np.roll(lap, -1, axis=1)], dtype).reshape(1, -1)
    return Workspace(extras, offset, ring, sums, pairs, loudness)


@subroutine
def accelerate(x: Array, v: Array, t: float, a: Array, laws: CompiledLaws, work: Workspace) -> None:
    """Fill `a`. The arrays are (3, padded(N)), with the ghosts at rest at the origin."""
    if laws.needs_pairs:
        size = x.shape[1]
        _lay_out_ring(x, work)
        for start in range(0, size, ARC):
            length = min(ARC, size - start)
            if laws.own_loudness:  # With a constant, each call gets loops without a branch.
                _meet_arc(size, start, length, laws, work, True)
            else:
                _meet_arc(size, start, length, laws, work, False)
        _fold_ring(size, work.sums)
    respond(x, v, t, a, laws, work)


def accelerate_each(x: Array, rest: Array, a: Array, laws: CompiledLaws, work: Workspace) -> None:
    """Fill `a` for many swarms of one size, (swarm, 3, padded(N)), at the time 0."""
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
        x = load_block(position, 0, i) + load_block(work.extras, PADDING_OFFSET, i)
        y, z = load_block(position, 1, i), load_block(position, 2, i)
        for j in (i, i + size):
            store(work.ring, 0, j, x)
            store(work.ring, 1, j, y)
            store(work.ring, 2, j, z)
            x, y, z = rotate_left(x), rotate_left(y), rotate_left(z)
            for row in range(4):
                _clear_sum(work.sums, row, j, zeros_like(x))


@inlined
def _meet_arc(
    size: int, start: int, length: int, laws: CompiledLaws, work: Workspace, own_loudness: bool
) -> None:
    """Let every block meet `length` of its partners, from number `start` on.

    A batch holds the pairs of several blocks, and `slot` is where those of one block begin. A
    loudness of 1/r² is summed in the first loop, which has time to spare while it divides.
    """
    measured = pulled = 0
    per_block = PAIRS_PER_PARTNER * length
    while pulled < size:
        count = 0
        while measured < size and count + per_block <= PAIRS_PER_BATCH:
            _measure(measured, start, length, count, work, not own_loudness)
            measured, count = measured + BLOCK, count + per_block
        call_loop(laws.over_pairs, count, 0.0, laws.pair_constants, (work.pairs,))
        slot = 0
        while pulled < measured:
            _pull(pulled, start, length, slot, work, own_loudness)
            pulled, slot = pulled + BLOCK, slot + per_block


@inlined
def _measure(i: int, start: int, length: int, slot: int, work: Workspace, listen: bool) -> None:
    """Note r² and 1/r² between block i and its partners."""
    _, offset, ring, sums, pairs, voices = work
    x, y, z = _position(ring, i)
    sound = zeros_like(x)
    for k in range(start, start + length, BLOCK):
        j = i + BLOCK + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        r2 = load_wide(offset, 0, PAIRS_PER_PARTNER * k) + dx * dx + dy * dy + dz * dz
        loudness = 1.0 / r2
        store(pairs, SQUARE, slot, r2)
        store(pairs, INVERSE_SQUARE, slot, loudness)
        if listen:
            of_partners, of_block = _heard(loudness, voices, i, j)
            sound = sound + of_partners
            _add_to_sum(sums, SOUND, j, of_block)
        slot += WIDE
    if listen:
        _add_to_sum(sums, SOUND, i, straightened(sound))


@inlined
def _pull(i: int, start: int, length: int, slot: int, work: Workspace, listen: bool) -> None:
    """Add the pull between block i and its partners to the sums of both."""
    _, _, ring, sums, pairs, voices = work
    x, y, z = _position(ring, i)
    fx = fy = fz = sound = zeros_like(x)
    for k in range(start, start + length, BLOCK):
        j = i + BLOCK + k
        dx, dy, dz = _separation(ring, j, x, y, z)
        pull, back = _heard(load_wide(pairs, PULL, slot), voices, i, j)
        fx = multiply_add(pull, dx, fx)
        fy = multiply_add(pull, dy, fy)
        fz = multiply_add(pull, dz, fz)
        _add_to_sum(sums, 0, j, -1.0 * back * dx)
        _add_to_sum(sums, 1, j, -1.0 * back * dy)
        _add_to_sum(sums, 2, j, -1.0 * back * dz)
        if listen:
            of_partners, of_block = _heard(load_wide(pairs, LOUDNESS, slot), voices, i, j)
            sound = sound + of_partners
            _add_to_sum(sums, SOUND, j, of_block)
        slot += WIDE
    _add_to_sum(sums, 0, i, straightened(fx))
    _add_to_sum(sums, 1, i, straightened(fy))
    _add_to_sum(sums, 2, i, straightened(fz))
    if listen:
        _add_to_sum(sums, SOUND, i, straightened(sound))


@inlined
def _fold_ring(size: int, sums: Array) -> None:
    for row in range(4):
        for i in range(0, size, BLOCK):
            second_lap = rotate_right(_load_sum(sums, row, i + size))
            store(sums, row, i, _load_sum(sums, row, i) + second_lap)


@inlined
def _position(ring: Array, i: int) -> tuple[Any, Any, Any]:
    x, y, z = load_block(ring, 0, i), load_block(ring, 1, i), load_block(ring, 2, i)
    return straight_and_rotated(x), straight_and_rotated(y), straight_and_rotated(z)


@inlined
def _separation(ring: Array, j: int, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    xj, yj, zj = load_block(ring, 0, j), load_block(ring, 1, j), load_block(ring, 2, j)
    return twice(xj) - x, twice(yj) - y, twice(zj) - z


@inlined
def _heard(term: Any, loudness: Array | None, i: int, j: int) -> tuple[Any, Any]:
    """A term of the pairs, as block i gets it from the partners at j, and as those get it back."""
    if loudness is None:
        return term, term
    of_block, of_partners = load_block(loudness, 0, i), load_block(loudness, 0, j)
    return term * twice(of_partners), term * straight_and_rotated(of_block)


# Along the ring, a block's sum fills one register of AVX2. In single precision that has room for
# both halves of a wide vector, so they need be added only once, at the end.


@inlined
def _clear_sum(sums: Array, row: int, j: int, zeros: Any) -> None:
    if is_single(sums):
        store(sums, row, 2 * j, twice(zeros))
    else:
        store(sums, row, j, zeros)


@inlined
def _add_to_sum(sums: Array, row: int, j: int, wide: Any) -> None:
    if is_single(sums):
        store(sums, row, 2 * j, load_wide(sums, row, 2 * j) + wide)
    else:
        store(sums, row, j, load_block(sums, row, j) + (first_block(wide) + second_block(wide)))


@inlined
def _load_sum(sums: Array, row: int, j: int) -> Any:
    if is_single(sums):
        return load_block(sums, row, 2 * j) + load_block(sums, row, 2 * j + BLOCK)
    return load_block(sums, row, j)
