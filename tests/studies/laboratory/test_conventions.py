"""The conventions and the equal windows, on swarms whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from agmcore.config.sweep import validate_config
from agmcore.studies.laboratory import conventions
from agmcore.studies.laboratory.config import Target, load_laboratory
from agmcore.studies.laboratory.findings import (
    DEPENDS,
    MEETS,
    MISSES,
    Finding,
    _all_fail,
    _over_conventions,
    has_come_near,
)

N, WELL = 4, 0.09
STANDARD = "mechanical inertia, whole swarm, moving centre"


def gaussian(widths=(1, 1, 1)):
    """Independent midges in virial balance, as (replicate, frame, quantity, space, midge)."""
    x, v = np.random.default_rng(0).normal(size=(2, 2, 4000, 3, N))
    x = x * np.reshape(widths, (3, 1))
    return np.stack([x, v, -x], axis=2)


def measured(frames):
    return conventions.under_each_convention(frames, 1.0, 1.0).mean("replicate")


@pytest.mark.parametrize(
    ("convention", "expected"),
    [
        (STANDARD, 1),
        ("mechanical inertia, whole swarm, laboratory velocities", N / (N - 1)),
        ("mechanical inertia, whole swarm, fixed centre", 1),
        # The mean of r² within a sphere that holds 95% of a Gaussian is lower by this factor.
        (
            "mechanical inertia, edge out of view, fixed centre",
            0.95 / stats.chi2.cdf(stats.chi2.ppf(0.95, 3), 5),
        ),
    ],
)
def test_the_virial_ratio_depends_on_the_convention(convention, expected):
    found = measured(gaussian()).sel(convention=convention)
    assert -2 * found.kinetic_energy / found.potential_energy == pytest.approx(expected, rel=0.02)


def test_the_shape_by_either_tensor():
    found = measured(gaussian((3, 2, 1)))[["eta_1", "eta_2"]].to_dataarray()
    assert found.sel(convention=STANDARD).values == pytest.approx([13 / 10, 13 / 5], rel=0.03)
    by_moments = found.sel(convention="second moments, whole swarm, moving centre")
    assert by_moments.values == pytest.approx([9 / 4, 9], rel=0.03)


def test_the_trough_is_that_of_a_damped_oscillator(project, sweep):
    """White noise gives exp(−πγ/2ω) at the first minimum, nearly."""
    grid = {"N": [8], "C": 0, "R_marker": "inf", "v_max": "inf", "noise_time": 0.1}
    sweep(
        grid=grid | {"well": WELL, "drag": 0.1, "noise": 0.1},
        simulation={"t_end": 120, "dt": 0.05, "save_every": 4},
        replicates=8,
    )
    found = conventions.observe_finalists(project.plan, np.array([[WELL]]), 170)
    found = found.sel(convention=STANDARD).mean("replicate").squeeze()
    assert found.trough == pytest.approx(-np.exp(-np.pi * 0.1 / 2 / WELL**0.5), abs=0.05)
    assert found.samples / 8 == pytest.approx(170 / WELL**0.5 / 1.0, abs=1)  # a frame every 1


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [((MISSES, MISSES), MISSES), ((MISSES, MEETS), DEPENDS), ((MEETS, MISSES), MEETS)],
)
def test_a_target_is_missed_only_under_every_convention(verdicts, expected):
    assert _over_conventions([Finding(1, 0, 2, one) for one in verdicts], 0).verdict == expected


def test_one_near_candidate_or_convention_prevents_a_rejection():
    study = load_laboratory(validate_config({})).study
    exact = pd.DataFrame({name: [study.targets[name].value, np.nan] for name in study.searched})
    far, candidates = np.full((9, 12, 5, 8), 3.0), exact.assign(stiffness=9.0)
    assert _all_fail(study, far, candidates) and not _all_fail(study, far, exact)
    far[:, 7, 4] = 1
    assert not _all_fail(study, far, candidates)


def test_a_candidate_may_come_near_by_its_second_moments():
    study = load_laboratory(validate_config({})).study
    targets = {"eta_1": Target(value=9 / 4, spread=0.01), "eta_2": Target(value=9, spread=0.01)}
    study = study.model_copy(update={"targets": targets})
    assert has_come_near(study, pd.DataFrame({"eta_1": [13 / 10], "eta_2": [13 / 5]}))
    assert not has_come_near(study, pd.DataFrame({"eta_1": [1.2], "eta_2": [13 / 5]}))
