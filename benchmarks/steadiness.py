"""How often `steady` is wrong, judged by very long runs, and what the rule costs.

Each octave of a long run is the window of a shorter one, so one pool of long runs holds every
stage of `until.steady`. A trial draws its replicates from that pool.
"""

from multiprocessing import get_context

import numpy as np
import xarray as xr

import agmcore
from agmcore.analysis.bins import OCTAVE_ENDS
from agmcore.analysis.precision import (
    DRIFTING,
    OCTAVES,
    STEADY,
    WATCHED,
    Moments,
    steadiness,
    watched,
    watched_values,
)
from agmcore.analysis.summary import built_in_statistics
from agmcore.analysis.sums import Runs
from benchmarks.commands import measure, released, scratch_project
from benchmarks.timing import print_table

NOISY = {"v_max": "inf", "drag": 0.05, "noise": 0.04}
NULL = {"N": 8, "C": 0, "R_marker": "inf", "v_max": "inf"}
# The parameters, and the number and length of the long runs.
SWARMS = {
    "paper, N = 3": ({"N": 3}, 64, 512_000),
    "paper, N = 5": ({"N": 5}, 64, 512_000),
    "paper, N = 15": ({"N": 15}, 48, 512_000),
    "paper, N = 40": ({"N": 40}, 16, 512_000),
    "paper, N = 90": ({"N": 90}, 12, 512_000),
    "paper, N = 5, v_max = 0.5": ({"N": 5, "v_max": 0.5}, 48, 256_000),
    "paper, N = 15, v_max = 0.5": ({"N": 15, "v_max": 0.5}, 48, 256_000),
    "paper, N = 5, v_max = 2": ({"N": 5, "v_max": 2}, 128, 1_024_000),
    "paper, N = 15, v_max = 2": ({"N": 15, "v_max": 2}, 16, 1_024_000),
    "noisy, N = 10": (NOISY | {"N": 10}, 64, 128_000),
    "noisy, N = 40": (NOISY | {"N": 40}, 32, 128_000),
    "null, drag 0.25": (NULL | {"well": 0.2, "drag": 0.25, "noise": 0.3}, 64, 64_000),
    "null, drag 0.001": (NULL | {"well": 0.015, "drag": 0.001, "noise": 0.02}, 64, 512_000),
}


def long_run(parameters, t_end, replicate):
    params = agmcore.Params(**parameters)
    run = agmcore.simulate(params, t_end, 0.5, 4, replicate=replicate, precision="single")
    (values,) = built_in_statistics(Runs.of(run), slice(0, 1), "frame")
    return {name: value for name, value in values.items() if name.endswith("_octaves")}


def pool_of(parameters, count, t_end):
    with get_context("spawn").Pool(2) as workers:
        runs = workers.starmap(long_run, [(parameters, t_end, k) for k in range(count)], 1)
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def verdicts_of(runs, tolerance):
    """At each length from the third octave on, for runs that are (trial, replicate, octave)."""
    found = []
    for last in range(2, len(OCTAVE_ENDS)):
        stage = {name: values[:, :, : last + 1] for name, values in runs.items()}
        stage |= {name: runs[name + OCTAVES][:, :, last] for name in WATCHED}
        found.append(steadiness(*(Moments.of(part, 1) for part in watched(stage)), tolerance))
    return np.transpose(found)


def is_settled(pool, tolerance):
    """At those lengths: whether no longer run moves a mean by more than the tolerance."""
    means = watched_values(pool, OCTAVES).mean(axis=0)[2:]
    scale = np.column_stack([abs(means[:, :-1]), np.ones(len(means))])
    moved = [abs(means[k:] - means[k]) / scale[k:] for k in range(len(means))]
    return np.array([change.max() <= tolerance for change in moved])


def error_rates(pool, t_end, tolerance, trials=400):
    """For sweeps of 8, 16 and 64 replicates together. The last length has nothing to judge it."""
    rng, size = np.random.default_rng(0), len(pool["K" + OCTAVES])
    draws = (rng.integers(size, size=(trials, count)) for count in (8, 16, 64))
    found = np.vstack([verdicts_of({k: v[d] for k, v in pool.items()}, tolerance) for d in draws])
    lengths, settled = t_end * OCTAVE_ENDS[2:], is_settled(pool, tolerance)
    steady, drifting = found == STEADY, found[:, :-1] == DRIFTING
    first = steady.argmax(axis=1)[steady.any(axis=1)]
    judged = first[first < len(lengths) - 1]
    return [
        f"{lengths[settled.argmax()]:,.0f}",
        f"{np.median(lengths[first]):,.0f}" if first.size else "",
        ", ".join(f"{100 * part.mean():.0f}" for part in np.split(steady.any(axis=1), 3)),
        percent((steady & ~settled)[:, :-1].sum(), steady[:, :-1].sum()),
        percent((~settled[judged]).sum(), judged.size),
        percent((drifting & settled[:-1]).sum(), len(found) * settled[:-1].sum()),
    ]


def percent(part, whole):
    return f"{100 * part / whole:.1f} of {whole:,}" if whole else "none"


def print_error_rates(pools):
    header = ["settled from t_end", "median stop", "get there with 8, 16, 64 replicates, %"]
    header += ["steady is wrong, %", "the stop is wrong, %", "settled but drifting, %"]
    for tolerance in (0.1, 0.05):
        rows = ([k, *error_rates(pool, SWARMS[k][2], tolerance)] for k, pool in pools.items())
        print_table([f"tolerance {tolerance:.0%}", *header], rows)


def print_cost():
    """Real sweeps of swarms that are soon steady, beside the release that compared two halves."""
    rows = []
    for name in ("noisy, N = 10", "noisy, N = 40", "null, drag 0.25"):
        config = {"grid": SWARMS[name][0], "replicates": 16, "keep_trajectories": "none"}
        config |= {
            "simulation": {"t_end": 250, "dt": 0.5},
            "until": {"steady": "5%", "max_t_end": 256_000},
        }
        with released("0.2") as old:
            rows.append([name, *(median_stop(config, code) for code in (old, {}))])
    print_table(["median t_end of 5 seeds", "by halves", "by octaves"], rows)


def median_stop(config, environment):
    stops = []
    with scratch_project(environment, **config) as folder:
        for seed in range(5):
            for step in ("simulate", "reduce"):
                measure("agm", step, "--config", f"seed={seed}", folder=folder, **environment)
            stops.append(xr.open_zarr(folder / "results/ensemble.zarr").t_stop.values.item())
    return f"{np.median(stops):,.0f}"


if __name__ == "__main__":
    print_error_rates({name: pool_of(*swarm) for name, swarm in SWARMS.items()})
    print_cost()
