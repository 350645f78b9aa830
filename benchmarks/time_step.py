"""`dt: auto` and the flags of a fixed step, against fine steps from the same starts."""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import agmcore
from agmcore import Params
from agmcore.analysis import estimators
from agmcore.analysis.summary import frames_between
from agmcore.analysis.sums import HALF_PASSES, Runs, gather, in_equal_stretches
from agmcore.model.equations import compile_laws
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, PRECISIONS, RunSpec, Stepping
from agmcore.model.pilot import piloted_step
from agmcore.model.step_size import BIAS_LIMIT, excess, refined, steps_of_ladder
from agmcore.sweep import costs
from agmcore.trajectory import frame_times
from benchmarks.timing import print_table

NAMES = ("K", "R_s", "kinetic_energy", "potential_energy", "kurtosis_velocity")
KURTOSIS_TOLERANCE = 0.03
REPLICATES = 16  # of the sweep whose step is measured
SECONDS, MOST_RUNS = 25, 6000  # for the many replicates that measure the bias, by `costs`
FINE, RIVALS = 3, (2, 4)  # auto's step over the reference; the fixed steps over auto's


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


@agmcore.external_force(kick=0.0)
def clap(x, y, z, vx, vy, vz, t, kick):
    push = kick * np.exp(-(((t - 150.3) / 0.05) ** 2))
    return push * x, push * y, push * z


class Point(NamedTuple):
    params: Params
    t_end: float = 1000
    tolerance: float = 0.01  # as `until.error` would set it
    integrator: str = "verlet"
    precision: str = "double"
    thin_after: float | None = None  # With it, the window is the last half.


def random_points(count=10, seed=2026):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{low * (high / low) ** rng.random():.2g}")

    for _ in range(count):
        given = {"N": round(between(3, 60)), "R_ad": between(3, 30), "C": between(1, 40)}
        given |= {"R_r": round(given["R_ad"] * between(0.1, 0.5), 1), "v_max": between(0.05, 5)}
        if rng.random() < 0.3:
            given |= {"drag": between(0.01, 0.3), "noise": between(0.01, 0.1)}
        if rng.random() < 0.2:
            given["interaction"] = "pairwise"
        name = ", ".join(f"{key} {value}" for key, value in given.items())
        yield name.replace("interaction ", ""), Point(Params(**given), 600)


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
    "R_ad 8": Point(Params(20, R_ad=8)),
    "well and noise": Point(Params(12, **NULL | {"well": 0.5}), 600),
    "own law r^-3": Point(Params(12, interaction=power_law, n=3), 600),
    "own screened law": Point(Params(12, interaction=screened, reach=15), 600),
    "own shaking force": Point(Params(8, forces=[shaker], shake=0.5), 300),
    "own thrust": Point(Params(12, forces=[flight], cruise=0.5, **FREE), 600),
    "own speaker": Point(Params(12, forces=[speaker], volume=3), 600),
    "well 16, t_end 6000": Point(Params(10, well=16, **FREE), 6000),
    "v_max 0.01": Point(Params(10, v_max=0.01)),
    "drag 0.05, noise 0.04": Point(Params(30, drag=0.05, noise=0.04)),
    **dict(random_points()),
    "own pulse": Point(Params(8, forces=[clap], kick=0.5), 300),
    "RK4, default": Point(Params(20), integrator="rk4"),
    "RK4, pairwise": Point(Params(16, C=3, interaction="pairwise"), 400, integrator="rk4"),
    "single precision, N = 50": Point(Params(50), precision="single"),
    "single precision, steady": Point(Params(15), 32_000, precision="single", thin_after=1000),
    "pairwise, t_end 16,000": Point(
        Params(8, C=3, interaction="pairwise"), 16_000, thin_after=1000
    ),
}


