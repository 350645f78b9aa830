"""Sweeps that run until their answers are steady and precise."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import agmcore
from agmcore.sweep import summary as summary_module
from agmcore.tracks import write_tracks
from tests.project import NULL_MODEL, Project, assert_same_bits


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, NULL_MODEL)


def test_the_null_model_reaches_its_closed_forms(project, sweep, agm):
    assert "at least" in agm("plan") and "and at most" in agm("plan")
    assert "N=4: t_end = 40, 0 of 8 replicates so far" in agm("status")
    summary, means = sweep().squeeze(), project.ensemble().squeeze()
    assert (means.steadiness == "steady").all() and means.precise.all()
    assert (means.limit == "none").all() and (means.t_start == means.t_stop / 2).all()
    assert (means.K_error <= 0.01 * means.K).all() and (means.t_stop > 40).all()

    gamma, k, sigma, tau = (NULL_MODEL["grid"][p] for p in ("drag", "well", "noise", "noise_time"))
    energy = 1.5 * sigma**2 * tau / (gamma * (1 + gamma * tau + k * tau**2))
    for name, exact in {
        "kinetic_energy": energy * (1 - 1 / means.N),
        "K": k / (1 + gamma * tau),
    }.items():
        assert (abs(means[name] - exact) < 4 * means[f"{name}_error"]).all(), name

    few, many = means.replicates.values[::-1]
    assert 8 <= few < many == summary.sizes["replicate"]
    assert ((summary.status == "unneeded") == (summary.replicate >= means.replicates)).all()
    assert (summary.K.isnull() == (summary.status == "unneeded")).all()
    assert len(pd.read_csv(project.results / "summary.csv")) == few + many
    assert f"{few + many} runs: {few + many} finished" in agm("status") and agm("simulate") == ""

    # Every cell is the run that a notebook gives, however often it was continued.
    point, cell = means.sel(N=4), summary.sel(N=4, replicate=3)
    params = agmcore.Params(**NULL_MODEL["grid"] | {"N": 4})
    run = agmcore.simulate(
        params, point.t_stop.item(), 0.04, replicate=3, integrator="verlet"
    ).astype("float32")
    expected = agmcore.summarize(run.sel(time=slice(point.t_start.item(), None)))
    expected.update({k: v for k, v in agmcore.summarize(run).items() if k.endswith("_octaves")})
    for name in [*expected, "time"]:
        np.testing.assert_array_equal(cell[name], expected[name], err_msg=name)


def test_decisions_depend_on_the_runs_alone(project, sweep, agm):
    clean, verdicts = sweep(results="clean"), project.ensemble()
    # A store that holds more runs and longer ones, and is worked on by two shards.
    sweep(results="used", until={"steady": "9%", "error": {"K": "0.8%"}}, keep_trajectories=1)
    project.config = NULL_MODEL
    assert_same_bits(sweep(results="used", shards=2, keep_trajectories=2), clean)
    xr.testing.assert_equal(project.ensemble(), verdicts)
    for n in (4, 24):
        t_stop = verdicts.t_stop.sel(N=n).item()
        assert agmcore.open_trajectory("used", N=n, replicate=1).time[-1] == t_stop

    assert "Run the sweep first" in agm("clean", "--delete", "--config", "replicates=99", status=1)
    agm("clean", "--delete")
    assert "to analyse    4\nto simulate   0" in agm("plan", "--config", "analysis={extra: all}")
    assert agm("simulate") == "" and len(project.finished_runs()) == 4
    for pack in sorted(project.results.glob("statistics/*/*.pack"))[::2]:
        pack.unlink()
    shutil.rmtree(max(project.results.glob("states/*")))
    assert agmcore.open_trajectory("used", N=24).t_end == t_stop
    assert_same_bits(sweep(), clean)


def test_a_limit_is_a_result(project, sweep, agm):
    until = {"steady": "0.5%", "max_t_end": 100, "max_replicates": 11}
    sweep(until=until, grid={"N": [1, 4]})
    means, notice = project.ensemble().squeeze(), project.plan.outputs.closing_message
    assert means.limit.values.tolist() == ["undefined", "max_t_end, max_replicates"]
    assert (means.t_stop.values.tolist(), means.replicates.values.tolist()) == ([100, 100], [8, 11])
    assert not means.precise.any() and (means.steadiness != "steady").all()
    for text in (notice.read_text(), agm("status")):
        assert "reached until.max_t_end" in text and "reached until.max_replicates" in text


def test_a_run_too_short_to_judge_is_lengthened_and_compared(project, sweep, agm):
    write_tracks(agmcore.simulate(agmcore.Params(4), 400), "swarm.csv")
    until = {"steady": "30%", "error": None}
    sweep(until=until, simulation={"t_end": 4}, grid={"N": [2, 9]}, recordings=["swarm.csv"])
    assert (project.ensemble().steadiness == "steady").all()
    agm("recordings")
    assert "swarm: " in agm("compare")


def test_a_relative_error_on_a_mean_of_zero(project, sweep):
    sweep(until={"error": {"capped_fraction": "5%"}})
    notice = project.plan.outputs.closing_message
    assert "the mean is zero within its error. Give until.error an absolute" in notice.read_text()


def test_a_failed_run_stops_its_point_and_the_sweep(project, agm, sweep):
    project.configure(grid={"N": 4, "R_marker": [0.01, "inf"]})
    agm("simulate")
    assert "8 of " in agm("reduce", status=1) and not project.plan.outputs.ensemble.exists()
    sweep(allow_incomplete=True)
    means = project.ensemble().squeeze()
    assert means.failed.values.tolist() == [8, 0] and means.precise.values.tolist() == [False, True]


def test_a_users_statistic_can_be_the_target(project, sweep):
    project.config = NULL_MODEL | {"until": {"error": {"height": 0.03}}}
    project.extend(N=4, interaction="power_law")
    height = sweep().height.values.ravel()
    assert len(height) > 8 and stats.sem(height) == pytest.approx(
        project.ensemble().height_error.item()
    )
    assert stats.sem(height) < 0.03 < stats.sem(height[:8])


def test_the_papers_model_is_not_steady_at_2_percent(tmp_path, project, sweep):
    project.config = {"grid": {"N": 40}, "replicates": 8, "keep_trajectories": "none"}
    sweep(until={"steady": "2%", "max_t_end": 4000})
    means = project.ensemble()
    assert means.steadiness != "steady" and means.limit == "max_t_end" and means.t_stop == 4000


@pytest.mark.parametrize("values", [3_000, 30_000])
def test_the_size_of_the_blocks_changes_nothing(project, sweep, agm, monkeypatch, values):
    project.config = NULL_MODEL | {"until": {"error": {"K": "5%"}, "max_replicates": 30}}
    whole, means = sweep(grid={"N": [3, 30], "drag": [0.3, 0.5]}), project.ensemble()
    table = (project.results / "summary.csv").read_text()
    np.testing.assert_allclose(means.K, whole.K.mean("replicate"))
    kurtosis = whole.kurtosis_velocity.mean("space")
    errors = stats.sem(kurtosis, axis=-1, nan_policy="omit")
    np.testing.assert_allclose(means.kurtosis_velocity_axis_mean_error, errors)
    assert "replicate" not in means.dims and len(np.unique(means.replicates)) > 1

    monkeypatch.setattr(summary_module, "VALUES_PER_BLOCK", values)
    assert_same_bits(sweep(), whole)
    xr.testing.assert_allclose(project.ensemble(), means, rtol=1e-9, atol=1e-12)
    with xr.open_dataset(project.results / "summary.nc") as netcdf:
        xr.testing.assert_equal(netcdf, whole)
    assert (project.results / "summary.csv").read_text() == table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"until": {"error": {"kurtosis_velocty": 1}}}, "Did you mean 'kurtosis_velocity'"),
        ({"until": {"error": {"speed_pdf": 1}}}, "'speed_pdf' is a curve"),
        ({"until": {"error": {"drift": "5%"}}}, "Give an absolute error"),
        ({"until": {"error": {"K": "-1%"}}}, "Give a positive number"),
        ({"until": {"error": "1%"}}, "Give each statistic its error"),
        ({"until": {"steady": 2}}, "such as 2% or 0.02"),
        ({"until": {"max_t_end": 20}}, "below simulation.t_end = 40"),
        ({"until": {"max_t_end": 100.5}}, "not a whole multiple of save_every"),
        ({"until": {"max_replicates": 7}}, "below the first sample of 8"),
        ({"until": {"max_replicates": 20}, "replicates": 30}, "below replicates = 30"),
        ({"until": {"max_replicates": 10**6}}, "2,000,000 runs, and the limit"),
        ({"until": {"error": None}, "replicates": 1}, "compares replicates"),
        ({"until": {"error": None, "steady": None}}, "a limit but no goal"),
    ],
)
def test_bad_settings(project, agm, changes, message):
    project.configure(**changes)
    assert message in agm("plan", status=1)
