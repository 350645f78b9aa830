"""The force kernel: accelerations from positions, four midges at a time.

Each pair is visited once. The midges, padded with ghosts to a whole number of blocks, sit on a
ring, and each block meets the half of the ring that follows it. Going once round the blocks turns
the lanes by one, so that every lane meets every other with aligned loads only. What the partners
feel is collected along the ring and folded back at the end.

Three short loops over a block's partners (sound, pull, force) beat one long loop, whose chain of
dependent instructions is more than a CPU can overlap.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agmcore.jit import inlined, subroutine
from agmcore.model.params import Params
from agmcore.model.simd import (
    BLOCK,
    WIDE_BYTES,
    exp2,
    load_block,
    load_wide,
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
OFFSET, SQUARED_DISTANCE, LOUDNESS, PULL = range(4)  # rows of `pairs`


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
    memory = np.zeros(size + WIDE_BYTES, np.uint8)
    start = -memory.ctypes.data % WIDE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


def workspace(n: int, dtype: DTypeLike) -> Workspace:
    size = padded(n)
    partners = size // 2 * BLOCK
    exile = aligned_zeros((1, size), dtype)
    exile[0, n:] = np.finfo(dtype).max / 4
    pairs = aligned_zeros((4, partners), dtype)
    # Added to r². Far below rounding error, it keeps coincident midges finite.
    pairs[OFFSET] = np.sqrt(np.finfo(dtype).tiny)
    # Halfway round the ring each pair comes up twice; an infinite distance drops one of the two.
    pairs[OFFSET, -BLOCK // 2 :] = np.inf
    ring, sums = (aligned_zeros((rows, size + partners), dtype) for rows in (3, 4))
    return Workspace(exile, ring, sums, pairs)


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
    for i in range(0, size, BLOCK):
        _meet_partners(i, law, work)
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
def _meet_partners(i: int, law: ForceLaw, work: Workspace) -> None:
    """Add the sound and force between block i and its partners to the sums of both."""
    _, ring, sums, pairs = work
    x, y = widen(load_block(ring, 0, i)), widen(load_block(ring, 1, i))
    z = widen(load_block(ring, 2, i))
    fx = fy = fz = sound = zeros_like(x)
    partners, lanes, first = pairs.shape[1], wide_lanes(ring), i + BLOCK

    for k in range(0, partners, lanes):
        dx, dy, dz = _separation(ring, first + k, x, y, z)
        r2 = load_wide(pairs, OFFSET, k) + dx * dx + dy * dy + dz * dz
        loudness = 1.0 / r2
        store(pairs, SQUARED_DISTANCE, k, r2)
        store(pairs, LOUDNESS, k, loudness)
        sound = sound + loudness
        _add_wide(sums, SOUND, first + k, loudness)

    for k in range(0, partners, lanes):
        r2, loudness = load_wide(pairs, SQUARED_DISTANCE, k), load_wide(pairs, LOUDNESS, k)
        store(pairs, PULL, k, pull_of_pair(law, r2, loudness))

    for k in range(0, partners, lanes):
        dx, dy, dz = _separation(ring, first + k, x, y, z)
        pull = load_wide(pairs, PULL, k)
        fx, fy, fz = fx + pull * dx, fy + pull * dy, fz + pull * dz
        _subtract_wide(sums, 0, first + k, pull * dx)
        _subtract_wide(sums, 1, first + k, pull * dy)
        _subtract_wide(sums, 2, first + k, pull * dz)

    store(sums, 0, i, load_block(sums, 0, i) + sum_blocks(fx))
    store(sums, 1, i, load_block(sums, 1, i) + sum_blocks(fy))
    store(sums, 2, i, load_block(sums, 2, i) + sum_blocks(fz))
    store(sums, SOUND, i, load_block(sums, SOUND, i) + sum_blocks(sound))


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
