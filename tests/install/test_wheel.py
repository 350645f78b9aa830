"""The wheel, installed read-only in a new environment, and used from an empty folder.

This downloads every dependency, so it runs only when AGM_WHEEL_PYTHON names an interpreter. With
another version than the tests' own, it also shows that each opens what the other stored.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import agmcore
from tests.project import Project

ROOT = Path(__file__).parents[2]
PYTHON = os.environ.get("AGM_WHEEL_PYTHON")
UV = (sys.executable, "-m", "uv", "--quiet")
# Permissions do not bind root, who therefore gets a read-only mount.
MOUNTED_READ_ONLY = ("unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"')

pytestmark = [
    pytest.mark.skipif(not PYTHON, reason="set AGM_WHEEL_PYTHON to test the wheel"),
    pytest.mark.xdist_group("wheel"),
]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A function that runs one of the new environment's commands in a folder."""
    wheels, venv = tmp_path_factory.mktemp("wheels"), tmp_path_factory.mktemp("venv")
    subprocess.run([*UV, "build", "--out-dir", wheels, ROOT], check=True)
    subprocess.run([*UV, "venv", "--python", PYTHON, venv], check=True)
    install = ["pip", "install", "--compile-bytecode", "--python", venv, *wheels.glob("*.whl")]
    subprocess.run([*UV, *install], check=True)
    subprocess.run(["chmod", "-R", "a-w", venv], check=True)
    prefix = () if os.geteuid() else (*MOUNTED_READ_ONLY, venv)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

    def run(folder, program, *arguments):
        command = [*prefix, venv / "bin" / program, *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    yield run
    subprocess.run(["chmod", "-R", "u+w", venv], check=True)


def test_a_new_project_runs_the_sweep_and_the_paper(installed, tmp_path):
    installed(tmp_path, "agm", "init", "study")
    study = tmp_path / "study"
    installed(study, "snakemake", "--cores", "all")
    assert list(study.glob("results/figures/*.pdf"))
    summary = xr.open_zarr(study / "results/summary.zarr")
    assert summary.K.count() == 224
    point = {"N": 90, "R_ad": 10, "R_r": 3, "v_max": 1, "replicate": 0}
    again = agmcore.summarize(agmcore.open_trajectory(study / "results", **point), t_start=200)
    assert again.K.item() == pytest.approx(summary.K.sel(point).values.item(), rel=1e-9)

    installed(
        study, "snakemake", "--cores", "all", "paper", "--config", "paper=config/paper-small.yaml"
    )
    assert "verdict" in (study / "results/paper/claims.csv").read_text("utf-8")


def test_the_wheel_opens_what_this_environment_stored(installed, tmp_path):
    project = Project(tmp_path)
    project.snakemake()
    installed(tmp_path, "agm", "verify")
    load = "import sys, xarray; [xarray.open_zarr(path).load() for path in sys.argv[1:]]"
    groups = project.results / "summary.zarr", *project.results.glob("runs/*/*")
    installed(tmp_path, "python", "-Werror", "-c", load, *groups)


def test_an_install_from_git_carries_the_workflow(tmp_path):
    install = ["install", "--quiet", "--no-deps", "--target", tmp_path, f"git+{ROOT.as_uri()}"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    bundled = tmp_path / "agmcore/bundled"
    assert (bundled / "workflow/main.smk").exists() and (bundled / "config/paper.yaml").exists()
