"""netCDF files and zarr stores."""

import numpy as np
import pytest
import xarray as xr

from agmcore.errors import InputError
from agmcore.tracks import read_tracks
from tests.tracks.tables import frames, of_track, path_of, rows, save, velocity_of

TIMES = frames(0, 12)


def store(dataset, path):
    if path.suffix == ".zarr":
        dataset.to_zarr(path, consolidated=False)
    else:
        dataset.to_netcdf(path, engine="scipy" if path.suffix == ".cdf" else "h5netcdf")
    return path


@pytest.fixture
def pose():
    """One keypoint of two named animals, with the dimensions in an order of their own."""
    values = np.array([[path_of(track, TIMES)[::-1] for track in (0, 1)]])
    return xr.Dataset(
        {"position": (("keypoints", "individuals", "space", "time"), values, {"units": "cm"})},
        {
            "time": ("time", TIMES, {"units": "seconds since 2020-01-01"}),
            "space": ["Z", "Y", "X"],
            "individuals": ["female", "male"],
        },
    )


@pytest.mark.parametrize("suffix", [".nc", ".cdf", ".zarr"])
def test_a_recording_can_be_stored_and_read_again(tmp_path, suffix):
    lines = rows({1: frames(0, 9), 2: frames(3, 20), 3: frames(9, 20)})
    run = read_tracks(save(tmp_path, ["midge " + line for line in lines]), length_unit="mm")
    again = read_tracks(store(run, tmp_path / f"run{suffix}"))
    xr.testing.assert_equal(again, run)
    for name in ("length_unit", "time_unit", "track_names"):
        assert again.attrs[name] == run.attrs[name]


def test_positions_alone_in_another_order(tmp_path, pose):
    run = read_tracks(store(pose, tmp_path / "pose.nc"))
    assert (run.length_unit, run.time_unit, run.track_names) == ("cm", "s", "female\nmale")
    np.testing.assert_array_equal(of_track(run, 1)[1], path_of(1, TIMES))
    np.testing.assert_allclose(run.velocity[3:-3, :, 0].T, velocity_of(TIMES[3:-3]), atol=1e-9)


@pytest.mark.parametrize(("unit", "per_second"), [("nanoseconds", 1e9), ("days", 1 / 86_400)])
def test_dates_become_seconds(tmp_path, pose, unit, per_second):
    pose["time"] = ("time", TIMES * per_second, {"units": f"{unit} since 2020-01-01"})
    run = read_tracks(store(pose, tmp_path / "pose.nc"))
    assert run.time_unit == "s"
    np.testing.assert_allclose(run.time, TIMES)


def test_without_times_frames_are_counted(tmp_path, pose):
    run = read_tracks(store(pose.drop_vars("time"), tmp_path / "pose.nc"), frame_rate=10)
    np.testing.assert_allclose(run.time, TIMES)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pose: pose.isel(space=[0]), "are 1D"),
        (lambda pose: pose.rename(position="xyz"), "name 'position'. The variables are: xyz"),
        (lambda pose: pose.isel(keypoints=[0, 0]), "several keypoints"),
        (lambda pose: pose.expand_dims(view=2), "has dimensions"),
        (lambda pose: pose.isel(time=[0, 1, 1]), "time index 2: track female has two rows"),
    ],
)
def test_unsuitable_datasets(tmp_path, pose, spoil, message):
    with pytest.raises(InputError, match=message):
        read_tracks(store(spoil(pose), tmp_path / "pose.nc"))


def test_damaged_file_and_store(tmp_path, pose):
    path = store(pose, tmp_path / "pose.nc")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot be read as an HDF5 or netCDF file"):
        read_tracks(path)
    (tmp_path / "zarr.json").write_text("{")
    with pytest.raises(InputError, match="cannot be read as a zarr store"):
        read_tracks(tmp_path)


def test_a_dataset_in_memory_at_a_keypoint(pose):
    both = xr.concat([pose + 5, pose], "keypoints").assign_coords(keypoints=["head", "thorax"])
    both["time"] = np.datetime64("1970-01-02") + np.arange(12) * np.timedelta64(100, "ms")
    before = both.copy(deep=True)
    with pytest.raises(InputError, match="several keypoints: head, thorax"):
        read_tracks(both)
    with pytest.raises(InputError, match="Did you mean 'thorax'"):
        read_tracks(both, keypoint="torax")
    run = read_tracks(both, keypoint="thorax", vertical="y")
    times, position = of_track(run, 1)
    np.testing.assert_allclose(times, 86_400 + TIMES)
    np.testing.assert_array_equal(position, path_of(1, TIMES)[[2, 0, 1]])
    xr.testing.assert_identical(both, before)
