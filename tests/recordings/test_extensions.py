"""A user's statistics in the recordings, and a user's parameters in the comparison."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import agmcore
from agmcore.analysis.estimators import VARIABLES
from agmcore.recordings.jobs import NAMES_IN_USE
from agmcore.recordings.ranking import distances, grid_means
from agmcore.recordings.statistics import summarize_with_errors
from agmcore.tracks import write_tracks
from agmcore.trajectory import DIMS, QUANTITIES, SPACE

FUSSY = "\n\n@agmcore.statistic(per_axis=True)\ndef fussy(run):\n    return [run.step_error] * 3\n"


@pytest.mark.slow
def test_from_the_config_to_the_ranking(project, sweep, agm):
    run = agmcore.simulate(agmcore.Params(6, drag=0.2, noise=0.1), 2000)
    write_tracks(run, "tracks.csv")
    project.extend(N=6, v_max=1, weight=[0, 0.01])
    project.edit("my_model.py", ".mean()\n", ".mean()\n" + FUSSY)
    summary = sweep(recordings=["tracks.csv"])
    assert "fussy raised AttributeError" in agm("recordings") + agm("compare") + notes(project)

    recordings = xr.open_zarr(project.results / "recordings.zarr").load()
    assert recordings.height.item() == pytest.approx(run.position.values[:, 2].mean())
    assert recordings.height.units == "L" and recordings.fussy.isnull().all()
    table = pd.read_csv(project.results / "measured/recordings.csv")
    assert table["height error"][0] == pytest.approx(recordings.height_error.item())
    assert sorted(pd.read_csv(project.results / "comparison/ranking.csv").weight) == [0, 0.01]

    grid = grid_means(summary)
    points = distances(recordings.isel(recording=0), grid)
    ours = {*recordings.variables, *recordings.dims, *points.variables, *grid.variables}
    ours -= {*VARIABLES, *summary.variables, *NAMES_IN_USE}
    others = {name for name in ours if not name.endswith(("_error", "_interval"))}
    of_any_sweep = {
        "length_unit",
        "time_unit",
        "t_start",
        "t_stop",
        "notes",
        "window",
        "replicates",
    }
    assert others == of_any_sweep

    project.edit("my_model.py", ".mean()", ".mean() + 1")
    agm("recordings")
    assert xr.open_zarr(project.results / "recordings.zarr").height == recordings.height + 1

    project.edit("my_model.py", "def fussy", "def spacing")
    assert "the name 'spacing' is already taken" in agm("recordings", status=1)


def notes(project):
    return (project.results / "measured/notes.txt").read_text()


def test_the_error_of_a_mean_is_the_standard_error():
    @agmcore.statistic(per_axis=True)
    def middle(run):
        return run.position.mean(["time", "individual"])

    rng, shape = np.random.default_rng(0), (400, 3, 10)
    arrays = {name: (DIMS, rng.normal(size=shape)) for name in QUANTITIES}
    run = xr.Dataset(arrays, {"time": np.arange(400.0), "space": SPACE}, {"frame_interval": 1})
    described = summarize_with_errors(run, own=[middle])
    # Each of the three is good to 16%, from 20 blocks.
    assert described.middle_error.mean() == pytest.approx(4000**-0.5, rel=0.3)
