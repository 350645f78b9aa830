"""Pooling, where a camera shifts all its recordings alike and the posterior has a closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from agmcore.config.sample import Range
from agmcore.recordings.inference.design import Model
from agmcore.recordings.inference.learning import TrainedModels
from agmcore.recordings.inference.pooling import SHARES, Pooling, p_same
from agmcore.recordings.inference.table import Simulations

pytestmark = pytest.mark.xdist_group("pooling")
MODEL = Model("", {"a": Range(start=0, stop=1)}, (1, 1), 1, 1, 0, "")
SHARED, OWN, TAKES = 0.02, 0.04, 12


def seen(a, rng, takes):
    """The statistics of so many takes of each swarm, as (swarm, take, statistic)."""
    shown = a[:, None] + rng.normal(0, SHARED, (len(a), 1)) + rng.normal(0, OWN, (len(a), takes))
    return np.stack([shown, rng.normal(size=shown.shape)], axis=-1)


def table(count, takes, seed):
    a = (rng := np.random.default_rng(seed)).random(count)
    return Simulations(MODEL, {"a": a.repeat(takes)}, seen(a, rng, takes).reshape(-1, 2))


@pytest.fixture(scope="module")
def interval():
    single = TrainedModels({"only": table(1200, 1, 0)}, ["of a", "chance"], 1).posteriors["only"]
    pooling = Pooling(single, table(1200, TAKES, 1), TAKES)

    def of(statistics, sizes=None):
        answers = [
            SimpleNamespace(statistics=one, design=SimpleNamespace(stretch=lambda _, k=size: k))
            for one, size in zip(statistics, sizes or [1.0] * len(statistics), strict=True)
        ]
        return np.quantile(pooling(answers, "a").values, [0.05, 0.95])

    return of


@pytest.mark.parametrize("count", [1, 3, 12])
def test_only_the_recordings_own_errors_average_out(interval, count):
    exact = stats.norm(0.5, np.hypot(SHARED, OWN / count**0.5)).interval(0.9)
    assert interval(np.tile([0.5, 0], (count, 1))) == pytest.approx(exact, abs=0.01)


def test_intervals_keep_their_level_on_new_studies(interval):
    a = (rng := np.random.default_rng(2)).random(300)
    low, high = np.transpose([interval(study) for study in seen(a, rng, TAKES)])
    assert np.mean((low <= a) & (a <= high)) == pytest.approx(0.9, abs=0.05)


def test_swarms_that_truly_differ_widen_the_interval(interval):
    shown = stats.norm(0.5, 0.15).ppf((np.arange(TAKES) + 0.5) / TAKES)
    half = np.hypot(stats.t.ppf(0.95, TAKES - 1) * stats.sem(shown), 1.645 * SHARED)
    found = interval(np.column_stack([shown, 0 * shown]))
    assert np.ptp(found) / 2 == pytest.approx(half, rel=0.15)


def test_one_length_is_found_in_swarms_of_two_sizes(interval):
    found = interval(np.array([[0.6, 0], [0.3, 0]] * 3), [50.0, 100.0] * 3)
    assert found.mean() == pytest.approx(30, abs=1)


@pytest.mark.parametrize("apart", [0, 1.5, 3.5])
def test_p_same_is_that_of_the_difference_of_two_normals(apart):
    one = stats.norm.ppf(SHARES)
    exact = 2 * stats.norm.sf(apart / 2**0.5)
    assert p_same([one, one + apart]) == pytest.approx(exact, rel=0.05)
    assert p_same([one, one + apart, one]) == pytest.approx(min(1, 3 * exact), rel=0.05)
