"""The comparison of two time steps, on made-up ensembles."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from agmcore.analysis.convergence import COMPARED, FALSE_ALARMS, compare_steps


def ensemble(rng, replicates=8, points=2):
    dims, shape = ("N", "replicate"), (points, replicates)
    values = {name: (dims, rng.normal(size=shape)) for name in COMPARED}
    values["kurtosis_velocity"] = (*dims, "space"), rng.normal(size=(*shape, 3))
    return xr.Dataset(values | {"status": (dims, np.full(shape, "ok"))}, {"space": [*"xyz"]})


def test_a_value_has_moved_when_students_test_says_so():
    rng = np.random.default_rng(0)
    coarse, fine = ensemble(rng), ensemble(rng)
    verdicts = set()
    for shift in np.linspace(0, 2, 21):
        shifted = fine.assign(K=fine.K + shift)
        p = stats.ttest_ind(coarse.K, shifted.K, axis=1).pvalue
        moved = compare_steps(coarse, shifted).moved.sel(statistic="K").values
        np.testing.assert_array_equal(moved, p < FALSE_ALARMS / (2 * len(COMPARED)))
        verdicts |= set(moved)
    assert verdicts == {False, True}


@pytest.mark.parametrize("replicates", [8, 100, 1000])
def test_a_change_as_large_as_the_target_rarely_passes(replicates):
    rng = np.random.default_rng(replicates)
    coarse, fine = (ensemble(rng, replicates, points=2000) for _ in range(2))
    found = compare_steps(
        coarse.assign(K=coarse.K + 103), fine.assign(K=fine.K + 102.7), {"K": (0.3 / 102.7, True)}
    )
    assert found.within_target.sel(statistic="K").mean() < 0.065


def test_a_fine_step_is_undecided_until_it_has_the_advised_replicates():
    rng, target = np.random.default_rng(0), {"kurtosis_velocity": (0.3, False)}
    few = compare_steps(*(ensemble(rng, 16, 500) for _ in range(2)), target)
    few = few.sel(statistic="kurtosis_velocity_z")
    assert not few.within_target.any()
    more = (ensemble(rng, int(16 * few.growth.mean()), 500) for _ in range(2))
    assert (
        compare_steps(*more, target).within_target.sel(statistic="kurtosis_velocity_z").mean() > 0.8
    )
