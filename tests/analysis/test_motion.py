"""The statistics of motion against plain NumPy, and against closed forms."""

from itertools import permutations

import numpy as np
import pytest
from scipy import linalg, stats

from agmcore import InputError, Params, simulate, summarize
from agmcore.analysis import motion, sums
from agmcore.analysis.statistics import CENTRES
from tests.analysis import reference
from tests.analysis.tracks import as_arrays, as_run, gaussian, ragged


def with_gaps(frames):
    """Missing samples, frames that the clock skips, and slots that pass from track to track."""
    rng = np.random.default_rng(1)
    run = ragged(frames).assign_coords(time=0.1 * np.cumsum(1 + (rng.random(frames) < 0.01)))
    # The first two slots are nearly whole, so that long lags occur too.
    run.position[:, :, :2] = rng.normal(40, 2, (frames, 3, 2))
    track = np.cumsum(rng.random((frames, 9)) < 0.02, axis=0) * 9 + np.arange(9)
    return run.assign(track=(("time", "individual"), track))


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize(
    ("frames", "slots", "samples"), [(1, 9, 30), (37, 2, 1), (2048, 256, 10**6)]
)
def test_tracks_with_gaps_at_any_block_size(monkeypatch, centre, frames, slots, samples):
    run = with_gaps(300)
    expected = reference.motion(
        *as_arrays(run.isel(time=slice(20, None))), run.track[20:].values, centre
    )
    monkeypatch.setattr(motion, "FRAMES_PER_BLOCK", frames)
    monkeypatch.setattr(motion, "SLOTS_PER_BLOCK", slots)
    monkeypatch.setattr(sums, "SAMPLES_PER_BLOCK", samples * 10)
    found = summarize(run, run.time[20].item(), centre=centre, extra="all")
    assert found.mean_squared_displacement.count() > 60 and found.K_by_speed.count() > 5
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, 1e-9, 1e-12, err_msg=name)


def test_the_longest_lag_crosses_blocks():
    t = np.arange(5000.0)
    x = t[:, None, None] * np.array([[1.0, 2, 2]])
    found = summarize(as_run(x, x, x, t / 4), extra=["mean_squared_displacement"])
    assert found.lag[-1] == 256 and "pair_correlation" not in found
    np.testing.assert_allclose(found.mean_squared_displacement, (12 * found.lag) ** 2)


@pytest.mark.parametrize("rate", [30, 120, 300])
def test_time_stamps_that_are_rounded(rate):
    x = np.arange(600.0)[:, None, None] * np.ones((1, 1, 3))
    found = summarize(as_run(x, x, x, (np.arange(600) / rate).round(3)), extra="all")
    assert found.lag[60] == pytest.approx(60 / rate, rel=1e-3)
    assert found.mean_squared_displacement[60] == 3 * 60**2


def test_the_shuffled_correlation_is_the_mean_over_all_permutations():
    x, v, a = gaussian(1, 4)
    found = summarize(as_run(x, v, a), extra="pair_correlation").pair_correlation_shuffled
    each = [
        summarize(as_run(x, v[:, order], a), extra="pair_correlation").pair_correlation
        for order in permutations(range(4))
    ]
    np.testing.assert_allclose(found, np.mean(each, axis=0))
    np.testing.assert_allclose(found.dropna("scaled_distance"), -1 / 3)


def test_the_null_model_has_its_exact_autocorrelation_and_displacement():
    gamma, k, sigma, tau = 0.2, 0.05, 0.3, 3.0
    free = {"C": 0, "R_marker": "inf", "v_max": "inf"}
    params = Params(20, drag=gamma, well=k, noise=sigma, noise_time=tau, **free)
    runs = [summarize(simulate(params, 1500, replicate=r), 100, extra="all") for r in range(12)]
    drift = np.array([[0, 1, 0], [-k, -gamma, 1], [0, 0, -1 / tau]])  # of x, v and the noise
    covariance = linalg.solve_continuous_lyapunov(drift, -np.diag([0, 0, 2 * sigma**2 / tau]))
    for lag in (2, 6, 14, 30):
        lagged = linalg.expm(drift * lag) @ covariance
        for name, exact in {
            "velocity_autocorrelation": lagged[1, 1] / covariance[1, 1],
            "mean_squared_displacement": 6 * (covariance[0, 0] - lagged[0, 0]),
        }.items():
            found = [run[name].sel(lag=lag).mean() for run in runs]
            assert abs(np.mean(found) - exact) < 4 * stats.sem(found) < 0.05 * max(1, exact)


def test_one_frame_of_one_midge_and_an_unknown_name():
    lone = as_run(*gaussian(1, 1))
    found = summarize(lone, extra="all")
    assert found.mean_squared_displacement.values.tolist() == [0]
    assert found.pair_correlation.isnull().all() and found.K_by_speed.isnull().all()
    with pytest.raises(InputError, match="Did you mean 'K_by_speed'"):
        summarize(lone, extra=["K_speed"])
