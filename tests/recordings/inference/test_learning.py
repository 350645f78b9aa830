"""The learners, on tables whose posterior has a closed form."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

from agmcore.config.sample import Range
from agmcore.recordings.inference.answer import LEAST_P_VALUE
from agmcore.recordings.inference.design import Model
from agmcore.recordings.inference.learning import (
    Basis,
    ModelClassifier,
    TrainedModels,
    _ridge,
    quantiles,
)
from agmcore.recordings.inference.table import Simulations

pytestmark = pytest.mark.xdist_group("learning")
NAMES = ["of a", "of b", "sharpness of b", "twin of a", "chance"]
MODEL = Model("", dict.fromkeys("abc", Range(start=0, stop=1)), (1, 1), 1, 1, 0, "")


def table(count, seed, shift=0):
    """a shows with the error 0.05, b with one that a statistic reveals, and c not at all."""
    rng = np.random.default_rng(seed)
    a, b, c, sharpness = rng.random((4, count))
    error = rng.normal(size=(4, count))
    of_a = a + 0.05 * error[0]
    of_b = b + 0.01 * 8**sharpness * error[1]
    statistics = [of_a, of_b, sharpness, of_a + 0.05 * error[2], error[3] + shift]
    return Simulations(MODEL, {"a": a, "b": b, "c": c}, np.transpose(statistics))


@pytest.fixture(scope="module")
def learned():
    return TrainedModels({"only": table(2400, 0)}, NAMES, 1).posteriors["only"]


def test_each_calibrating_prediction_is_of_a_fit_without_its_row():
    rng = np.random.default_rng(0)
    terms, weight = rng.normal(size=(30, 10)), rng.uniform(0.2, 2, 30)
    target = 5 + 3 * terms[:, 0] + rng.normal(size=30)
    ridge, unseen = _ridge(terms, target, weight)
    for row, others in enumerate(~np.eye(30, dtype=bool)):
        plain = Ridge(ridge.alpha_).fit(terms[others], target[others], weight[others])
        assert unseen[row] == pytest.approx(plain.predict(terms[[row]])[0])


def test_the_slopes_are_the_finite_differences():
    inputs, step = np.random.default_rng(0).normal(size=(40, 3)), 1e-4 * np.eye(3)
    basis = Basis(inputs, 10, np.array([1, 2, 0.5]))
    coefficients = np.random.default_rng(1).normal(size=13)
    differences = [(basis(inputs + k) - basis(inputs - k)) @ coefficients / 2e-4 for k in step]
    assert basis.slopes(inputs, coefficients) == pytest.approx(np.transpose(differences), abs=1e-3)


def interval(learned, name, statistics):
    return quantiles(learned.draws(np.array(statistics))[name], [0.05, 0.95])


@pytest.mark.parametrize("seen", [0.5, 0.0])
def test_the_posterior_is_the_truncated_normal(learned, seen):
    exact = stats.truncnorm(-seen / 0.05, (1 - seen) / 0.05, seen, 0.05).ppf([0.05, 0.95])
    assert interval(learned, "a", [seen, 0.5, 0.5, seen, 0]) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("sharpness", [0.15, 0.85])
def test_the_width_follows_the_information(learned, sharpness):
    width = np.ptp(interval(learned, "b", [0.5, 0.5, sharpness, 0.5, 0]))
    assert width == pytest.approx(3.29 * 0.01 * 8**sharpness, rel=0.25)


def test_without_information_the_posterior_is_the_prior(learned):
    assert interval(learned, "c", [0.3, 0.6, 0.5, 0.3, 0]) == pytest.approx([0.05, 0.95], abs=0.05)


def test_intervals_and_p_values_keep_their_levels_on_new_cases(learned):
    new = table(300, 1)
    for name, truth in learned.test_truth.items():
        low, high = quantiles(learned.test_draws[name], [0.05, 0.95])
        assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(0.9, abs=0.05)
    p_values = [learned.check(statistics)[0] for statistics in new.statistics]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_small_table_of_many_statistics_rejects_no_more_than_it_should():
    statistics = np.random.default_rng(7).normal(size=(500, 50))
    a = stats.norm.cdf(statistics[:100, :5].sum(axis=1) / 5**0.5)
    names = [f"statistic {k}" for k in range(50)]
    small = TrainedModels(
        {"only": Simulations(MODEL, {"a": a}, statistics[:100])}, names, 1
    ).posteriors["only"]
    assert np.mean([small.check(one)[0] < 0.1 for one in statistics[100:]]) < 0.2


def test_a_broken_relation_is_found_and_named_though_each_statistic_is_usual(learned):
    p_value, deviations = learned.check(np.array([0.3, 0.5, 0.5, 0.7, 0]))
    assert p_value < LEAST_P_VALUE
    assert learned.checked[abs(deviations).argmax()] == "twin of a"


def test_probabilities_of_models_are_those_of_bayes():
    classifier = ModelClassifier([table(2400, 2), table(2400, 3, shift=2)])
    chance = np.array([0, 1, 1.5, 2])
    cases = np.column_stack([np.full((4, 4), 0.5), chance])
    exact = 1 / (1 + np.exp(2 - 2 * chance))
    assert classifier.probabilities(cases)[:, 1] == pytest.approx(exact, abs=0.1)
    assert np.diag(classifier.confusion) == pytest.approx(stats.norm.cdf(1), abs=0.06)


def test_a_third_model_leaves_the_odds_of_two_as_bayes_has_them():
    classifier = ModelClassifier([table(1200, 2 + k, shift) for k, shift in enumerate((0, 2, 4))])
    chance = np.array([0, 1, 2, 3])
    exact = stats.norm.pdf(chance[:, None], [0, 2, 4])
    found = classifier.probabilities(np.column_stack([np.full((4, 4), 0.5), chance]))
    assert found == pytest.approx(exact / exact.sum(axis=1, keepdims=True), abs=0.1)


def test_only_an_estimate_from_outside_the_prior_is_beyond_it(learned):
    one = learned.estimators["a"]
    cases = [[seen, 0.5, 0.5, seen, 0] for seen in (-0.2, 0.05, 0.95, 1.2)]
    assert one.beyond(learned.inputs(cases)).tolist() == [-1, 0, 0, 1]


def test_models_that_are_alike_are_not_told_apart():
    classifier = ModelClassifier([table(1200, 4), table(1200, 5)])
    assert classifier.probabilities(table(100, 6).statistics) == pytest.approx(0.5, abs=0.12)
