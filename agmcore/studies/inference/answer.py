"""The answer for one recording, as a Dataset and in plain words."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import binom

from agmcore.arrays import Array
from agmcore.config.sample import Range
from agmcore.errors import listed
from agmcore.studies.inference.design import CAMERA, Design
from agmcore.studies.inference.learning import TESTED_ONE_IN, Lessons, Posterior, quantiles
from agmcore.tracks.filming import Footage
from agmcore.units import UNKNOWN

LEVELS, INTERVAL = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975), [0.05, 0.95]
LEAST_P_VALUE = 0.02  # of a model that fits
DECISIVE = 0.9  # a probability
UNCONSTRAINED = 0.7  # a contraction
PILED_UP = 0.1  # of the posterior, beyond an end of the prior's 90% interval
LEAST_COVERAGE, OFF = 0.8, 3  # the second in standard deviations
AIMS = ("R_s", "K")  # They only steer the drawing, and are no parameters of a swarm.

MEANINGS = {
    "probability": "probability of the model, from equal priors",
    "p_value": "share of the model's own simulations that look as unusual as the recording",
    "fits": f"whether that share is at least {LEAST_P_VALUE}",
    "posterior": "quantiles of the posterior",
    "prior": "quantiles of the prior",
    "coverage": "share of the test simulations whose 90% interval held the truth",
    "contraction": "width of the 90% interval over that of the prior, on the parameter's scale",
    "at_edge": "−1 or 1 if the posterior piles up at the lower or the upper end of the prior",
    "confusion": "share of a model's test simulations for which each model was chosen",
    "deviation": "standard deviations by which a statistic is off the model's expectation",
    "simulations": "number of simulations that gave statistics",
}


@dataclass(frozen=True)
class Measured:
    """A recording that is ready for inference."""

    name: str
    footage: Footage
    units: dict[str, str]  # its length_unit and time_unit
    design: Design
    statistics: dict[str, float]
    entry: dict[str, Any] | None = None  # by which a config would name it

    def unit(self, parameter: str) -> str:
        """To follow a number."""
        unit = self.design.units_of(parameter, self.units)
        return "" if unit in ("1", UNKNOWN) else f" {unit}"


class Answer:
    """What the lessons of a design say about one of its recordings."""

    def __init__(self, measured: Measured, lessons: Lessons) -> None:
        self.measured, self.lessons, self.design = measured, lessons, measured.design
        self.statistics = np.array([*measured.statistics.values()])
        self.models = list(lessons.posteriors)
        self.draws = {k: one.draws(self.statistics) for k, one in lessons.posteriors.items()}
        self.probability = lessons.chooser.probabilities(self.statistics[None])[0]
        checks = (one.check(self.statistics) for one in lessons.posteriors.values())
        self.p_values, self._deviations = zip(*checks, strict=True)
        self.fitting = [
            k for k, p in zip(self.models, self.p_values, strict=True) if p >= LEAST_P_VALUE
        ]
        self.likeliest = self.models[self.probability.argmax()]
        self.chosen = self.likeliest if self.likeliest in self.fitting else None

    def parameters(self, model: str) -> list[str]:
        """Those that are reported, in the usual order."""
        return [k for k in self.design.parameters if k in self.draws[model] and k not in AIMS]

    def in_units(self, model: str, name: str, on_scale: Array) -> Array:
        table = self.lessons.posteriors[model].table
        return np.asarray(table.off_scale(name, on_scale) * self.design.stretch(name))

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
        found["fits"] = found.p_value >= LEAST_P_VALUE
        found["confusion"] = ("model", "chosen"), self.lessons.chooser.confusion
        units = [self.design.units_of(name, self.measured.units) for name in names]
        found = found[list(MEANINGS)].assign_coords(
            model=self.models, chosen=self.models, unit=("parameter", units)
        )
        for name, meaning in MEANINGS.items():
            found[name].attrs["long_name"] = meaning
        found = found.assign_attrs(self.measured.units, recording=self.measured.name)
        return found.assign_attrs(best_model=self.chosen or "", verdict=self._verdict(found))

    def _of_model(self, model: str, p_value: float, deviation: Array) -> xr.Dataset:
        learned, names = self.lessons.posteriors[model], self.parameters(model)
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
        low, high = ends = quantiles(prior, INTERVAL)
        below, above = np.mean(draws <= low), np.mean(draws >= high)
        contraction = np.ptp(quantiles(draws, INTERVAL)) / np.ptp(ends)
        # Only a range that is drawn from has an edge.
        has_edge = name in learned.table.model.drawn and contraction < UNCONSTRAINED
        lows, highs = quantiles(learned.test_draws[name], INTERVAL)
        truth = learned.test_truth[name]
        return {
            "posterior": self.in_units(model, name, quantiles(draws, LEVELS)),
            "prior": self.in_units(model, name, quantiles(prior, LEVELS)),
            "coverage": np.mean((lows <= truth) & (truth <= highs)),
            "contraction": contraction,
            "at_edge": np.sign(above - below) * (has_edge and max(below, above) > PILED_UP) + 0.0,
        }

    def _verdict(self, found: xr.Dataset) -> str:
        if not self.chosen:
            return _wrapped(self._refusal(found))
        best = found.sel(model=self.chosen)
        names = [name for name in self.parameters(self.chosen) if not name.startswith(CAMERA)]
        width = max(map(len, names), default=0)
        rows = [f"  {k:<{width}}  {self.in_words(best.sel(parameter=k))}" for k in names]
        heading = f"The parameters of {self.chosen}, as medians with 90% intervals:"
        parts = [_wrapped(self._choice(found)), "\n".join([heading, *rows])]
        return "\n".join([*parts, *map(_wrapped, self._cautions(best))])

    def in_words(self, one: xr.Dataset) -> str:
        """The estimate of one parameter of one model."""
        low, median, high = one.posterior.sel(level=[0.05, 0.5, 0.95]).values
        if one.contraction >= UNCONSTRAINED:
            return "unconstrained: the recording says little beyond the prior"
        name = str(one.parameter.values)
        show = (lambda value: f"{value:.0f}") if name == "N" else _short
        text = f"{show(median)}{self.measured.unit(name)} ({show(low)} to {show(high)})"
        if one.at_edge:
            text += f", piled up at the {'upper' if one.at_edge > 0 else 'lower'} end of the prior"
        return text

    def _choice(self, found: xr.Dataset) -> str:
        p_value = f"p = {found.p_value.sel(model=self.chosen):.2g}"
        fit = f"simulations resemble the recording ({p_value})."
        if len(self.models) == 1:
            return f"Only the model {self.chosen} was tried. Its {fit}"
        ranked = found.probability.to_series().sort_values(ascending=False)
        odds = ", ".join(f"{name} {_percent(p)}" for name, p in ranked.items())
        opening = f"The model {self.chosen} is the most probable of those tried"
        if ranked.iloc[0] < DECISIVE:
            opening = f"The recording does not decide between {' and '.join(ranked.index[:2])}"
        right = np.diag(found.confusion).mean()
        return (
            f"{opening}: {odds}. The {self.chosen} {fit} For test simulations, the most probable "
            f"model was the true one {right:.0%} of the time."
        )

    def _refusal(self, found: xr.Dataset) -> str:
        p_values = ", ".join(
            f"{k} {p:.2g}" for k, p in zip(self.models, self.p_values, strict=True)
        )
        opening = "No model fits: the simulations of none resemble the recording"
        if self.fitting:
            opening = (
                f"The answer is in doubt: the simulations of the most probable model, "
                f"{self.likeliest}, do not resemble the recording, though those of "
                f"{listed(self.fitting)} do"
            )
        deviation = found.deviation.sel(model=self.likeliest).to_series().dropna()
        worst = deviation.sort_values(key=abs, ascending=False)
        count = min(5, max(1, (abs(worst) > OFF).sum()))
        off = "; ".join(f"{name} ({value:+.1f})" for name, value in worst[:count].items())
        return (
            f"{opening} (p-values: {p_values}). No parameters are recommended. Against the most "
            f"probable model, {self.likeliest}, these statistics are furthest off, in standard deviations: "
            f"{off}. Check that the tracks are of one steady swarm, then try wider ranges or "
            "another model."
        )

    def _cautions(self, best: xr.Dataset) -> list[str]:
        cautions, edges = [], best.at_edge.to_series().dropna()
        if edges.any():
            cautions.append(
                f"For {listed([*edges.index[edges != 0]])}, the posterior piles up at an end of "
                "the prior, which then limits the interval. Widen the range, unless it ends at a "
                "natural limit such as 0."
            )
        coverage, tests = best.coverage.to_series().dropna(), int(best.simulations) // TESTED_ONE_IN
        # Few tests would give false alarms.
        poor = coverage.index[coverage < min(LEAST_COVERAGE, binom.ppf(0.001, tests, 0.9) / tests)]
        if len(poor):
            cautions.append(
                f"In tests, the intervals of {listed([*poor])} held the truth less than "
                f"{LEAST_COVERAGE:.0%} of the time. Raise `simulations`."
            )
        failed = self.design.simulations - int(best.simulations)
        if failed:
            cautions.append(f"Of its simulations, {failed:,} gave no statistics and were left out.")
        return cautions


def priors_in_words(measured: Measured) -> str:
    """What the recording shows, and what is drawn for it."""
    design, scales = measured.design, measured.design.scales
    length, time = measured.unit("R_s"), measured.unit("noise_time")
    lines = [
        _wrapped(
            f"The recording has {scales.frames:,} frames, {scales.interval:.4g}{time} apart, with "
            f"{scales.head_count:.3g} insects in each. R_s is {_short(scales.size)}{length}, a "
            f"swing through the swarm and back takes {_short(2 * np.pi / scales.frequency)}{time}, "
            f"and a track lasts {_short(scales.track_duration)}{time} on average. The priors are:"
        )
    ]
    for name in design.parameters:
        models_with: dict[str, list[str]] = {}
        for model, one in design.models.items():
            if name in one.priors and one.priors[name] != np.inf:
                text = _prior(one.priors[name], design.stretch(name)) + measured.unit(name)
                text += ", log" * (getattr(one.priors[name], "scale", "") == "log")
                models_with.setdefault(text, []).append(model)
        texts = [
            text if len(models) == len(design.models) else f"{text} ({', '.join(models)})"
            for text, models in models_with.items()
        ]
        if texts and name != "interaction":
            lines.append(f"  {name:<22} {'; '.join(texts)}")
    return "\n".join(lines)


def _prior(prior: Any, stretch: float) -> str:
    if isinstance(prior, Range):
        return f"{_short(prior.start * stretch)} to {_short(prior.stop * stretch)}"
    return prior if isinstance(prior, str) else _short(prior * stretch)


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _percent(probability: float) -> str:
    """A few thousand simulations cannot show that anything is certain."""
    return (
        "over 99%"
        if probability > 0.99
        else "under 1%"
        if probability < 0.01
        else f"{probability:.0%}"
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)
