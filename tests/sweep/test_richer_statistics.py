"""Curves, time series and angles of one's own, minorities and swarm forces, through a sweep."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy import stats

import agmcore
from agmcore import InputError, Params, run_sweep, simulate, summarize
from agmcore.analysis.precision import Moments
from agmcore.config.extensions import Extensions
from agmcore.recordings.scaling import binned, in_common_units
from agmcore.recordings.statistics import collect, summarize_with_errors
from agmcore.recordings.tables import raw_table

SHORT = {
    "simulation": {"t_end": 40, "dt": 0.1},
    "analysis": {"t_start": 10, "windows": 4},
    "cores": 1,
}
EDGES = np.array([-15.0, -2, 2, 15])


@agmcore.statistic(length=1)
def size_by_height(run):
    x = run.position.stack(sample=["time", "individual"])
    size = abs(x.sel(space="x", drop=True)).assign_coords(height=x.sel(space="z", drop=True))
    return size.groupby_bins("height", EDGES).mean().rename(height_bins="height")


@agmcore.statistic(length=1, series=True)
def altitude(run):
    return run.position.sel(space="z").mean()


@agmcore.statistic(period=360, series=True)
def phase(run):
    """It is −178°, give or take 6°, and so falls on both sides of the cut."""
    return (2 + 6 * np.tanh(run.position.isel(time=0, space=0).mean())) % 360 - 180


@agmcore.swarm_force(b=0.0)
def herding(x, v, t, b):
    return -b * (v - v.sum(axis=0) / len(v))


@pytest.fixture(autouse=True)
def in_the_project(project, monkeypatch):
    monkeypatch.chdir(project.folder)


def test_curves_series_and_angles_get_means_errors_and_figures(project, agm):
    own, grid = [size_by_height, altitude, phase], {"N": [4, 7], "b": 0.1}
    means = run_sweep(grid=grid, extensions=[*own, herding], replicates=8, **SHORT).sel(N=7)
    params = Params(7, forces=[herding], b=0.1)
    runs = [simulate(params, 40, 0.1, replicate=k) for k in range(8)]
    by_hand = xr.concat([summarize(r, 10, windows=4, statistics=own) for r in runs], "replicate")

    assert means.height.values.tolist() == [-8.5, 0, 8.5] and means.size_by_height.units == "L"
    for name in ("size_by_height", "altitude_series"):
        np.testing.assert_allclose(means[name], by_hand[name].mean("replicate"), atol=1e-5)
        errors = stats.sem(by_hand[name], nan_policy="omit")
        np.testing.assert_allclose(means[f"{name}_error"], errors, atol=1e-5)
    last = runs[0].position.sel(space="z", time=slice(30, 40)).mean()
    assert by_hand.altitude_series[0, -1] == pytest.approx(float(last))

    assert by_hand.phase.max() > 170 and by_hand.phase.min() < -170
    assert means.phase == pytest.approx(stats.circmean(by_hand.phase, 180, -180), abs=1e-4)
    assert means.phase_error == pytest.approx(stats.sem(by_hand.phase % 360), rel=0.01)
    assert (abs(means.phase_series) > 170).all()

    table = pd.read_csv("results/summary.csv")
    assert "altitude" in table and not [name for name in table if "size_by" in name]
    agm("figures")
    agm("explore")
    drawn = {file.stem for file in (project.results / "figures").iterdir()}
    assert {"curve_size_by_height", "curve_altitude_series"} <= drawn


@pytest.mark.parametrize("spread", [10, 45])
def test_the_interval_of_an_angle_holds_the_truth(spread):
    angles = (np.random.default_rng(0).normal(-178, spread, (4000, 16)) + 180) % 360 - 180
    moments = Moments.on_circle(angles, 1, 360)
    miss = abs((moments.mean + 178 + 180) % 360 - 180)
    assert np.mean(miss < stats.t.ppf(0.975, 15) * moments.error) == pytest.approx(0.95, abs=0.015)


def test_a_recording_gets_them_too():
    run = simulate(Params(7, drag=0.2, noise=0.1), 2000).assign_attrs(frame_interval=2.0)
    own = [size_by_height, altitude, phase]
    measured = summarize_with_errors(run, own=own, extra=["susceptibility"])
    expected = summarize(run, statistics=own, extra="susceptibility")
    for name in ("size_by_height", "altitude_series", "phase", "susceptibility"):
        np.testing.assert_array_equal(measured[name], expected[name])
    assert measured.phase_error < 4 and measured.size_by_height_error[1] > 0
    assert measured.correlation_length_error.dims == ()

    table = raw_table(recordings_of([run], own))
    assert "altitude" in table and "size_by_height" not in table


def recordings_of(runs, own):
    about = dict.fromkeys(("recording", "path", "options"), "a")
    about["extensions"] = Extensions(tuple(one.pinned() for one in own)).as_json()
    timed = (run.assign_attrs(frame_interval=2.0) for run in runs)
    return collect([summarize_with_errors(run, own=own).assign_attrs(about) for run in timed])


def test_recordings_may_differ_in_what_they_define():
    @agmcore.statistic(period=360)
    def bearing(run):
        return 179 if run.replicate % 2 else -179

    runs = [simulate(Params(5, minority=k % 2), 40, 0.1, replicate=k) for k in range(4)]
    recordings = recordings_of(runs, [sometimes, bearing])
    for name in ("sometimes", "K_minority"):
        assert recordings[name].notnull().values.reshape(4, -1)[:, 0].tolist() == [0, 1, 0, 1]
    assert (abs(binned(in_common_units(recordings)).bearing) >= 179).all()
    with pytest.raises(InputError, match="other coordinates along 'z'"):
        recordings_of(runs[:2], [along("z", lambda run: [0, 1 + run.replicate])])


@agmcore.statistic()
def sometimes(run):
    return xr.DataArray([1, 2], {"side": ["up", "down"]}) if run.replicate % 2 else np.nan


def test_a_window_without_a_curve_may_say_nan():
    @agmcore.statistic(per_axis=True, series=True)
    def late(run):
        return run.position.isel(time=0).rename(individual="k") if run.time[0] > 15 else np.nan

    run = simulate(Params(3), 40)
    summary = summarize(run, windows=2, statistics=[late])
    assert summary.late.isnull().all() and summary.late_series[0].isnull().all()
    np.testing.assert_array_equal(summary.late_series[1].T, run.position.sel(time=20))


def test_a_run_without_a_curve_may_say_nan():
    means = run_sweep(grid={"N": 3}, extensions=[sometimes], **SHORT)
    assert means.sometimes.to_series().to_dict() == {"up": 1, "down": 2}


def along(dim, points):
    @agmcore.statistic()
    def curve(run):
        labels = points(run) if callable(points) else points
        return xr.DataArray(np.ones(len(labels)), {dim: labels})

    return curve


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (along("time", [1, 2]), "give its decorator `series=True`"),
        (along("K", [1, 2]), "another use for that name"),
        (along("R_ad", [1, 2]), "another use for that name"),
        (along("z", [1, 1]), "distinct numbers or words"),
        (along("z", [1, np.nan]), "distinct numbers or words"),
        (along("z", lambda run: [0, 1 + run.replicate]), "differ from the first run to N=3"),
    ],
)
def test_curves_that_cannot_be_put_side_by_side_are_refused(curve, message):
    with pytest.raises(InputError, match=message):
        run_sweep(grid={"N": 3}, extensions=[curve], **SHORT)


def test_an_angle_is_no_target_and_has_no_units():
    with pytest.raises(InputError, match="phase is an angle"):
        run_sweep(extensions=[phase], until={"error": {"phase": 1}})
    with pytest.raises(InputError, match="an angle is one pure number"):
        agmcore.statistic(altitude.function, period=360, length=1)


def test_a_swarm_force_under_until_with_its_own_step_on_two_workers(monkeypatch):
    monkeypatch.setattr("agmcore.sweep.costs.SECONDS_TO_START_WORKER", 1e-6)
    grid = {"N": 6, "C": 0, "R_marker": "inf", "v_max": "inf", "R_init": 1, "b": 0.2}
    grid |= {"well": 0.3, "drag": 0.1, "noise": 0.2}
    until = {"steady": "20%", "error": {"kinetic_energy": "2%"}}
    simulation = {"t_end": 100, "dt": "auto"}
    means = run_sweep(grid=grid, extensions=[herding], until=until, simulation=simulation, cores=2)
    exact = 1.5 * 5 / 6 * 0.2**2 * 2 / (0.3 * (1 + 0.3 * 2 + 0.3 * 2**2))
    assert means.steadiness == "steady" and means.precise
    assert abs(means.kinetic_energy - exact) < 4 * means.kinetic_energy_error


def test_a_minority_is_reported_beside_the_swarm_and_marked(project, agm, sweep):
    grid = {"N": [5], "v_max": 1, "minority": [0, 2], "minority_loudness": [1, 5]}
    summary = sweep(grid=grid, analysis={"extra": ["susceptibility"]}).squeeze()
    assert len(project.finished_runs()) == 3 * 2  # Without a minority, its loudness does not act.
    assert (
        summary.K_minority.sel(minority=0).isnull().all() and not summary.missing_statistics.any()
    )
    run = agmcore.open_trajectory("results", minority=2, minority_loudness=5, replicate=1)
    expected = summarize(run, 10, individuals=[0, 1])
    for name in ("R_s", "K", "kinetic_energy", "d_nn"):
        assert summary[f"{name}_minority"][1, 1, 1] == expected[name]
        assert project.ensemble()[f"{name}_minority_error"].sel(minority=2).notnull().all()

    agm("figures")
    drawn = {file.stem for file in (project.results / "figures").iterdir()}
    assert {"minority", "susceptibility", "connected_correlation"} <= drawn
    pictures = []
    for size in (0, 2):
        agm(
            "animate", f"minority={size}", "minority_loudness=1", "--frames", 1, "-o", f"{size}.gif"
        )
        with Image.open(f"{size}.gif") as gif:
            picture = np.array(gif.convert("L"))
        pictures.append((picture[len(picture) // 4 : -len(picture) // 4] < 40).sum())
    assert pictures[1] > pictures[0] + 50  # The same swarm, with black stars.

    project.configure(grid={"N": [1, 5]})
    assert "minority is 2, but the swarm has only N = 1" in agm("plan", status=1)


def test_a_sweep_names_a_start_outside_the_wall():
    with pytest.raises(agmcore.AgmError, match=r"coarse.* the start may be the cause"):
        run_sweep(grid={"N": 8, "R_marker": 10, "R_init": 20}, **SHORT)


def test_the_start_may_be_an_axis_of_the_figures(agm, sweep):
    sizes = sweep(grid={"N": 6, "v_max": 1, "R_init": [3, 15]}).R_s.mean("replicate").squeeze()
    assert sizes[0] < sizes[1] and "Drew" in agm("figures")


@pytest.mark.parametrize("name", ["connected_correlation", "K_count", "K_axis_axis_mean_count"])
def test_a_statistic_with_a_name_of_ours_is_refused_with_one_that_is_free(name):
    def declared(name):
        def function(run):
            return 7

        function.__name__ = name
        return agmcore.statistic(function)

    run = simulate(Params(5), 40)
    with pytest.raises(agmcore.InputError, match=f"Call it '{name}_own'"):
        agmcore.summarize(run, statistics=[declared(name)])
    assert agmcore.summarize(run, statistics=[declared(f"{name}_own")])[f"{name}_own"] == 7
