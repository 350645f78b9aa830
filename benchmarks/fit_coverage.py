"""How well the fit recovers known forces, how often its intervals hold, and what biases it.

`python -m benchmarks.fit_coverage [TRIALS]` prints the tables of docs/fitting.md. Each trial has
its own swarm and its own noise, and the fit is never told of the marker.
"""

import logging
import math
import sys
from collections import Counter, defaultdict

import numpy as np

from agmcore import Params, fit_forces, read_tracks
from benchmarks.timing import print_table
from tests.analysis.fitting.swarms import SWARMS, measured, true_values, with_noise

NAMES = ("C", "R_ad", "R_r", "C_over_R_ad2")
RECOVERY_TRIALS = 5
RECOVERY = [("default", 0.02), *((swarm, 0.1) for swarm in SWARMS)]
COVERAGE = [
    *((swarm, "10%", {"level": 0.1}) for swarm in SWARMS),
    ("default", "50%, correlated, heavy tails", {"level": 0.5, "memory": 2, "freedom": 3}),
]


def recovery():
    """The largest error over the trials, with 15 insects in 1,001 frames."""
    for swarm, level in RECOVERY:
        params, errors = Params(N=15, **SWARMS[swarm]), defaultdict(list)
        for trial in range(RECOVERY_TRIALS):
            fit = fit_forces(with_noise(measured(params, 2000, trial), level, seed=trial))
            for name, truth in true_values(params).items():
                errors[name].append(fit.models[params.interaction].parameters[name].value / truth)
        yield swarm, f"{level:.0%}", *(largest_error(errors[name]) for name in NAMES)


def largest_error(ratios):
    if bounds := sum(map(math.isnan, ratios)):
        return f"a bound in {bounds} of {len(ratios)}"
    return f"{max(abs(ratio - 1) for ratio in ratios):.1%}" if ratios else ""


def coverage(trials):
    """With 10 insects in 201 frames. A bound counts as an interval, and none at all as a miss."""
    for swarm, label, noise in COVERAGE:
        params, counts = Params(N=10, **SWARMS[swarm]), Counter()
        truths = true_values(params)
        for trial in range(trials):
            fit = fit_forces(with_noise(measured(params, 400, trial), **noise, seed=trial))
            estimates = fit.models[params.interaction].parameters
            counts.update(name for name, e in estimates.items() if e.low <= truths[name] <= e.high)
            counts[{params.interaction: "right", None: "none"}.get(fit.best, "wrong")] += 1
        shares = (f"{counts[name] / trials:.0%}" if name in truths else "" for name in NAMES)
        yield swarm, label, *shares, " / ".join(str(counts[k]) for k in ("right", "none", "wrong"))


def biases():
    """One default swarm of 30, with flaws that the intervals know nothing of."""
    params = Params(N=30)
    clean = measured(params, 1000, 0)
    run = with_noise(clean, 0.1, seed=0)
    jitter = np.random.default_rng(1).normal(0, 0.1 * params.R_r, run.position.shape)
    fits = {
        "none": fit_forces(run),
        "the marker is ignored (`--no-wall`)": fit_forces(run, wall=False),
        "27 of the 30 are tracked": fit_forces(run.isel(individual=slice(27))),
        "10 of the 30 are tracked": fit_forces(run.isel(individual=slice(10))),
        "positions are off by 0.1 R_r": fit_forces(run.assign(position=run.position + jitter)),
        "accelerations come from positions, 0.5 apart": fit_forces(
            differentiated(measured(params, 500, 0, save_every=0.5))
        ),
    }
    for flaw, fit in fits.items():
        yield flaw, fit.best or "none", *map(fit.models["adaptive"].parameters.get, NAMES[1:])


def differentiated(run):
    """The fit is not told where the accelerations come from, or it would withhold its bounds."""
    return read_tracks(run[["position"]]).drop_attrs()


def main(trials=30):
    logging.getLogger("agmcore").setLevel(logging.ERROR)
    labels = [name.replace("_over_R_ad2", "/R_ad²") for name in NAMES]
    print_table(["swarm", "noise", *labels], recovery())
    print_table(["flaw", "best", *labels[1:]], biases())
    print_table(["swarm", "noise", *labels, "right / none / wrong"], coverage(trials))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
