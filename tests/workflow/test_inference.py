"""The target `infer`, through Snakemake and a real SLURM."""

import re

import pytest
import xarray as xr

from agmcore.tracks import write_tracks
from tests.project import kill_tree, wait_until
from tests.recordings.inference.recordings import INDEPENDENT, filmed
from tests.workflow.test_slurm import POOL, PROFILE

pytestmark = pytest.mark.xdist_group("slurm")
INFER = ("snakemake", "infer", "--cores", 2)


@pytest.fixture
def answer(project):
    """Give the project a recording, and return where its answer will be."""
    write_tracks(filmed(), project.folder / "swarm.csv")
    project.configure(recordings=["*.csv"], infer={"models": ["independent"], "simulations": 100})
    return project.results / "inference/swarm/answer.nc"


def test_it_resumes_after_a_kill_and_runs_again_only_for_a_change(project, answer):
    project.configure(infer={"simulations": 300, "camera": {"view": "inf"}})
    with project.started(*INFER) as workflow:
        wait_until(lambda: [*project.results.glob("filmed/*/*.pack")], workflow)
        kill_tree(workflow)
    project.run("snakemake", "--unlock")
    write_tracks(filmed().isel(time=slice(50)), project.folder / "short.csv")
    output = project.run(*INFER)
    left, done = map(int, re.search(r"(\d+) runs to do.*; (\d+) done before", output).groups())
    assert done and left + done == 300 == xr.load_dataset(answer).simulations
    assert (
        "The most probable is independent" in " ".join(output.split())
        and "Too little data" in output
    )

    written = answer.stat().st_mtime_ns
    project.configure(replicates=3, dask={"timeout": 50})
    project.run(*INFER)
    assert answer.stat().st_mtime_ns == written
    project.run("agm", "infer", "--recording", "swarm", "--simulations", 100)
    answer.unlink()
    assert "to do, about" not in project.run(*INFER)
    assert xr.load_dataset(answer).simulations == 300


def test_both_routes_through_slurm_give_one_answer_for_a_study(project, answer, slurm):
    write_tracks(filmed(INDEPENDENT | {"N": 14}, 20), project.folder / "large.csv")
    project.configure(recordings=[{"path": "*.csv", "condition": "dark"}])
    earlier, study = len(slurm.jobs("all")), project.results / "study/answer.nc"
    project.run("snakemake", "infer", *PROFILE[2:])
    as_one_job = xr.load_dataset(study)
    assert len(slurm.jobs("all")) == earlier + 2 and as_one_job.pooled == 2
    assert len([*project.results.glob("filmed/*")]) == 1  # Both head counts share it.
    project.configure(store="other", dask=POOL)
    assert "of CPU time" in project.run("agm", "infer")
    assert len(slurm.jobs("all")) > earlier + 2
    xr.testing.assert_identical(xr.load_dataset(study), as_one_job)


def test_without_recordings_it_says_so(project):
    output = project.run(*INFER, status=1)
    assert "lists no recordings" in output and "Traceback" not in output


def test_a_job_keeps_to_the_cores_and_the_time_that_were_planned(project, answer):
    """Within a job, Snakemake starts again with all the cores of the node."""
    output = project.run("snakemake", "infer", "--cores", 1, "--until", "plan_inference")
    (cost,) = project.results.glob(".plans/costs/*")
    assert float(cost.read_text()) > 1, output
    cost.write_text("3300")
    (config,) = (
        path
        for path in project.folder.glob(".snakemake/agmcore/*.json")
        if "agmcore_submission" in path.read_text()
    )
    output = project.run("snakemake", "infer", "-np", "--cores", 16, "--configfile", config)
    assert "--cores 1 " in output and int(re.search(r"runtime=(\d+)", output)[1]) > 3 * 55
