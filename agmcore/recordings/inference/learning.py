"""Learning from a table of simulations what the statistics say about parameters and models.

Whatever is calibrated is calibrated on predictions for simulations that their fit had not seen. One
simulation in six takes no part at all, and tests the result.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.covariance import LedoitWolf
from sklearn.feature_selection import VarianceThreshold
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.model_selection import KFold
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, RobustScaler, StandardScaler
from threadpoolctl import threadpool_limits

from agmcore.arrays import Array
from agmcore.config.inference import MOST_THREADS
from agmcore.recordings.inference.priors import CAMERA
from agmcore.recordings.inference.statistics import OF_THE_CAMERA
from agmcore.recordings.inference.table import Simulations

TESTED_ONE_IN, MOST_TESTED, FOLDS = 6, 2000, 8
LANDMARKS, FEW_LANDMARKS = 350, 150  # The few serve for the camera's flaws and for the models.
SURE = 1e-9  # No probability comes nearer to 0 or 1.
FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 100, 400  # Between these, they are a third of the simulations.
EXTREME = 0.004  # the share of a model's own simulations whose estimate counts as beyond each end
NEGLIGIBLE = 0.05  # a deviation of a statistic, in units of its spread over the whole prior
# The inverse square of a kernel's width, in units of the inputs' spread
GAMMA, GAMMA_OF_PARAMETERS = 2.4, 0.5
# Terms that are so much larger make the classifier's penalty 36 times weaker. scikit-learn's own
# option for that has another name from version 1.10 on.
STRETCH = 6
LINEAR_WEIGHT = 0.015  # of the statistics themselves, beside the smooth functions of them
RELEVANCE_POWER = 0.7  # A statistic's weight is this power of the estimate's slope along it.
ERROR_FLOOR = 0.2  # of the median error, which keeps the logarithm of a tiny one finite
SPREAD_WEIGHT = 0.3  # of the spread beside the centre, in the search for like simulations
PENALTIES = np.geomspace(1e-5, 10, 5)


def _is_tested(count: int) -> Array:
    rows = np.arange(count)
    return (rows % TESTED_ONE_IN == 0) & (rows < TESTED_ONE_IN * MOST_TESTED)


def _soft(values: Array) -> Array:
    return 2 * np.arcsinh(values / 2)


def _scaler() -> Any:
    """It drops constants, and tames outliers without hiding them."""
    steps = (
        VarianceThreshold(),
        RobustScaler(),
        FunctionTransformer(_soft, feature_names_out="one-to-one"),
        StandardScaler(),
    )
    return make_pipeline(*steps).set_output(transform="default")


class Basis:
    """The inputs themselves and smooth functions of them, in which each has a weight.

    The functions are Nyström's features of Matérn's kernel of order 3/2. Its long tails leave
    less bias near the corners of the prior than a Gaussian's.
    """

    def __init__(
        self, inputs: Array, landmarks: int, weights: Array | float = 1.0, gamma: float = GAMMA
    ) -> None:
        self._weights = weights * np.sqrt(gamma / max((inputs * weights).var(axis=0).sum(), 1e-300))
        self._landmarks = inputs[: min(landmarks, len(inputs) // 2)] * self._weights
        among = self._kernel(inputs[: len(self._landmarks)]) + 1e-8 * np.eye(len(self._landmarks))
        self._whitening = np.linalg.inv(np.linalg.cholesky(among, upper=True))

    def _kernel(self, inputs: Array) -> Array:
        distance = euclidean_distances(inputs * self._weights, self._landmarks)
        return np.asarray((1 + distance) * np.exp(-distance))

    def __call__(self, inputs: Array) -> Array:
        return np.hstack([self._kernel(inputs) @ self._whitening, LINEAR_WEIGHT * inputs])

    def slopes(self, inputs: Array, coefficients: Array) -> Array:
        """The gradient of a sum of the terms with these coefficients, as (case, input)."""
        smooth, linear = np.split(coefficients, [len(self._landmarks)])
        weighted = inputs * self._weights
        pulls = np.exp(-euclidean_distances(weighted, self._landmarks)) * (self._whitening @ smooth)
        towards = pulls @ self._landmarks - pulls.sum(axis=1, keepdims=True) * weighted
        return np.asarray(towards * self._weights + LINEAR_WEIGHT * linear)


def _ridge(terms: Array, target: Array, weight: Array | None = None) -> tuple[RidgeCV, Array]:
    """The fit to all rows, and for each row the prediction of the fit to all others."""
    ridge = RidgeCV(PENALTIES, scoring="neg_mean_squared_error", store_cv_results=True)
    ridge.fit(terms, target, weight)
    return ridge, ridge.cv_results_[..., abs(PENALTIES - ridge.alpha_).argmin()]


class Errors:
    """How estimates erred where the truth was known. The likest of those give a posterior.

    An estimate is a centre and a spread, which is the logarithm of that centre's typical error.
    """

    def __init__(self, centres: Array, spreads: Array, truth: Array) -> None:
        self._errors, self._ends = (truth - centres) / np.exp(spreads), (truth.min(), truth.max())
        self.usual = np.quantile(centres, [EXTREME, 1 - EXTREME])
        # Near an end of the prior the errors are lopsided.
        self._scale = np.array([1, SPREAD_WEIGHT]) / np.std([centres, spreads], axis=1).clip(1e-300)
        neighbours = np.clip(len(truth) // 3, FEWEST_NEIGHBOURS, MOST_NEIGHBOURS)
        self._like = NearestNeighbors(n_neighbors=min(neighbours, len(truth)))
        self._like.fit(np.column_stack([centres, spreads]) * self._scale)

    def draws(self, centre: Array, spread: Array, rows: Array | None = None) -> Array:
        """As (case, draw), with the errors of these simulations or else of the likest."""
        centre = centre.clip(*self.usual)  # Further out, all draws would be cut off at one value.
        if rows is None:
            place = np.column_stack([centre, spread]) * self._scale
            rows = self._like.kneighbors(place, return_distance=False)
        draws = centre[:, None] + np.exp(spread)[:, None] * self._errors[rows]
        return np.asarray(draws.clip(*self._ends))


class ParameterPosterior:
    """The posterior of one parameter: a centre, a spread, and the errors of like simulations."""

    def __init__(self, inputs: Array, general: Basis, prior: Array, landmarks: int) -> None:
        self.prior, self._general, weight = prior, general, None
        of_spread = general(inputs)
        self._linear = RidgeCV((1, 10, 100, 1000)).fit(inputs, prior)
        self._linear_usual = np.quantile(self._linear.predict(inputs), [EXTREME, 1 - EXTREME])
        relevance = abs(self._linear.coef_)
        # The second round gives little weight to the simulations and statistics that say little.
        for _ in range(2):
            self._basis = Basis(inputs, landmarks, relevance**RELEVANCE_POWER, GAMMA_OF_PARAMETERS)
            self._centre, centres = _ridge(self._basis(inputs), prior, weight)
            error = abs(prior - centres)
            self._spread, spread = _ridge(of_spread, np.log(error + ERROR_FLOOR * np.median(error)))
            self._limits = spread.min(), spread.max()
            weight = np.exp(-2 * spread) / np.exp(-2 * spread).mean()
            slopes = self._basis.slopes(inputs, self._centre.coef_)
            relevance = np.sqrt(np.average(slopes**2, axis=0, weights=weight))
        self._errors = Errors(centres, spread, prior)

    def beyond(self, inputs: Array) -> Array:
        """−1 or 1 where an estimate is further out than those of the simulations, and else 0."""
        # The centre levels off outside the prior, and a straight line does not.
        near = np.searchsorted(self._errors.usual, self.centre(inputs))
        return np.sign(near + np.searchsorted(self._linear_usual, self._linear.predict(inputs)) - 2)

    def centre(self, inputs: Array) -> Array:
        return np.asarray(self._centre.predict(self._basis(inputs)))

    def spread(self, inputs: Array) -> Array:
        return np.asarray(self._spread.predict(self._general(inputs)).clip(*self._limits))

    def draws(self, inputs: Array, rows: Array | None = None) -> Array:
        return self._errors.draws(self.centre(inputs), self.spread(inputs), rows)


def quantiles(draws: Array, levels: Any) -> Array:
    """By the method under which a further draw falls below each as often as its level says."""
    return np.asarray(np.quantile(draws, levels, axis=-1, method="weibull"))


class Posterior:
    """What one model's table teaches. Parameters are on their own scale, linear or logarithmic."""

    def __init__(
        self, table: Simulations, statistics: Sequence[str], pool: ThreadPoolExecutor
    ) -> None:
        self.table, is_tested = table, _is_tested(len(table.statistics))
        self._scaler = _scaler().fit(table.statistics[~is_tested])
        inputs = self._scaler.transform(table.statistics[~is_tested])
        targets = {name: table.on_scale(name) for name in table.values}
        general = Basis(inputs, FEW_LANDMARKS, gamma=GAMMA_OF_PARAMETERS)

        def fitted(name: str) -> ParameterPosterior:
            landmarks = FEW_LANDMARKS if name.startswith(CAMERA) else LANDMARKS
            return ParameterPosterior(inputs, general, targets[name][~is_tested], landmarks)

        self.estimators = dict(zip(targets, pool.map(fitted, targets), strict=True))

        tests = self.inputs(table.statistics[is_tested])
        self.tests = len(tests)
        self.test_truth = {name: values[is_tested] for name, values in targets.items()}
        self.test_draws = {name: one.draws(tests) for name, one in self.estimators.items()}

        names = np.array(statistics)[self._scaler[0].get_support()]
        self._is_checked = np.array([not name.startswith(OF_THE_CAMERA) for name in names])
        self.checked = names[self._is_checked].tolist()
        causes, effects = self._causes_and_effects(inputs)
        self._estimates = causes[:, : len(self.estimators)]
        self._check = ModelCheck(causes, effects)

    def inputs(self, statistics: Array) -> Array:
        """The statistics of one recording or of many, as the `estimators` take them."""
        return np.asarray(self._scaler.transform(np.atleast_2d(statistics)))

    def _estimates_for(self, inputs: Array) -> Array:
        """As (case, parameter), in units of each prior's spread and held within that prior."""
        columns = []
        for one in self.estimators.values():
            within = one.centre(inputs).clip(one.prior.min(), one.prior.max())
            columns.append((within - one.prior.mean()) / one.prior.std())
        return np.column_stack(columns)

    def _causes_and_effects(self, inputs: Array) -> tuple[Array, Array]:
        of_camera = inputs[:, ~self._is_checked].clip(-4, 4)
        return np.hstack([self._estimates_for(inputs), of_camera]), inputs[:, self._is_checked]

    def draws(self, statistics: Array) -> dict[str, Array]:
        """Draws from each parameter's own posterior, given one recording's statistics."""
        inputs = self.inputs(statistics)
        return {name: one.draws(inputs)[0] for name, one in self.estimators.items()}

    def coverage(self, name: str, levels: Any) -> float:
        """How often the interval between two levels held the truth of a test simulation."""
        low, high = quantiles(self.test_draws[name], levels)
        return float(np.mean((low <= self.test_truth[name]) & (self.test_truth[name] <= high)))

    def joint_draws(self, statistics: Array, count: int) -> dict[str, Array]:
        """Whole sets of parameters, which err together as the likest simulations did."""
        inputs = self.inputs(statistics)
        distances = np.square(self._estimates - self._estimates_for(inputs)).sum(axis=1)
        rows = distances.argsort()[None, :count]
        return {name: one.draws(inputs, rows)[0] for name, one in self.estimators.items()}

    def check(self, statistics: Array) -> tuple[float, Array]:
        """The p-value, and by how many standard deviations each `checked` statistic is off."""
        return self._check(*self._causes_and_effects(self.inputs(statistics)))


