"""The answer for a study, as numbers. A study is recordings that belong to conditions."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np
import xarray as xr

from agmcore.errors import InputError
from agmcore.recordings.force_curves.flight import Flight
from agmcore.recordings.force_curves.study import DIFFERENT, pooled_curves
from agmcore.recordings.inference.answer import LEVELS, UNCONSTRAINED, Answer
from agmcore.recordings.inference.design import GAIN
from agmcore.recordings.inference.pooling import Pooled, Pooling, p_same
from agmcore.recordings.inference.priors import CAMERA

WORTH_POOLING = 0.1  # a model's probability in some condition
OF_THE_SWARM = ("N", GAIN, "interaction_share")  # They differ between swarms that obey one law.

MEANINGS = {
    "probability": "mean over the recordings of the model's probability",
    "best_model": "model that most of the recordings recommend, if any",
    "pooled": "number of recordings that were pooled",
    "posterior": "quantiles of the posterior of the mean over the condition",
    "contraction": "width of its 90% interval over that of the prior",
    "at_edge": "−1 or 1 if it piles up at the lower or the upper end of the prior",
    "p_same": "chance of as large a difference between conditions that are alike",
    "differs": "whether they differ in a model that they share, allowing for the many parameters",
    "recording_posterior": "quantiles of the posterior of one recording",
    "recording_probability": "probability of the model for one recording",
    "recording_best_model": "model that is recommended for one recording, if any",
}


class Study:
    """`pooling_for` gives the pooling of a model for so many recordings like that of an answer."""

    def __init__(
        self, answers: Sequence[Answer], pooling_for: Callable[[Answer, str, int], Pooling]
    ) -> None:
        self.answers, self.models, self._pooling_for = answers, answers[0].models, pooling_for
        self.conditions: dict[str, list[Answer]] = {}
        for answer in answers:
            if answer.recorded.condition:
                self.conditions.setdefault(answer.recorded.condition, []).append(answer)
        self.recordings = [answer for some in self.conditions.values() for answer in some]
        self.first = self.recordings[0]  # The others have its units.
        self.probability = {
            condition: np.mean([answer.probability for answer in some], axis=0)
            for condition, some in self.conditions.items()
        }
        self.likeliest = {k: self.models[p.argmax()] for k, p in self.probability.items()}
        self.pooled = cache(self._pool)

    def members(self, condition: str, model: str) -> list[Answer]:
        """The recordings that a model fits and that recommend no other. If improbable, none."""
        place = self.models.index(model)
        if max(p[place] for p in self.probability.values()) < WORTH_POOLING:
            return []
        fitted = [answer for answer in self.conditions[condition] if answer.fits(model)]
        return [answer for answer in fitted if answer.likeliest == model or not answer.chosen]

    def _is_of_most(self, condition: str, test: Callable[[Answer], bool]) -> bool:
        return bool(np.mean([*map(test, self.conditions[condition])]) > 0.5)

    def is_sound(self, condition: str) -> bool:
        """Whether its likeliest model passes the checks, though another may do so too."""
        model = self.likeliest[condition]
        return self._is_of_most(condition, lambda one: one.is_sound and one.fits(model))

    def chosen(self, condition: str) -> str | None:
        model = self.likeliest[condition]
        return model if self._is_of_most(condition, lambda one: one.chosen == model) else None

    @cached_property
    def common_model(self) -> str | None:
        """The model in which the conditions can be compared."""
        model, *others = {*self.likeliest.values()}
        return model if not others and all(map(self.is_sound, self.conditions)) else None

    def of_the_law(self, model: str) -> list[str]:
        """The parameters in which the conditions are said to differ, or not to."""
        names = self.first.parameters(model)
        return [name for name in names if not name.startswith(CAMERA) and name not in OF_THE_SWARM]

    def _pool(self, condition: str, model: str, name: str) -> Pooled | None:
        alike = defaultdict(list)
        for answer in self.members(condition, model):
            if name in answer.parameters(model):
                alike[answer.design.id].append(answer)
        if not alike:
            return None
        most = max(map(len, self.conditions.values()))
        parts = [self._pooling_for(some[0], model, most)(some, name) for some in alike.values()]
        # Parts with other simulations may still share their errors, so their quantiles are added.
        weights = [*map(len, alike.values())]
        values, contraction, at_edge = (np.average(k, 0, weights) for k in zip(*parts, strict=True))
        return Pooled(values, float(contraction), float(np.sign(at_edge)))

    def compared(self, model: str, name: str) -> dict[str, Pooled]:
        """The conditions that pool two or more recordings, which say something of a parameter."""
        pooled = {one: self.pooled(one, model, name) for one in self._repeated(model)}
        return {k: one for k, one in pooled.items() if one and one.contraction < UNCONSTRAINED}

    def _repeated(self, model: str) -> list[str]:
        return [one for one in self.conditions if len(self.members(one, model)) > 1]

    def p_same(self, model: str, name: str) -> float:
        """It is NaN without two conditions to compare, and 1 if they leave the parameter open."""
        if len(self._repeated(model)) < 2 or name not in self.first.parameters(model):
            return np.nan
        parts = [one.values for one in self.compared(model, name).values()]
        return p_same(parts) if len(parts) > 1 else 1.0

    @cached_property
    def differing(self) -> list[str]:
        """The parameters of the common model in which the conditions differ."""
        model = self.common_model
        return (
            [name for name in self.of_the_law(model) if self.differs(model, name)] if model else []
        )

    def differs(self, model: str, name: str) -> bool:
        return self.p_same(model, name) < DIFFERENT / len(self.of_the_law(model))

    @cached_property
    def curves(self) -> xr.Dataset | InputError:
        """What `fit_forces` gives for the study, or why it gives nothing."""
        flights = {
            condition: [k.recorded.flight for k in some if isinstance(k.recorded.flight, Flight)]
            for condition, some in self.conditions.items()
        }
        try:
            return pooled_curves(flights)
        except InputError as error:
            return error

    @cached_property
    def dataset(self) -> xr.Dataset:
        members = self.recordings
        names = [str(name) for name in self.first.dataset.parameter.values]
        singles = [answer.dataset.reindex(parameter=names) for answer in members]
        cells = [
            [[self.pooled(c, m, k) for k in names] for m in self.models] for c in self.conditions
        ]
        nothing = Pooled(np.array([np.nan]), np.nan, np.nan)

        def of_cells(get: Callable[[Pooled], object]) -> list:
            return [[[get(one or nothing) for one in row] for row in part] for part in cells]

        dims = "condition", "model", "parameter", "level"
        variables = {
            "probability": (dims[:2], [*self.probability.values()]),
            "best_model": (dims[0], [self.chosen(one) or "" for one in self.conditions]),
            "pooled": (
                dims[:2],
                [[len(self.members(c, m)) for m in self.models] for c in self.conditions],
            ),
            "posterior": (dims, of_cells(lambda one: np.quantile(one.values, LEVELS))),
            "contraction": (dims[:3], of_cells(lambda one: one.contraction)),
            "at_edge": (dims[:3], of_cells(lambda one: one.at_edge)),
            "p_same": (dims[1:3], [[self.p_same(m, k) for k in names] for m in self.models]),
            "differs": (
                dims[1:3],
                [
                    [m == self.common_model and k in self.differing for k in names]
                    for m in self.models
                ],
            ),
            "recording_posterior": (
                ("recording", *dims[1:]),
                [k.posterior.values for k in singles],
            ),
            "recording_probability": (("recording", "model"), [k.probability for k in members]),
            "recording_best_model": ("recording", [one.best_model for one in singles]),
        }
        coords = {
            "condition": [*self.conditions],
            "model": self.models,
            "parameter": names,
            "level": [*LEVELS],
            "unit": ("parameter", singles[0].unit.values),
            "recording": [answer.recorded.name for answer in members],
            "recording_condition": ("recording", [k.recorded.condition for k in members]),
        }
        described = {k: (*one, {"long_name": MEANINGS[k]}) for k, one in variables.items()}
        return xr.Dataset(described, coords, self.first.recorded.units)
