"""A run's statistics are the same to the last bit, however its frames are handed over."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from agmcore import summarize
from agmcore.analysis import sums
from agmcore.analysis.estimators import EXTRAS
from agmcore.analysis.summary import bootstrap, built_in_statistics
from agmcore.analysis.sums import Runs, in_equal_stretches
from agmcore.trajectory import QUANTITIES
from tests.analysis.tracks import ragged

pytestmark = pytest.mark.parametrize("centre", ["frame", "mean"])

TIME = ragged(frames=121).time.values
ATTRS = [{"minority": 2 + k, "v_max": 9.0 + k, "R_marker": 85.0} for k in range(3)]


def history(*seeds):
    runs = (ragged(len(TIME), n=11, seed=seed) for seed in seeds)
    return np.float32([np.stack([run[name] for name in QUANTITIES], axis=1) for run in runs])


def statistics(runs, centre, windows=(5,), extra=EXTRAS):
    series = [in_equal_stretches(runs, slice(None), count) for count in windows]
    values, *of_series = built_in_statistics(runs, slice(17, 110), centre, list(extra), series)
    return values | (of_series[0] if series else {})


def assert_same_bits(found, expected):
    for name, values in expected.items():
        assert found[name].tobytes() == values.tobytes(), name


def test_alone_and_in_a_batch(centre):
    batch = statistics(Runs.simulated(history(0, 1, 2), TIME, ATTRS), centre)
    for k, attrs in enumerate(ATTRS):
        alone = statistics(Runs.simulated(history(k), TIME, [attrs]), centre)
        assert_same_bits({name: values[k] for name, values in batch.items()}, alone)


@pytest.mark.parametrize("frames", [1, 7, 50])
def test_wherever_the_blocks_are_cut(centre, frames, monkeypatch):
    runs = Runs.simulated(history(0, 1, 2), TIME, ATTRS)
    expected = statistics(runs, centre)
    monkeypatch.setattr(sums, "MAX_FRAMES_PER_BLOCK", frames)
    assert_same_bits(statistics(runs, centre), expected)


def test_a_bootstrap_wherever_the_blocks_are_cut(centre, monkeypatch):
    expected = bootstrap(ragged(), centre=centre, resamples=5)
    monkeypatch.setattr(sums, "MAX_FRAMES_PER_BLOCK", 7)
    xr.testing.assert_identical(bootstrap(ragged(), centre=centre, resamples=5), expected)


def test_whatever_else_is_wanted(centre):
    runs = Runs.simulated(history(0), TIME, ATTRS[:1])
    assert_same_bits(statistics(runs, centre, (5, 8)), statistics(runs, centre, (), ()))


def test_in_single_precision_and_in_its_double(centre):
    single = ragged().astype(np.float32)
    double = summarize(single.astype(float), centre=centre)
    xr.testing.assert_identical(summarize(single, centre=centre), double)


@pytest.mark.parametrize("first", [1, 10, 23])
def test_an_octave_without_the_frames_before_it(centre, first):
    whole = Runs.simulated(history(0), TIME, [{}])
    rest = replace(Runs.simulated(history(0)[:, first:], TIME[first:], [{}]), origin=TIME[0])
    (expected,), (found,) = (built_in_statistics(one, slice(0, 1), centre) for one in (whole, rest))
    for name in (name for name in expected if name.endswith("_octaves")):
        assert np.isfinite(expected[name][:, -2:]).all()
        assert found[name][:, -2:].tobytes() == expected[name][:, -2:].tobytes(), name
