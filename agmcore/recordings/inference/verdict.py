"""The verdict on a recording or a study: five questions, and their answers in words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from agmcore.config.inference import ALIGNING, INDEPENDENT
from agmcore.errors import InputError, counted, listed
from agmcore.recordings.force_curves import verdict as of_forces
from agmcore.recordings.force_curves.study import DIFFERENT
from agmcore.recordings.force_curves.verdict import joined, p_text
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.checks import Check, checks_of
from agmcore.recordings.inference.design import Design
from agmcore.recordings.inference.study import Study
from agmcore.recordings.inference.words import (
    Finding,
    estimate,
    is_main,
    label,
    model_in_words,
    percent,
)

INTERACT, MODEL, VALUES = "Do they interact, and how?", "Which model?", "Which values?"
TRUST, NEXT = "Can I trust it?", "What next?"
ODD_SIZE = 3  # times the median size of a study's swarms, which suggests a wrong unit
OFTEN = 0.25  # the share of a study's recordings beyond which a failed check is no chance
NO_VALUES = Finding(VALUES, "No parameters are recommended.")


def findings_of(answer: Answer) -> list[Finding]:
    checks = checks_of(answer)
    failed = [check for check in checks if not check.passed]
    trust = f"Yes: all {len(checks)} checks passed."
    following = "Quote these values. `sweep.yaml` flies more swarms like this one."
    if failed:
        names = joined([f'"{check.name.lower()}"' for check in failed])
        trust = f"{'With care' if answer.chosen else 'No'}: it fails {names}. {failed[0].found}"
        following = failed[0].remedy
    return [
        Finding(INTERACT, _interaction(answer)),
        Finding(MODEL, _model(answer)),
        _values(answer) if answer.is_sound else NO_VALUES,
        Finding(TRUST, f"{trust} {_basis(answer.design)}"),
        Finding(NEXT, following),
    ]


def _basis(design: Design) -> str:
    each = f" of each of {len(design.models)} models" if len(design.models) > 1 else ""
    return f"It rests on {design.simulations:,} simulations{each}."


def _interaction(answer: Answer) -> str:
    curves = answer.recorded.curves
    if curves is None:
        return f"That cannot be told. {answer.recorded.flight}"
    like = answer.chosen and answer.design.models[answer.chosen].like
    return of_forces.verdict(curves, with_limits=False) + _beyond_the_curves(curves, like)


def _beyond_the_curves(curves: xr.Dataset, like: str | None) -> str:
    """Where the recommended model says otherwise than the force curves seem to."""
    if like == ALIGNING and not curves.shows.sel(kind="alignment"):
        return " But the model finds an alignment that is too wide or weak for these curves."
    if like == INDEPENDENT and curves.shows.any():
        return " But the recommended model gives such curves without a built-in interaction."
    return ""


def _model(answer: Answer) -> str:
    model = answer.likeliest
    meaning = f"the insects {model_in_words(answer.design, model)}"
    if not answer.has_enough_simulations:
        return f"None is recommended from so few simulations. The most probable is {model}."
    if not any(map(answer.fits, answer.models)):
        return "No model fits: the simulations of none resemble the recording."
    if not answer.is_sound:
        return f"None is recommended. The most probable is {model}, and it fails a check."
    if len(answer.models) == 1:
        return f"Only the model {model} was tried, in which {meaning}."
    first, second = _leading(answer.models, answer.probability)
    if answer.chosen:
        return f"The most probable is {first}, before {second}. In it {meaning}."
    return f"The recording does not decide between {first} and {second}."


def _leading(models: Sequence[str], probability: np.ndarray) -> list[str]:
    return [f"{models[k]} ({percent(probability[k])})" for k in np.argsort(-probability)[:2]]


def _values(answer: Answer) -> Finding:
    model = answer.likeliest
    found = answer.dataset.sel(model=model)
    names = filter(is_main, answer.parameters(model))
    rows = [(label(answer.design, k), estimate(found.sel(parameter=k))) for k in names]
    return Finding(VALUES, _heading(model, bool(answer.chosen)), rows)


def _heading(model: str, is_chosen: bool) -> str:
    return f"{'These' if is_chosen else f'If the model is {model}, these'}, with 90% intervals:"


def findings_of_study(study: Study, unanswered: Mapping[str, Exception]) -> list[Finding]:
    """`unanswered` holds, by name, why a recording has no answer."""
    members = study.recordings
    failed = [[check for check in checks_of(answer) if not check.passed] for answer in members]
    doubts = [*_doubts(study, failed, unanswered)]
    is_recommended = all(map(study.chosen, study.conditions))
    trust = ("With care" if doubts else "Yes") if is_recommended else "Not wholly"
    trust += f": {failed.count([])} of {counted(len(members), 'recording')} passed every check."
    following = "Quote the pooled values. `recordings.csv` has those of each recording."
    return [
        Finding(INTERACT, _interactions(study)),
        Finding(MODEL, _models(study)),
        _pooled_values(study),
        Finding(TRUST, " ".join([trust, *(k for k, _ in doubts), _basis(study.first.design)])),
        Finding(NEXT, doubts[0][1] if doubts else following),
    ]


def _doubts(
    study: Study, failed: list[list[Check]], unanswered: Mapping[str, Exception]
) -> Iterator[tuple[str, str]]:
    """Each reason for care, with its remedy. `failed` has the failed checks of each recording."""
    members = [answer.recorded for answer in study.recordings]
    usual = np.median([one.scales.size for one in members])
    if odd := [k.name for k in members if not 1 / ODD_SIZE < k.scales.size / usual < ODD_SIZE]:
        remedy = "Check the units of those recordings with `agm inspect`."
        yield f"The size of {listed(odd, 3)} is over {ODD_SIZE} times off the others'.", remedy
    for name, count in Counter(check.name for some in failed for check in some).most_common(1):
        if count > OFTEN * len(members) or not all(map(study.chosen, study.conditions)):
            remedy = next(check.remedy for some in failed for check in some if check.name == name)
            yield f'{count} failed "{name.lower()}".', remedy
    if unanswered:
        yield f"There is no answer for {listed([*unanswered], 3)}.", "See why in the report."
    if lone := [k for k, model in study.likeliest.items() if len(study.members(k, model)) == 1]:
        yield f"Only one recording stands for {joined(lone)}.", "Record more swarms."


def _by_condition(texts: Mapping[str, str]) -> str:
    """What is the same for several conditions is said once."""
    named = {text: [name for name in texts if texts[name] == text] for text in texts.values()}
    return " ".join(f"In {joined(names)}: {text}" for text, names in named.items())


def _interactions(study: Study) -> str:
    if isinstance(curves := study.curves, InputError):
        return f"The report of each recording says. {curves}"
    texts = {}
    for condition in study.conditions:
        own, model = curves.sel(condition=condition), study.chosen(condition)
        like = model and study.first.design.models[model].like
        texts[condition] = of_forces.verdict(own, with_limits=False) + _beyond_the_curves(own, like)
    if "p_same" not in curves:
        return _by_condition(texts)
    finding = "differ" if curves.p_same < DIFFERENT else "alone show no difference"
    return f"{_by_condition(texts)} The curves {finding} ({p_text(curves.p_same.item())})."


def _models(study: Study) -> str:
    texts = {}
    for condition, model in study.likeliest.items():
        texts[condition] = f"{model}, in which they {model_in_words(study.first.design, model)}."
        if not study.is_sound(condition):
            texts[condition] = "none is recommended, since most recordings fail a check."
        elif not study.chosen(condition):
            rivals = joined(_leading(study.models, study.probability[condition]))
            texts[condition] = f"the recordings do not decide between {rivals}."
    return _by_condition(texts)


def _pooled_values(study: Study) -> Finding:
    sound = [*filter(study.is_sound, study.conditions)]
    if not sound:
        return NO_VALUES
    design, models = study.first.design, {study.likeliest[condition] for condition in sound}
    names = {name for model in models for name in study.first.parameters(model) if is_main(name)}
    found = [study.dataset.sel(condition=one, model=study.likeliest[one]) for one in sound]
    headings = [f"{k} ({study.likeliest[k]})" if len(models) > 1 else k for k in sound]
    rows = [["condition", *headings]] + [
        [label(design, name), *(estimate(one.sel(parameter=name)) for one in found)]
        for name in design.parameters
        if name in names
    ]
    heading = _heading(joined(sorted(models), "or"), all(map(study.chosen, sound)))
    return Finding(VALUES, f"{_differences(study)}{heading}", rows)


def _differences(study: Study) -> str:
    if len(study.conditions) == 1:
        return ""
    if not (model := study.common_model):
        return "No one model passes the checks in all conditions, so they are not compared. "
    if np.isnan(study.p_same(model, study.of_the_law(model)[0])):
        return "Conditions with one recording are not compared. "
    if not study.differing:
        return "No parameter shows a difference between the conditions. "
    differences = [_difference(study, model, name) for name in study.differing]
    return f"The conditions differ in {joined(differences)}. "


def _difference(study: Study, model: str, name: str) -> str:
    medians = {k: float(np.median(one.values)) for k, one in study.compared(model, name).items()}
    lowest, *others, highest = sorted(medians, key=medians.__getitem__)
    order = f"{'highest' if others else 'higher'} in {highest}"
    order += f" and lowest in {lowest}" if others else f" than in {lowest}"
    return f"the {label(study.first.design, name)} ({order}, {p_text(study.p_same(model, name))})"
