"""Sweeps whose grid points choose their own steps, and the flags of a step that is given."""

import re
import shutil

import pandas as pd
import pytest

import agmcore
from agmcore import AgmError, CoarseStepWarning, run_sweep
from agmcore.store.records import Records
from agmcore.sweep import costs
from agmcore.sweep import run as worker
from agmcore.sweep.status import StoreStatus
from tests.project import Project, assert_same_bits

AUTO = {
    "grid": {"N": 6, "v_max": "inf", "well": [0, 4]},
    "replicates": 3,
    "simulation": {"t_end": 100, "dt": "auto"},
}
NULL = {"N": 40, "C": 0, "R_marker": "inf", "v_max": "inf", "well": 0.2, "drag": 0.25, "noise": 0.3}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path, AUTO)


def steps_of(project):
    return project.ensemble()["dt"].values.ravel().tolist()


def test_each_point_is_the_sweep_at_its_own_step(project, sweep, agm):
    assert "will be chosen for each grid point" in agm("plan")
    summary, (gentle, stiff) = sweep(), steps_of(project)
    assert gentle > 4 * stiff and not project.ensemble().biased_by_step.any()
    assert 0.003 < (2 * stiff) ** 2 / 4 < 0.005  # by which the well's kinetic energy is low
    assert pd.read_csv("results/summary.csv")["dt"].tolist() == [gentle] * 3 + [stiff] * 3
    assert agmcore.open_trajectory("results", well=4, replicate=2).dt == stiff
    assert f"well=4: t_end = 100, dt = {stiff:g}, 3 replicates" in agm("status")
    assert (
        "tracks" not in agm("figures", "--all")
        and (project.results / "figures/tracks.png").exists()
    )
    report = agm("converge", "--replicates", 3, "--threads", 1)
    assert f"dt = {stiff:.4g}" in report and f"dt = {gentle / 2:.4g}" in report

    project.configure(grid={"well": [4]}, simulation={"dt": stiff})
    assert "to simulate   0" in agm("plan")
    assert sweep().K.values.tobytes() == summary.K.sel(well=4).values.tobytes()
    assert steps_of(project) == [stiff]


def test_shards_and_interruptions_change_no_choice(project, sweep, tmp_path):
    expected = sweep()
    other = Project(tmp_path / "other", AUTO, shards=2)
    worker.complete(other.tasks()[0])  # as if killed after the pilots,
    worker.complete(other.tasks()[0])  # and again after some runs
    other.snakemake()
    assert_same_bits(other.summary(), expected)
    shutil.rmtree(other.plan.store.steps)
    assert_same_bits(other.finished(), expected)


def test_a_coarse_run_refines_its_point_and_is_not_dropped(project, sweep, agm, monkeypatch):
    monkeypatch.setattr(worker, "piloted_step", lambda *_, **__: 2.0)
    summary, tried = sweep(), StoreStatus(project.plan).course(1).steps
    assert (summary.status == "ok").all() and (summary.step_bias.mean("replicate") <= 0.005).all()
    assert tried[:2] == (2, 0.5) and tried[-1] == steps_of(project)[1] < 0.2

    agm("clean", "--delete")
    assert len(project.finished_runs()) == 6 and "to simulate   0" in agm("plan")
    assert " 0 damaged" in agm("verify")


def test_a_tight_target_shortens_the_step(project):
    settings = {"grid": NULL, "simulation": {"t_end": 200, "dt": "auto"}, "cores": 1}
    loose = run_sweep(**settings)
    until = {"error": {"K": "0.4%"}, "max_replicates": 8}
    tight = run_sweep(**settings, until=until)
    assert tight.step_bias < 0.002 < loose.step_bias < 0.005
    absolute = run_sweep(**settings, until=until | {"error": {"K": 0.004 * float(tight.K)}})
    assert absolute.step_bias < 0.002


def test_a_run_that_until_lengthens_gets_a_step_for_its_length(project):
    grid = {"N": 4, "C": 0, "R_marker": "inf", "v_max": "inf", "well": 1}
    until = {"steady": "0.001%", "max_t_end": 102_400}
    keys = {"simulation": {"integrator": "rk4"}, "keep_trajectories": "none", "cores": 1}
    means = run_sweep(AUTO | {"grid": grid}, until=until, **keys)
    (name,) = pilots = Records(project.plan.store.steps)
    assert means.t_stop == 102_400 and means["dt"] < pilots.find(name).load()["dt"]
    assert means["dt"] ** 5 / 72 * 0.75 * 102_400 < 0.011  # RK4's loss of energy in the window


def test_a_point_that_no_step_can_follow_fails_alone(project):
    config = AUTO | {"grid": {"N": 3, "noise": 0.04, "noise_time": [1e-9, 1]}}
    with pytest.raises(AgmError, match=r"3 of 6 runs failed(.|\n)*No time step down to"):
        run_sweep(config, cores=1)
    means = run_sweep(config, allow_incomplete=True, cores=1)
    assert means.failed.values.tolist() == [3, 0]
    assert means["dt"].isnull().values.tolist() == [True, False]


def test_a_given_step_that_biases_is_flagged_and_the_sweep_finishes(project, capsys):
    with pytest.warns(CoarseStepWarning, match="may bias the statistics at 1 grid point"):
        means = run_sweep(AUTO, simulation={"dt": 0.125}, cores=1)
    assert means.biased_by_step.values.tolist() == [False, True] and not means.failed.any()
    assert (means["dt"] == 0.125).all() and (project.summary().status == "ok").all()
    assert "At 1 grid point (well=4), the time step may bias" in capsys.readouterr().out


@pytest.mark.parametrize("until", [False, {"error": {"K": "1%"}}])
def test_a_given_step_that_fails_stops_its_point(project, sweep, agm, capsys, monkeypatch, until):
    monkeypatch.setattr(costs, "SECONDS_PER_TASK", 0.01)  # as if the runs were long
    config = AUTO | {"simulation": {"t_end": 100, "dt": 1}, "replicates": 200}
    project.config = config | {"until": until and until | {"max_replicates": 200}}
    project.configure()
    with pytest.raises(AgmError) as failure:
        sweep()
    assert "stopped 1 grid point where runs failed" in capsys.readouterr().out
    assert str(failure.value).count("auto") == 1 and str(failure.value).count("well=4") == 1
    done, failed, skipped = map(int, re.findall(r"\d+", agm("status").splitlines()[-1])[1:])
    assert done == 200 and failed < 100 and failed + skipped == 200
    assert agm("simulate") == ""
    assert sweep(allow_incomplete=True).status.isin(["coarse", "diverged"]).sum() == 200


def test_a_run_of_an_earlier_config_opens_without_its_step_unless_there_are_two(project, sweep):
    sweep()
    _, stiff = steps_of(project)
    sweep(grid={"well": [0]})
    assert agmcore.open_trajectory("results", well=4).dt == stiff
    sweep(grid={"well": [4]}, simulation={"dt": 0.01})
    sweep(grid={"well": [0]}, simulation={"dt": "auto"})
    with pytest.raises(AgmError, match=f"Choose one by its dt: {stiff:g}.* 0.01"):
        agmcore.open_trajectory("results", well=4)
