"""The answer for one recording, as numbers."""

from functools import cache, cached_property
from typing import Any

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.sample import Range
from agmcore.recordings.force_curves.evidence import SIGNIFICANCE
from agmcore.recordings.force_curves.flight import Flight
from agmcore.recordings.force_curves.regression import Curves
from agmcore.recordings.inference.learning import TrainedModels, quantiles
from agmcore.recordings.inference.measuring import Measured
from agmcore.recordings.inference.replicas import (
    REPLICAS,
    Replica,
    Replicator,
    agreement,
)

LEVELS, INTERVAL = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975), [0.05, 0.95]
ENOUGH_SIMULATIONS = 1000  # of each model. With half as many, wrong ones passed the checks.
LEAST_P_VALUE = 0.02  # of a model that fits
MOST_DEVIATION = 7  # of any one statistic, which the sum over all of them could hide
LEAST_AGREEMENT = 0.01  # the p-value of force curves that are like those of the replicas
DECISIVE = 0.8  # a probability. A weak adaptation leaves a Newtonian swarm little more.
PAIR_FORCES = ["attraction", "repulsion"]  # A model with a pair law needs one of these to show.
SIGNIFICANT = len(PAIR_FORCES) * SIGNIFICANCE
UNCONSTRAINED = 0.7  # a contraction
PILED_UP = 0.1  # of the posterior, beyond an end of the prior's 90% interval

MEANINGS = {
    "probability": "probability of the model, from equal priors",
    "p_value": "share of the model's own simulations that look as unusual as the recording",
    "fits": f"whether that share is at least {LEAST_P_VALUE}, and no statistic is far off",
    "interaction_p_value": "chance of as much attraction or repulsion without any interaction",
    "curves_p_value": "chance of force curves as unlike those of the most probable model",
    "posterior": "quantiles of the posterior",
    "best_fit": "values of the most probable model that together fly a swarm like the recording",
    "prior": "quantiles of the prior",
    "coverage": "share of the test simulations whose 90% interval held the truth",
    "contraction": "width of the 90% interval over that of the prior, on the parameter's scale",
    "at_edge": "−1 or 1 if the posterior piles up at the lower or the upper end of the prior",
    "confusion": "share of a model's test simulations for which each model was chosen",
    "deviation": "standard deviations by which a statistic is off the model's expectation",
    "simulations": "number of simulations that gave statistics",
}


