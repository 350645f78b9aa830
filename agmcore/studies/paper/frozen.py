"""The force kernel and the estimators, applied to motionless swarms of one density.

This is the setting of the paper's scaling laws, which a simulated swarm does not keep to.
"""

from itertools import product

import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats.qmc import Halton

from agmcore.analysis.summary import summarize
from agmcore.arrays import Array
from agmcore.model.params import Params
from agmcore.model.simulation import accelerations
from agmcore.studies.paper.config import Frozen
from agmcore.trajectory import simulated_dataset
from agmcore.units import MODEL_UNITS

DENSITY = 0.04
CYLINDER_RADIUS = 10.0  # 2,000 midges then make a cylinder 8 times as long as it is wide.
KEPT = ["R_s", "K", "K_axis", "potential_energy"]


def frozen_swarms(config: Frozen) -> xr.Dataset:
    """R_s, K and W on (shape, interaction, N, replicate), without repulsion or marker."""
    grid = {
        "shape": np.array(["ball", "cylinder"], object),
        "interaction": np.array(["adaptive", "newtonian"], object),
        "N": np.array(config.N),
        "replicate": np.arange(config.replicates),
    }
    summaries = [
        _measure(_positions(shape, n, seed), interaction)
        for shape, interaction, n, seed in product(*grid.values())
    ]
    sizes = [len(axis) for axis in grid.values()]
    variables = {
        name: (
            (*grid, *first.dims),
            np.reshape([summary[name] for summary in summaries], (*sizes, *first.shape)),
            first.attrs,
        )
        for name, first in summaries[0].data_vars.items()
    }
    attrs = {"density": DENSITY, "cylinder_radius": CYLINDER_RADIUS, **MODEL_UNITS}
    held = {"C": Params().C, "R_ad": Params().R_ad}
    return xr.Dataset(variables, {**grid, **held, "space": summaries[0].space}, attrs)


def _positions(shape: str, n: int, seed: int) -> Array:
    volume = n / DENSITY
    if shape == "ball":
        return np.cbrt(3 * volume / (4 * np.pi)) * ball(n, seed)
    half_length = volume / (2 * np.pi * CYLINDER_RADIUS**2)
    return cylinder(n, seed) * [CYLINDER_RADIUS, CYLINDER_RADIUS, half_length]


def _measure(x: Array, interaction: str) -> xr.Dataset:
    params = Params(len(x), R_r=0, R_marker=np.inf, interaction=interaction)
    frame = {"position": x, "velocity": 0 * x, "acceleration": accelerations(x, params)}
    run = simulated_dataset({name: v.T[None] for name, v in frame.items()}, {"save_every": 1})
    return summarize(run, windows=1)[KEPT]


# Swarms of unit size, as (N, 3) positions. The points are quasi-random: they fill a shape more
# evenly than independent ones, so that a few thousand show its mean field.


def ball(n: int, seed: int) -> Array:
    volume, height, turn = _cube(n, seed)
    z = 2 * height - 1
    return np.cbrt(volume)[:, None] * _around_z(np.sqrt(1 - z**2), turn, z)


def cylinder(n: int, seed: int) -> Array:
    """Positions that fill a cylinder of radius 1, from z = −1 to 1."""
    height, area, turn = _cube(n, seed)
    return _around_z(np.sqrt(area), turn, 2 * height - 1)


def gaussian(n: int, seed: int) -> Array:
    return ndtri(_cube(n, seed).T)


def _cube(n: int, seed: int) -> Array:
    return Halton(3, rng=seed).random(n).T


def _around_z(distance: Array, turn: Array, z: Array) -> Array:
    angle = 2 * np.pi * turn
    return np.column_stack([distance * np.cos(angle), distance * np.sin(angle), z])
