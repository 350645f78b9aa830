"""How often a sweep that states no time stops too soon, judged by very long runs, and its cost.

Each octave of a long run is the window of a shorter one, so one pool of long runs holds every
stage of the sweep. A trial draws its replicates from that pool, and decides as a sweep does.
"""

import sys
from multiprocessing import get_context

import numpy as np

from agmcore import Params
from agmcore.analysis.bins import OCTAVE_ENDS
from agmcore.analysis.precision import OCTAVES, STEADY, WATCHED, watched_values
from agmcore.analysis.summary import built_in_statistics
from agmcore.analysis.sums import Runs
from agmcore.config.sweep import validate_config
from agmcore.model.integration import Integration
from agmcore.model.params import RunSpec, Stepping
from agmcore.model.pilot import piloted_step
from agmcore.model.step_size import BIAS_LIMIT
from agmcore.sweep.until import follow
from agmcore.trajectory import frame_times
from benchmarks.timing import print_table

FIRST_LENGTH = 1000
NOISY = {"v_max": "inf", "drag": 0.05, "noise": 0.04}
NULL = {"N": 8, "C": 0, "R_marker": "inf", "v_max": "inf"}
# The parameters, and the number and length of the long runs.
SWARMS = {
    "paper, N = 3": ({"N": 3}, 192, 512_000),
    "paper, N = 5": ({"N": 5}, 192, 512_000),
    "paper, N = 15": ({"N": 15}, 96, 512_000),
    "paper, N = 40": ({"N": 40}, 48, 512_000),
    "paper, N = 90": ({"N": 90}, 16, 512_000),
    "paper, N = 5, v_max = 0.5": ({"N": 5, "v_max": 0.5}, 128, 512_000),
    "paper, N = 15, v_max = 0.5": ({"N": 15, "v_max": 0.5}, 64, 256_000),
    "paper, N = 5, v_max = 2": ({"N": 5, "v_max": 2}, 128, 512_000),
    "noisy, N = 10": (NOISY | {"N": 10}, 64, 64_000),
    "null, drag 0.25": (NULL | {"well": 0.2, "drag": 0.25, "noise": 0.3}, 64, 32_000),
    "null, drag 0.001": (NULL | {"well": 0.015, "drag": 0.001, "noise": 0.02}, 64, 128_000),
}


def long_run(spec):
    run, parts, stepping = Integration(spec), [], spec.stepping
    while not run.finished:
        parts.append(run.advance())
    time = frame_times(stepping.frames, stepping.save_every, stepping.thin_after)
    runs = Runs.simulated(np.concatenate(parts)[None], time, [{}])
    (values,) = built_in_statistics(runs, slice(0, 1), "frame")
    return {name + OCTAVES: values[name + OCTAVES] for name in WATCHED}


def pool_of(parameters, count, t_end):
    params = Params(**parameters)
    dt = piloted_step(RunSpec(params, Stepping(FIRST_LENGTH, 2)), BIAS_LIMIT)
    stepping = Stepping(t_end, dt, precision="single", thin_after=FIRST_LENGTH)
    with get_context("spawn").Pool(2) as workers:
        runs = workers.map(long_run, [RunSpec(params, stepping, 0, k) for k in range(count)], 1)
    return {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}


def sweeps_from(pool, longest, tolerance, trials=400):
    """The course of each trial."""
    until = {"steady": tolerance, "max_t_end": longest}
    config, rng = validate_config({"until": until}), np.random.default_rng(0)
    for drawn in rng.integers(len(pool["K" + OCTAVES]), size=(trials, config.until.max_replicates)):

        def read(t_end, count, drawn=drawn):
            stop = 1 + octave_of(t_end, longest)
            runs = {name: values[drawn[:count], :stop] for name, values in pool.items()}
            return runs | {name: runs[name + OCTAVES][:, -1] for name in WATCHED}

        yield follow(config, read)


def octave_of(t_end, longest):
    return int(np.searchsorted(longest * OCTAVE_ENDS, t_end))


def still_to_move(pool, octave):
    """By how much a later octave moves a watched mean of the whole pool, at the most."""
    means = watched_values(pool, OCTAVES).mean(axis=0)[octave:]
    scale = np.column_stack([abs(means[:, :-1]), np.ones(len(means))])
    return (abs(means - means[0]) / scale).max()


def error_rates(pool, longest, tolerance):
    """The last length has nothing to judge it."""
    courses = [*sweeps_from(pool, longest, tolerance)]
    steady = [course for course in courses if course.steadiness == STEADY]
    moves = [still_to_move(pool, octave_of(c.t_end, longest)) for c in steady if c.t_end < longest]
    return [
        100 * len(steady) / len(courses),
        f"{np.median([course.t_end for course in courses]):,.0f}",
        f"{np.median([course.replicates for course in courses]):.0f}",
        f"{np.count_nonzero(np.greater(moves, tolerance))} of {len(moves)}",
        100 * max(moves, default=np.nan),
    ]


if __name__ == "__main__":
    pools = {name: pool_of(*SWARMS[name]) for name in sys.argv[1:] or SWARMS}
    header = ["end steady, %", "median t_end", "median replicates", "wrong", "largest change, %"]
    for tolerance in (0.1, 0.05):
        rows = ([k, *error_rates(pool, SWARMS[k][2], tolerance)] for k, pool in pools.items())
        print_table([f"tolerance {tolerance:.0%}", *header], rows)
