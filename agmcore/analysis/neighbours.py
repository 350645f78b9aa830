"""Nearest neighbours, the one part of the analysis that visits every pair."""

import numpy as np

from agmcore.arrays import Array


def nearest_and_sound(position: Array) -> tuple[Array, Array]:
    """Each sample's squared distance to its nearest neighbour (inf for none), and Σ 1/r².

    `position` is (frame, space, individual), with NaN for the absent.
    """
    from agmcore.model.jit import entry_point  # numba, which the reduce can do without

    shape = position.shape[0], position.shape[2]
    nearest, sound = np.full(shape, np.inf), np.zeros(shape)
    entry_point(_visit_pairs)(np.require(position, np.float64, ["C", "W"]), nearest, sound)
    return nearest, sound


def _visit_pairs(position: Array, nearest: Array, sound: Array) -> None:
    frames, _, n = position.shape
    for t in range(frames):
        for j in range(n):
            x, y, z = position[t, 0, j], position[t, 1, j], position[t, 2, j]
            if x != x:
                continue
            # Over all i, not i < j: twice the pairs, but a loop that the compiler vectorises.
            for i in range(n):
                dx, dy, dz = position[t, 0, i] - x, position[t, 1, i] - y, position[t, 2, i] - z
                r2 = dx * dx + dy * dy + dz * dz if i != j else np.inf
                nearest[t, i] = r2 if r2 < nearest[t, i] else nearest[t, i]
                sound[t, i] += 1 / r2
