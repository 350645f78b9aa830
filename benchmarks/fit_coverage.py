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
from tests.recordings.fitting.swarms import SWARMS, independent, measured, true_values, with_noise

NAMES = ("C", "R_ad", "R_r", "C_over_R_ad2")
RECOVERY_TRIALS = 5
RECOVERY = [("default", 0.02), *((swarm, 0.1) for swarm in SWARMS)]
COVERAGE = [
    *((swarm, "10%", {"level": 0.1}) for swarm in SWARMS),
    ("default", "50%, correlated, heavy tails", {"level": 0.5, "memory": 2, "freedom": 3}),
]
# A label, the swarm, its frames, and the noise that is added to its accelerations
WITHHOLDING = [
    ("independent, N = 10", independent(10), 201, 0),
    ("independent, N = 10, drag 0.5", independent(10, drag=0.5), 201, 0),
    ("independent, N = 3", independent(3), 201, 0),
    ("independent, N = 10", independent(10), 41, 0),
    ("default, N = 10", Params(N=10), 41, 2),
    ("newtonian, N = 10", Params(N=10, **SWARMS["newtonian"]), 41, 2),
]
SETTLED = 200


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
        yield swarm, label, *shares, choices(counts)


def choices(counts):
    return " / ".join(str(counts[k]) for k in ("right", "none", "wrong"))


def withholding(trials):
    """Errors of the rule that a model which lost gets no intervals: on a control, and weak data."""
    for label, params, frames, level in WITHHOLDING:
        true, counts = params.interaction if params.C else "harmonic", Counter()
        for trial in range(trials):
            run = measured(params, SETTLED + 2 * (frames - 1), trial)
            fit = fit_forces(with_noise(run, level, seed=trial), t_start=SETTLED)
            counts[{true: "right", None: "none"}.get(fit.best, "wrong")] += 1
            counts["lost"] += fit.models[true].lost
            found = [m.parameters["R_r"] for m in fit.models.values() if "R_r" in m.parameters]
            counts["fitted"] += any(R_r.identified for R_r in found)
            counts["shown"] += any(R_r.low > 0 for R_r in found)
        tallies = (counts[key] for key in ("lost", "fitted", "shown"))
        yield label, frames, f"{level:.0%}", choices(counts), *tallies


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
    choice = "right / none / wrong"
    print_table(["swarm", "noise", *labels, choice], coverage(trials))
    tallies = ["true model lost", "R_r fitted", "R_r shown"]
    print_table(["swarm", "frames", "noise", choice, *tallies], withholding(trials))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
