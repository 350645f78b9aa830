"""How often the scorecard's verdict on its control is wrong, where the answer is known.

`python -m benchmarks.control [TRIALS]` prints figures for docs/measurements.md. The control is
Gaussian, steady and in a linear well. One large sweep of it is cut into independent trials.
"""

import sys
import tempfile
from collections import Counter

import numpy as np

from agmcore.analysis.intervals import UNDECIDED
from agmcore.config.sweep import validate_config
from agmcore.studies.paper.claims import CLAIMS, FURTHER_TESTS
from agmcore.studies.paper.control import DRAG, control_config, simulated
from agmcore.studies.paper.estimates import FAILS, HOLDS, claim_verdict
from agmcore.studies.paper.evidence import Evidence, horizontal
from benchmarks.timing import print_table

MANY, FEW = 96, 12  # replicates, as in config/paper.yaml
SIZES = [3, 5, 15, 25, 40, 90]
BY_STATEMENT = {claim.statement: claim for claim in (*CLAIMS, *FURTHER_TESTS)}
EACH_RUN = "Velocity kurtosis is negative in small swarms"
POOLED = "Pooled velocity kurtosis is negative in small swarms"
TRUTHS = {
    "The mean force is linear near the centre": HOLDS,
    "K falls with N": HOLDS,
    "The virial relation balances, with repulsion counted in W": HOLDS,
    "Accelerations have heavy tails": FAILS,
    "The tails of acceleration do not depend on N": HOLDS,
    "The swarm is stationary in energy": HOLDS,
    # Each run's kurtosis is biased low, and most in small swarms.
    "Velocity kurtosis rises with N": HOLDS,
    EACH_RUN: HOLDS,
    "Velocity kurtosis is positive in large swarms": FAILS,
    # These are zero, so that either verdict is wrong, and 95% intervals allow 5% of them.
    "Pooled velocity kurtosis rises with N": UNDECIDED,
    POOLED: UNDECIDED,
    "Pooled velocity kurtosis is positive in large swarms": UNDECIDED,
}


def control(sizes, replicates, drag=DRAG):
    """With about the K and kinetic energy of the paper's swarms."""
    N = np.array(sizes)
    with tempfile.TemporaryDirectory() as folder:
        where = {"results": f"{folder}/model", "store": folder}
        model = validate_config({**where, "grid": {"N": 3}, "replicates": replicates})
        config = control_config(model, N, 0.02 * N**-0.35, np.full(N.size, 0.12), drag)
        return simulated(config, threads=1).assign_coords(point=N).rename(point="N")


def verdicts(statement, runs, replicates):
    claim, counts = BY_STATEMENT[statement], Counter()
    for first in range(0, runs.sizes["replicate"], replicates):
        size = runs.isel(replicate=slice(first, first + replicates))
        evidence = Evidence(None, size, None, None, None, None, None)
        verdict, shown = claim_verdict(claim.measure(evidence), *claim.accepted)
        assert np.isfinite([*shown]).all(), f"{statement}: undecided for want of an interval"
        counts[verdict] += 1
    return counts


def tally(counts):
    return " / ".join(str(counts[verdict]) for verdict in (HOLDS, FAILS, UNDECIDED))


def known_answers(trials):
    runs = control(SIZES, MANY * trials)
    for statement, truth in TRUTHS.items():
        yield statement, truth, *(tally(verdicts(statement, runs, n)) for n in (MANY, FEW))


def dampings(trials):
    """At N = 3 alone, which is cheap enough for more trials."""
    for drag in (DRAG, 0.03, 0.1):
        runs = control([3], MANY * trials, drag)
        kurtosis = f"{horizontal(runs.kurtosis_velocity).mean().item():.2f}"
        yield drag, kurtosis, *(tally(verdicts(one, runs, MANY)) for one in (EACH_RUN, POOLED))


def main(trials=5):
    print("The counts are of holds / fails / undecided.\n")
    header = ["claim", "right verdict", f"{MANY} replicates", f"{FEW} replicates"]
    print_table(header, known_answers(trials))
    print_table(["drag", "kurtosis at N = 3", "each run", "pooled"], dampings(4 * trials))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
