"""The statistics of motion of recordings, each on its own clock."""

import numpy as np
import pytest
import xarray as xr

from agmcore import read_tracks, summarize
from agmcore.recordings.figures.measured import motion
from agmcore.recordings.jobs import RecordingJob
from agmcore.recordings.statistics import collect, measure, summarize_with_errors, tracks_of
from agmcore.tracks import write_tracks
from tests.recordings.swarms import trapped


@pytest.mark.slow
def test_two_frame_rates_from_the_config_to_the_figures(project, agm):
    slow, fast = trapped(frames=300, memory=0.8), trapped(frames=40)
    write_tracks(slow.assign_attrs(interaction="none"), "slow.csv")  # Its vectors are unrelated.
    write_tracks(fast.assign_coords(time=fast.time / 4), "fast.csv")
    project.configure(recordings=["slow.csv", "fast.csv"], analysis={"extra": "all"})
    agm("recordings")
    recordings = xr.open_zarr(project.results / "recordings.zarr", chunks=None)
    for name in ("slow", "fast"):
        expected = summarize(read_tracks(f"{name}.csv"), extra="all").mean_squared_displacement
        found = recordings.mean_squared_displacement.sel(recording=name).dropna("lag_number")
        np.testing.assert_allclose([found.lag, found], [expected.lag, expected])
    near = recordings.sel(recording="slow", lag_number=[1, 2, 5])
    off = near.velocity_autocorrelation - 0.8**near.lag
    assert (abs(off) < 4 * near.velocity_autocorrelation_error).all()
    assert (near.velocity_autocorrelation_error < 0.05).all()
    assert len(list(project.results.glob("measured/*_slow.png"))) == 6


@pytest.mark.parametrize("axes", ["xyz", "xy"])
def test_a_recordings_curves_are_drawn_against_lags_in_time(tmp_path, axes):
    write_tracks(trapped().assign_coords(time=np.arange(120) / 4), tmp_path / "a.csv")
    options, name = {"dimensions": len(axes)}, "velocity_autocorrelation"
    job = RecordingJob("a", str(tmp_path / "a.csv"), options, "frame", 4, 0, "", extra=(name,))
    (panel,) = motion(collect([measure(job, tracks_of(job))]).isel(recording=0), name).axes
    assert panel.lines[0].get_xdata()[:3].tolist() == [0, 0.25, 0.5]
    assert [text.get_text()[-1] for text in panel.get_legend().texts] == list(axes)


def test_no_resample_joins_the_two_sides_of_a_pause():
    run = trapped(frames=200)
    is_late = run.time >= 90
    run["position"] = run.position + 1000 * is_late
    described = summarize_with_errors(
        run.assign_coords(time=run.time + 50 * is_late), extra=["mean_squared_displacement"]
    )
    interval = described.mean_squared_displacement_interval.sel(lag=1)
    assert 5 < interval[0] < interval[1] < 7
