"""Small real sweeps, each run once."""

import json
import shutil
from functools import cache

import numpy as np
import pytest

from agmcore import run_sweep
from agmcore.config.sweep import load_config
from agmcore.store.datasets import open_dataset, write_zarr
from agmcore.store.layout import Outputs
from agmcore.sweep.plan import Plan

SHORT = {"simulation": {"t_end": 40, "dt": 0.4}, "replicates": 3, "allow_incomplete": True}
SWEEPS = {
    "ordinary": {"grid": {"N": [4, 9, 20], "R_ad": [10, 15], "R_r": 2}},
    "in mm": {
        "grid": {"N": [4, 9], "R_ad": [10, 15]},
        "units": {"length": "20 mm", "time": "0.04 s"},
    },
    "one point": {"grid": {"N": 6}, "replicates": 1},
    "lone midge": {"grid": {"N": 1, "R_marker": "inf"}, "keep_trajectories": 1},
    "awkward": {
        "grid": {
            "N": [1, 8],
            "R_r_over_R_ad": [0, 0.3],
            "v_max": [1, "inf"],
            "interaction": ["adaptive", "pairwise", "newtonian"],
        },
        "replicates": 2,
    },
    "diverged": {
        "grid": {"N": [5, 6], "R_ad": [1, 10], "v_max": "inf"},
        "simulation": {"t_end": 10_000, "dt": 100, "save_every": 100},
        "replicates": 1,
    },
    "until": {
        "grid": {"N": [4, 40], "noise": [0.04, 0.08], "drag": 0.2},
        "analysis": {"extra": "all"},
        "until": {"steady": "30%", "error": {"K": "9%"}, "max_t_end": 160, "max_replicates": 9},
    },
    "open-ended": {
        "grid": {"N": [3, 5], "R_ad": [8, 10], "R_r": 2},
        "simulation": {"dt": 0.5},
        "analysis": {"extra": ["K_by_speed"]},
        "until": {"max_t_end": 4000, "max_replicates": 8},
        "keep_trajectories": 1,
        "units": {"time": "0.5 s"},
    },
    "table": {
        "points": {
            "N": [9, 1, 5, 4],
            "v_max": [1, "inf", "inf", 2],
            "C": [3, 1, 1e9, 10],
            "interaction": ["adaptive", "newtonian", "adaptive", "pairwise"],
        },
        "grid": {"R_ad": [8, 10]},
    },
    "one value": {"grid": {"N": [1, 5], "C": [10, 1e9], "v_max": "inf"}},
    "failing": {
        "grid": {"N": [1, 5], "C": [10, 20, 1e9], "v_max": "inf"},
        "units": {"time": "1 s"},
    },
    "many caps": {"grid": {"N": 3, "v_max": [*range(1, 9), "inf"], "C": [5, 10]}},
    "sample": {
        "sample": {
            "method": "sobol",
            "num": 16,
            "ranges": {
                "R_r": {"start": 0, "stop": 4},
                "R_ad": {"start": 5, "stop": 15},
                "C": {"start": 1e-7, "stop": 6e-6, "scale": "log"},
            },
        },
        "grid": {"N": 3},
    },
    "no trajectories": {"grid": {"N": 3}, "keep_trajectories": "none"},
}


@pytest.fixture(scope="session")
def config_of(tmp_path_factory):
    """The config file of one of SWEEPS, whose summary has been made."""

    @cache
    def finished(name):
        folder = tmp_path_factory.mktemp("sweep")
        file = folder / "config.yaml"
        file.write_text(json.dumps(SHORT | SWEEPS[name] | {"results": str(folder / "my results")}))
        run_sweep(file, cores=1)
        return file

    return finished


@pytest.fixture(scope="session")
def plan_of(config_of):
    return lambda name: Plan(load_config([config_of(name)]))


@pytest.fixture(scope="session")
def mixed(plan_of, tmp_path_factory):
    """The open-ended sweep as if N = 3 were steady, and N = 5 had run on to each of two limits."""
    plan = plan_of("open-ended")
    outputs = Outputs(shutil.copytree(plan.outputs.root, tmp_path_factory.mktemp("mixed") / "r"))
    means = open_dataset(outputs.ensemble).load()

    def set_at_points(name, values):
        means[name].values[:] = np.reshape(values, means[name].shape)

    set_at_points("steadiness", ["steady", "steady", "drifting", "undecided"])
    set_at_points("limit", ["none", "none", "max_t_end", "max_minutes, max_replicates"])
    set_at_points("step_bias", [0.001, 0.14, np.nan, 0.001])
    set_at_points("biased_by_step", [False, True, True, False])
    for name in ("t_start", "t_stop", "time"):
        means[name].values[1] *= 256
    shutil.rmtree(outputs.ensemble)
    write_zarr(means, outputs.ensemble)
    return outputs
