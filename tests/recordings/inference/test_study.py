"""What a study concludes from the answers for its recordings, which are made up here."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from agmcore.recordings.inference.pooling import SHARES, Pooled
from agmcore.recordings.inference.study import Study
from agmcore.recordings.inference.verdict import _doubts

MODELS = ["adaptive", "newtonian"]


def answer(condition, R_r, model="adaptive", size=90):
    """An R_r of None is unconstrained."""
    return SimpleNamespace(
        recorded=SimpleNamespace(
            condition=condition, name=f"{size}", scales=SimpleNamespace(size=size)
        ),
        design=SimpleNamespace(id=()),
        models=MODELS,
        probability=np.equal(MODELS, model),
        likeliest=model,
        chosen=model,
        is_sound=True,
        fits=lambda _: True,
        parameters=lambda _: ["N", "R_r"],
        R_r=R_r,
    )


def pooling(answers, name):
    values = [one.R_r or 0 for one in answers]
    return Pooled(np.mean(values) + norm.ppf(SHARES), 0.1 if all(values) else 1, 0)


def study_of(*answers):
    return Study(answers, lambda *_: pooling)


def test_a_vague_condition_hides_no_difference_between_the_others():
    study = study_of(*2 * [answer("a", 20), answer("b", None), answer("c", 30)])
    assert study.differing == ["R_r"] and [*study.compared("adaptive", "R_r")] == ["a", "c"]


def test_two_single_swarms_are_no_difference_between_conditions():
    study = study_of(answer("a", 20), answer("b", 30))
    assert np.isnan(study.p_same("adaptive", "R_r")) and not study.differing


def test_conditions_with_other_models_are_not_compared():
    assert not study_of(*2 * [answer("a", 20), answer("b", 30, "newtonian")]).differing


def test_a_recording_that_recommends_another_model_is_not_pooled():
    study = study_of(answer("a", 20), answer("a", 22), answer("a", 90, "newtonian"))
    assert np.median(study.pooled("a", "adaptive", "R_r").values) == pytest.approx(21)


@pytest.mark.parametrize(("size", "doubts"), [(150, 0), (9, 1)])
def test_a_size_that_suggests_a_wrong_unit_is_a_doubt(size, doubts):
    study = study_of(answer("a", 20), answer("a", 20), answer("a", 20, size=size))
    assert len([*_doubts(study, [[], [], []], {})]) == doubts
