"""How often a recording gets intervals, and how often those hold the mean of like recordings.

`python -m benchmarks.recording_intervals [RUNS [SEED]]` prints figures for docs/measurements.md.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd

import agmcore
from agmcore import Params
from agmcore.recordings.statistics import summarize_with_errors

NAMES = ["R_s", "K", "kinetic_energy", "d_nn", "polarisation"]
FREE = {"v_max": "inf", "noise": 0.03}
WELL = FREE | {"C": 0, "well": 0.015, "R_marker": "inf"}
# Each kind has its swarms, the time in which they settle, and the time that is recorded.
KINDS = {
    "the paper's model": (
        [Params(N, R_r=R, v_max=v) for N, R, v in product((3, 5, 15, 40), (1, 3), (0.5, 1))],
        200,
        800,
    ),
    "the same, with drag and noise": ([Params(N, drag=0.05, **FREE) for N in (6, 20)], 500, 2000),
    **{
        f"in a well, with a drag of {drag}": (
            [Params(N, drag=drag, **WELL) for N in (6, 12, 30)],
            2000,
            duration,
        )
        for drag, duration in ((0.003, 1500), (0.02, 1500), (0.2, 500))
    },
}
CAMERAS = {"whole": agmcore.Camera(), "broken": agmcore.Camera(track_duration=100, dropped=0.1)}


def trials(runs, seed):
    for kind, (swarms, settling, duration) in KINDS.items():
        for params in swarms:
            flights = [
                agmcore.simulate(params, settling + duration, 0.25, 1, seed, replicate=k)
                for k in range(runs)
            ]
            for tracks, camera in CAMERAS.items():
                seen = (agmcore.observe(f.sel(time=slice(settling, None)), camera) for f in flights)
                found = [summarize_with_errors(one) for one in seen]
                for one in found:
                    row = {"swarms": kind, "tracks": tracks, "given": one.R_s_error.item() > 0}
                    for name in NAMES if row["given"] else ():
                        truth = np.mean([other[name] for other in found if other is not one])
                        low, high = one[f"{name}_interval"].values
                        row[name] = float(low <= truth <= high)
                    yield row


def main(runs=20, seed=7):
    warnings.simplefilter("ignore", agmcore.CoarseStepWarning)
    table = pd.DataFrame(trials(runs, seed))
    groups = table.groupby(["swarms", "tracks"], sort=False)
    print(groups.mean().assign(recordings=groups.size()).round(2).to_string())
    print(f"\nOver all {len(table)}:\n{table[['given', *NAMES]].mean().round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
