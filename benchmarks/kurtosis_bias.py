"""The bias of the kurtosis that a recording's report states, beside the true one.

`python -m benchmarks.kurtosis_bias [TRIALS]` prints figures for docs/measurements.md. The swarms
are exactly Gaussian, so the mean of their kurtosis over many recordings is its bias.
"""

import sys

import numpy as np
from scipy.stats import kurtosis, sem

from agmcore.recordings.kurtosis_bias import BIASES, kurtosis_bias
from benchmarks.timing import print_table
from tests.recordings.swarms import oscillators

# N, drag, duration, and how long a track lasts. One oscillation takes 51.
CASES = [
    (3, 0.01, 100, None),
    (3, 0.01, 800, None),
    (3, 0.01, 4000, None),
    (3, 0.1, 100, None),
    (3, 0.1, 800, None),
    (3, 1, 100, None),
    (10, 0.01, 100, None),
    (10, 0.01, 800, None),
    (10, 0.1, 100, None),
    (30, 0.01, 100, None),
    (3, 0.1, 800, 50),
    (3, 0.01, 800, 50),
]


def biases(trials):
    for N, drag, duration, track_lasts in CASES:
        true, stated = np.zeros((2, len(BIASES), trials))
        for trial, run in enumerate(oscillators(N, drag, duration, trials)):
            if track_lasts:
                run["track"] = run.time // track_lasts * N + run.individual
            for k, quantity in enumerate(BIASES.values()):
                true[k, trial] = kurtosis(run[quantity].values[:, :2], axis=(0, 2)).mean()
                stated[k, trial] = kurtosis_bias(run, quantity)
        cells = []
        for values, estimates in zip(true, stated, strict=True):
            low, high = np.quantile(estimates, [0.05, 0.95])
            cells.append(f"{values.mean():.3f} ± {sem(values):.3f}")
            cells.append(f"{estimates.mean():.3f} ({low:.2f} to {high:.2f})")
        yield N, drag, duration, track_lasts or "whole", *cells


def main(trials=500):
    columns = [f"{name}: {kind}" for name in BIASES.values() for kind in ("true", "stated")]
    print_table(["N", "drag", "duration", "tracks", *columns], biases(trials))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
