"""version_1.zip is a store that agmcore 0.1.0 wrote. Every later release must open it whole."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import agmcore
from agmcore.store.datasets import open_summary


@pytest.fixture
def results(project):
    shutil.unpack_archive(Path(__file__).with_name("version_1.zip"), project.folder)
    return project.results


def test_the_trajectory_and_the_summary_hold_what_was_written(results):
    run = agmcore.open_trajectory(results, R_marker=15).load()
    assert run.position[-1, 0, 0].item() == -4.098930835723877
    assert run.acceleration[-1, 2, 3].item() == -0.019804570823907852

    summary = open_summary(results / "summary.zarr").load()
    xr.testing.assert_identical(summary, xr.open_zarr(results / "summary.zarr").load())
    assert len(summary) == 40
    assert summary.status.values.ravel().tolist() == ["diverged", "ok"]
    assert summary.K.sel(R_marker=15).item() == 0.005117819154088039


def test_every_file_passes_its_check(results, agm):
    assert "Checked 4 trajectories, statistics and summaries: 0 damaged" in agm("verify")


def test_its_runs_keep_their_ids(results, agm):
    """Until MODEL_VERSION is raised, nobody's runs may be computed again."""
    assert "to simulate   0" in agm("plan")