def ensemble(spec, replicates):
    """A row for each run: its values of NAMES, its step error and its estimated bias."""
    stepping, rows = spec.stepping, []
    laws = compile_laws(spec.params, PRECISIONS[stepping.precision])
    times = frame_times(stepping.frames, stepping.save_every, stepping.thin_after)
    frames = frames_between(times, times[-1] / (2 if stepping.thin_after else 5), None)
    for replicate in range(replicates):
        run, parts = Integration(replace(spec, replicate=replicate), laws=laws), []
        try:
            while not run.finished:
                parts.append(run.advance())
        except agmcore.DivergedError:
            rows.append([math.nan] * len(NAMES) + [math.inf, math.inf])
            continue
        runs = Runs.simulated(np.concatenate(parts)[None], times, [{}])
        window = in_equal_stretches(runs, frames, 1)
        gather(runs, "frame", {window: HALF_PASSES})
        values = [getattr(estimators, name)(window.sums).mean() for name in NAMES]
        rows.append([*values, run.step_error, run.step_bias])
    return np.array(rows)


def at(spec, dt, **changes):
    dt = next(steps_of_ladder(2, dt))
    return replace(spec, stepping=replace(spec.stepping, dt=dt, **changes))


def too_much(runs, limit):
    *_, errors, biases = runs[:REPLICATES].T
    return excess(errors.max(), biases.mean(), MAX_STEP_ERROR, limit)


def chosen(spec, limit):
    """With the step at which a sweep ends."""
    spec = at(spec, piloted_step(spec, limit))
    while (found := too_much(ensemble(spec, REPLICATES), limit)) > 1:
        spec = replace(spec, stepping=refined(spec.stepping, found))
    return spec


def measure(name):
    """The point's row, and for each fixed step: is it flagged, surely off, surely within?"""
    params, t_end, tolerance, *method = POINTS[name]
    limit = min(BIAS_LIMIT, tolerance / 2)
    auto = chosen(RunSpec(params.pinned(), Stepping(t_end, 2, 2, *method)), limit)
    dt = auto.stepping.dt
    fine = at(auto, dt / FINE, integrator="verlet", precision="double")
    specs = [*dict.fromkeys([auto, *(at(auto, factor * dt) for factor in RIVALS)])]
    each = sum(
        costs.integration_seconds(params.N, one.stepping, 1, bool(params.noise))
        + costs.analysis_seconds(params.N, one.stepping) / 4
        for one in (fine, *specs)
    )
    replicates = int(np.clip(SECONDS / each, REPLICATES, MOST_RUNS))
    truth = ensemble(fine, replicates)[:, : len(NAMES)]
    scale = np.r_[abs(truth.mean(axis=0)[:-1]) * tolerance, KURTOSIS_TOLERANCE]

    row, cells = [], []
    for spec in specs:
        runs = ensemble(spec, replicates)
        shifts = (runs[:, : len(NAMES)] - truth) / scale  # in tolerances
        shift, error = shifts.mean(axis=0), shifts.std(axis=0, ddof=1) / math.sqrt(replicates)
        is_off = not (abs(shift) - 2 * error < 1).all()
        is_within = (abs(shift) + 2 * error < 1).all()
        cells.append((too_much(runs, limit) > 1, is_off, is_within))
        if spec is auto:
            shown = np.r_[[100 * tolerance] * 4, KURTOSIS_TOLERANCE]
            pairs = zip(shift * shown, error * shown, (1, 1, 1, 1, 3), strict=True)
            texts = [f"{s:+.{digits}f} ± {e:.{digits}f}" for s, e, digits in pairs]
            verdict = "off" if is_off else "within" if is_within else "undecided"
            row = [name, f"{replicates:,}", dt, *texts, verdict]
    print(*row, sep=" | ", file=sys.stderr)
    return row, cells[1:]


def main():
    with ProcessPoolExecutor() as pool:
        rows, cells = zip(*pool.map(measure, sys.argv[1:] or POINTS), strict=True)
    shifts = [*(f"{name}, %" for name in NAMES[:-1]), NAMES[-1]]
    print_table(["point", "runs", "dt", *shifts, "verdict"], rows)
    flagged, off, within = np.array([cell for of_point in cells for cell in of_point]).T
    print(
        f"Of {flagged.size} fixed steps, {off.sum()} are surely off, and {(off & ~flagged).sum()} "
        f"of those are not flagged. {within.sum()} are surely within the tolerances, and "
        f"{(within & flagged).sum()} of those are flagged.\n"
    )


if __name__ == "__main__":
    main()
