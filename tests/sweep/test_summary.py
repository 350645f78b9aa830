"""From a config to the summary, within this process."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import agmcore
from agmcore import AgmError, Params
from agmcore.errors import CoarseStepWarning
from tests.project import assert_same_bits

UNSTABLE = {"N": 6, "v_max": "inf", "R_marker": [0.01, 15]}


def test_each_cell_holds_the_statistics_of_its_own_run(sweep):
    summary = sweep(seed=3)
    assert summary.K.dims == ("N", "R_ad", "R_r", "v_max", "replicate")
    for n, v_max, replicate in [(3, 1, 0), (6, 0.5, 1)]:
        run = agmcore.simulate(Params(N=n, v_max=v_max), 40, 0.1, seed=3, replicate=replicate)
        point = {"N": n, "v_max": v_max, "replicate": replicate}
        xr.testing.assert_equal(agmcore.open_trajectory("results", **point), run.astype("float32"))
        expected = agmcore.summarize(run.astype("float32"), t_start=10)
        cell = summary.sel(R_ad=10, R_r=3, **point)
        for name in expected:
            np.testing.assert_array_equal(cell[name], expected[name], err_msg=name)


def test_the_three_forms_agree_and_say_what_they_hold(project, sweep):
    summary = sweep(grid={"C": [5, 10], "interaction": ["adaptive"]})
    with xr.open_dataset(project.results / "summary.nc") as netcdf:
        xr.testing.assert_equal(netcdf, summary)
    exact = ("K", "K_axis_z", "potential_tensor_xy")
    table = pd.read_csv(project.results / "summary.csv", converters=dict.fromkeys(exact, float))
    assert len(table) == 16
    for row in table.itertuples():
        cell = summary.sel({dim: getattr(row, dim) for dim in summary.K.dims})
        assert (row.K, row.K_axis_z) == (cell.K, cell.K_axis.sel(space="z"))
        assert row.potential_tensor_xy == cell.potential_tensor.values[0, 1]
    assert all({"long_name", "units"} <= variable.attrs.keys() for variable in summary.values())
    assert json.loads(summary.config)["grid"]["C"] == [5, 10]
    assert (summary.format_version, summary.agmcore_version) == (3, agmcore.__version__)


def test_results_open_without_agmcore_and_without_a_warning(project, sweep):
    sweep()
    run = project.plan.store.trajectory(project.plan.run_id(0))
    script = "import sys, xarray; [xarray.open_zarr(path).load() for path in sys.argv[1:]]"
    subprocess.run(
        [
            sys.executable,
            "-Werror",
            "-c",
            script,
            "results/summary.zarr",
            "results/ensemble.zarr",
            run,
        ],
        check=True,
    )


def test_a_ratio_axis_keeps_its_name_and_has_the_length_beside_it(sweep):
    summary = sweep(grid={"N": 3, "R_ad": [3, 7], "R_r_over_R_ad": [0.1, 0.3]}, replicates=1)
    assert summary.K.dims == ("N", "R_ad", "R_r_over_R_ad", "v_max", "replicate")
    assert summary.R_r.values.tolist() == [[0.3, 0.9], [0.7, 2.1]]
    assert agmcore.open_trajectory("results", R_ad=7, R_r=2.1, v_max=1).R_marker == 10.5


def test_a_lone_midge_has_nan_where_nothing_is_defined(sweep):
    summary = sweep(grid={"N": 1})
    assert summary.K.isnull().all() and summary.d_nn.isnull().all()
    assert (summary.status == "ok").all()


@pytest.mark.parametrize(("keep", "kept"), [("none", 0), (1, 4)])
def test_fewer_trajectories_give_the_same_summary(project, sweep, agm, keep, kept):
    everything = sweep(results="all")
    assert_same_bits(sweep(results="some", keep_trajectories=keep), everything)
    assert len(project.finished_runs()) == kept
    assert not list(project.results.glob("partial/*"))
    assert agm("simulate") == ""
    with pytest.raises(AgmError, match="keep_trajectories"):
        agmcore.open_trajectory("some", N=3, v_max=1, replicate=1)
    sweep(keep_trajectories="all")
    assert len(project.finished_runs()) == 8


def test_a_diverged_run_is_recorded_and_the_others_finish(project, sweep, agm):
    project.configure(grid=UNSTABLE, replicates=1)
    agm("simulate")
    assert "R_marker=0.01 interaction=adaptive replicate=0: diverged" in agm("reduce", status=1)
    assert not (project.results / "summary.zarr").exists()
    assert "1 finished, 1 failed, 0 missing" in agm("status")
    assert agm("simulate") == ""

    summary = sweep(allow_incomplete=True).squeeze()
    assert summary.status.values.tolist() == ["diverged", "ok"]
    assert summary.K.isnull().values.tolist() == [True, False]
    assert summary.where(summary.status == "ok", drop=True).R_marker.values.tolist() == [15]


def test_a_step_too_coarse_is_never_averaged_in(project, sweep, agm):
    project.configure(
        grid={"N": 20, "R_r": 0, "R_marker": "inf", "v_max": 1, "interaction": "newtonian"}
    )
    agm("simulate")
    assert "coarse. step_error is" in agm("reduce", status=1)
    summary = sweep(allow_incomplete=True)
    assert (summary.status == "coarse").all() and summary.K.isnull().all()
    notice = project.plan.outputs.closing_message
    assert "At 1 further grid points every run failed" in notice.read_text()
    with pytest.warns(CoarseStepWarning, match="too coarse"):
        agmcore.open_trajectory("results")


def test_missing_runs_are_not_an_incomplete_summary(project, agm):
    project.configure(allow_incomplete=True)
    assert "It is not in the store" in agm("reduce", status=1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"N": 3}, r"several values of v_max \(0.5, 1\)"),
        ({"N": 4, "v_max": 1}, "holds no trajectory for N=4"),
        ({"N": 3, "vmax": 1}, "Did you mean 'v_max'"),
    ],
)
def test_open_trajectory_says_what_is_wrong(sweep, parameters, message):
    sweep()
    with pytest.raises(AgmError, match=message):
        agmcore.open_trajectory("results", **parameters)


def test_a_moved_folder_opens_lazily_with_the_runs_of_earlier_configs(project, sweep):
    sweep()
    sweep(grid={"N": 3})
    run = agmcore.open_trajectory(project.results.rename("moved"), N=6, v_max=1)
    assert run.position.chunks and run.position.shape == (21, 3, 6)


def test_a_new_statistic_comes_from_the_trajectories_or_is_marked_as_missing(project, sweep, agm):
    fresh = sweep(results="fresh", analysis={"extra": "all"})
    plain = sweep(results="results", analysis={"extra": []}, keep_trajectories=1)
    project.configure(analysis={"extra": "all"})
    assert "to analyse    4\nto simulate   0" in agm("plan")
    some = sweep()
    assert_same_bits(some.sel(replicate=0), fresh.sel(replicate=0))
    assert some.K.equals(plain.K) and some.K_by_speed.sel(replicate=1).isnull().all()
    assert (some.missing_statistics == (some.replicate == 1)).all()
    assert (project.ensemble().missing_statistics == 1).all()
    notice = project.plan.outputs.closing_message
    for text in (some.missing, notice.read_text(), agm("status")):
        assert "K_by_speed" in text and "--config fill_missing=true" in text

    agm("clean", "--delete")
    assert_same_bits(sweep(), some)
    assert_same_bits(sweep(fill_missing=True), fresh)
    assert "missing" not in project.summary().attrs
    project.configure(analysis={"extra": ["K_by_speed"]})
    assert agm("simulate") == ""