class ModelCheck:
    """Are the statistics as a model's simulations have them, at like parameters and camera?"""

    def __init__(self, causes: Array, effects: Array) -> None:
        self._basis = Basis(causes, LANDMARKS)
        terms = self._basis(causes)
        self._expected, unseen = _ridge(terms, effects)
        self._usual = np.hypot((effects - unseen).std(axis=0), NEGLIGIBLE)
        deviations = (effects - unseen) / self._usual
        self._covariance = LedoitWolf().fit(deviations)
        distance = np.empty(len(deviations))
        for training, held_out in KFold(FOLDS).split(deviations):
            covariance = LedoitWolf().fit(deviations[training])
            distance[held_out] = np.log(covariance.mahalanobis(deviations[held_out]))
        # Some kinds of swarm are erratic. They must not excuse a misfit among the others.
        self._excused, excused = _ridge(terms, distance)
        self._misfit = distance - excused

    def __call__(self, causes: Array, effects: Array) -> tuple[float, Array]:
        terms = self._basis(causes)
        deviations = (effects - self._expected.predict(terms)) / self._usual
        misfit = np.log(self._covariance.mahalanobis(deviations)) - self._excused.predict(terms)
        as_bad = np.count_nonzero(self._misfit >= misfit)
        return (as_bad + 1) / (len(self._misfit) + 1), deviations[0]


