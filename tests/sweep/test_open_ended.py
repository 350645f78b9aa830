"""Sweeps that state no time, and so run until they are steady."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import agmcore
from agmcore import InputError, Params, run_sweep, simulate, summarize
from agmcore.analysis.bins import OCTAVE_ENDS
from agmcore.analysis.precision import OCTAVES, WATCHED
from agmcore.config.objects import config_from_python
from agmcore.config.sweep import validate_config
from agmcore.sweep.plan import Plan
from agmcore.sweep.until import follow
from tests.project import Project, assert_same_bits

SINGLE = {"precision": "single"}
SHORT = {"grid": {"N": 4}, "replicates": 2, "simulation": SINGLE, "until": {"max_t_end": 8000}}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path, SHORT)


def test_a_grid_alone_gives_the_steady_and_the_early_spring_constant(project, capsys):
    """A separate simulator gives 0.01020 ± 0.00006 from t = 256,000 on, and 0.0072 at first."""
    means = run_sweep(grid={"N": 15}, cores=1)
    assert (means.steadiness, means.limit, means.biased_by_step) == ("steady", "none", False)
    assert pytest.approx(0.0102, rel=0.05) == means.K
    assert means.K_early == pytest.approx(0.0072, abs=4 * float(means.K_early_error))
    assert means.kurtosis_velocity_pooled_axis_mean == pytest.approx(-0.37, abs=0.05)
    said = capsys.readouterr().out
    assert "steady at every grid point" in said and "Warning" not in said


@pytest.mark.parametrize(
    ("stated", "window"),
    [
        ({"simulation": {"t_end": 1000}}, (200, 1000)),
        ({"analysis": {"t_start": 0}}, (0, 1000)),
        ({"analysis": {"t_stop": 500}}, (100, 500)),
        ({"until": False}, (200, 1000)),
        ({"until": {"steady": False, "error": {"K": 1}}}, (200, 1000)),
    ],
)
def test_a_stated_time_is_kept(stated, window):
    config = validate_config(stated)
    assert config.window == window and not config.until.steady and config.keep_trajectories == "all"


@pytest.mark.parametrize("stated", [{}, {"until": None}, {"until": {"error": {"K": "1%"}}}])
def test_the_stored_config_is_the_same_sweep(stated):
    plan = Plan(validate_config(stated))
    again = Plan(validate_config(json.loads(plan.config.resolved_json())))
    assert plan.lengths[-1] == 1_024_000 and plan.stepping.thin_after == 1000
    assert again.id == plan.id and again.stage(4000, 0.5).run_id(0) == plan.stage(4000, 0.5).run_id(
        0
    )


def test_every_cell_is_from_the_run_that_a_notebook_gives(project, sweep):
    summary = sweep().squeeze()
    stored = agmcore.open_trajectory("results", replicate=1).load()
    assert stored.sizes["time"] == 501 + 3 * 500
    assert stored.time.sel(time=slice(None, 2000)).size == 1001
    for replicate in (1, summary.sizes["replicate"] - 1):  # The last was added, and kept nothing.
        run = simulate(Params(4), 8000, stored.dt, replicate=replicate, **SINGLE)
        cell, thinned = summary.sel(replicate=replicate), run.sel(time=stored.time)
        late, early = summarize(thinned, 4000), summarize(run, 200, 1000)
        for name in ("K", "kurtosis_velocity", "R_s_octaves", "speed_pdf"):
            np.testing.assert_array_equal(cell[name], late[name], err_msg=name)
        for name in ("K", "kurtosis_velocity", "potential_energy"):
            np.testing.assert_array_equal(cell[f"{name}_early"], early[name], err_msg=name)
    xr.testing.assert_equal(
        stored, simulate(Params(4), 8000, stored.dt, replicate=1, **SINGLE).sel(time=stored.time)
    )
    on_disk = xr.open_zarr(project.plan.store.trajectory(next(iter(project.finished_runs()))))
    np.testing.assert_array_equal(on_disk.time, stored.time)


def test_only_the_last_length_keeps_trajectories_and_they_export_as_tracks(project, sweep, agm):
    sweep()
    assert len(project.finished_runs()) == 2
    assert "from t = 0 to 2000" in agm("export", "-o", "tracks.csv")
    agm("clean", "--delete")
    assert len(project.finished_runs()) == 2 and "to simulate   0" in agm("plan")


def test_long_runs_and_an_earlier_limit_change_no_number(project, sweep):
    expected = sweep(until={"max_replicates": 8})
    project.configure(results="again", checkpoint_seconds=1e-6)  # Every run then goes by the disk.
    sweep(until={"max_t_end": 2000})
    assert_same_bits(sweep(until={"max_t_end": 8000}), expected)


@pytest.mark.parametrize(
    ("until", "limit"), [({"max_t_end": 3000}, "max_t_end"), ({"max_minutes": 1e-4}, "max_minutes")]
)
def test_a_point_that_cannot_settle_is_marked_in_every_output(project, capsys, until, limit):
    means = run_sweep(grid={"N": 15}, until=until, cores=1)
    assert means.limit == limit and means.steadiness != "steady" and means.t_stop <= 2000
    assert f"(N=15) reached until.{limit} without being steady" in capsys.readouterr().out
    assert project.summary().limit == xr.load_dataset("results/summary.nc").limit == limit
    assert (pd.read_csv("results/summary.csv").limit == limit).all()


def made_up_runs(drift, scatter):
    """Runs whose statistics fall short by the share drift(t), and differ by this scatter."""
    noise = np.random.default_rng(0).normal(0, scatter, (1000, len(OCTAVE_ENDS)))

    def read(t_end, count):
        octaves = 1 - drift(t_end * OCTAVE_ENDS) + noise[:count]
        runs = {name + OCTAVES: octaves for name in WATCHED}
        runs["kurtosis_velocity" + OCTAVES] = np.zeros((*octaves.shape, 3))
        return runs | {name: runs[name + OCTAVES][:, -1] for name in WATCHED}

    return read


def test_scatter_gets_replicates_and_drift_gets_length():
    config = validate_config({})
    scattered = follow(config, made_up_runs(lambda t: 0, 0.15))
    assert scattered.steadiness == "steady" and scattered.replicates >= 32
    drifting = follow(config, made_up_runs(lambda t: 0.5 * np.exp(-t / 5000), 0.01))
    assert (drifting.steadiness, drifting.t_end, drifting.replicates) == ("steady", 64_000, 8)
    endless = follow(config, made_up_runs(lambda t: -(t**0.2), 0.01))
    assert (endless.limits, endless.t_end, endless.replicates) == (("max_t_end",), 1_024_000, 8)


@agmcore.statistic()
def path(run):
    return ((run.velocity**2).sum("space") ** 0.5).mean("individual").sum() * run.save_every


@agmcore.external_force()
def swaying(x, y, z, vx, vy, vz, t):
    return np.sin(np.pi * t / 8), 0.0, 0.0


@agmcore.external_force()
def gravity(x, y, z, vx, vy, vz, t):
    return 0.0, 0.0, -0.01


@pytest.mark.parametrize(
    ("keys", "thins"),
    [
        ({"extensions": [gravity], "analysis": {"extra": ["K_by_speed"]}}, True),
        ({"extensions": [swaying]}, False),
        ({"analysis": {"extra": ["velocity_autocorrelation"]}}, False),
    ],
)
def test_frames_stay_close_for_whatever_follows_them_in_time(keys, thins):
    plan = Plan(*config_from_python(None, keys))
    assert plan.config.until.steady and bool(plan.stepping.thin_after) == thins
    if not thins:
        with pytest.raises(InputError, match="needs every frame"):
            config_from_python(None, keys | {"until": {"thin_frames": True}})


def test_a_users_statistic_gets_every_frame_unless_the_config_says_otherwise(project):
    every, thinned = (
        run_sweep(SHORT, extensions=[path], until={"max_replicates": 2} | more, cores=1)
        for more in ({}, {"thin_frames": True})
    )
    assert "thin_after" in thinned.attrs and "thin_after" not in every.attrs
    assert thinned.path == pytest.approx(float(every.path), rel=0.03)


def test_a_default_limit_is_never_the_cause_of_a_refusal():
    many = validate_config({"grid": {"C": {"start": 1, "stop": 2, "num": 50_000}}})
    fine = validate_config({"simulation": {"dt": 1e-5}})
    assert many.until.max_replicates == 20 and fine.until.max_t_end == 64_000
