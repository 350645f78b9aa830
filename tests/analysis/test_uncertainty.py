"""Errors by block bootstrap for one recording, and over replicates for a sweep."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from agmcore import summarize
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.summary import bootstrap
from agmcore.errors import InputError
from tests.analysis.tracks import as_run, gaussian, ragged


def test_two_blocks_give_either_half_or_the_whole():
    run = as_run(*gaussian(40, 6) + np.linspace(0, 3, 40)[:, None, None])
    resampled = bootstrap(run, blocks=2, resamples=400)
    outcomes = [summarize(run, t_stop=19), summarize(run), summarize(run, t_start=20)]
    for name in ("R_s", "kinetic_energy", "d_nn", "kurtosis_velocity", "eta_2"):
        values = resampled[name].values.reshape(400, -1)
        counts = [np.isclose(values, outcome[name]).all(axis=1).sum() for outcome in outcomes]
        assert sum(counts) == 400, name
        assert stats.chisquare(counts, [100, 200, 100]).pvalue > 1e-3, name


@pytest.mark.parametrize("memory", [1, 10])
def test_the_bootstrap_finds_the_true_error_despite_memory(memory):
    """Repeating each frame adds no information, and must not shrink the error."""
    x, v, noise = np.repeat(gaussian(400, 10), memory, axis=1)
    run = as_run(x, v, noise - 2 * x)
    found = bootstrap(run, centre="mean", blocks=200)
    core = stats.maxwell.expect(lambda r: r**2 / 3, ub=stats.maxwell.mean())
    for name, variance in {
        "R_s": stats.maxwell.var(),
        "kinetic_energy": 1.5,
        "K_axis": 1 / core,
    }.items():
        # An error found from 200 blocks is itself uncertain by 5%.
        error = found[name].std("resample")
        np.testing.assert_allclose(error, np.sqrt(variance / 4000), rtol=0.2, err_msg=name)


def test_empty_blocks_are_never_drawn():
    x, v, a = gaussian(100, 5)
    x[10:90] = np.nan
    assert (bootstrap(as_run(x, v, a), blocks=10, resamples=50).samples == 100).all()


def test_one_filled_block_gives_no_error_rather_than_zero():
    x, v, a = gaussian(100, 5)
    x[5:] = np.nan
    assert bootstrap(as_run(x, v, a), blocks=10, resamples=5).R_s.isnull().all()


def test_the_seed_decides_the_resamples():
    first, again, other = (bootstrap(ragged(), resamples=5, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again)
    assert not first.K.equals(other.K)


@pytest.mark.parametrize(("name", "value"), [("blocks", 1), ("resamples", 0), ("seed", -1)])
def test_bad_bootstrap_options(name, value):
    with pytest.raises(InputError, match=f"{name} is {value}"):
        bootstrap(ragged(), **{name: value})


def over_replicates(rows):
    return xr.DataArray(rows, dims=("N", "replicate"))


def test_mean_and_error_leave_failed_runs_out():
    rows = [[1, 2, 6], [1, np.nan, 4], [np.nan, 5, np.nan], [np.nan] * 3]
    mean, error = mean_and_error(over_replicates(rows))
    np.testing.assert_allclose(mean, [3, 2.5, 5, np.nan])
    np.testing.assert_allclose(error, [stats.sem([1, 2, 6]), stats.sem([1, 4]), np.nan, np.nan])