class PairClassifier:
    """The probability of the first of two models, if it is one of them."""

    def __init__(self, first: Array, second: Array) -> None:
        """Both hold statistics, and as many of each make the priors equal."""
        training = np.stack([second, first], axis=1).reshape(-1, first.shape[-1])
        is_first = np.arange(len(training)) % 2
        self._scaler = _scaler().fit(training)
        inputs = self._scaler.transform(training)
        linear = LogisticRegression(max_iter=1000).fit(inputs, is_first)
        self._basis = Basis(inputs, FEW_LANDMARKS, abs(linear.coef_[0]))
        logistic = LogisticRegression(solver="newton-cholesky")
        self._classifier = CalibratedClassifierCV(logistic, method="temperature", ensemble=False)
        self._classifier.fit(STRETCH * self._basis(inputs), is_first)

    def __call__(self, statistics: Array) -> Array:
        terms = STRETCH * self._basis(self._scaler.transform(statistics))
        return np.asarray(self._classifier.predict_proba(terms)[:, 1].clip(SURE, 1 - SURE))


class ModelClassifier:
    """The probabilities of the models. `confusion` is (true model, chosen model).

    Each pair of models differs in other statistics, and so has a classifier of its own.
    """

    def __init__(self, tables: Sequence[Simulations]) -> None:
        count = min(len(table.statistics) for table in tables)
        statistics = np.array([table.statistics[:count] for table in tables])
        is_tested, self._models = _is_tested(count), len(tables)
        self._pairs = {
            pair: PairClassifier(*statistics[[*pair]][:, ~is_tested])
            for pair in combinations(range(len(tables)), 2)
        }
        chosen = [self.probabilities(one).argmax(axis=1) for one in statistics[:, is_tested]]
        self.confusion = np.eye(len(tables))[chosen].mean(axis=1)

    def probabilities(self, statistics: Array) -> Array:
        """As (case, model). The odds against a model are the sum of those for each other one."""
        odds = np.zeros((len(statistics), self._models))
        for (first, second), classifier in self._pairs.items():
            probability = classifier(statistics)
            odds[:, first] += (1 - probability) / probability
            odds[:, second] += probability / (1 - probability)
        return np.asarray(1 / (1 + odds) / (1 / (1 + odds)).sum(axis=1, keepdims=True))


class TrainedModels:
    """All that is learned from the tables of one design."""

    def __init__(
        self, tables: Mapping[str, Simulations], statistics: Sequence[str], cores: int
    ) -> None:
        # The fits are small, and one thread for each makes them independent of the cores.
        with threadpool_limits(1), ThreadPoolExecutor(min(cores, MOST_THREADS)) as pool:
            classifier = pool.submit(ModelClassifier, [*tables.values()])
            self.posteriors = {k: Posterior(table, statistics, pool) for k, table in tables.items()}
            self.classifier = classifier.result()
