"""The wheel, used from an empty folder. tests/studies/paper/test_target.py runs its `paper` target.

With another Python than the tests' own, this also shows that each opens what the other stored.
"""

import subprocess
import sys

import pytest
import xarray as xr

import agmcore
from tests.install.wheel import PYTHON, ROOT
from tests.project import Project

TWO_POINTS = "grid={N: [15, 30], R_ad: 10, R_r: 3, v_max: 1}"
pytestmark = [
    pytest.mark.skipif(not PYTHON, reason="set AGM_WHEEL_PYTHON to test the wheel"),
    pytest.mark.xdist_group("wheel"),
]


@pytest.fixture
def installed(from_wheel):
    def run(folder, *command):
        done = subprocess.run(from_wheel(*command), cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.mark.slow
def test_a_new_project_reaches_the_steady_state_with_the_default_config(installed, tmp_path):
    installed(tmp_path, "agm", "init", "study")
    study = tmp_path / "study"
    installed(study, "snakemake", "--cores", "all", "--config", TWO_POINTS)
    assert list(study.glob("results/figures/*.pdf"))
    summary = xr.open_zarr(study / "results/summary.zarr")
    means = xr.open_zarr(study / "results/ensemble.zarr").sel(R_ad=10, R_r=3, v_max=1, N=[15, 30])
    assert list(means.steadiness.values) == ["steady", "steady"]
    assert all(means.K.values - means.K_early.values > 3 * means.K_error.values)
    point = {"N": 30, "R_ad": 10, "R_r": 3, "v_max": 1, "replicate": 0}
    run = agmcore.open_trajectory(study / "results", **point)
    again = agmcore.summarize(run, t_start=means.t_start.sel(N=30).values.item())
    assert again.K.item() == pytest.approx(summary.K.sel(point).values.item(), rel=1e-9)


def test_the_wheel_opens_what_this_environment_stored(installed, tmp_path):
    project = Project(tmp_path).extend(N=3, v_max=1, interaction="power_law", weight=[0, 0.01])
    project.finished()
    installed(tmp_path, "agm", "verify")
    # A law has the same fingerprint under either Python, so only the new runs are made.
    before = project.finished_runs()
    project.configure(grid={"n": [2, 3]})
    installed(tmp_path, "snakemake", "reduce", "--cores", "1")
    installed(tmp_path, "agm", "explore")  # which needs the scripts that the wheel carries
    assert before.items() < project.finished_runs().items()
    assert len(project.finished_runs()) == project.summary().height.count() == 8
    load = "import sys, xarray; [xarray.open_zarr(path).load() for path in sys.argv[1:]]"
    groups = project.results / "summary.zarr", *project.results.glob("runs/*/*")
    installed(tmp_path, "python", "-Werror", "-c", load, *groups)


@pytest.mark.slow
def test_an_install_from_git_carries_the_workflow(tmp_path):
    install = ["install", "--quiet", "--no-deps", "--target", tmp_path, f"git+{ROOT.as_uri()}"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    bundled = tmp_path / "agmcore/bundled"
    assert (bundled / "workflow/main.smk").exists() and (bundled / "config/paper.yaml").exists()