class Answer:
    """What the trained models of a design say about one of its recordings."""

    def __init__(self, measured: Measured, trained: TrainedModels, extensions: Extensions) -> None:
        self.measured, self.recorded, self.design = measured, measured.recorded, measured.design
        self.trained, self.models = trained, [*trained.posteriors]
        self.statistics = np.array([*measured.statistics.values()])
        self.probability = trained.classifier.probabilities(self.statistics[None])[0]
        self.likeliest = self.models[self.probability.argmax()]
        table = trained.posteriors[self.likeliest].table
        self._replicator = Replicator(table, self.design, extensions)
        self.draws = cache(lambda model: trained.posteriors[model].draws(self.statistics))
        # A model's p-value, and the deviation of each statistic
        self.misfit = cache(lambda model: trained.posteriors[model].check(self.statistics))

    def fits(self, model: str) -> bool:
        p_value, deviations = self.misfit(model)
        return bool(p_value >= LEAST_P_VALUE and abs(deviations).max() <= MOST_DEVIATION)

    @property
    def has_enough_simulations(self) -> bool:
        return self.design.simulations >= ENOUGH_SIMULATIONS

    @property
    def is_decided(self) -> bool:
        return bool(self.probability.max() >= DECISIVE)

    @property
    def interaction_p_value(self) -> float:
        if self.recorded.curves is None:
            return np.nan
        least = self.recorded.curves.p_value.sel(kind=PAIR_FORCES).min().item()
        return float(min(1, len(PAIR_FORCES) * least))

    @property
    def lacks_its_force(self) -> bool:
        """Whether the likeliest model has a force between pairs, and the curves show none."""
        has_force = self.design.models[self.likeliest].has_pair_force
        return has_force and not self.interaction_p_value < SIGNIFICANT

    @cached_property
    def curves_p_value(self) -> float:
        if (curves := self.recorded.curves) is None:
            return np.nan
        return agreement(np.array([curves.attraction, curves.alignment]), self.replicas_curves)

    @property
    def is_sound(self) -> bool:
        """Whether the likeliest model passes every check, though another may do so too."""
        may_be = self.has_enough_simulations and self.fits(self.likeliest)
        return may_be and not self.lacks_its_force and self.curves_p_value >= LEAST_AGREEMENT

    @property
    def chosen(self) -> str | None:
        """The model that is recommended."""
        return self.likeliest if self.is_decided and self.is_sound else None

    @cached_property
    def best_fit(self) -> Replica | None:
        medians = {name: float(np.median(one)) for name, one in self.draws(self.likeliest).items()}
        return self._replicator.best_fit(medians, self.measured.statistics)

    @cached_property
    def replicas(self) -> list[Replica]:
        learned = self.trained.posteriors[self.likeliest]
        flight = self.recorded.flight if isinstance(self.recorded.flight, Flight) else None
        return [*self._replicator.replicas(learned.joint_draws(self.statistics, REPLICAS), flight)]

    @property
    def replicas_curves(self) -> list[Curves]:
        return [one.curves for one in self.replicas if one.curves]

    def parameters(self, model: str) -> list[str]:
        """The names of the parameters that are reported for a model, in the usual order."""
        hidden = {"R_s", "K"}  # They only steer the drawing.
        if self.design.models[model].priors.keys() & {"C", "well"}:
            hidden.add("interaction_share")
        estimated = self.trained.posteriors[model].estimators
        return [name for name in self.design.parameters if name in estimated.keys() - hidden]

    def in_units(self, model: str, name: str, on_scale: Array) -> Array:
        table = self.trained.posteriors[model].table
        return np.asarray(table.off_scale(name, on_scale) * self.design.stretch(name))

    def _draws_and_prior(self, model: str, name: str) -> tuple[Array, Array]:
        return self.draws(model)[name], self.trained.posteriors[model].estimators[name].prior

    def _edge(self, model: str, name: str) -> int:
        return edge(*self._draws_and_prior(model, name))

    def narrow_ranges(self) -> list[str]:
        """The likeliest model's ranges beyond which the recording seems to lie."""
        learned, names = self.trained.posteriors[self.likeliest], []
        model, inputs = learned.table.model, learned.inputs(self.statistics)
        for name, prior in model.priors.items():
            if isinstance(prior, Range) and (side := self._edge(self.likeliest, name)):
                end = prior.stop if side > 0 else prior.start
                is_natural = end == 0 or (name, end) == ("interaction_share", 1)
                if side == learned.estimators[name].beyond(inputs)[0] and not is_natural:
                    names.append(name)
        return sorted(names)

    @cached_property
    def dataset(self) -> xr.Dataset:
        reported = {name for model in self.models for name in self.parameters(model)}
        names = [name for name in self.design.parameters if name in reported]
        found = xr.concat(map(self._of_model, self.models), "model", data_vars="all", join="outer")
        statistics = [name for name in self.measured.statistics if name in found.statistic]
        found = found.reindex(parameter=names, statistic=statistics)
        if not any(map(self.fits, self.models)):
            for name in ("posterior", "best_fit", "contraction", "at_edge"):
                found[name] = found[name].where(False)
        found["probability"] = "model", self.probability
        found["interaction_p_value"] = self.interaction_p_value
        found["curves_p_value"] = self.curves_p_value
        found["fits"] = "model", [*map(self.fits, self.models)]
        found["confusion"] = ("model", "chosen"), self.trained.classifier.confusion
        found = found[list(MEANINGS)].assign_coords(
            model=self.models,
            chosen=self.models,
            unit=("parameter", [*map(self.measured.unit, names)]),
        )
        for name, meaning in MEANINGS.items():
            found[name].attrs["long_name"] = meaning
        found = found.assign_attrs(self.recorded.units, recording=self.recorded.name)
        return found.assign_attrs(source=self.recorded.source, best_model=self.chosen or "")

    def _of_model(self, model: str) -> xr.Dataset:
        learned, names = self.trained.posteriors[model], self.parameters(model)
        rows = [self._of_parameter(model, name) for name in names]
        variables: dict[str, Any] = {
            key: (("parameter", "level")[: np.ndim(first) + 1], [row[key] for row in rows])
            for key, first in rows[0].items()
        }
        p_value, deviation = self.misfit(model)
        variables |= {"p_value": p_value, "deviation": ("statistic", deviation)}
        variables["simulations"] = len(learned.table.statistics)
        return xr.Dataset(
            variables, {"parameter": names, "level": [*LEVELS], "statistic": learned.checked}
        )

    def _of_parameter(self, model: str, name: str) -> dict[str, Any]:
        draws, prior = self._draws_and_prior(model, name)
        best_fit = self.best_fit if model == self.likeliest else None
        return {
            "posterior": self.in_units(model, name, quantiles(draws, LEVELS)),
            "best_fit": float(best_fit.values[name]) if best_fit else np.nan,
            "prior": self.in_units(model, name, quantiles(prior, LEVELS)),
            "coverage": self.trained.posteriors[model].coverage(name, INTERVAL),
            "contraction": contraction(draws, prior),
            "at_edge": float(edge(draws, prior)),
        }


def contraction(draws: Array, prior: Array) -> float:
    """The width of the posterior's 90% interval over that of the prior's."""
    return float(np.ptp(quantiles(draws, INTERVAL)) / np.ptp(quantiles(prior, INTERVAL)))


def edge(draws: Array, prior: Array) -> int:
    """−1 or 1 if the posterior piles up at that end of the prior, and otherwise 0."""
    low, high = quantiles(prior, INTERVAL)
    below, above = np.mean(draws <= low), np.mean(draws >= high)
    if max(below, above) <= PILED_UP or contraction(draws, prior) >= UNCONSTRAINED:
        return 0
    return 1 if above > below else -1
