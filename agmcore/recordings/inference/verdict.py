"""An answer, and the priors behind it, in plain words."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import binom

from agmcore.config.inference import INDEPENDENT, LACKED
from agmcore.config.sample import Range
from agmcore.errors import listed
from agmcore.recordings.inference.answer import UNCONSTRAINED, Answer, Measured
from agmcore.recordings.inference.design import CAMERA

DECISIVE = 0.9  # a probability
LEAST_COVERAGE = 0.8
OFF = 3  # standard deviations


def with_verdict(answer: Answer) -> xr.Dataset:
    return answer.dataset.assign_attrs(verdict=verdict(answer))


def verdict(answer: Answer) -> str:
    """The answer in words, and the source of the tracks that it is for."""
    forces, source = _wrapped(answer.measured.interaction.in_words), answer.measured.source
    return f"{_findings(answer)}\n{forces}\nThis is the answer for {source}."


def _findings(answer: Answer) -> str:
    found = answer.dataset
    if not answer.chosen:
        fits = answer.likeliest in answer.fitting
        return _wrapped(_no_interaction(answer) if fits else _refusal(answer))
    best = found.sel(model=answer.chosen)
    names = [name for name in answer.parameters(answer.chosen) if not name.startswith(CAMERA)]
    width = max(map(len, names), default=0)
    rows = [f"  {k:<{width}}  {_in_words(answer, best.sel(parameter=k))}" for k in names]
    heading = f"The parameters of {answer.chosen}, as medians with 90% intervals:"
    parts = [_wrapped(_choice(answer)), "\n".join([heading, *rows])]
    return "\n".join([*parts, *map(_wrapped, _cautions(answer, answer.chosen, best))])


def _in_words(answer: Answer, one: xr.Dataset) -> str:
    """The estimate of one parameter of one model."""
    low, median, high = one.posterior.sel(level=[0.05, 0.5, 0.95]).values
    if one.contraction >= UNCONSTRAINED:
        return "unconstrained: the recording says little beyond the prior"
    name = str(one.parameter.values)
    show = (lambda value: f"{value:.0f}") if name == "N" else _short
    text = f"{show(median)}{answer.measured.unit(name)} ({show(low)} to {show(high)})"
    if one.at_edge:
        text += f", piled up at the {'upper' if one.at_edge > 0 else 'lower'} end of the prior"
    return text


def _choice(answer: Answer) -> str:
    found = answer.dataset
    p_value = f"p = {found.p_value.sel(model=answer.chosen):.2g}"
    fit = f"simulations resemble the recording ({p_value})."
    if len(answer.models) == 1:
        return f"Only the model {answer.chosen} was tried. Its {fit}"
    ranked = found.probability.to_series().sort_values(ascending=False)
    odds = ", ".join(f"{name} {_percent(p)}" for name, p in ranked.items())
    opening = f"The model {answer.chosen} is the most probable of those tried"
    if ranked.iloc[0] < DECISIVE:
        opening = f"The recording does not decide between {' and '.join(ranked.index[:2])}"
    right = np.diag(found.confusion).mean()
    return (
        f"{opening}: {odds}. The {answer.chosen} {fit} For test simulations, the most probable "
        f"model was the true one {right:.0%} of the time."
    )


def _no_interaction(answer: Answer) -> str:
    return (
        "The recording shows no interaction of the kind that the model needs: its force curves "
        "show neither attraction nor repulsion. So no parameters are recommended, though the most "
        f"probable model, {answer.likeliest}, resembles it. An interaction may be "
        "too weak to see, or the insects may be held by a trap of another shape than the well. "
        "Give a longer recording, or add such a trap as a force of your own."
    )


def _refusal(answer: Answer) -> str:
    p_values = ", ".join(
        f"{k} {p:.2g}" for k, p in zip(answer.models, answer.p_values, strict=True)
    )
    opening = "No model fits: the simulations of none resemble the recording"
    if answer.fitting:
        opening = (
            f"The answer is in doubt: the simulations of the most probable model, "
            f"{answer.likeliest}, do not resemble the recording, though those of "
            f"{listed(answer.fitting)} do"
        )
    deviation = answer.dataset.deviation.sel(model=answer.likeliest).to_series().dropna()
    worst = deviation.sort_values(key=abs, ascending=False)
    count = min(5, max(1, (abs(worst) > OFF).sum()))
    off = "; ".join(f"{name} ({value:+.1f})" for name, value in worst[:count].items())
    return (
        f"{opening} (p-values: {p_values}). No parameters are recommended. Against the most "
        f"probable model, {answer.likeliest}, these statistics are furthest off, in standard "
        f"deviations: {off}. Check that the tracks are of one steady swarm, then try wider "
        "ranges or another model."
    )


def _cautions(answer: Answer, model: str, best: xr.Dataset) -> list[str]:
    cautions, limited = [], limiting_ranges(answer, model)
    if limited:
        cautions.append(
            f"The truth may lie beyond the prior. If other values are possible, widen the range of "
            f"{listed(limited)} under `infer` in the config."
        )
    coverage, tests = best.coverage.to_series().dropna(), answer.trained.posteriors[model].tests
    # Few tests would give false alarms.
    poor = coverage.index[coverage < min(LEAST_COVERAGE, binom.ppf(0.001, tests, 0.9) / tests)]
    if len(poor):
        cautions.append(
            f"In tests, the intervals of {listed([*poor])} held the truth less than "
            f"{LEAST_COVERAGE:.0%} of the time. Raise `simulations`."
        )
    failed = answer.design.simulations - int(best.simulations)
    if failed:
        cautions.append(f"Of its simulations, {failed:,} gave no statistics and were left out.")
    return cautions


def limiting_ranges(answer: Answer, model: str) -> list[str]:
    """The ranges at whose end a posterior piles up, unless nothing lies beyond that end."""
    priors, names = answer.design.models[model].priors, []
    for name in answer.draws[model]:
        edge, prior = answer.edge(model, name), priors.get(name)
        if isinstance(prior, Range):
            end = prior.stop if edge > 0 else prior.start
            is_natural = end == 0 or (name, end) == ("interaction_share", 1)
            if edge and not is_natural:
                names.append(name)
        # The well follows from K. C and the noise follow from several ranges, which speak for them.
        elif name == "well" and (edge > 0 or (edge and priors["interaction_share"] == 0)):
            names.append("K")
    return sorted({*names})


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
            is_idle = one.priors["interaction_share"] == 0 and name in LACKED[INDEPENDENT]
            if name in one.priors and one.priors[name] != np.inf and not is_idle:
                text = _prior(one.priors[name], design.stretch(name)) + measured.unit(name)
                if getattr(one.priors[name], "scale", "") == "log":
                    text += ", log"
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
    if isinstance(prior, tuple):
        return f"one of {', '.join(prior)}"
    return prior if isinstance(prior, str) else _short(prior * stretch)


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _percent(probability: float) -> str:
    """A few thousand simulations cannot show that anything is certain."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)
