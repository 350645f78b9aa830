"""The bias that a recording's report states, against what Gaussian swarms show."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

from agmcore.recordings import figures
from agmcore.recordings.kurtosis_bias import kurtosis_bias
from tests.recordings.swarms import oscillators, record, trapped


@pytest.mark.parametrize(("n", "drag"), [(3, 0.01), (4, 0.1)])
def test_it_is_the_mean_kurtosis_of_gaussian_midges(n, drag):
    runs = list(oscillators(n, drag, duration=100, count=1500))
    true = np.mean([kurtosis(run.velocity.values, axis=(0, 2)) for run in runs])
    stated = np.mean([kurtosis_bias(run, "velocity") for run in runs[:50]])
    assert stated == pytest.approx(true, rel=0.15)


def test_undamped_oscillators_have_the_exact_bias():
    """Their energies are exponential, so that m4/m2² has the mean 3N/(N + 1)."""
    (run,) = oscillators(5, drag=1e-7, duration=2000, count=1)
    assert kurtosis_bias(run, "velocity") == pytest.approx(3 * 5 / 6 - 3, rel=0.02)


def test_missing_samples_and_broken_tracks_are_counted():
    run = trapped(frames=400, memory=0.8)
    half = run.where(run.time % 200 < 100).assign(track=run.time // 200 * 8 + run.individual)
    correlated = (1 + 0.8**2) / (1 - 0.8**2)  # Σρ² over all lags
    assert kurtosis_bias(half, "velocity") == pytest.approx(-6 * correlated / 1600, rel=0.15)


def test_it_is_undefined_for_one_track_and_without_motion():
    run = trapped()
    for poor in (run.isel(individual=[0]), run * 0, run * np.nan):
        assert np.isnan(kurtosis_bias(poor, "velocity"))


def test_the_report_states_it(project, agm, monkeypatch):
    monkeypatch.setattr(figures, "save", lambda *_: None)
    project.configure(recordings=[record("a.csv", frames=50, n=6), record("lone.csv", n=1)])
    agm("recordings")
    bias = pd.read_csv(project.results / "measured/recordings.csv").velocity_tails_bias[0]
    assert bias == pytest.approx(-6 / 300, rel=0.15)
    notes = (project.results / "measured/notes.txt").read_text()
    assert f"about {bias:.2g} for velocity" in notes
    assert notes.count("too low a kurtosis") == 1
