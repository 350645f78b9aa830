"""The verdict on steadiness, and the choice of replicates, on made-up numbers."""

import numpy as np
import pytest
from scipy import stats

from agmcore.analysis.precision import WATCHED, Moments, steadiness, watched
from agmcore.config.sweep import validate_config
from agmcore.sweep.until import follow


@pytest.mark.parametrize("seed", range(5))
def test_moments_of_parts_add_up_to_those_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, 40)) < 0.8, np.nan, rng.normal(1e6, 1, (30, 40)))
    values[:3] = rng.normal(1e6, 1, (3, 40))
    first, *others = (Moments.of(part, 0) for part in np.array_split(rng.permutation(values), 9))
    whole = sum(others, start=first)
    np.testing.assert_allclose(whole.mean, np.nanmean(values, axis=0), 1e-14)
    np.testing.assert_allclose(whole.error, stats.sem(values, nan_policy="omit"), 1e-8)


def made_up(rng, count, drift=0.0, scatter=0.0, drifting="K"):
    """Statistics near 2, one of which changes by the share `drift` between the halves."""
    runs = {}
    for name in WATCHED:
        change = 2 * (drift * (name == drifting) + scatter * rng.normal(size=count))
        halves = 2 + change[:, None] * [-0.5, 0.5]
        halves = np.stack([halves - 3] * 3, -1) if name.startswith("kurtosis") else halves
        runs |= {name: halves.mean(axis=1), f"{name}_halves": halves}
    return runs


def verdict(runs, tolerance=0.05):
    return steadiness(*(Moments.of(part, 0) for part in watched(runs)), tolerance).item()


@pytest.mark.parametrize("name", WATCHED)
def test_each_watched_statistic_can_decide(name):
    rng = np.random.default_rng(0)
    found = [verdict(made_up(rng, 8, drift, 1e-3, name)) for drift in (0.04, -0.06, 0.05)]
    assert found == ["steady", "drifting", "undecided"]


def test_no_significant_drift_is_not_steadiness():
    rng = np.random.default_rng(0)
    found = [verdict(made_up(rng, 8, 0, 0.5)) for _ in range(100)]
    assert "steady" not in found and found.count("undecided") > 75  # Four 5% tests may each err.
    assert verdict(made_up(rng, 1)) == "undecided"


def test_the_interval_is_students():
    runs = made_up(np.random.default_rng(0), 5, 0.1, 0.01)
    change = np.diff(runs["K_halves"]).ravel() / 2
    low, high = stats.ttest_1samp(change, 0).confidence_interval()
    found = [verdict(runs, t) for t in (0.999 * low, 1.001 * low, 0.999 * high, 1.001 * high)]
    assert found == ["drifting", "undecided", "undecided", "steady"]


def course_of(runs, **until):
    config = validate_config({"until": until})
    return follow(config, lambda t_end, count: {k: v[:count] for k, v in runs.items()})


@pytest.mark.parametrize("needed", [4, 10, 30, 200])
def test_the_final_interval_holds_the_truth(needed):
    """Also where the pilot is nearly enough, which is where stopping early does most harm."""
    rng, held, counts = np.random.default_rng(needed), [], []
    for _ in range(400):
        K = rng.normal(5, 1, 1000)
        course = course_of({"K": K}, error={"K": needed**-0.5})
        low, high = stats.ttest_1samp(K[: course.replicates], 5).confidence_interval()
        assert course.precise and stats.sem(K[: course.replicates]) <= needed**-0.5
        held, counts = [*held, low < 5 < high], [*counts, course.replicates]
    assert np.mean(held) > 0.92 and np.mean(counts) < 2.2 * needed + 8


def test_a_target_is_for_every_axis_or_for_their_mean():
    runs = {"K_axis": np.random.default_rng(0).normal(0, [1, 1, 3], (1000, 3))}
    each, mean = (
        course_of(runs, error={k: 0.15}).replicates for k in ("K_axis", "K_axis_axis_mean")
    )
    assert stats.sem(runs["K_axis"][:each]).max() < 0.15 < stats.sem(runs["K_axis"][:mean]).max()
    assert stats.sem(runs["K_axis"][:mean].mean(axis=1)) < 0.15


def test_a_known_drift_runs_to_the_limit():
    runs = made_up(np.random.default_rng(0), 8, 0.1, 0.01)
    course = course_of(runs, steady="5%", max_t_end=5000)
    assert (course.t_end, course.steadiness, course.limits) == (5000, "drifting", ("max_t_end",))


@pytest.mark.parametrize(
    ("mean", "scatter", "limit", "most"),
    [
        (0, 0, "zero_mean", 8),
        (0, 1, "zero_mean", 32),
        (np.nan, 1, "undefined", 8),
        (1, 1, "max_replicates", 1000),
    ],
)
def test_a_relative_error_that_cannot_be_met(mean, scatter, limit, most):
    course = course_of(
        {"K": np.random.default_rng(0).normal(mean, scatter, 1000)}, error={"K": "1%"}
    )
    assert not course.precise and course.limits == (limit,) and course.replicates <= most
