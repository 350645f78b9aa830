"""Converting to physical units gives what measuring in those units would."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import agmcore
from agmcore import InputError, Parameter, Params, in_units, simulate, summarize
from agmcore.tracks import write_tracks

MIDGES = {"length": "20 mm", "time": "0.04 s"}


@agmcore.external_force(g=Parameter(0.01, length=1, time=-2), share=Parameter(0.5, length=0))
def falling(x, y, z, vx, vy, vz, t, g, share):
    return 0, 0, -g * share


@agmcore.statistic(length=2, time=-2)
def height_energy(run, g):
    return g * run.position.sel(space="z").mean()


@agmcore.statistic(length=0.5, per_axis=True)
def root_reach(run, R_ad):
    return (abs(run.position).max(["time", "individual"]) + R_ad) ** 0.5


@pytest.fixture(scope="module")
def run():
    terms = {"drag": 0.01, "noise": 0.01, "well": 0.001, "softening": 0.1, "background": 0.01}
    return simulate(Params(N=12, v_max=0.4, R_marker=3, forces=[falling], **terms), 160, 0.1)


@pytest.mark.parametrize(
    "sizes", [MIDGES, {"length": "0.37in", "time": "1/30 s"}, {"time": "7 ms"}]
)
@pytest.mark.parametrize("centre", ["frame", "mean"])
def test_summarizing_and_converting_commute(run, sizes, centre):
    options = {"centre": centre, "extra": "all", "statistics": [height_energy, root_reach]}
    converted = in_units(run, **sizes)
    first = summarize(converted, t_start=10 * converted.save_every - 1e-9, **options)
    second = in_units(summarize(run, t_start=20, **options), **sizes)
    assert first.attrs == second.attrs and first.variables.keys() == second.variables.keys()
    assert 0 < first.capped_fraction < 1 and 0 < first.wall_fraction < 1
    for name in first.variables.keys() - {"space", "space_2"}:
        assert first[name].attrs == second[name].attrs
        floor = 1e-11 * abs(second[name]).max().item()
        assert_allclose(first[name], second[name], rtol=1e-9, atol=floor, err_msg=name)


def test_the_numbers_are_those_of_a_calculation_by_hand(run):
    before, converted = run.copy(deep=True), in_units(run, **MIDGES)
    expected = {"N": 12, "R_ad": 200, "v_max": 200, "C": 5e7, "drag": 0.25, "noise": 125}
    expected |= {"background": 2.5e-5, "g": 125, "share": 0.5, "dt": 0.004, "t_end": 6.4}
    expected |= {"length_unit": "mm", "L_in_length_unit": 20, "law_units": "mm s-2+1"}
    assert {name: converted.attrs[name] for name in expected} == expected
    assert_allclose(converted.acceleration.sel(time=0.56), 12_500 * run.acceleration.sel(time=14))
    assert converted.acceleration.units == "mm s-2"
    xr.testing.assert_identical(run, before)


def test_converting_again_changes_the_unit_and_not_the_size(run):
    again = in_units(in_units(run, **MIDGES), length="metres", time="ms")
    at_once = in_units(run, length="0.02 m", time="40 ms")
    xr.testing.assert_allclose(again, at_once, rtol=1e-14)
    assert again.attrs == at_once.attrs and again.velocity.units == "m ms-1"
    with pytest.raises(InputError, match="in m already"):
        in_units(again, **MIDGES)


def test_a_sweep_stays_on_disk_and_is_selected_in_the_new_units(project, sweep):
    sweep(grid={"N": 3, "R_ad": [7, 10], "v_max": 0.7}, replicates=2)
    for chunks in (None, {}):
        stored = xr.open_zarr(project.results / "ensemble.zarr", chunks=chunks)
        means = in_units(stored, length="20 mm", time="0.07 s")
        assert means.K.chunks == stored.K.chunks
        point, original = means.sel(R_ad=200).squeeze(), stored.sel(R_ad=10).squeeze()
        assert_allclose(point.K_error, original.K_error / 0.07**2)
        assert (point.v_max, point.R_r, point.K_count, point.K_error.units) == (200, 60, 2, "s-2")
        assert point.t_stop == means.attrs["t_stop"] == pytest.approx(0.07 * stored.attrs["t_stop"])
    stored = agmcore.open_trajectory(project.results, R_ad=7)
    converted = in_units(stored, **MIDGES)
    assert converted.position.chunks and converted.position.dtype == np.float32
    assert_allclose(summarize(converted).R_s, 20 * summarize(stored).R_s, rtol=1e-6)


def test_the_first_release_s_results_convert(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "release/version_1.zip", tmp_path)
    summary = in_units(xr.open_zarr(tmp_path / "results/summary.zarr"), **MIDGES)
    assert_allclose(summary.K.sel(R_marker=300), 0.005117819154088039 / 0.04**2)
    assert (
        in_units(agmcore.open_trajectory(tmp_path / "results", R_marker=15), **MIDGES).R_ad == 200
    )


def test_what_has_no_units_keeps_its_value_with_a_warning():
    @agmcore.external_force(pull=0.01)
    def down(x, y, z, vx, vy, vz, t, pull):
        return 0, 0, -pull

    run = simulate(Params(N=2, forces=[down]), t_end=4).assign(mine=("time", [1.0, 2.0, 3.0]))
    with pytest.warns(UserWarning, match="unknown: pull, mine"):
        converted = in_units(run, **MIDGES)
    assert (converted.pull, converted.mine.values.tolist()) == (0.01, [1, 2, 3])
    assert not converted.mine.attrs


def test_a_converted_run_is_written_in_its_units(tmp_path):
    run = simulate(Params(N=6, C=2, R_ad=2, R_r=1, R_marker=4), t_end=200)
    write_tracks(in_units(run, **MIDGES), tmp_path / "run.csv")
    read = agmcore.read_tracks(tmp_path / "run.csv")
    assert (read.R_ad, read.velocity.units, read.frame_interval) == (40, "mm s-1", 0.08)
    assert_allclose(read.velocity, 500 * run.velocity)


def test_a_recording_in_pixels_and_frames():
    position = np.random.default_rng(0).normal(size=(30, 2, 3)).cumsum(axis=0)
    options = {"axes": ["frame", "animal", "space"], "time_unit": "frame"}
    tracks = agmcore.read_tracks(position, length_unit="px", **options)
    converted = in_units(tracks, length="0.5 mm", time="1/25 s")
    direct = agmcore.read_tracks(
        position / 2, length_unit="mm", frame_rate=25, axes=options["axes"]
    )
    xr.testing.assert_allclose(converted, direct)
    assert converted.frame_interval == 0.04 and "L_in_length_unit" not in converted.attrs
    with pytest.raises(InputError, match="option length_unit"):
        in_units(agmcore.read_tracks(position, **options), time="1/25 s")


def test_a_clock_since_1970_keeps_its_digits(run):
    seconds = 1.7e9 + np.arange(run.sizes["time"]) / 300
    dated = in_units(run, **MIDGES).assign_coords(time=("time", seconds, {"units": "s"}))
    assert_allclose(np.diff(in_units(dated, time="ms").time), 1000 / 300, rtol=1e-3)


def test_a_converted_run_is_not_continued_in_silence():
    converted = in_units(simulate(Params(N=2), t_end=4), length="20 mm")
    with pytest.raises(InputError, match="its units are mm, T"):
        simulate(Params(N=2), t_end=8, initial=converted)
    last = converted.isel(time=-1)
    with pytest.warns(UserWarning, match="arrays in mm and mm T-1"):
        simulate(Params(N=2, R_marker="inf"), t_end=4, initial=(last.position, last.velocity))


@pytest.mark.parametrize(
    "length", [20, "20", "20 s", "0 mm", "-2 mm", "1/0 m", "1e999 m", "2,5 mm"]
)
def test_what_is_no_length(run, length):
    with pytest.raises(InputError, match='such as "20 mm"'):
        in_units(run, length=length)


def test_other_refusals(run):
    with pytest.raises(InputError, match="how much one L is"):
        in_units(run, length="mm")
    with pytest.raises(InputError, match="No unit is given"):
        in_units(run)
    for part in (run.position, run.drop_attrs()):
        with pytest.raises(InputError, match="whole dataset"):
            in_units(part, **MIDGES)
