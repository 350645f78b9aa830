"""A small sweep on the Pythons that users have: their system's own, and conda's.

Each downloads every dependency, so it runs only when a variable names its program.
"""

import os
import shutil
import subprocess

import pytest
import xarray as xr

from tests.install.wheel import ROOT, installed_wheel
from tests.project import Project

pytestmark = pytest.mark.slow
GRID = {"N": [3, 6], "v_max": 1, "interaction": "power_law", "weight": 0.01}


def program_in(variable):
    return os.environ.get(variable) or pytest.skip(f"set {variable} to test that environment")


def assert_sweeps_as_this_environment_does(convert, folder):
    """From a user's laws to the figures. Other builds of the libraries may round otherwise."""
    there, here = (Project(folder / name).extend(**GRID) for name in ("there", "here"))
    there.environment["PATH"] = os.defpath  # so that this environment's `agm` cannot stand in
    output = there.run(*convert("snakemake", "--cores", "2"))
    assert "Warning" not in output and "4 of 4 runs" in output
    assert (there.results / "explore.html").exists()
    assert " 0 damaged" in there.run(*convert("agm", "verify"))
    names = ["K", "R_s", "kinetic_energy", "height"]
    xr.testing.assert_allclose(there.summary()[names], here.finished()[names], rtol=1e-5)
    assert there.summary().K.count() == 4
    assert there.finished_runs().keys() == here.finished_runs().keys()


def test_the_systems_own_python(tmp_path):
    """Debian 12 has 3.11.2, whose standard library lacks mends that later 3.11s have."""
    with installed_wheel(tmp_path, program_in("AGM_SYSTEM_PYTHON")) as convert:
        assert_sweeps_as_this_environment_does(convert, tmp_path)


NEWEST = """
from typing import NamedTuple

import agmcore


class Well(NamedTuple):
    stiffness: float = 4.0


WELL = Well()


@agmcore.external_force()
def pull(x, y, z, vx, vy, vz, t):
    return -WELL.stiffness * x, -WELL.stiffness * y, -WELL.stiffness * z


swarm = {"N": 8, "C": 0, "drag": 2, "noise": 8, "noise_time": 0.08, "v_max": "inf"}
times = {"t_end": 30, "save_every": 0.04}
means = agmcore.run_sweep(grid=swarm, extensions=[pull], simulation=times, results="newest")
run = agmcore.simulate(agmcore.Params(**swarm, R_init=1, forces=[pull]), **times)
tracks = agmcore.observe(run, agmcore.Camera(position_noise=0.002, track_duration=10))
found = agmcore.infer(tracks, models=["independent", "newtonian"], simulations=100, cores=1)
assert 3 < means.K < 5 and found.probability.sum() > 0.999
"""


def test_the_newest_python_gives_no_warning(tmp_path):
    """That is 3.14, until h5py has a wheel for 3.15. It gets the newest libraries too."""
    create = ["create", "--yes", "--quiet", "--prefix", tmp_path / "python", "-c", "conda-forge"]
    subprocess.run([program_in("AGM_MICROMAMBA"), *create, "python=3.14"], check=True)
    project = Project(tmp_path / "project")
    (project.folder / "newest.py").write_text(NEWEST)
    with installed_wheel(tmp_path, tmp_path / "python/bin/python") as convert:
        assert "most probable" in project.run(*convert("python", "-Werror", "newest.py"))


def test_the_conda_environment(tmp_path):
    prefix = tmp_path / "conda"
    file = shutil.copy(ROOT / "environment.yml", tmp_path)  # micromamba writes beside it.
    create = ["create", "--yes", "--quiet", "--prefix", prefix, "--file", file]
    subprocess.run([program_in("AGM_MICROMAMBA"), *create], check=True)
    pip = [prefix / "bin/python", "-m", "pip"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", ROOT], check=True)
    subprocess.run([*pip, "check"], check=True)

    def convert(program, *arguments):
        return "env", "--unset=PYTHONPATH", prefix / "bin" / program, *arguments

    assert_sweeps_as_this_environment_does(convert, tmp_path)
    shutil.rmtree(prefix)  # pytest would keep its gigabytes.
