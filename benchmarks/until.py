"""Whether `until` can be trusted, over many seeds."""

import math
import os
import tempfile
from multiprocessing import get_context

import numpy as np
from scipy import stats

from agmcore.analysis.precision import over_replicates, sources
from agmcore.config.sweep import validate_config
from agmcore.config.until import CONFIRMATION, MOST_REPLICATES, first_sample_for
from agmcore.sweep.backlog import SweepBacklog
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.until import follow
from benchmarks.timing import print_table

N, GAMMA, WELL, SIGMA, TAU = 8, 0.25, 0.2, 0.3, 2.0
GRID = {"N": N, "C": 0, "R_marker": "inf", "v_max": "inf", "well": WELL, "noise": SIGMA}
NULL_MODEL = {
    "grid": GRID | {"drag": GAMMA, "noise_time": TAU},
    "simulation": {"t_end": 40},
    "until": {"steady": "10%", "error": {"K": "1%", "kinetic_energy": "1%"}},
}
# Exactly Gaussian, and so weakly damped that a run sees few independent samples.
GAUSSIAN = GRID | {"N": 3, "well": 0.015, "drag": 0.01, "noise": 0.02}
KURTOSES = (
    "kurtosis_velocity",
    "kurtosis_velocity_axis_mean",
    "kurtosis_velocity_pooled_axis_mean",
    "kurtosis_acceleration_axis_mean",
    "kurtosis_acceleration_pooled_axis_mean",
)
COMMON = 0.05  # With fewer early stops than this share, a target has no rate of its own for them.
NEEDED = (8, 16, 32, 64, 128, 256)  # Each target is the error that so many replicates give.


def decide(config):
    """The course of a grid point, and the statistics of its runs, as a sweep would find them."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(validate_config(config | {"results": folder, "keep_trajectories": "none"}))
        backlog = SweepBacklog(stored := StoreStatus(plan), workers=1)
        while backlog.waiting:
            (batch := backlog.waiting.popleft()).task()
            backlog.finish(batch)
        runs = [stored.outcome(run).statistics for run in stored.all_runs()]
        names = {"K", "R_s", "kinetic_energy"}.union(*map(sources, KURTOSES))
        runs = [run for run in runs if run and "K" in run]
        return stored.course(0), {name: np.array([run[name] for run in runs]) for name in names}


def over_seeds(config, seeds):
    # As for a sweep's workers, which are otherwise slowed by giving memory back to the system.
    os.environ.update(MALLOC_TRIM_THRESHOLD_="64000000", MALLOC_MMAP_THRESHOLD_="32000000")
    with get_context("spawn").Pool(2) as pool:
        return pool.map(decide, [config | {"seed": seed} for seed in range(seeds)], 1)


def coverage(seeds=200):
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


def pool_of(parameters, t_end, t_start, count):
    """The statistics of many runs, from which sweeps draw theirs. Its means are the truth."""
    config = {"grid": parameters, "simulation": {"t_end": t_end}, "replicates": count}
    return decide(config | {"analysis": {"t_start": t_start}, "seed": 1, "allow_incomplete": True})[
        1
    ]


def sweeps_from(pool, name, needed, rng, trials=1000):
    """For each sweep: whether it stopped as early as it can, and its mean and error."""
    size = len(pool["K"])
    scatter = np.max(over_replicates(name, pool, 0).error) * size**0.5
    config = validate_config({"until": {"steady": False, "error": {name: scatter / needed**0.5}}})
    for drawn in rng.integers(size, size=(trials, MOST_REPLICATES)):

        def read(t_end, count, drawn=drawn):
            return {source: pool[source][drawn[:count]] for source in sources(name)}

        count = follow(config, read).replicates
        yield (
            count == (1 + CONFIRMATION) * first_sample_for(name),
            over_replicates(name, read(0, count), 0),
        )


def holds(found, truth):
    return np.mean(abs(found.mean - truth) < stats.t.ppf(0.975, found.count - 1) * found.error)


def skewed_coverage():
    rng, rows = np.random.default_rng(0), []
    for n in (3, 15):
        pool = pool_of({"N": n, "C": 1}, 1000, 200, 3000)
        for name in (*KURTOSES, "K"):
            truth = over_replicates(name, pool, 0).mean
            found = [
                [(early, holds(one, truth)) for early, one in sweeps_from(pool, name, k, rng)]
                for k in NEEDED
            ]
            early, held = np.moveaxis(found, -1, 0)
            common = [k for k, stops in enumerate(early) if stops.mean() >= COMMON]
            worst = min(held[k].mean(where=early[k] > 0) for k in common)
            shares = held.mean(), held.mean(axis=1).min(), held.mean(where=early > 0), worst
            rows.append([n, name, *(100 * share for share in shares)])
    header = [
        "interval holds, %",
        "at the worst target",
        "at the earliest stop",
        "and worst target",
    ]
    print_table(["N at C = 1", "target", *header], rows)


def gaussian_control():
    pool, rng, rows = pool_of(GAUSSIAN, 1600, 800, 3000), np.random.default_rng(0), []
    for name in (name for name in KURTOSES if name.endswith("_axis_mean")):
        whole, found = over_replicates(name, pool, 0), sweeps_from(pool, name, 64, rng)
        held = 100 * np.mean([holds(one, 0) for _, one in found])
        rows.append([name, float(whole.mean), float(whole.error), held])
    print_table(["three Gaussian midges", "mean", "error", "interval holds 0, %"], rows)


if __name__ == "__main__":
    coverage()
    skewed_coverage()
    gaussian_control()
