"""Each example runs small, and agrees with a closed form or a symmetry."""

import math
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from scipy.optimize import brentq

from agmcore import Params, accelerations, simulate
from agmcore.config.yaml_files import merged
from tests.model.swarms import cloud

EXAMPLES = Path(__file__).parents[2] / "examples"


def declared(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.fixture
def example(project, agm):
    """Run an example with these changes to its config. Returns its summary and its finding."""
    folder = shutil.copytree(EXAMPLES, project.folder / "examples")

    def run(name, **changes):
        file = folder / f"{name}.yaml"
        config = merged(yaml.safe_load(file.read_text()), changes)
        file.write_text(yaml.safe_dump(config))
        for step in ("simulate", "reduce"):
            assert "Warning" not in agm(step, "--configfile", file)
        finding = project.run(sys.executable, "-W", "error", f"examples/{name}.py")
        results = project.folder / config["results"]
        assert (results / f"{name}.png").is_file() and "nan" not in finding
        return xr.open_zarr(results / "summary.zarr").squeeze().load(), finding

    return run


@pytest.mark.slow
def test_power_laws(example):
    ds, finding = example("power_laws", grid={"n": [1, 6]}, replicates=16)
    shallow, steep = ds.straightness.mean("replicate").values
    assert shallow == pytest.approx(1, abs=0.1)
    assert re.search(rf"n = 6 +{steep:.3f} ± \S+ +curved", finding)


def test_the_power_law_of_exponent_2_is_the_papers():
    law, x = declared("power_laws")["power_law"], cloud(9)
    found = accelerations(x, Params(9, R_ad=7, interaction=law, n=2))
    np.testing.assert_allclose(found, accelerations(x, Params(9, R_ad=7)), rtol=1e-10)


@pytest.mark.parametrize(("power", "exact"), [(1, 1), (3, 31 / 127)])
def test_the_straightness_of_known_forces_in_a_uniform_ball(power, exact):
    x = np.random.default_rng(0).uniform(-1, 1, (100_000, 3))
    x = x[np.linalg.norm(x, axis=1) < 1]
    wall = [
        accelerations(part, Params(len(part), C=0, R_marker=1)) for part in np.array_split(x, 99)
    ]
    a = -x * np.linalg.norm(x, axis=1, keepdims=True) ** (power - 1) + np.concatenate(wall)
    dims = ("time", "space", "individual")
    run = xr.Dataset({"position": (dims, x.T[None]), "acceleration": (dims, a.T[None])})
    assert declared("power_laws")["straightness"](run, R_marker=1) == pytest.approx(exact, rel=0.02)


@pytest.mark.slow
def test_moving_marker(example):
    grid = {"N": 6, "omega": [0.05, 0.1, 0.2], "noise": 0}
    ds, finding = example("moving_marker", grid=grid, replicates=2, simulation={"dt": 0.1})
    exact = 0.01 / (0.01 - ds.omega**2 + 0.05j * ds.omega)
    error = abs(ds.response_real + 1j * ds.response_imag - exact)
    assert error.sel(C=0).max() < 1e-3
    # The adaptive swarm's centre also wanders by itself, since momentum is not conserved.
    assert error.sel(C=10).max() < 0.05
    assert re.search(r"C = 0 +amplitude 1.000 ± 0.000, extra lag [+-]0.00 ", finding)


def test_a_moving_well_carries_the_adaptive_swarm_without_changing_it():
    swing = declared("moving_marker")["swing"]
    held = {"well": 0.01, "drag": 0.05, "noise": 0.04, "R_marker": math.inf, "v_max": math.inf}

    def displacement(C):
        still, moved = (
            simulate(Params(6, C=C, forces=[swing], amplitude=a, **held), 60).position
            for a in (0, 2)
        )
        return moved - still

    np.testing.assert_allclose(displacement(10), displacement(0), atol=1e-8)


@pytest.mark.slow
def test_speaker(example):
    ds, finding = example("speaker", grid={"volume": [0, 200, 4800]}, replicates=3)
    shift = (ds.centre_x - ds.centre_x.sel(volume=0)).mean("replicate")
    adaptive, newtonian = shift.sel(interaction="adaptive"), shift.sel(interaction="fixed_gain")
    for volume in (200, 4800):
        exact = brentq(lambda s, m: 0.01 * s - 0.045 * m / (60 - s) ** 2, 0, 20, volume)
        assert newtonian.sel(volume=volume).item() == pytest.approx(exact, rel=0.01)
        assert f"Newtonian {newtonian.sel(volume=volume):.4f} ±" in finding
    gain = ds.mean_gain.sel(interaction="adaptive", volume=0).mean().item()
    assert gain == pytest.approx(ds.gain.item(), rel=0.05)
    # Both hear a faint speaker alike. A loud one adds its own sound to what the gain divides by.
    assert (adaptive / newtonian).sel(volume=200).item() == pytest.approx(1, abs=0.1)
    s = adaptive.sel(volume=4800).item()
    sound = 4800 / (60 - s) ** 2
    assert 0.01 * s == pytest.approx(10 * sound / (1 / gain + 100 * sound), rel=0.2)


def test_a_fixed_gain_is_the_newtonian_law_with_a_smaller_C():
    law, x = declared("speaker")["fixed_gain"], cloud(9)
    found = accelerations(x, Params(9, interaction=law, gain=0.25, C=8, softening=1))
    expected = accelerations(x, Params(9, interaction="newtonian", C=2, softening=1))
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.slow
def test_collapse(example):
    ds, finding = example("collapse", grid={"N": [64, 256]}, replicates=3)
    time = ds.halving_time.mean("replicate")
    exact = (math.pi / 4 + 1 / 2) * math.sqrt(15**3 / (2 * 10 * 256))
    newtonian = time.sel(interaction="newtonian", N=256).item()
    assert newtonian == pytest.approx(exact, rel=0.06)
    assert f"which is {newtonian / exact:.3f} ±" in finding
    # No adaptive acceleration exceeds C / R_ad², and the mean midge must fall 3/8 of the radius.
    assert (time.sel(interaction="adaptive") > math.sqrt(2 * 3 / 8 * 15 / 0.1)).all()


def test_the_vicsek_force_equals_plain_numpy():
    x, v = cloud(12, size=2), cloud(12, 1, size=0.4)
    is_near = (np.linalg.norm(x[:, None] - x, axis=2) < 2) & ~np.eye(12, dtype=bool)
    count, speed = is_near.sum(axis=1, keepdims=True), np.linalg.norm(v, axis=1, keepdims=True)
    alignment = np.where(count, is_near @ v / np.maximum(count, 1) - v, 0)
    assert count.min() == 0 < count.max()
    values = {"J": 0.3, "reach": 2, "alpha": 0.7, "C": 0, "R_marker": "inf"}
    run = simulate(Params(12, forces=[declared("rivals")["vicsek"]], **values), 2, initial=(x, v))
    expected = 0.3 * alignment + 0.7 * (0.5 - speed) * v / speed
    np.testing.assert_allclose(run.acceleration[0].T, expected, atol=1e-14)


@pytest.mark.slow
def test_rival_models(example):
    ds, finding = example("rivals", grid={"N": [10, 30]}, replicates=3)
    adaptive, vicsek, independent = ds.susceptibility.sel(N=30).mean("replicate")
    assert vicsek > 0.3 and max(adaptive, independent, ds.susceptibility_shuffled.max()) < 0.02
    assert f"{vicsek:.3f} ±" in finding
    # The length of the sum of N random unit vectors
    chance = np.sqrt(8 / (3 * np.pi * 30))
    assert float(ds.polarisation.sel(N=30, point=2).mean()) == pytest.approx(chance, rel=0.1)
    sizes = ds.R_s.mean("replicate")
    assert sizes.max() / sizes.min() < 1.3


@pytest.mark.slow
def test_one_female_among_males(example):
    ds, finding = example("female", grid={"N": 12, "minority_loudness": [1, 30]}, replicates=12)
    alike, loud = (ds.R_s_minority / ds.R_s).values
    assert abs(alike.mean() - 1) < 4 * alike.std(ddof=1) / 12**0.5 and loud.mean() < 0.9
    assert f"{loud.mean():.3f} ±" in finding
