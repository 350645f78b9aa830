"""The control matches what it is given, and the scorecard counts its verdicts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_lyapunov

from agmcore import simulate, summarize
from agmcore.config.sweep import validate_config
from agmcore.studies.paper.control import (
    NOISE_TIME,
    control_config,
    match_caption,
    on_grid,
    well_and_noise,
)
from agmcore.studies.paper.scorecard import against_control
from agmcore.sweep.plan import Plan


def test_the_parameters_give_the_steady_covariance_that_was_asked_for():
    drag = 0.3
    well, noise = well_and_noise(4, 0.02, 0.15, drag)
    rates = np.array([[0, 1, 0], [-well, -drag, 1], [0, 0, -1 / NOISE_TIME]])  # of x, v and force
    moments = solve_continuous_lyapunov(rates, -np.diag([0, 0, 2 * noise**2 / NOISE_TIME]))
    assert -(rates @ moments)[1, 0] / moments[0, 0] == pytest.approx(0.02)
    assert 1.5 * moments[1, 1] * 3 / 4 == pytest.approx(0.15)


def test_its_runs_have_the_models_spring_energy_and_frames():
    model = validate_config({"store": "store", "replicates": 60, "until": False})
    plan = Plan(control_config(model, np.array([3]), np.array([0.015]), np.array([0.1])))
    window = {name: plan.analysis[name] for name in ("t_start", "t_stop", "windows")}
    found = [
        summarize(simulate(plan.params(0), **dict(plan.config.simulation), replicate=k), **window)
        for k in range(plan.replicates)
    ]
    assert found[0].samples == 3 * 401
    assert np.mean([run.K for run in found]) == pytest.approx(0.015, rel=0.02)
    assert np.mean([run.kinetic_energy for run in found]) == pytest.approx(0.1, rel=0.08)


def test_each_point_returns_to_its_cell_and_a_missing_one_is_told():
    K = xr.DataArray([[1.0, 2, -3], [4, 5, 6]], {"N": [5, 9], "C": [1, 2, 3]}, ("N", "C"))
    runs = xr.Dataset({"K": K, "kinetic_energy": 10 * K}).expand_dims(replicate=1)
    found = xr.DataArray([1.0, 2, 4, 5, 6.6], {"point": [0, 1, 3, 4, 5]}).expand_dims(replicate=1)
    points = xr.Dataset(
        {"K": found, "kinetic_energy": 9 * found}, attrs={"t_start": 0, "t_stop": 9}
    )
    control = on_grid(points, K)
    assert_allclose(control.K.sel(C=[3, 1]).squeeze(), [[np.nan, 1], [6.6, 4]])
    said = match_caption(runs, control)
    assert "K by 0.0% (at most 10.0%) and the kinetic energy by 10.0%" in said
    assert said.endswith("too low or unknown: 1.")


def test_only_claims_that_hold_are_counted():
    rows = [
        ("holds", "holds", True),
        ("holds", "holds", False),
        ("holds", "fails", True),
        ("holds", np.nan, False),
        ("fails", "holds", True),
        ("undecided", "undecided", False),
    ]
    said = against_control(pd.DataFrame(rows, columns=["verdict", "control", "by_construction"]))
    assert "2 also hold for a control of independent midges (1 by construction)" in said
    assert said.endswith("fails on 1, is undecided on 0, and does not apply to 1.")
