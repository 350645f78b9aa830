import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from agmcore.analysis.intervals import Interval
from agmcore.studies.paper.estimates import claim_verdict, exponent, jackknife


def replicates(values):
    return xr.DataArray(values, dims="replicate")


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert_allclose([*jackknife(replicates(values))], [values.mean(), *expected])


def test_intervals_of_an_exponent_cover_it_when_grid_points_share_their_noise():
    rng = np.random.default_rng(1)
    x = xr.DataArray([1.0, 2, 4, 8], dims="N")
    noise = 0.2 * rng.normal(size=(2000, 1, 12)) + 0.1 * rng.normal(size=(2000, 4, 12))
    runs = xr.DataArray(1 + noise, dims=("trial", "N", "replicate")) / x
    found = jackknife(runs, lambda mean: exponent(x, mean, "N"))
    assert ((found.low < -1) & (found.high > -1)).mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("good", "failed", "has_interval"),
    [(8, 0, True), (7, 0, False), (1, 0, False), (18, 2, True), (17, 3, False), (0, 9, False)],
)
def test_too_few_or_too_many_failed_replicates_decide_nothing(good, failed, has_interval):
    found = jackknife(replicates([*np.linspace(1, 2, good), *[np.nan] * failed]))
    assert claim_verdict(found, 0, 3)[0] == ("holds" if has_interval else "undecided")
    assert np.isnan(found.value) == (good == 0)


def test_a_negative_value_has_no_exponent():
    x = xr.DataArray([1.0, 2, 4], dims="N")
    assert np.isnan(exponent(x, x - 1.5, "N"))


@pytest.mark.parametrize(
    ("values", "verdict", "shown"),
    [
        ([0.5], "holds", 0.5),
        ([0.95], "undecided", 0.95),
        ([1.05], "undecided", 1.05),
        ([1.2], "fails", 1.2),
        ([-0.2], "fails", -0.2),
        ([0.5, 0.2, 0.6], "holds", 0.2),
        ([0.5, 0.95], "undecided", 0.95),
        ([0.5, 0.95, 1.2, -3], "fails", -3),
        ([0.5, np.nan], "undecided", np.nan),
        ([np.nan, 2], "fails", 2),
        ([], "undecided", np.nan),
    ],
)
def test_the_least_favourable_swarm_gives_the_verdict(values, verdict, shown):
    values = np.array(values)
    found, estimate = claim_verdict(Interval(values, values - 0.1, values + 0.1), 0, 1)
    assert found == verdict
    assert_allclose([*estimate], [shown, shown - 0.1, shown + 0.1])
