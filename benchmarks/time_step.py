"""`dt: auto` and the flags of a fixed step, against fine steps from the same starts.

No point here served to build the estimates of `step_size.py`, but the last three.
"""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import agmcore
from agmcore import Params
from agmcore.analysis import estimators
from agmcore.analysis.summary import frames_between
from agmcore.analysis.sums import HALF_PASSES, Runs, gather, in_equal_stretches
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, RunSpec, Stepping
from agmcore.model.pilot import piloted_step
from agmcore.model.step_size import BIAS_LIMIT, refined, steps_of_ladder
from agmcore.sweep import costs
from benchmarks.timing import fastest_seconds, print_table

NAMES = ("K", "R_s", "kinetic", "potential", "kurtosis")
KURTOSIS_TOLERANCE = 0.03
REPLICATES = 16  # of the sweep whose step and cost are measured
SECONDS = 120  # by the estimates of `costs`, for the many replicates that measure the biases
FINE, RIVALS = 4, (1.25, 1.5, 2, 3, 4, 6, 8)  # auto's step over the reference; rivals' over auto's


@agmcore.pair_law(n=2.0)
def power_law(r, n):
    return r**-n, r**-n


@agmcore.pair_law(reach=1.0)
def screened(r, reach):
    return np.exp(-r / reach) / r**2, r**-2


@agmcore.external_force(shake=0.0)
def shaker(x, y, z, vx, vy, vz, t, shake):
    """Its period fits the frames, so that a step of 1 or 2 would never see it."""
    return shake * np.sin(2 * np.pi * t) * x, 0.0, 0.0


@agmcore.external_force(cruise=0.0)
def flight(x, y, z, vx, vy, vz, t, cruise):
    thrust = 0.3 * (cruise**2 - (vx * vx + vy * vy + vz * vz))
    return thrust * vx, thrust * vy, thrust * vz


@agmcore.sound_source(volume=0.0)
def speaker(t, volume):
    return 8 * np.cos(t / 10), 0.0, 0.0, volume


class Point(NamedTuple):
    params: Params
    t_end: float = 1000
    integrator: str = "rk4"
    tolerance: float = 0.01  # as `until.error` would set it


FREE, OPEN = {"v_max": "inf"}, {"v_max": "inf", "R_marker": "inf"}
NULL = {"C": 0, "well": 0.05, "drag": 0.1, "noise": 0.1, **OPEN}
POINTS = {
    "default, N = 3": Point(Params(3)),
    "default, N = 20": Point(Params(20)),
    "default, N = 50": Point(Params(50)),
    "R_ad 8, R_r 4, v_max 0.5": Point(Params(15, R_ad=8, R_r=4, v_max=0.5)),
    "R_ad 30, v_max 2": Point(Params(12, R_ad=30, v_max=2)),
    "C 1": Point(Params(12, C=1)),
    "C 40, no cap": Point(Params(16, C=40, **FREE), 500),
    "R_r 1, uniform start": Point(Params(12, R_r=1, start="uniform")),
    "pairwise": Point(Params(16, C=3, interaction="pairwise"), 400),
    "pairwise, no cap": Point(Params(8, interaction="pairwise", **FREE), 400),
    "newtonian, C 0.3": Point(Params(8, C=0.3, interaction="newtonian"), 400),
    "newtonian, softened": Point(Params(12, C=1, interaction="newtonian", softening=2), 400),
    "null model": Point(Params(16, **NULL), 600),
    "null model, error 0.3%": Point(Params(24, **NULL), 600, tolerance=0.003),
    "quick noise": Point(Params(12, drag=0.02, noise=0.05, noise_time=0.5, **FREE), 600),
    "noise against the cap": Point(Params(12, drag=0.01, noise=0.05, v_max=0.7), 600),
    "well 0.2": Point(Params(12, well=0.2, vertical_well=3, **FREE)),
    "Verlet": Point(Params(20, R_ad=8), integrator="verlet"),
    "Verlet, well and noise": Point(Params(12, **NULL | {"well": 0.5}), 600, "verlet"),
    "own law r^-3": Point(Params(12, interaction=power_law, n=3), 600),
    "own screened law": Point(Params(12, interaction=screened, reach=15), 600),
    "own shaking force": Point(Params(8, forces=[shaker], shake=0.5), 300),
    "own thrust": Point(Params(12, forces=[flight], cruise=0.5, **FREE), 600),
    "own speaker": Point(Params(12, forces=[speaker], volume=3), 600),
    "well 16, t_end 6000": Point(Params(10, well=16, **FREE), 6000),
    "v_max 0.01": Point(Params(10, v_max=0.01)),
    "drag 0.05, noise 0.04": Point(Params(30, drag=0.05, noise=0.04)),
}


