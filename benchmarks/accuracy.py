"""Ensemble statistics of each integrator, precision and step, against a fine float64 RK4."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

from agmcore import Params, simulate, summarize
from agmcore.errors import CoarseStepWarning, DivergedError
from benchmarks.timing import fastest_seconds, print_table

METHODS = list(product(("rk4", "verlet"), ("double", "single")))
STEPS = (0.1, 0.25, 0.5, 1.0)
FINE_STEP = 0.025
STATISTICS = ("K, %", "kinetic energy, %", "kurtosis")
# "Accurate" means within these of the reference, by the estimate and by two standard errors more.
TOLERANCES = np.array([3, 3, 0.05])
TIMED_SIZE = 90


def statistics(n, integrator, precision, dt, replicate):
    """NaN for a run that the pipeline would report as failed."""
    with warnings.catch_warnings(action="error", category=CoarseStepWarning):
        try:
            run = simulate(
                Params(N=n), dt=dt, replicate=replicate, integrator=integrator, precision=precision
            )
        except (CoarseStepWarning, DivergedError):
            return [np.nan] * len(STATISTICS)
    summary = summarize(run, t_start=200)
    return [
        summary.K.item(),
        summary.kinetic_energy.item(),
        summary.kurtosis_velocity.mean().item(),
    ]


def compare(pool, n, replicates, steps):
    """Print each method's departure from the reference, and return those that are accurate."""

    def ensemble(*method):
        return np.array(
            [*pool.map(partial(statistics, n, *method), range(replicates), chunksize=4)]
        )

    reference, rows, accurate = ensemble("rk4", "double", FINE_STEP), [], []
    scale = np.append(100 / reference.mean(axis=0)[:2], 1)
    for method, dt in product(METHODS, steps):
        # Replicates share their starts, so the differences are paired.
        differences = (ensemble(*method, dt) - reference) * scale
        if failed := np.isnan(differences).any(axis=1).sum():
            rows.append([*method, dt, f"{failed} runs failed", "", ""])
            continue
        bias, error = differences.mean(axis=0), differences.std(axis=0, ddof=1) / replicates**0.5
        digits = (1, 1, 3)
        cells = [f"{b:+.{d}f} ± {e:.{d}f}" for b, e, d in zip(bias, error, digits, strict=True)]
        rows.append([*method, dt, *cells])
        if (abs(bias) + 2 * error < TOLERANCES).all():
            accurate.append((method, dt))
    print_table([f"N = {n}, {replicates} replicates", "", "dt", *STATISTICS], rows)
    return accurate


def main():
    with ProcessPoolExecutor() as pool:
        compare(pool, TIMED_SIZE, replicates=48, steps=STEPS[:1])
        accurate = compare(pool, 15, replicates=400, steps=STEPS)
    default, coarsest = (METHODS[0], STEPS[0]), dict(accurate).items()
    calls = {
        (method, dt): partial(
            simulate, Params(N=TIMED_SIZE), dt=dt, integrator=method[0], precision=method[1]
        )
        for method, dt in (default, *coarsest)
    }
    seconds = fastest_seconds(calls)
    rows = [[*method, dt, seconds[default] / seconds[method, dt]] for method, dt in coarsest]
    print_table(["integrator", "precision", "coarsest accurate dt", "speed over the default"], rows)


if __name__ == "__main__":
    main()
