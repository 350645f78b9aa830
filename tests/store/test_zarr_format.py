"""We write a trajectory's bytes ourselves, so zarr-python must agree with what they mean."""

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agmcore.model.params import Params, RunSpec, Stepping
from agmcore.store import zarr_format
from agmcore.store.trajectories import StoredTrajectory, TrajectoryWriter


def write(folder, frames, pieces=1):
    spec = RunSpec(Params(N=frames.shape[-1]), Stepping(len(frames) - 1, 1, 1))
    writer = TrajectoryWriter(folder, spec)
    writer.begin()
    for piece in np.array_split(frames, pieces):
        writer.append(piece)
    return writer.finish(spec.as_dict())


@settings(
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.integers(2, 40), st.integers(1, 9), st.integers(1, 7), st.integers(1, 900), st.data())
def test_both_readers_return_what_was_written(
    tmp_path_factory, monkeypatch, length, n, pieces, chunk_bytes, data
):
    monkeypatch.setattr(zarr_format, "TARGET_CHUNK_BYTES", chunk_bytes)
    frames = np.random.default_rng(length).normal(size=(length, 3, 3, n)).astype("float32")
    group = write(tmp_path_factory.mktemp("run"), frames, pieces)
    ours, theirs = StoredTrajectory(group).dataset(), xr.open_zarr(group, chunks=None)
    part = {
        dim: data.draw(st.slices(size) | st.integers(0, size - 1) | st.just([size - 1, 0]))
        for dim, size in ours.sizes.items()
    }
    xr.testing.assert_equal(ours.isel(part), theirs.load().isel(part))
    np.testing.assert_array_equal(theirs.velocity, frames[:, 1])


def test_zarr_itself_notices_an_altered_chunk(tmp_path):
    group = write(tmp_path, np.ones((5, 3, 3, 2)))
    with (group / "position/c.0.0.0").open("r+b") as shard:
        shard.write(b"x")
    with pytest.raises(ValueError, match="checksum"):
        zarr.open_array(group / "position", mode="r")[:]
