"""How far ensemble means stray as `step_error` grows: the basis of MAX_STEP_ERROR.

Each step is compared with RK4 at the case's finest step. No run is left out for being coarse.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from agmcore import Params, simulate
from agmcore.analysis.summary import summarize
from agmcore.errors import CoarseStepWarning, DivergedError
from agmcore.model.params import MAX_STEP_ERROR
from benchmarks.timing import print_table

REPLICATES = 64
COMPARED = ("K", "kinetic_energy")
# Name: parameters, integrator, and steps, of which the first is the finest.
CASES = {
    "default": (Params(15), "rk4", (0.05, 0.1, 0.25, 0.5, 1, 2)),
    "verlet": (Params(15), "verlet", (0.05, 0.1, 0.25, 0.5, 1, 2)),
    "v_max = 0.5": (Params(15, v_max=0.5), "rk4", (0.025, 0.1, 0.5, 1, 2)),
    "no cap": (Params(15, v_max=math.inf), "rk4", (0.05, 0.1, 0.5, 1)),
    "no repulsion": (Params(15, R_r=0), "rk4", (0.025, 0.1, 0.5, 1, 2)),
    "C = 100": (Params(15, C=100), "rk4", (0.025, 0.1, 0.25, 0.5, 1)),
    "pairwise": (Params(15, interaction="pairwise"), "rk4", (0.0125, 0.05, 0.1, 0.25, 0.5, 1)),
    "newtonian": (Params(15, interaction="newtonian"), "rk4", (0.005, 0.02, 0.05, 0.1, 0.25)),
}


def ensemble(params: Params, integrator: str, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Each replicate's step error, and its values of COMPARED."""
    step_errors, values = [], []
    for replicate in range(REPLICATES):
        try:
            with warnings.catch_warnings(action="ignore", category=CoarseStepWarning):
                run = simulate(params, dt=dt, replicate=replicate, integrator=integrator)
        except DivergedError:
            step_errors.append(math.inf)
            values.append([math.nan] * len(COMPARED))
            continue
        statistics = summarize(run, t_start=200, windows=1)
        step_errors.append(run.step_error)
        values.append([statistics[name] for name in COMPARED])
    return np.array(step_errors), np.array(values)


def changes(values: np.ndarray, finest: np.ndarray) -> list[str]:
    """In percent, with the standard error of the difference between runs of one start."""
    percent = 100 * (values - finest) / finest.mean(axis=0)
    errors = percent.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
    return [f"{m:+.1f} ± {e:.1f}" for m, e in zip(percent.mean(axis=0), errors, strict=True)]


def rows() -> Iterator[list[object]]:
    for name, (params, integrator, (finest_dt, *steps)) in CASES.items():
        finest = ensemble(params, "rk4", finest_dt)[1]
        for dt in steps:
            step_errors, values = ensemble(params, integrator, dt)
            coarse = f"{np.mean(step_errors > MAX_STEP_ERROR):.0%}"
            yield [name, dt, np.median(step_errors), coarse, *changes(values, finest)]


def main() -> None:
    header = ["case", "dt", "median step_error", "coarse", *(f"{name}, %" for name in COMPARED)]
    print_table(header, rows())


if __name__ == "__main__":
    main()
