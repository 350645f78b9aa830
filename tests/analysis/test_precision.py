"""The verdict on steadiness, and the choice of replicates, on made-up numbers."""

import numpy as np
import pytest
from scipy import stats

from agmcore.analysis.precision import WATCHED, Moments, over_replicates, steadiness, watched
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
    """Statistics near 2, one of which is lower by the share `drift` in the early octave."""
    runs = {}
    for name in WATCHED:
        change = 2 * (drift * (name == drifting) + scatter * rng.normal(size=count))
        octaves = 2 - change[:, None] * [1, 0.5, 0]
        octaves = np.stack([octaves - 3] * 3, -1) if name.startswith("kurtosis") else octaves
        runs |= {name: octaves[:, -1], f"{name}_octaves": octaves}
    return runs


def verdict(runs, tolerance=0.05):
    return steadiness(*(Moments.of(part, 0) for part in watched(runs)), tolerance).item()


@pytest.mark.parametrize("name", WATCHED[:-1])
def test_each_watched_statistic_can_decide(name):
    rng = np.random.default_rng(0)
    found = [verdict(made_up(rng, 8, drift, 1e-3, name)) for drift in (0.04, -0.06, 0.05)]
    assert found == ["steady", "drifting", "undecided"]


@pytest.mark.parametrize(
    ("early", "late", "expected"),
    [
        (0.5, 0.54, "steady"),
        (0.5, 0.56, "drifting"),
        (0.003, 0.004, "steady"),
        (0.002, 0.004, "drifting"),  # far within the tolerance, and yet it has doubled
        (1e-15, 4e-15, "steady"),
    ],
)
def test_the_centres_share_must_neither_move_nor_multiply(early, late, expected):
    runs = made_up(np.random.default_rng(0), 8)
    share = np.tile([early, late, late], (8, 1))
    runs["centre_kinetic_energy_octaves"] = energy = 2 * share / (1 - share)
    assert verdict(runs | {"centre_kinetic_energy": energy[:, -1]}) == expected


def test_a_window_that_holds_the_transient_of_a_settled_swarm_is_not_steady():
    runs = made_up(np.random.default_rng(0), 8, 0, 1e-3)
    assert (verdict(runs), verdict(runs | {"K": 0.9 * runs["K"]})) == ("steady", "drifting")


def test_the_pooled_kurtosis_is_that_of_all_samples_with_the_jackknifes_error():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(12, 50, 3)) * rng.uniform(1, 2, (12, 1, 3))
    samples -= samples.mean(axis=1, keepdims=True)
    runs = {"kurtosis_velocity": stats.kurtosis(samples, 1), "m2_velocity": samples.var(1)}
    runs = {name: np.vstack([values, [np.nan] * 3]) for name, values in runs.items()}  # one failed
    whole = stats.kurtosis(samples.reshape(-1, 3))
    others = np.array([stats.kurtosis(np.delete(samples, k, 0).reshape(-1, 3)) for k in range(12)])
    for suffix, part in (("", lambda values: values), ("_axis_mean", lambda v: v.mean(axis=-1))):
        found = over_replicates(f"kurtosis_velocity_pooled{suffix}", runs, 0)
        np.testing.assert_allclose(found.mean, part(whole))
        np.testing.assert_allclose(found.error, 11**0.5 * part(others).std(axis=0))
        assert (found.count == 12).all()


def test_no_significant_drift_is_not_steadiness():
    rng = np.random.default_rng(0)
    found = [verdict(made_up(rng, 8, 0, 0.5)) for _ in range(100)]
    assert "steady" not in found and found.count("undecided") > 75  # Five 5% tests may each err.
    assert verdict(made_up(rng, 1)) == "undecided"


def test_the_interval_is_students():
    runs = made_up(np.random.default_rng(0), 5, 0.1, 0.01)
    change = (2 - runs["K_octaves"][:, 0]) / 2
    low, high = stats.ttest_1samp(change, 0).confidence_interval()
    found = [verdict(runs, t) for t in (0.999 * low, 1.001 * low, 0.999 * high, 1.001 * high)]
    assert found == ["drifting", "undecided", "undecided", "steady"]


def course_of(runs, **until):
    config = validate_config({"simulation": {"t_end": 1000}, "until": until})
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
    assert np.mean(held) > 0.92 and np.mean(counts) < 2.2 * needed + 24


def test_the_interval_of_a_skewed_kurtosis_holds_the_truth_where_the_pilot_suffices():
    """This gamma distribution has a skewness of 2, as the kurtosis nearly has at N = 3."""
    rng, held = np.random.default_rng(0), []
    for _ in range(2000):
        values = rng.gamma(1, size=(1000, 1))
        count = course_of(
            {"kurtosis_velocity": values}, error={"kurtosis_velocity": 0.3}
        ).replicates
        held.append(stats.ttest_1samp(values[:count, 0], 1).pvalue > 0.05)
    assert np.mean(held) > 0.92


def test_a_target_is_not_met_with_fewer_values_than_the_pilot():
    K = np.where(np.arange(1000) % 4, np.nan, np.random.default_rng(0).normal(5, 0.01, 1000))
    short = course_of({"K": K}, error={"K": 1}, max_replicates=8)
    assert not short.precise and short.limits == ("few_values",)
    course = course_of({"K": K}, error={"K": 1})
    assert course.precise and course.replicates >= 32
    runs = {"kurtosis_velocity": np.ones((20, 3))}
    assert not course_of(runs, error={"kurtosis_velocity": 1}, max_replicates=20).precise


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


def test_a_pilot_that_meets_its_target_by_chance_is_not_believed():
    """The target needs 8 of these skewed values, so that many pilots meet it with a low mean."""
    config = validate_config({"until": {"steady": False, "error": {"K": 8**-0.5}}})
    held = []
    for values in np.random.default_rng(0).exponential(size=(600, 1000)):
        count = follow(config, lambda _, count, values=values: {"K": values[:count]}).replicates
        if count <= 24:
            held.append(stats.ttest_1samp(values[:count], 1).pvalue > 0.05)
        assert count > 8
    assert len(held) > 300 and np.mean(held) > 0.85
