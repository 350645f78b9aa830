"""Short gaps are bridged and marked, by the reader and by the camera of inference alike."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from agmcore import Camera, observe, read_tracks, summarize
from agmcore.recordings.inference.scales import footage_of, losses_of
from agmcore.tracks import write_tracks
from agmcore.tracks.filming import film
from tests.recordings.inference.recordings import ADAPTIVE, filmed, flown
from tests.tracks.tables import acceleration_of, frames, path_of, rows, save, velocity_of
from tests.tracks.trackers import Swarm


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sets(st.integers(1, 58), max_size=8))
def test_a_cubic_is_bridged_exactly(tmp_path_factory, lost):
    times = frames(0, 60, 0.02)
    lines = rows({1: np.delete(times, list(lost))})
    run = read_tracks(save(tmp_path_factory.mktemp("cubic"), lines)).isel(individual=0)
    assert {*np.flatnonzero(run.bridged)} == lost
    np.testing.assert_allclose(run.position.T, path_of(1, times), atol=1e-9)
    np.testing.assert_allclose(run.velocity[3:-3].T, velocity_of(times[3:-3]), atol=1e-7)
    known = run.acceleration.dropna("time")
    np.testing.assert_allclose(known.T, acceleration_of(known.time.values), atol=1e-5)


@pytest.mark.parametrize(("lost", "option", "bridged"), [(8, None, 8), (9, None, 0), (3, 2, 0)])
def test_only_short_gaps_are_bridged(lost, option, bridged):
    swarm = Swarm()
    swarm.x[0, 20 : 20 + lost] = np.nan
    assert read_tracks(swarm.plain(), longest_gap=option).bridged.sum() == bridged


def test_no_gap_is_bridged_where_the_frames_do_not_follow_the_motion():
    swarm = Swarm(rate=2)
    swarm.x[0, 20] = np.nan
    assert not read_tracks(swarm.plain()).bridged.any()


def test_the_gaps_of_slow_animals_are_bridged_despite_noise():
    swarm = Swarm(rate=2000, frames=200)
    swarm.x += np.random.default_rng(0).normal(0, 0.005, swarm.x.shape)
    swarm.x[0, 20:25] = np.nan
    assert read_tracks(swarm.plain()).bridged.sum() == 5


def test_a_bridged_row_gets_a_velocity_beside_the_files_own_and_no_acceleration():
    table = Swarm().long()
    run = read_tracks(table.drop(index=20)).isel(time=20, individual=0)
    np.testing.assert_allclose(run.velocity, table.loc[20, ["vx", "vy", "vz"]], rtol=1e-3)
    assert run.bridged and run.acceleration.isnull().all()


@pytest.mark.parametrize("run_length", [1, 3])
def test_losing_15_percent_leaves_the_statistics(run_length):
    camera = {"frame_rate": 100, "smoothing": 0.02, "track_duration": "inf", "missed": 0}
    whole = summarize(filmed(ADAPTIVE, **camera))
    found = summarize(filmed(ADAPTIVE, **camera, dropped=0.15, dropout_frames=run_length))
    for name in ("R_s", "K", "kinetic_energy", "centre_kinetic_energy", "polarisation", "d_nn"):
        assert found[name].item() == pytest.approx(whole[name].item(), rel=0.05), name
    np.testing.assert_allclose(found.m2_acceleration, whole.m2_acceleration, rtol=0.05)
    np.testing.assert_allclose(found.kurtosis_acceleration, whole.kurtosis_acceleration, atol=0.1)


@pytest.mark.parametrize(("dropped", "run_length"), [(0.1, 1), (0.1, 1.5), (0.3, 2.5)])
def test_the_camera_loses_its_share_and_inference_sees_that(dropped, run_length):
    tracks = filmed(
        frame_rate=100, track_duration="inf", missed=0, dropped=dropped, dropout_frames=run_length
    )
    expected = {"dropped": dropped, "dropout_frames": run_length}
    assert losses_of(tracks) == pytest.approx(expected, rel=0.07)
    assert len(np.unique(tracks.track.values[tracks.track.notnull()])) == 8


def test_inference_bridges_its_simulations_as_the_reader_does():
    run, camera = flown(10, **ADAPTIVE), Camera(position_noise=0.2, dropped=0.15)
    simulated = film(run.position.values.astype(float), 0.01, camera, np.random.default_rng(3))
    simulated, recorded = simulated.bridged(), footage_of(observe(run, camera, 3))[0]
    assert np.count_nonzero(simulated.track >= 0) == np.count_nonzero(recorded.track >= 0)
    spreads = (np.sort(one.position[20:-20], axis=2) for one in (simulated, recorded))
    np.testing.assert_allclose(*map(np.diff, spreads), atol=1e-3)


@pytest.mark.parametrize("axes", [2, 3])
def test_bridged_rows_and_names_are_written_and_read_back(tmp_path, axes):
    swarm = Swarm(5)
    swarm.x[0, 20:23] = np.nan
    names = dict(enumerate(["=1+1", "NA", 'a, "b"', "#4", "émile"], 1))
    run = read_tracks(swarm.plain().assign(id=lambda t: t.id.map(names)), dimensions=axes)
    write_tracks(run, tmp_path / "again.csv")
    again = read_tracks(tmp_path / "again.csv")
    xr.testing.assert_equal(again, run)
    assert again.track_names == run.track_names and run.bridged.sum() == 3
    assert '"\'=1+1"' in (tmp_path / "again.csv").read_text(encoding="utf-8")
