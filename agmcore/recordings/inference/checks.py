"""What an answer has to pass, in words: what each check tests, how it came out, and the remedy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy.stats import binom

from agmcore.errors import listed
from agmcore.recordings.force_curves.verdict import joined
from agmcore.recordings.inference.answer import (
    DECISIVE,
    ENOUGH_SIMULATIONS,
    LEAST_AGREEMENT,
    LEAST_P_VALUE,
    MOST_DEVIATION,
    Answer,
)
from agmcore.recordings.inference.words import percent

LEAST_COVERAGE = 0.8
OFF = 3  # standard deviations


class Check(NamedTuple):
    name: str
    tests: str
    passed: bool
    found: str
    remedy: str


def checks_of(answer: Answer) -> list[Check]:
    """Those of the most probable model, with the gravest first."""
    return [*_of_the_model(answer), *_of_the_intervals(answer)]


def _of_the_model(answer: Answer) -> Iterator[Check]:
    model, count = answer.likeliest, answer.design.simulations
    yield Check(
        "Enough simulations",
        f"With fewer than {ENOUGH_SIMULATIONS:,} of each model, a wrong one can pass the checks.",
        answer.has_enough_simulations,
        f"Each model was simulated {count:,} times.",
        f"Raise `simulations` to {ENOUGH_SIMULATIONS} or more.",
    )
    yield Check(
        "The model resembles the recording",
        f"At least {LEAST_P_VALUE:.0%} of its own simulations must look as unusual, and no "
        f"statistic may be {MOST_DEVIATION} standard deviations off.",
        answer.fits(model),
        f"Of the {model} simulations, {percent(answer.misfit(model)[0])} look as unusual as the "
        f"recording.{_furthest_off(answer)}",
        "Check that the tracks are of one steady swarm. Then try wider ranges, or a model of your "
        "own.",
    )
    p_value = answer.curves_p_value
    found = f"The chance of curves as far off is {percent(p_value)}."
    remedy = "Look at the force curves in the report, and add the force or trap that they suggest."
    if math.isnan(p_value):
        found, remedy = "There are too few curves to compare.", "Give a longer or fuller recording."
    elif answer.lacks_its_force:
        found = "The recording shows no interaction between pairs, and the model needs one."
        remedy = "Give a longer recording, or add a trap of another shape as a force of your own."
    yield Check(
        "The force curves agree",
        "The recording's curves must be like those of new simulations from the posterior, and show "
        "any force between pairs that the model has.",
        p_value >= LEAST_AGREEMENT and not answer.lacks_its_force,
        found,
        remedy,
    )
    if len(answer.models) > 1:
        yield Check(
            "One model stands out",
            f"Its probability must reach {DECISIVE:.0%}.",
            answer.is_decided,
            f"The probability of {model} is {percent(answer.probability.max())}.",
            "Give a longer recording, or say under `infer.camera` what you know of your tracker.",
        )


def _furthest_off(answer: Answer) -> str:
    if answer.fits(answer.likeliest):
        return ""
    deviation = answer.dataset.deviation.sel(model=answer.likeliest).to_series().dropna()
    worst = deviation.sort_values(key=abs, ascending=False)
    count = min(3, max(1, (abs(worst) > OFF).sum()))
    off = joined(
        [f"the {name} ({value:+.1f})".replace("(-", "(−") for name, value in worst[:count].items()]
    )
    return f" Furthest off, in standard deviations: {off}."


def _of_the_intervals(answer: Answer) -> Iterator[Check]:
    narrow = listed(answer.narrow_ranges())
    yield Check(
        "The priors are wide enough",
        "No estimate may lie further out than those of the simulations do.",
        not narrow,
        f"The truth may lie beyond the range of {narrow}." if narrow else "None does.",
        f"If other values are possible, widen the range of {narrow} under `infer` in the config.",
    )
    coverage = answer.dataset.coverage.sel(model=answer.likeliest).to_series().dropna()
    tests = answer.trained.posteriors[answer.likeliest].tests
    least = min(LEAST_COVERAGE, binom.ppf(0.001, tests, 0.9) / tests)  # Few tests scatter widely.
    yield Check(
        "The intervals hold",
        f"Each 90% interval must hold the truth in {least:.0%} of {tests:,} test simulations.",
        bool(coverage.min() >= least),
        f"The worst interval, that of {coverage.idxmin()}, held in {coverage.min():.0%} of tests.",
        "Raise `simulations`.",
    )
