"""The answer for one recording, as numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.errors import InputError, listed
from agmcore.recordings.force_curves.evidence import SIGNIFICANCE
from agmcore.recordings.force_curves.fit import fit_forces
from agmcore.recordings.inference.design import Design
from agmcore.recordings.inference.learning import Posterior, TrainedModels, quantiles
from agmcore.tracks.filming import Footage
from agmcore.units import UNKNOWN

LEVELS, INTERVAL = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975), [0.05, 0.95]
LEAST_P_VALUE = 0.02  # of a model that fits
PAIR_FORCES = ["attraction", "repulsion"]  # A model with a pair law needs one of these to show.
SIGNIFICANT = len(PAIR_FORCES) * SIGNIFICANCE
UNCONSTRAINED = 0.7  # a contraction
PILED_UP = 0.1  # of the posterior, beyond an end of the prior's 90% interval

MEANINGS = {
    "probability": "probability of the model, from equal priors",
    "p_value": "share of the model's own simulations that look as unusual as the recording",
    "fits": f"whether that share is at least {LEAST_P_VALUE}",
    "interaction_p_value": "chance of as much attraction or repulsion without any interaction",
    "posterior": "quantiles of the posterior",
    "prior": "quantiles of the prior",
    "coverage": "share of the test simulations whose 90% interval held the truth",
    "contraction": "width of the 90% interval over that of the prior, on the parameter's scale",
    "at_edge": "−1 or 1 if the posterior piles up at the lower or the upper end of the prior",
    "confusion": "share of a model's test simulations for which each model was chosen",
    "deviation": "standard deviations by which a statistic is off the model's expectation",
    "simulations": "number of simulations that gave statistics",
}


class Interaction(NamedTuple):
    """What the force curves of a recording show, without any model."""

    p_value: float  # of an attraction or a repulsion; NaN if the tracks give no curves
    in_words: str

    @classmethod
    def of(cls, tracks: xr.Dataset) -> "Interaction":
        try:
            forces = fit_forces(tracks)
        except InputError as error:
            return cls(np.nan, f"Whether the insects interact cannot be told. {error}")
        least = forces.p_value.sel(kind=PAIR_FORCES).min().item()
        return cls(min(1, len(PAIR_FORCES) * least), forces.verdict)


@dataclass(frozen=True)
class Measured:
    """A recording that is ready for inference."""

    name: str
    footage: Footage
    units: dict[str, str]  # its length_unit and time_unit
    design: Design
    statistics: dict[str, float]
    interaction: Interaction
    entry: dict[str, Any] | None = None  # by which a config would name it

    @property
    def source(self) -> str:
        """The file or files that the tracks were read from."""
        path = (self.entry or {}).get("path", "tracks that were given in Python")
        return path if isinstance(path, str) else listed(path, most=3)

    def unit(self, parameter: str) -> str:
        """To follow a number."""
        unit = self.design.units_of(parameter, self.units)
        return "" if unit in ("1", UNKNOWN) else f" {unit}"


class Answer:
    """What the trained models of a design say about one of its recordings."""

    def __init__(self, measured: Measured, trained: TrainedModels) -> None:
        self.measured, self.trained, self.design = measured, trained, measured.design
        self.statistics = np.array([*measured.statistics.values()])
        self.models = list(trained.posteriors)
        self.draws = {k: one.draws(self.statistics) for k, one in trained.posteriors.items()}
        self.probability = trained.classifier.probabilities(self.statistics[None])[0]
        checks = (one.check(self.statistics) for one in trained.posteriors.values())
        self.p_values, self._deviations = zip(*checks, strict=True)
        self.fitting = [
            k for k, p in zip(self.models, self.p_values, strict=True) if p >= LEAST_P_VALUE
        ]
        self.likeliest = self.models[self.probability.argmax()]
        is_unfounded = (
            self.design.models[self.likeliest].has_interaction
            and not measured.interaction.p_value < SIGNIFICANT
        )
        self.chosen = (
            self.likeliest if self.likeliest in self.fitting and not is_unfounded else None
        )

    def parameters(self, model: str) -> list[str]:
        """The names of the parameters that are reported for a model, in the usual order."""
        hidden = {"R_s", "K"}  # They only steer the drawing.
        if self.design.models[model].priors.keys() & {"C", "well"}:
            hidden.add("interaction_share")
        return [k for k in self.design.parameters if k in self.draws[model] and k not in hidden]

    def in_units(self, model: str, name: str, on_scale: Array) -> Array:
        table = self.trained.posteriors[model].table
        return np.asarray(table.off_scale(name, on_scale) * self.design.stretch(name))

    def _contraction(self, model: str, name: str) -> float:
        prior = self.trained.posteriors[model].estimators[name].prior
        widths = [np.ptp(quantiles(one, INTERVAL)) for one in (self.draws[model][name], prior)]
        return float(widths[0] / widths[1])

    def edge(self, model: str, name: str) -> int:
        """−1 or 1 if the posterior piles up at that end of the prior, and otherwise 0."""
        draws, prior = (
            self.draws[model][name],
            self.trained.posteriors[model].estimators[name].prior,
        )
        low, high = quantiles(prior, INTERVAL)
        below, above = np.mean(draws <= low), np.mean(draws >= high)
        if max(below, above) <= PILED_UP or self._contraction(model, name) >= UNCONSTRAINED:
            return 0
        return 1 if above > below else -1

    @cached_property
    def dataset(self) -> xr.Dataset:
        names = [
            k for k in self.design.parameters if any(k in self.parameters(m) for m in self.models)
        ]
        parts = map(self._of_model, self.models, self.p_values, self._deviations)
        found = xr.concat(parts, "model", data_vars="all", join="outer")
        statistics = [name for name in self.measured.statistics if name in found.statistic]
        found = found.reindex(parameter=names, statistic=statistics)
        if not self.fitting:
            for name in ("posterior", "contraction", "at_edge"):
                found[name] = found[name].where(False)
        found["probability"] = "model", self.probability
        found["interaction_p_value"] = self.measured.interaction.p_value
        found["fits"] = found.p_value >= LEAST_P_VALUE
        found["confusion"] = ("model", "chosen"), self.trained.classifier.confusion
        units = [self.design.units_of(name, self.measured.units) for name in names]
        found = found[list(MEANINGS)].assign_coords(
            model=self.models, chosen=self.models, unit=("parameter", units)
        )
        for name, meaning in MEANINGS.items():
            found[name].attrs["long_name"] = meaning
        found = found.assign_attrs(self.measured.units, recording=self.measured.name)
        return found.assign_attrs(source=self.measured.source, best_model=self.chosen or "")

    def _of_model(self, model: str, p_value: float, deviation: Array) -> xr.Dataset:
        learned, names = self.trained.posteriors[model], self.parameters(model)
        rows = [self._of_parameter(model, learned, name) for name in names]
        variables: dict[str, Any] = {
            key: (("parameter", "level")[: np.ndim(first) + 1], [row[key] for row in rows])
            for key, first in rows[0].items()
        }
        variables |= {"p_value": p_value, "deviation": ("statistic", deviation)}
        variables["simulations"] = len(learned.table.statistics)
        return xr.Dataset(
            variables, {"parameter": names, "level": [*LEVELS], "statistic": learned.checked}
        )

    def _of_parameter(self, model: str, learned: Posterior, name: str) -> dict[str, Any]:
        draws, prior = self.draws[model][name], learned.estimators[name].prior
        return {
            "posterior": self.in_units(model, name, quantiles(draws, LEVELS)),
            "prior": self.in_units(model, name, quantiles(prior, LEVELS)),
            "coverage": learned.coverage(name, INTERVAL),
            "contraction": self._contraction(model, name),
            "at_edge": float(self.edge(model, name)),
        }
