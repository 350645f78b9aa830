"""What a fit found, and which model it prefers, as values and in words."""

import math
import textwrap
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import wilcoxon

from agmcore.analysis.intervals import LEVEL, Interval
from agmcore.arrays import Array
from agmcore.model.laws import INTERACTIONS
from agmcore.units import UNKNOWN, units

# Powers of length and time
DIMENSIONS = {"C": (3, -2), "R_ad": (1, 0), "R_r": (1, 0), "C_over_R_ad2": (1, -2)}
DIMENSIONS |= dict.fromkeys(("K_x", "K_y", "K_z"), (0, -2))
WIDTH = 100
CAVEAT = (
    "Intervals allow for noise in the accelerations, not for a wrong model or missing insects. "
    "This is a first look: `agm infer` allows for the flaws of real tracking."
)


class FittedValue(Interval):
    """A value with its 95% interval. If that reaches zero or infinity, the value is NaN.

    In a model that lost, the value is only where that model fits best, and both ends are NaN.
    """

    @property
    def identified(self) -> bool:
        return not math.isnan(self.value)

    def __str__(self) -> str:
        if self.identified and math.isnan(self.low):
            return f"{self.value:.3g} (no interval)"
        if self.identified:
            # Enough digits to tell the ends apart
            precision = abs(self.value) / ((self.high - self.low) or 1)
            digits = min(7, 3 + int(math.log10(max(precision, 1))))
            return f"{self.value:.{digits}g} ({self.low:.{digits}g} to {self.high:.{digits}g})"
        if self.low > 0:
            return f"above {self.low:.3g}"
        return f"below {self.high:.3g}" if self.high < math.inf else "not determined"


UNDETERMINED = FittedValue(math.nan, 0.0, math.inf)


@dataclass(frozen=True)
class ModelFit:
    """How one model does on held-out stretches, and its parameters from all stretches."""

    explained: float  # share of the squared acceleration, in a typical held-out stretch
    p_against_leader: float  # small if it does worse than the model that explains most
    p_against_no_force: float  # small if it does better than no force at all
    parameters: dict[str, FittedValue]  # empty unless it does

    @property
    def lost(self) -> bool:
        """Whether it predicts significantly worse than the model that explains most."""
        return self.p_against_leader < SIGNIFICANCE


