"""From the errors on held-out stretches to a choice among the models."""

import math

import numpy as np
from scipy.stats import wilcoxon

from agmcore.analysis.bins import Array
from agmcore.analysis.fitting.regression import CONFIDENCE
from agmcore.analysis.fitting.result import ModelFit
from agmcore.model.params import INTERACTIONS

SIGNIFICANCE = 1 - CONFIDENCE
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


def judge(models: dict[str, ModelFit]) -> tuple[str | None, tuple[str, ...], str]:
    """The best model if there is one, the contenders, and the same in words."""
    if not any(model.parameters for model in models.values()):
        nothing = "none predicts held-out stretches significantly better than no force at all"
        return None, (), f"No model explains these accelerations: {nothing}."

    contenders = tuple(name for name in models if models[name].p_against_leader >= SIGNIFICANCE)
    best = None
    if len(contenders) == 1 and models[contenders[0]].parameters:
        best = contenders[0]
        words = f"The {best} model predicts held-out stretches significantly better than the rest."
    elif _needs_no_adaptation(models, contenders):
        best = "newtonian"
        words = (
            "The newtonian model is enough: adaptation, which contains it as R_ad = 0, predicts "
            "held-out stretches no better."
        )
    else:
        words = (
            "The data do not single out a model. On held-out stretches the difference is not "
            f"significant among: {', '.join(contenders)}."
        )
    explained = max(model.explained for model in models.values())
    if explained < MOST:
        words += (
            f" No model explains most of the acceleration: {1 - explained:.0%} is left, as noise "
            "or as forces that they all lack."
        )
    return best, contenders, words


def limits_reached(name: str, model: ModelFit) -> list[str]:
    """What it means that some of an interaction's parameters have only a bound."""
    notes = []
    R_ad, R_r = model.parameters.get("R_ad"), model.parameters.get("R_r")
    if R_ad and R_ad.low > 0 and R_ad.high == math.inf:
        notes.append(
            f"The {name} fit is fully adapted, as far as the data can tell. They fix only "
            "C/R_ad^2: any R_ad above its bound fits, with C to match. Untracked insects and "
            "errors of position also make a fit look like this."
        )
    elif R_ad and R_ad.low == 0:
        notes.append(f"The {name} fit shows no adaptation: R_ad = 0 fits too.")
    if R_r and R_r.low == 0:
        notes.append(f"The {name} fit shows no repulsion: R_r = 0 fits too.")
    return notes


def _needs_no_adaptation(models: dict[str, ModelFit], contenders: tuple[str, ...]) -> bool:
    """A tie is not enough: the intervals, which are the sharper test, must allow R_ad = 0."""
    if "newtonian" not in contenders or not set(contenders) <= set(INTERACTIONS):
        return False
    ranges = [models[name].parameters.get("R_ad") for name in contenders]
    return bool(models["newtonian"].parameters) and all(r.low == 0 for r in ranges if r)
