"""The scorecard's control: independent midges, matched to each grid point of the paper's sweeps.

They feel a well, drag and a random force, and nothing else. Starting at the centre, they are
Gaussian at all times. Each control is an ordinary sweep, in a folder beside the one it matches.
"""

import math
from contextlib import redirect_stdout

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.config.sweep import Config, validate_config
from agmcore.store.datasets import open_dataset
from agmcore.store.manifest import Manifest
from agmcore.studies.paper.config import AXES
from agmcore.studies.paper.evidence import Evidence
from agmcore.sweep.lookup import last_sweep
from agmcore.sweep.plan import Plan
from agmcore.sweep.steps import bring_up_to_date
from agmcore.units import tidy

# The paper's model has no drag, so this is weak: a midge keeps its energy for about two periods.
DRAG = 0.01
NOISE_TIME = 4.0
RELAXATIONS = 7  # of the energy, each lasting 1/drag, after which it is steady to 0.1%
# R_ad only sets the size of the start here.
ALONE = {"C": 0, "R_ad": 1e-3, "R_r": 0, "R_marker": math.inf, "v_max": math.inf}
MATCHED = {"K": "K", "kinetic_energy": "kinetic energy"}


def well_and_noise(N: Array, K: Array, kinetic_energy: Array, drag: float) -> tuple[Array, Array]:
    """The parameters at which independent midges show this K and this energy about their centre."""
    # The random force is correlated with the position, so that the measured K is below the well's.
    well = K * (1 + drag * NOISE_TIME)
    velocity_variance = 2 / 3 * kinetic_energy * N / (N - 1)
    response = NOISE_TIME / (drag * (1 + drag * NOISE_TIME + well * NOISE_TIME**2))
    return well, np.sqrt(velocity_variance / response)


def control_config(
    model: Config, N: Array, K: Array, kinetic_energy: Array, drag: float = DRAG
) -> Config:
    """A point for each swarm, with the model's replicates, and as many frames once it is steady."""
    well, noise = well_and_noise(N, K, kinetic_energy, drag)
    frame, (t_start, t_stop) = model.simulation.save_every, model.window
    delay = frame * max(0, math.ceil((RELAXATIONS / drag - t_start) / frame))
    values = {
        "results": f"{model.results}-control",
        "store": model.store,
        "points": {"N": N.tolist(), "well": _rounded(well), "noise": _rounded(noise)},
        "grid": ALONE | {"drag": drag, "noise_time": NOISE_TIME},
        "replicates": model.replicates,
        "seed": model.seed,
        "simulation": {"t_end": tidy(model.simulation.t_end + delay), "save_every": frame},
        "analysis": {
            "t_start": tidy(t_start + delay),
            "t_stop": tidy(t_stop + delay),
            "centre": model.analysis.centre,
            "windows": 1,
        },
        "keep_trajectories": "none",
        "allow_incomplete": True,
        "shards": 1,
    }
    return validate_config(values, f"the control of {model.results}")


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def run_controls(evidence: Evidence, threads: int) -> Evidence:
    """The evidence with each sweep replaced by its control. Stored runs are not repeated."""
    controls = {name: _control(evidence, name, threads) for name in AXES}
    return Evidence(evidence.files, frozen=evidence.frozen, **controls)


def _control(evidence: Evidence, name: str, threads: int) -> xr.Dataset:
    """On the grid of the sweep that it matches, and NaN where no well can match that."""
    runs, folder = getattr(evidence, name), evidence.files.sweep(name).root
    means = runs[list(MATCHED)].mean("replicate")
    K, energy, N = (a.values.ravel() for a in xr.broadcast(means.K, means.kinetic_energy, means.N))
    # A weaker well than this would take too long to settle.
    (usable,) = np.nonzero((K > DRAG**2 / 4) & (energy > 0) & (N > 1))
    if not usable.size:
        earlier = evidence.files.sweep(f"{name}-control")
        Manifest(earlier.root).remove(earlier.summary)
        return runs.drop_vars("status").where(False)

    plan = last_sweep(folder)
    model = plan.config.model_copy(update={"results": str(folder), "store": str(plan.store.root)})
    config = control_config(model, N[usable], K[usable], energy[usable])
    return on_grid(simulated(config, threads).assign_coords(point=usable), means.K)


def simulated(config: Config, threads: int) -> xr.Dataset:
    """The summary of a control, along `point` and `replicate`."""
    plan = Plan(config)
    # The workflow repeats all that this step prints among its closing words.
    plan.outputs.logs.mkdir(parents=True, exist_ok=True)
    with (plan.outputs.logs / "simulate.log").open("w") as log, redirect_stdout(log):
        bring_up_to_date(plan, threads)
    summary = open_dataset(plan.outputs.summary).load()
    held = set(summary.status.dims) - {"point", "replicate"}
    return summary.squeeze(list(held)).drop_vars("status").reset_coords(drop=True)


def on_grid(points: xr.Dataset, grid: xr.DataArray) -> xr.Dataset:
    """The points, numbered in the order of the grid's cells, laid out as those cells."""
    numbers = grid.copy(data=np.arange(grid.size).reshape(grid.shape))
    return points.reindex(point=range(grid.size)).isel(point=numbers).drop_vars("point")


def match_caption(runs: xr.Dataset, control: xr.Dataset) -> str:
    """How near one control comes to its sweep, as measured."""
    misses = abs(
        control[list(MATCHED)].mean("replicate") / runs[list(MATCHED)].mean("replicate") - 1
    )
    if not misses.K.count():
        return "There is no control, since no grid point has a K that a well could match."
    parts = [
        f"{words} by {misses[name].median().item():.1%} (at most {misses[name].max().item():.1%})"
        for name, words in MATCHED.items()
    ]
    text = (
        f"Its control has the window t = {control.t_start:g} to {control.t_stop:g}. At the median "
        f"grid point, it misses the {' and the '.join(parts)}."
    )
    unmatched = misses.K.size - misses.K.count().item()
    if unmatched:
        text += f" Grid points without a control, for a K too low or unknown: {unmatched}."
    return text