@dataclass(frozen=True)
class Fit:
    """The result of `fit_forces`. Printing it gives the report of `agm fit`."""

    best: str | None  # None if no model explains the data, or several do equally well
    contenders: tuple[str, ...]  # the models that are not significantly worse than the leader
    verdict: str
    models: dict[str, ModelFit]  # the one that explains most comes first
    notes: tuple[str, ...]
    samples: int
    frames: int
    stretches: int
    insects: int  # the median over frames
    t_start: float
    t_stop: float
    length_unit: str
    time_unit: str
    flaws: tuple[str, ...] = ()  # of the tracks; with any, no parameter has a one-sided bound

    @property
    def warning(self) -> str:
        """What the flaws mean for the numbers; empty if there are none."""
        if not self.flaws:
            return ""
        return (
            f"Warning: {'; '.join(self.flaws)}. Untracked insects and smoothing make a swarm look "
            "fully adapted (as if R_ad were very large), with intervals that can miss the true "
            "value. So a parameter with only an upper or a lower bound is shown as not "
            "determined, and the values may be off by more than their intervals."
        )

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, which has no NaN or infinity: both become None."""
        return asdict(self, dict_factory=lambda items: {k: _finite(v) for k, v in items})

    def __str__(self) -> str:
        extent = (
            f"{self.samples:,} samples in {self.frames:,} frames of about {self.insects} insects, "
            f"t = {self.t_start:.12g} to {self.t_stop:.12g}, in {self.stretches} stretches."
        )
        heading = f"{'model':<11}{'explains':>8}{'p':>9}   parameters ({LEVEL:.0%} intervals)"
        table = [line for name in self.models for line in self._rows(name)]
        notes = [
            textwrap.fill(f"- {note}", WIDTH, subsequent_indent="  ")
            for note in (*self.notes, CAVEAT)
        ]
        prose = [[textwrap.fill(text, WIDTH)] for text in (self.verdict, self.warning) if text]
        parts = [[extent], [heading, *table], *prose, notes]
        return "\n\n".join("\n".join(lines) for lines in parts)

    def _rows(self, name: str) -> list[str]:
        model = self.models[name]
        p = "" if name == next(iter(self.models)) else f"{model.p_against_leader:.2g}"
        explained = f"{model.explained:.1%}" if model.explained > -1 else "< -100%"
        score = f"{name:<11}{explained:>8}{p:>9}   "
        if model.lost and model.parameters:
            return [f"{score}not shown, since the model predicts significantly worse"]
        cells = [self._cell(*item) for item in model.parameters.items()]
        first, *others = cells or ["no better than no force"]
        return [score + first, *(" " * len(score) + cell for cell in others)]

    def _cell(self, name: str, estimate: FittedValue) -> str:
        unit = units(*DIMENSIONS[name], vars(self))
        text = f"{name.replace('_over_R_ad2', '/R_ad^2'):<9}{estimate}"
        has_unit = unit != UNKNOWN and (estimate.low, estimate.high) != (0, math.inf)
        return f"{text} {unit}" if has_unit else text


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


SIGNIFICANCE = 1 - LEVEL
MOST = 0.5


def p_better(errors: Array, rival: Array) -> float:
    """The two-sided signed-rank test of two models' errors by stretch; 1 if the rival is ahead.

    Ranks, because one close encounter can give a model an error that swamps all the others.
    """
    gain = np.log(rival / errors)
    gain = gain[gain != 0]
    if not gain.size:
        return 1.0
    return min(1.0, 2 * float(wilcoxon(gain, alternative="greater").pvalue))


def choose_model(models: dict[str, ModelFit]) -> tuple[str | None, tuple[str, ...], str]:
    """The best model if there is one, the contenders, and the same in words."""
    if not any(model.parameters for model in models.values()):
        nothing = (
            "on data left out of the fit, none predicts significantly better than no force at all"
        )
        return None, (), f"No model explains these accelerations: {nothing}."

    contenders = tuple(name for name in models if not models[name].lost)
    best = None
    if len(contenders) == 1 and models[contenders[0]].parameters:
        best = contenders[0]
        words = (
            f"The {best} model predicts significantly better than the rest, on data left out of "
            "the fit."
        )
    elif _needs_no_adaptation(models, contenders):
        best = "newtonian"
        words = (
            "The newtonian model is enough: adding adaptation (R_ad above 0) predicts no better "
            "on data left out of the fit."
        )
    else:
        words = (
            "The data do not single out a model. On data left out of the fit, the difference is "
            f"not significant among: {', '.join(contenders)}."
        )
        if "harmonic" in contenders:
            words += (
                " In the harmonic trap insects ignore each other, so the other models' parameters "
                "are no evidence of attraction or repulsion."
            )
    explained = max(model.explained for model in models.values())
    if explained < MOST:
        words += (
            f" No model explains most of the acceleration: {1 - explained:.0%} is left, as noise "
            "or as forces that they all lack."
        )
    return best, contenders, words


def without_bounds(model: ModelFit) -> ModelFit:
    """A parameter that has only a bound becomes one that is not determined."""
    kept = {name: e if e.identified else UNDETERMINED for name, e in model.parameters.items()}
    return replace(model, parameters=kept)


def without_intervals(model: ModelFit) -> ModelFit:
    """An interval assumes that its model is right, so in a wrong one it is tight and means nothing.

    The values stay, since a sweep can be centred on them.
    """
    kept = {
        name: FittedValue(e.value, math.nan, math.nan) if e.identified else UNDETERMINED
        for name, e in model.parameters.items()
    }
    return replace(model, parameters=kept)


def limits_reached(name: str, model: ModelFit) -> list[str]:
    """What it means that some of an interaction's parameters have only a bound."""
    notes = []
    R_ad, R_r = model.parameters.get("R_ad"), model.parameters.get("R_r")
    if R_ad and R_ad.low > 0 and R_ad.high == math.inf:
        notes.append(
            f"The {name} fit is fully adapted, as far as the data can tell: R_ad is so large that "
            "only C/R_ad^2 matters. Any R_ad above its lower bound fits, with C to match. "
            "Untracked insects and errors of position also make a fit look like this."
        )
    elif R_ad and R_ad.low == 0 and R_ad.high < math.inf:
        notes.append(f"The {name} fit shows no adaptation: R_ad = 0 fits too.")
    if R_r and R_r.low == 0 and R_r.high < math.inf:
        notes.append(f"The {name} fit shows no repulsion: R_r = 0 fits too.")
    return notes


def _needs_no_adaptation(models: dict[str, ModelFit], contenders: tuple[str, ...]) -> bool:
    """A tie is not enough: the intervals, which are the sharper test, must allow R_ad = 0."""
    if "newtonian" not in contenders or not set(contenders) <= set(INTERACTIONS):
        return False
    ranges = [models[name].parameters.get("R_ad") for name in contenders]
    return bool(models["newtonian"].parameters) and all(r.low == 0 for r in ranges if r)
