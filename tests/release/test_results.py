"""The code of each release, taken from the repository's history, beside today's."""

import pickle
import subprocess
import sys

import pandas as pd
import pytest

from tests.project import Project, assert_same_bits
from tests.release.source import unpack_release

# Chaos turns a change in the last bit of one force into another trajectory.
SWARMS = """
import contextlib, itertools, pickle, sys, warnings
import agmcore

warnings.simplefilter("ignore")
options = {
    "N": (1, 2, 5, 16, 43, 150),
    "interaction": ("adaptive", "pairwise", "newtonian"),
    "R_r": (0, 2.7),
    "R_marker": (13.1, "inf"),
    "C": (0, 3.3),
}
runs = {}
for values in itertools.product(*options.values()):
    params = agmcore.Params(R_ad=7.3, v_max=0.9, **dict(zip(options, values)))
    for method in itertools.product(("rk4", "verlet"), ("double", "single")):
        with contextlib.suppress(agmcore.AgmError):  # A few Newtonian swarms diverge.
            run = agmcore.simulate(params, 20, 0.1, 10, 0, 0, None, *method)
            runs[values, method] = run.to_dataarray().values.tobytes(), run.attrs
open(sys.argv[1], "wb").write(pickle.dumps(runs))
"""

# What 0.2 added: the further terms, users' laws, and the statistics of motion.
FURTHER_TERMS = """
import itertools, pickle, sys, warnings
import agmcore

sys.path.insert(0, "")
from my_model import gravity, height, power_law

warnings.simplefilter("ignore")
terms = [
    {},
    {"drag": 0.05, "noise": 0.04, "noise_time": 3, "v_max": "inf"},
    {"C": 0, "well": 0.02, "vertical_well": 0.4, "noise": 0.1},
    {"vertical_gain": 0.6, "softening": 1, "background": 0.2, "start": "uniform"},
    {"interaction": power_law, "n": 2.3, "forces": [gravity], "weight": 0.01},
]
runs = {}
methods = ("rk4", "double"), ("verlet", "single")
for k, N, method in itertools.product(range(len(terms)), (3, 7, 43), methods):
    run = agmcore.simulate(agmcore.Params(N, **terms[k]), 40, 0.1, 1, 2, 1, None, *method)
    summary = agmcore.summarize(run, 10, statistics=[height], extra="all")
    bits = {name: one.values.tobytes() for name, one in [*run.items(), *summary.items()]}
    runs[k, N, method] = bits | run.attrs
open(sys.argv[1], "wb").write(pickle.dumps(runs))
"""

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="session")
def released_python(tmp_path_factory):
    python = unpack_release(tmp_path_factory.mktemp("release"))
    return python or pytest.skip("needs the repository's history")


@pytest.fixture(scope="session")
def python_0_2(tmp_path_factory):
    python = unpack_release(tmp_path_factory.mktemp("release"), "0.2")
    return python or pytest.skip("needs the repository's history")


def then_and_now(python, script, project):
    project.run(*python, "-c", script, "released")
    project.run(sys.executable, "-c", script, "today")
    return (pickle.loads((project.folder / name).read_bytes()) for name in ("released", "today"))


def test_every_kind_of_run_has_the_same_bits(released_python, project):
    released, today = then_and_now(released_python, SWARMS, project)
    assert len(released) > 550 and today.keys() == released.keys()
    for case, (bits, attrs) in released.items():
        assert today[case][0] == bits and today[case][1].items() >= attrs.items(), case


def test_a_released_project_grows_without_computing_anything_again(released_python, tmp_path):
    subprocess.run([*released_python, "-m", "agmcore", "init", tmp_path], check=True)
    grid = {"N": [3, 6], "R_ad": [8, 10], "interaction": ["adaptive", "pairwise"]}
    project = Project(tmp_path, {"grid": grid, "simulation": {"t_end": 40}}, keep_trajectories=1)
    for step in ("simulate", "reduce"):
        project.run(*released_python, "-m", "agmcore", step)
    before, table = project.summary(), pd.read_csv(project.results / "summary.csv")
    files = [*project.results.glob("runs/*/*/*.json"), *project.results.glob("statistics/*/*/*")]
    written = [file.stat().st_mtime_ns for file in files]

    project.run("agm", "reduce")
    assert_same_bits(project.summary()[list(before)], before)
    assert pd.read_csv(project.results / "summary.csv")[list(table)].equals(table)

    project.configure(grid={"N": [3, 4, 6]})
    plan = project.run("agm", "plan")
    assert "to analyse    8" in plan and "to simulate   16" in plan
    assert "for 24 runs whose frames were not kept" in project.snakemake()
    after = project.summary().sel(N=[3, 6])
    assert_same_bits(after[list(before)], before)
    assert (after.missing_statistics == (after.replicate > 0)).all()
    assert (after.centre_kinetic_energy.isnull() == after.missing_statistics).all()
    assert [file.stat().st_mtime_ns for file in files] == written
    assert " 0 damaged" in project.run("agm", "verify")


def test_the_terms_laws_and_statistics_of_0_2_have_the_same_bits(python_0_2, project):
    released, today = then_and_now(python_0_2, FURTHER_TERMS, project.extend())
    assert len(released) == 30
    for case, values in released.items():
        assert not [name for name in values if today[case][name] != values[name]], case


def test_a_sweep_of_0_2_keeps_its_ids_and_its_numbers(python_0_2, project):
    project.extend(interaction=["adaptive", "power_law"], weight=[0, 0.01], noise=0.04, drag=0.05)
    project.configure(keep_trajectories=1, analysis={"extra": ["K_by_speed"]})
    for step in ("simulate", "reduce"):
        project.run(*python_0_2, "-m", "agmcore", step)
    summary, means = project.summary(), project.ensemble().drop_vars("steadiness")
    table, runs = pd.read_csv(project.results / "summary.csv"), project.finished_runs()

    assert "to simulate   0" in project.run("agm", "plan")
    after = project.finished()
    numbers = [name for name in summary if name != "missing_statistics"]
    assert_same_bits(after[numbers], summary[numbers])
    averages = [name for name in means if name not in ("missing_statistics", "limit")]
    assert_same_bits(project.ensemble()[averages], means[averages])
    assert pd.read_csv(project.results / "summary.csv").run_id.equals(table.run_id)
    assert project.finished_runs() == runs and " 0 damaged" in project.run("agm", "verify")
