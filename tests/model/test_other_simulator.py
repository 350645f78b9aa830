"""Against numbers from a separate simulator of the same model."""

import json

import numpy as np
import pandas as pd
import pytest

from agmcore import Params, accelerations, simulate
from agmcore.analysis.summary import summarize
from tests.model.swarms import relative_error, states

NAMES = ("R_s", "K", "kurtosis_velocity", "kinetic_energy", "potential_energy")
# At the default parameters, for 200 ≤ t ≤ 1000. N: its replicates, and the mean and standard
# deviation over them of each of NAMES. The kurtosis is the mean of the three axes.
ENSEMBLE = {
    3: (256, (2.876, 0.01422, -0.1961, 0.0826, -0.1655), (0.6, 0.0038, 0.39, 0.027, 0.055)),
    5: (256, (3.882, 0.01136, -0.04834, 0.1057, -0.2121), (0.59, 0.0015, 0.3, 0.022, 0.044)),
    10: (256, (4.609, 0.008235, 0.05688, 0.1188, -0.2383), (0.51, 0.00071, 0.25, 0.017, 0.034)),
    15: (256, (4.791, 0.007202, 0.1221, 0.1191, -0.2387), (0.48, 0.00039, 0.23, 0.016, 0.033)),
    25: (256, (4.94, 0.006437, 0.155, 0.1186, -0.2375), (0.37, 0.0002, 0.18, 0.013, 0.027)),
    40: (128, (4.963, 0.00597, 0.2198, 0.1152, -0.2309), (0.3, 0.00014, 0.18, 0.011, 0.022)),
    90: (64, (4.851, 0.005303, 0.362, 0.105, -0.2104), (0.24, 0.00015, 0.15, 0.0095, 0.019)),
}
# Runs are chaotic, so each CPU draws its own sample. With 55 comparisons at four standard errors,
# a correct model fails on about one CPU in 300.
STANDARD_ERRORS = 4


@pytest.fixture(scope="module")
def cases(shared):
    cases = json.loads((shared / "reference" / "forces.json").read_text())
    assert cases
    return cases


def test_accelerations(cases):
    for case in cases:
        found = accelerations(case["position"], Params(**case["params"]))
        assert relative_error(found, case["acceleration"]) < 1e-11, case["params"]


def test_states_after_fifty_steps(cases):
    for case in cases:
        start, end = (case["position"], case["velocity"]), case["after_50_rk4_steps_of_0_1"]
        run = simulate(Params(**case["params"]), 5, 0.1, 5, initial=start, integrator="rk4")
        x, v, _ = states(run)[:, -1]
        errors = relative_error(x, end["position"]), relative_error(v, end["velocity"])
        assert max(errors) < np.finfo(np.float32).eps, case["params"]


@pytest.mark.parametrize(
    ("n", "replicates", "integrator", "precision"),
    [
        *[(n, 24, "rk4", "double") for n in (3, 5, 10, 15, 25)],
        (40, 8, "rk4", "double"),
        (90, 4, "rk4", "double"),
        (15, 24, "rk4", "single"),
        (15, 24, "verlet", "double"),
        (15, 24, "verlet", "single"),
        (90, 4, "verlet", "single"),
    ],
)
def test_ensemble_means(n, replicates, integrator, precision):
    found = []
    for replicate in range(replicates):
        run = simulate(Params(n), replicate=replicate, integrator=integrator, precision=precision)
        values = summarize(run, t_start=200, windows=1)
        found.append([values[name].mean() for name in NAMES])
    theirs, means, deviations = ENSEMBLE[n]
    errors = np.multiply(deviations, np.sqrt(1 / replicates + 1 / theirs))
    scores = (np.mean(found, axis=0) - means) / errors
    assert abs(scores).max() < STANDARD_ERRORS, dict(zip(NAMES, scores, strict=True))


def test_ensemble_means_with_drag_and_noise(shared):
    table = pd.read_csv(shared / "reference" / "noisy_ensemble.csv")
    names, replicates = list(table.columns[: table.columns.get_loc("variable")]), 8
    for values, rows in table.groupby(names):
        params, found = Params(**dict(zip(names, values, strict=True)), v_max="inf"), []
        for replicate in range(replicates):
            s = summarize(simulate(params, 2500, replicate=replicate), 500, windows=1)
            s = dict(s) | {"K_horizontal": s.K_axis[:2].mean(), "K_vertical": s.K_axis[2]}
            found.append([s[name] for name in rows.variable])
        errors = rows.sd * np.sqrt(1 / replicates + 1 / rows.replicates)
        scores = (np.mean(found, axis=0) - rows["mean"]) / errors
        assert abs(scores).max() < STANDARD_ERRORS, (params, scores)
