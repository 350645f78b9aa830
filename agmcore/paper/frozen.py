"""The force kernel and the estimators, applied to motionless swarms of one density.

This is the setting of the paper's scaling laws, which a simulated swarm does not keep to.
"""

from itertools import product

import numpy as np
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.analysis.summary import summarize
from agmcore.model.params import Params
from agmcore.model.simulation import accelerations
from agmcore.paper import shapes
from agmcore.paper.config import Frozen
from agmcore.trajectory import MODEL_UNITS, simulated_dataset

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
        return np.cbrt(3 * volume / (4 * np.pi)) * shapes.ball(n, seed)
    half_length = volume / (2 * np.pi * CYLINDER_RADIUS**2)
    return shapes.cylinder(n, seed) * [CYLINDER_RADIUS, CYLINDER_RADIUS, half_length]


def _measure(x: Array, interaction: str) -> xr.Dataset:
    params = Params(len(x), R_r=0, R_marker=np.inf, interaction=interaction)
    frame = {"position": x, "velocity": 0 * x, "acceleration": accelerations(x, params)}
    run = simulated_dataset({name: v.T[None] for name, v in frame.items()}, {"save_every": 1})
    return summarize(run, windows=1)[KEPT]
