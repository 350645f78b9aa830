"""Whether `until` can be trusted, over many seeds."""

import math
import os
import tempfile
from multiprocessing import get_context

import numpy as np
from scipy import stats

from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import merged, read_config_file
from agmcore.project import bundled
from agmcore.sweep.backlog import Backlog
from agmcore.sweep.plan import Plan
from agmcore.sweep.run import complete
from agmcore.sweep.status import StoreStatus
from benchmarks.timing import print_table

N, GAMMA, WELL, SIGMA, TAU = 8, 0.25, 0.2, 0.3, 2.0
GRID = {"N": N, "C": 0, "R_marker": "inf", "v_max": "inf", "well": WELL, "noise": SIGMA}
NULL_MODEL = {
    "grid": GRID | {"drag": GAMMA, "noise_time": TAU},
    # Noise is held for a step, which raises K by the share γ dt/2.
    "simulation": {"t_end": 40, "dt": 0.01, "integrator": "verlet"},
    "until": {"steady": "10%", "error": {"K": "1%", "kinetic_energy": "1%"}},
}
# Without drag, and from the well's centre, the energy grows in proportion to the time. So it is a
# third higher in the second half of any window than in the first.
HEATING = {
    "grid": GRID | {"R_ad": 0.01},
    "simulation": {"t_end": 100, "integrator": "verlet"},
    "replicates": 8,
    "until": {"steady": 1 / 6},
}


def decide(config):
    """The course of a grid point, and the statistics of its runs, as a sweep would find them."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(validate_config(config | {"results": folder, "keep_trajectories": "none"}))
        backlog = Backlog(stored := StoreStatus(plan), workers=1)
        while backlog.waiting:
            complete(backlog.task(batch := backlog.waiting.popleft()))
            backlog.finish(batch)
        runs = [stored.outcome(run).statistics for run in stored.all_runs()]
        names = "K", "R_s", "kinetic_energy", "kurtosis_velocity"
        return stored.course(0), {name: np.array([run[name] for run in runs]) for name in names}


def over_seeds(config, seeds):
    # As for a sweep's workers, which are otherwise slowed by giving memory back to the system.
    os.environ.update(MALLOC_TRIM_THRESHOLD_="64000000", MALLOC_MMAP_THRESHOLD_="32000000")
    with get_context("spawn").Pool(2) as pool:
        return pool.map(decide, [config | {"seed": seed} for seed in range(seeds)], 1)


def coverage(seeds=400):
    D, from_centre = 1 + GAMMA * TAU + WELL * TAU**2, 1 - 1 / N
    x2 = SIGMA**2 * TAU * (1 + GAMMA * TAU) / (GAMMA * WELL * D)
    exact = {
        "K": WELL / (1 + GAMMA * TAU),
        "kinetic_energy": 1.5 * SIGMA**2 * TAU / (GAMMA * D) * from_centre,
        "R_s": math.sqrt(8 / math.pi * x2 * from_centre),
    }
    found, rows = over_seeds(NULL_MODEL, seeds), []
    for name, truth in exact.items():
        held = [stats.ttest_1samp(runs[name], truth).pvalue > 0.05 for _, runs in found]
        off = [runs[name].mean() / truth - 1 for _, runs in found]
        rows.append([name, 100 * np.mean(held), 100 * np.mean(off), 100 * np.std(off)])
    print_table(
        [f"null model, {seeds} seeds", "95% interval holds, %", "bias, %", "scatter, %"], rows
    )
    heating = over_seeds(HEATING, seeds)
    rows = [
        [
            name,
            100 * np.mean([c.steadiness == "steady" for c, _ in cases]),
            np.median([c.t_end for c, _ in cases]),
        ]
        for name, cases in (("null model", found), ("drift of twice the tolerance", heating))
    ]
    print_table(["model", "called steady, %", "median t_end"], rows)


def default_config(seeds=100):
    config, rows = read_config_file(bundled("config/config.yaml")), []
    for n, sign in ((3, -1), (90, 1)):
        point = {"grid": {"N": n, "R_ad": 10, "R_r": 3, "v_max": 1}}
        found = [runs["kurtosis_velocity"] for _, runs in over_seeds(merged(config, point), seeds)]
        resolved = [
            sum(sign * values.mean() > 3 * stats.sem(values) for values in map(part, found))
            for part in (lambda k: k.mean(axis=1), lambda k: k[:, 0])
        ]
        rows.append(
            [n, np.median([len(k) for k in found]), np.mean([k.mean() for k in found]), *resolved]
        )
    header = [
        "N",
        "median replicates",
        "kurtosis",
        f"seeds of {seeds} with the sign resolved",
        "by x alone",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    coverage()
    default_config()
