"""The code of release 0.1.0, taken from the repository's history, beside today's."""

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

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="session")
def released_python(tmp_path_factory):
    python = unpack_release(tmp_path_factory.mktemp("release"))
    return python or pytest.skip("needs the repository's history")


def test_every_kind_of_run_has_the_same_bits(released_python, project):
    project.run(*released_python, "-c", SWARMS, "released")
    project.run(sys.executable, "-c", SWARMS, "today")
    released, today = (
        pickle.loads((project.folder / n).read_bytes()) for n in ("released", "today")
    )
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
