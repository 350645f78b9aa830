"""Frozen swarms of unit size, as (N, 3) positions.

The points are quasi-random. They fill a shape more evenly than independent ones, so that a few
thousand show its mean field, and each seed gives an independent copy.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats.qmc import Halton

from agmcore.analysis.bins import Array


def ball(n: int, seed: int) -> Array:
    volume, height, turn = _cube(n, seed)
    z = 2 * height - 1
    return np.cbrt(volume)[:, None] * _around_z(np.sqrt(1 - z**2), turn, z)


def cylinder(n: int, seed: int) -> Array:
    """Of radius 1, from z = −1 to 1."""
    height, area, turn = _cube(n, seed)
    return _around_z(np.sqrt(area), turn, 2 * height - 1)


def gaussian(n: int, seed: int) -> Array:
    return ndtri(_cube(n, seed).T)


def _cube(n: int, seed: int) -> Array:
    return Halton(3, rng=seed).random(n).T


def _around_z(distance: Array, turn: Array, z: Array) -> Array:
    angle = 2 * np.pi * turn
    return np.column_stack([distance * np.cos(angle), distance * np.sin(angle), z])
