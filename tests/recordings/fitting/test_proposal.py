"""The sweep around a fit must be valid, resolve its forces, and resemble the recording."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from agmcore import Params, fit_forces, simulate, summarize
from agmcore.config.grid import as_values
from agmcore.config.sweep import validate_config
from agmcore.errors import InputError
from agmcore.model.params import MAX_STEP_ERROR
from agmcore.recordings.fitting import FittedValue, sweep_around
from agmcore.recordings.fitting.result import UNDETERMINED
from tests.recordings.fitting.swarms import with_noise


@pytest.fixture(scope="module")
def run():
    settled = simulate(Params(N=8), 6000, save_every=20).sel(time=slice(3000, None))
    return with_noise(settled.drop_attrs(), 0.02, seed=0)


@pytest.fixture(scope="module")
def fit(run):
    return fit_forces(run)


def changed(fit, interaction, **parameters):
    model = fit.models[interaction]
    model = replace(model, parameters=model.parameters | parameters)
    return replace(fit, models=fit.models | {interaction: model})


def middle(config):
    return Params(
        **{k: v[len(v) // 2] if type(v) is list else v for k, v in config["grid"].items()}
    )


@pytest.mark.parametrize(
    ("length", "time", "tick"),
    [(1, 1, 1), (10, 0.03, 1), (0.03, 0.09, 1), (0.01, 5, 1000), (1e4, 0.03, 1e-5)],
    ids=["model", "mm, s", "m, s", "m, frame", "um, s"],
)
def test_sweep_resembles_the_recording_in_any_units(run, length, time, tick):
    scaled = run.assign(
        position=run.position * length,
        velocity=run.velocity * length / time,
        acceleration=run.acceleration * length / time**2,
    )
    config, notes = sweep_around(fit_forces(scaled), scaled)
    assert ("One unit of time" in " ".join(notes)) == (tick != 1)
    params = middle(config)
    assert params.C / params.R_ad**2 == pytest.approx(0.1 * length * (tick / time) ** 2, rel=0.05)

    found = summarize(simulate(params, **config["simulation"]), **config["analysis"])
    expected = summarize(scaled)
    assert float(found.R_s / expected.R_s) == pytest.approx(1, abs=0.3)
    assert np.sqrt(float(found.kinetic_energy / expected.kinetic_energy)) / tick == pytest.approx(
        1, abs=0.3
    )


@pytest.mark.parametrize("interaction", ["adaptive", "pairwise"])
def test_every_corner_is_resolved(run, fit, interaction):
    config = sweep_around(fit, run, interaction).config
    grid = {name: as_values(v) for name, v in validate_config(config).grid.entries.items()}
    for corner in itertools.product(*({values[0], values[-1]} for values in grid.values())):
        params = Params(**dict(zip(grid, corner, strict=True)))
        assert simulate(params, **config["simulation"]).step_error < MAX_STEP_ERROR


def test_a_run_keeps_its_own_marker_cap_and_window(run, fit):
    config = validate_config(
        sweep_around(fit, run.assign_attrs(R_marker=15, v_max=math.inf)).config
    )
    assert (config.grid.stated["R_marker"], config.grid.stated["v_max"]) == (15, (math.inf,))
    assert config.window == (3000, 6000)


def test_fully_adapted_fit_keeps_its_ratio(run, fit):
    bounds = {"R_ad": FittedValue(math.nan, 20, math.inf), "C": FittedValue(math.nan, 40, math.inf)}
    config = sweep_around(changed(fit, "adaptive", **bounds), run).config
    params = middle(config)
    assert config["grid"]["R_ad"] == [params.R_ad]
    assert params.R_ad > 20
    assert params.C / params.R_ad**2 == pytest.approx(0.1, rel=0.02)


def test_a_flawed_fit_keeps_its_ratio_and_its_warning(run, fit):
    unknown = changed(fit, "adaptive", **dict.fromkeys(["C", "R_ad", "R_r"], UNDETERMINED))
    config, notes = sweep_around(replace(unknown, flaws=("insects are lost",)), run)
    validate_config(config)
    assert middle(config).C / middle(config).R_ad ** 2 == pytest.approx(0.1, rel=0.02)
    assert "insects are lost" in notes[1]


def test_singular_force_is_announced(run, fit):
    bare = changed(fit, "newtonian", C=FittedValue(1, 0.9, 1.1), R_r=FittedValue(math.nan, 0, 0.1))
    config, notes = sweep_around(bare, run, "newtonian")
    assert config["grid"]["R_r"] == [0, 0.1]
    assert validate_config(config).allow_incomplete
    assert "The adaptive model is preferred" in notes[0]
    assert "too coarse" in notes[-1]


def test_no_sweep_without_a_strength(run, fit):
    with pytest.raises(InputError, match="Choose from: adaptive"):
        sweep_around(changed(fit, "newtonian", C=UNDETERMINED, R_r=UNDETERMINED), run, "newtonian")
    with pytest.raises(InputError, match="strength of any interaction"):
        sweep_around(replace(fit, models={"harmonic": fit.models["harmonic"]}), run)
