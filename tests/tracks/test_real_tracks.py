"""Fragments, gaps, clocks and strays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import savgol_filter

from agmcore import summarize
from agmcore.errors import InputError
from agmcore.tracks import read_tracks, samples
from tests.tracks.tables import (
    HEADER,
    acceleration_of,
    frames,
    of_track,
    path_of,
    rows,
    save,
    velocity_of,
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.dictionaries(st.integers(-5, 99), st.sets(st.integers(0, 25), min_size=1), min_size=1))
def test_every_row_lands_once_in_the_fewest_slots(tmp_path_factory, seen):
    seen = {track: np.array(sorted(times), float) for track, times in seen.items()}
    seen[100] = np.array([30.0, 31, 32])
    run = read_tracks(
        save(tmp_path_factory.mktemp("packing"), rows(seen)), keep="all", longest_gap=0
    )
    times, crowd = np.unique(np.concatenate(list(seen.values())), return_counts=True)
    np.testing.assert_array_equal(run.time, times)
    assert run.sizes["individual"] == crowd.max()
    assert run.position.count() == 3 * crowd.sum()
    for track, expected in seen.items():
        times, position = of_track(run, track)
        np.testing.assert_array_equal(times, expected)
        np.testing.assert_array_equal(position, path_of(track, times))


@pytest.mark.parametrize("width", [5, 7, 11])
def test_derivatives_are_exact_for_a_cubic_and_stop_at_gaps(tmp_path, width):
    seen = {1: np.r_[frames(0, 15), frames(16, 30)], 2: frames(30, 45), 3: frames(45, 48)}
    run = read_tracks(save(tmp_path, rows(seen)), smoothing_frames=width, longest_gap=0)
    half = width // 2
    inner = np.r_[half : 15 - half, 16 + half : 30 - half, 30 + half : 45 - half] * 0.1
    for name, exact in (("velocity", velocity_of), ("acceleration", acceleration_of)):
        known = run[name].isel(individual=0).dropna("time")
        np.testing.assert_allclose(known.time, inner)
        np.testing.assert_allclose(known.T, exact(inner), atol=1e-8)
    assert f"over {width} frames" in run.notes
    assert "between times 1.4 and 1.6" in run.notes


def test_smoothing_is_savitzky_golay_and_prefers_measured_velocities(tmp_path):
    values = np.random.default_rng(0).normal(size=(30, 6))
    lines = [f"1,{k / 50},{','.join(map(str, row))}" for k, row in enumerate(values)]
    run = read_tracks(save(tmp_path, lines, HEADER + ",vx,vy,vz")).isel(individual=0)
    np.testing.assert_array_equal(run.velocity, values[:, 3:])
    expected = savgol_filter(values[:, 3:], 7, 3, deriv=1, delta=0.02, axis=0)
    np.testing.assert_allclose(run.acceleration[3:-3], expected[3:-3])


def test_a_missing_velocity_keeps_its_position(tmp_path):
    lines = rows({1: frames(0, 9)}, velocity_of)
    lines[0] = lines[0].rpartition(",")[0] + ","
    run = read_tracks(save(tmp_path, lines, HEADER + ",vx,vy,vz"))
    assert (run.position.count(), run.velocity.count(), run.acceleration.count()) == (27, 24, 6)
    assert "1 row with a missing velocity, the first at line 2" in run.notes


def test_rounded_time_stamps_do_not_roughen_derivatives(tmp_path):
    times = frames(0, 301, 1 / 30)
    lines = [f"1,{t:.2f},{','.join(map(str, path_of(1, t)))}" for t in times]
    run = read_tracks(save(tmp_path, lines))
    np.testing.assert_allclose(
        run.acceleration[3:-3, :, 0].T, acceleration_of(times[3:-3]), atol=1e-6
    )
    assert "frames are evenly spaced" in run.notes


@pytest.mark.parametrize("offsets", [(0, 0.03, -0.02), (0.045, 0.055, 0.05), (0, 0, 0.05)])
def test_offset_clocks_share_frames_across_a_pause(tmp_path, offsets):
    times = np.r_[frames(0, 20), 500.037 + frames(0, 20)]
    rng = np.random.default_rng(1)
    jitter = 0 if 0 in offsets[1:] else 0.002
    seen = {k: times + shift + rng.uniform(-jitter, jitter, 40) for k, shift in enumerate(offsets)}
    run = read_tracks(save(tmp_path, rows(seen)), keep="all")
    for track, own_times in seen.items():
        aligned, position = of_track(run, track)
        assert np.abs(aligned - own_times).max() < 0.0501
        np.testing.assert_allclose(position, path_of(track, own_times), atol=1e-9)
    assert run.sizes["time"] == (40 if jitter else 42)
    assert "clocks differ" in run.notes


def test_strong_jitter_does_not_bias_the_frame_rate(tmp_path):
    rng = np.random.default_rng(0)
    seen = {k: frames(0, 500) + rng.uniform(-0.02, 0.02, 500) for k in range(3)}
    run = read_tracks(save(tmp_path, rows(seen)))
    assert (run.sizes["time"], run.sizes["individual"]) == (500, 3)
    assert run.frame_interval == pytest.approx(0.1, rel=1e-3)


def test_tracks_at_different_rates_are_refused(tmp_path):
    path = save(tmp_path, rows({1: frames(0, 50), 2: frames(0, 50, 0.08)}))
    with pytest.raises(InputError, match=r"line \d+: .*one frame rate"):
        read_tracks(path)


@pytest.mark.parametrize("offset", [0, 0.02])
def test_a_wild_time_stamp_costs_one_frame(tmp_path, offset):
    seen = {k: frames(10 * k, 10 * k + 20) + k % 2 * offset for k in range(30)}
    lines = rows(seen) + [f"{k},{1e15 + k},1,2,3" for k in seen]
    run = read_tracks(save(tmp_path, lines), keep="all")
    assert dict(run.sizes) == {"time": 310 + 30, "space": 3, "individual": 2}
    assert "wrong time stamp" in run.notes


def test_arrays_that_would_be_nearly_empty_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "CELLS_ALWAYS_ALLOWED", 0)
    path = save(tmp_path, rows({k: [0, 2 * k, 2 * k + 1] for k in range(1, 50)}))
    with pytest.raises(InputError, match="49 rows share the time 0"):
        read_tracks(path, keep="all")
    assert read_tracks(path, time_window=(1, None), keep="all").sizes["individual"] == 1


def test_time_window_keeps_the_derivatives_at_its_edges(tmp_path):
    run = read_tracks(save(tmp_path, rows({1: frames(0, 20)})), time_window=(0.5, 1))
    np.testing.assert_allclose(run.velocity[:, :, 0].T, velocity_of(frames(5, 11)), atol=1e-9)
    assert "Left out 14 of 20 rows, outside time_window" in run.notes


@pytest.mark.parametrize("region", [{"centre": (2, 0, 0), "radius": 20}, {"x": (None, 50)}])
def test_a_region_keeps_what_lies_within(tmp_path, region):
    path = save(tmp_path, rows(dict.fromkeys([1, 2, 3, 4, 90], frames(0, 10))))
    run = read_tracks(path, region=region)
    assert np.unique(run.track).tolist() == [1, 2, 3, 4]
    assert "Left out 10 of 50 rows, outside region" in run.notes


def test_a_row_of_totals_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 12: the row 'Total'"):
        read_tracks(save(tmp_path, [*rows({1: frames(0, 10)}), "Total,4.5,17,-1,0.5"]))


def test_a_row_without_a_track_does_not_make_flat_data_3d(tmp_path):
    flat = [row.rpartition(",")[0] + ",1" for row in rows({1: frames(0, 10)})]
    assert read_tracks(save(tmp_path, [*flat, ",4.5,17,-1,10"])).sizes["space"] == 2


@pytest.mark.parametrize(("vertical", "order"), [("x", "yzx"), ("y", "zxy"), ("z", "xyz")])
def test_the_vertical_becomes_z_without_mirroring(tmp_path, vertical, order):
    path = save(tmp_path, rows({1: frames(0, 9)}))
    plain, turned = read_tracks(path), read_tracks(path, vertical=vertical)
    for name in ("position", "velocity", "acceleration"):
        np.testing.assert_array_equal(turned[name], plain[name].sel(space=list(order)))


def test_mosquito_file(shared):
    run = read_tracks(shared / "data" / "anopheles_tracks.csv", keep="all", longest_gap=0)
    assert run.sizes["time"] == 3966
    np.testing.assert_allclose(np.diff(run.time), 0.02)
    assert run.track.count() == 29_999
    assert len(np.unique(run.track.values[run.track.notnull()])) == 36
    assert run.length_unit == "unknown"


def test_midge_file(shared):
    """The values are those of a separate implementation, to the digits that it printed."""
    run = read_tracks(shared / "data" / "sinhuber2019_Ob4_excerpt.txt")
    assert dict(run.sizes) == {"time": 502, "space": 3, "individual": 10}
    summary = summarize(run)
    assert (summary.R_s.units, summary.K.units) == ("mm", "s-2")
    for name, expected, last_digit in (
        ("R_s", 96.1915, 1e-4),
        ("K_axis", [4.8453, 4.7212, 2.4641], 1e-4),
        ("kurtosis_velocity", [-0.8536, -0.2679, -0.3980], 1e-4),
        ("kurtosis_acceleration", [3.7639, 1.4605, 1.1019], 1e-4),
        ("kinetic_energy", 25079.5, 0.1),
        ("potential_energy", -52079.7, 0.1),
        ("pressure", 640.2, 0.1),
    ):
        np.testing.assert_allclose(summary[name], expected, rtol=0, atol=last_digit / 2)