def ensemble(spec, replicates):
    """A row for each run: its values of NAMES, its step error and its estimated bias."""
    rows, laws, times = [], None, spec.stepping.save_every * np.arange(spec.stepping.frames)
    for replicate in range(replicates):
        run, parts = Integration(replace(spec, replicate=replicate), laws=laws), []
        try:
            while not run.finished:
                parts.append(run.advance())
        except agmcore.DivergedError:
            rows.append([math.nan] * len(NAMES) + [math.inf, math.inf])
            continue
        laws, runs = run.laws, Runs.simulated(np.concatenate(parts)[None], times, [{}])
        window = in_equal_stretches(runs, frames_between(times, times[-1] / 5, None), 1)
        gather(runs, "frame", {window: HALF_PASSES})
        names = ("K", "R_s", "kinetic_energy", "potential_energy", "kurtosis_velocity")
        values = [getattr(estimators, name)(window.sums).mean() for name in names]
        rows.append([*values, run.step_error, run.step_bias])
    return np.array(rows)


def at(spec, dt):
    return replace(spec, stepping=replace(spec.stepping, dt=dt))


def spec_of(name):
    """A run at the point, and the limit of its bias."""
    point = POINTS[name]
    stepping = Stepping(point.t_end, 2, 2, point.integrator)
    return RunSpec(point.params.pinned(), stepping), min(BIAS_LIMIT, point.tolerance / 2)


def steps_tried(spec, limit):
    """As a sweep tries them."""
    stepping, steps = replace(spec.stepping, dt=piloted_step(spec, limit)), []
    while stepping:
        steps.append(stepping.dt)
        *_, errors, biases = ensemble(at(spec, stepping.dt), REPLICATES).T
        stepping = refined(stepping, steps[0], errors.max(), biases.mean(), (MAX_STEP_ERROR, limit))
    return steps


def cost(name, tried, best):
    """Of the sweep, and of one run, over that at the best step."""
    spec, limit = spec_of(name)

    def run(dt):
        settings = vars(spec.stepping) | {"dt": dt}
        agmcore.summarize(agmcore.simulate(spec.params, **settings), spec.stepping.t_end / 5)

    calls = {dt: partial(run, dt) for dt in {*tried, best}}
    seconds = fastest_seconds(calls | {"pilot": partial(piloted_step, spec, limit)})
    whole = seconds["pilot"] / REPLICATES + sum(seconds[dt] for dt in tried)
    return whole / seconds[best], (seconds["pilot"] + seconds[tried[0]]) / seconds[best]


def measure(name):
    """The point's row, and for each step whether it is flagged, surely off, and surely within."""
    point, (spec, limit) = POINTS[name], spec_of(name)
    tried = steps_tried(spec, limit)
    auto, fine = tried[-1], next(steps_of_ladder(2, tried[-1] / FINE))
    steps = sorted({auto, *(next(steps_of_ladder(2, factor * auto)) for factor in RIVALS)})
    each = sum(costs.integration_seconds(spec.params.N, at(spec, dt).stepping) for dt in steps)
    each += costs.integration_seconds(spec.params.N, at(spec, fine).stepping)
    replicates = int(np.clip(SECONDS / each, 12, 2000))
    truth = ensemble(at(spec, fine), replicates)[:, : len(NAMES)]
    scale = np.r_[abs(truth.mean(axis=0)[:-1]) * point.tolerance, KURTOSIS_TOLERANCE]

    best, is_open, cells = auto, True, []
    for dt in steps:
        runs = ensemble(at(spec, dt), replicates)
        shifts = (runs[:, : len(NAMES)] - truth) / scale  # in tolerances
        shift, error = shifts.mean(axis=0), shifts.std(axis=0, ddof=1) / math.sqrt(replicates)
        is_coarse = runs[:REPLICATES, -2].max() > MAX_STEP_ERROR
        is_off, is_within = (
            not (abs(shift) - 2 * error < 1).all(),
            (abs(shift) + 2 * error < 1).all(),
        )
        cells.append((is_coarse or runs[:, -1].mean() > limit, is_off, is_within))
        # A rival gets the benefit of the doubt, by one standard error.
        is_open = is_open and not is_coarse and (abs(shift) - error < 1).all()
        best = dt if is_open else best
        if dt == auto:
            shown = np.r_[[100 * point.tolerance] * 4, KURTOSIS_TOLERANCE]
            pairs = zip(shift * shown, error * shown, (1, 1, 1, 1, 3), strict=True)
            texts = [f"{s:+.{digits}f} ± {e:.{digits}f}" for s, e, digits in pairs]
            verdict = "off" if is_off else "within" if is_within else "undecided"
    print(name, "is done", file=sys.stderr)
    return [name, replicates, auto, *texts, verdict, float(best)], cells, tried


def main():
    with ProcessPoolExecutor() as pool:
        rows, cells, tried = zip(*pool.map(measure, sys.argv[1:] or POINTS), strict=True)
    # On an idle machine
    rows = [[*row, *cost(row[0], steps, row[-1])] for row, steps in zip(rows, tried, strict=True)]
    shifts = [*(f"{name}, %" for name in NAMES[:-1]), NAMES[-1]]
    header = ["point", "runs", "dt", *shifts, "verdict", "best dt", "cost", "cost of one run"]
    print_table(header, rows)
    flagged, off, within = np.concatenate(cells).T
    print(
        f"Of {flagged.size} fixed steps, {off.sum()} are surely off, and {(off & ~flagged).sum()} "
        f"of those are not flagged. {within.sum()} are surely within the tolerances, and "
        f"{(within & flagged).sum()} of those are flagged.\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", agmcore.CoarseStepWarning)
    main()
