"""The comparison of two time steps, on made-up ensembles."""

import numpy as np
import xarray as xr
from scipy import stats

from agmcore.analysis.ensemble import COMPARED, FALSE_ALARMS, compare_steps


def ensemble(rng, replicates=8):
    dims, shape = ("N", "replicate", "space"), (2, replicates, 3)
    values = {name: (dims, rng.normal(size=shape)) for name in COMPARED}
    return xr.Dataset(values | {"status": (dims[:2], np.full(shape[:2], "ok"))})


def test_a_value_has_moved_when_students_test_says_so():
    rng = np.random.default_rng(0)
    coarse, fine = ensemble(rng), ensemble(rng)
    verdicts = set()
    for shift in np.linspace(0, 2, 21):
        shifted = fine.assign(K=fine.K + shift)
        p = stats.ttest_ind(coarse.K.mean("space"), shifted.K.mean("space"), axis=1).pvalue
        moved = compare_steps(coarse, shifted).moved.sel(statistic="K").values
        np.testing.assert_array_equal(moved, p < FALSE_ALARMS / (2 * len(COMPARED)))
        verdicts |= set(moved)
    assert verdicts == {False, True}
