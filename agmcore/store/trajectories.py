"""Streaming a trajectory to disk with checkpoints, and reading it with every chunk checked."""

import errno
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from agmcore.arrays import Array, Arrays
from agmcore.errors import DamageError, StoreError
from agmcore.files import beside, copy_folder, digest, remove, sync
from agmcore.model.params import RunSpec
from agmcore.model.step_size import VERDICTS
from agmcore.store import migrate
from agmcore.store.archives import load_arrays, save_arrays
from agmcore.store.checksums import (
    check_files,
    checksum,
    read_checksums,
    read_part,
    write_checksums,
)
from agmcore.store.locks import CHECKPOINT
from agmcore.store.zarr_format import (
    CHECKSUM_BYTES,
    STORED,
    Chunking,
    shard_name,
    small_files,
    with_checksum,
)
from agmcore.trajectory import QUANTITIES, simulated_dataset


@dataclass
class Shard(BackendArray):
    """One quantity of one run, as a lazy array."""

    path: Path
    chunking: Chunking
    checksums: list[int]

    def __post_init__(self) -> None:
        self.shape, self.dtype = (self.chunking.frames, 3, self.chunking.n), STORED

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._select
        )

    def _select(self, key: tuple[Any, ...]) -> Array:
        frames = key[0]
        if isinstance(frames, slice):
            frames = np.arange(*frames.indices(self.chunking.frames))
        chunks, rows = np.divmod(np.atleast_1d(frames), self.chunking.frames_per_chunk)
        values = np.empty((len(rows), *self.shape[1:]), STORED)
        for chunk in np.unique(chunks):
            values[chunks == chunk] = self.read_chunk(chunk)[rows[chunks == chunk]]
        values = values[..., key[2]][:, key[1]]
        return values if np.ndim(frames) else values[0]

    def read_chunk(self, chunk: int) -> Array:
        size = self.chunking.chunk_bytes
        content = read_part(self.path, chunk * size, size)
        data, trailer = (
            content[:-CHECKSUM_BYTES],
            int.from_bytes(content[-CHECKSUM_BYTES:], "little"),
        )
        if len(content) != size or not checksum(data) == trailer == self.checksums[chunk]:
            raise DamageError(self.path, f"fails the checksum of chunk {chunk}")
        return np.frombuffer(data, STORED).reshape(self.chunking.chunk_shape)

    def check_chunks(self) -> None:
        for chunk in range(len(self.checksums)):
            self.read_chunk(chunk)

    def check_index(self) -> None:
        """This also catches a file of the wrong length."""
        if (
            read_part(self.path, self.chunking.chunks * self.chunking.chunk_bytes)
            != self.chunking.index()
        ):
            raise DamageError(self.path, "is cut short or altered")


class StoredTrajectory:
    """Opening checks all but the chunks, which are checked whenever they are read."""

    def __init__(self, path: Path) -> None:
        listed = read_checksums(path)
        check_files(path, listed["files"])
        self.attrs: dict[str, Any] = migrate.run_attributes(listed)
        self.chunking = Chunking(**listed["chunking"])
        self._shards = {
            name: Shard(path.absolute() / shard_name(name), self.chunking, checksums)
            for name, checksums in listed["chunks"].items()
        }
        for shard in self._shards.values():
            shard.check_index()

    def dataset(self) -> xr.Dataset:
        arrays = {name: indexing.LazilyIndexedArray(shard) for name, shard in self._shards.items()}
        return simulated_dataset(arrays, self.attrs)

    def frames(self) -> Iterator[Array]:
        """A chunk at a time, as (frame, quantity, space, individual)."""
        size = self.chunking.frames_per_chunk
        for chunk in range(self.chunking.chunks):
            parts = [self._shards[name].read_chunk(chunk) for name in QUANTITIES]
            yield np.stack(parts, axis=1)[: self.chunking.frames - chunk * size]

    def check_chunks(self) -> None:
        for shard in self._shards.values():
            shard.check_chunks()


def open_run(path: Path) -> StoredTrajectory:
    """Open a published trajectory, which must be the run that its name says."""
    stored = StoredTrajectory(path)
    if digest({k: v for k, v in stored.attrs.items() if k not in VERDICTS}) != path.name:
        raise DamageError(path, "holds another run")
    return stored


class TrajectoryWriter:
    """Builds a trajectory in a work folder, holding at most one chunk in memory."""

    def __init__(self, work: Path, spec: RunSpec) -> None:
        self._group, self._checkpoint = work / "trajectory", work / CHECKPOINT
        self._chunking = Chunking.choose(spec.stepping.frames, spec.params.N)
        self._shards = [self._group / shard_name(name) for name in QUANTITIES]
        self._buffer = np.empty((len(QUANTITIES), *self._chunking.chunk_shape), STORED)
        self._buffered = 0
        self._checksums: list[list[int]] = [[] for _ in QUANTITIES]

    def begin(self) -> Arrays | None:
        """Go back to the last checkpoint and return its state, or start afresh if none is sound."""
        try:
            saved = load_arrays(self._checkpoint)
            checksums = saved.pop("checksums").tolist()
            for path, of_shard in zip(self._shards, checksums, strict=True):
                Shard(path, self._chunking, of_shard).check_chunks()
                os.truncate(path, len(of_shard) * self._chunking.chunk_bytes)
        except (StoreError, FileNotFoundError):
            self.begin_afresh()
            return None
        self._checksums = checksums
        self.append(saved.pop("buffer").swapaxes(0, 1))
        return saved

    def begin_afresh(self) -> None:
        remove(self._group)
        for path in self._shards:
            path.parent.mkdir(parents=True)
            path.touch()

    def append(self, frames: Any) -> None:
        """Add frames, given as (frame, quantity, space, individual)."""
        while len(frames):
            count = min(len(frames), self._chunking.frames_per_chunk - self._buffered)
            self._buffer[:, self._buffered : self._buffered + count] = frames[:count].swapaxes(0, 1)
            self._buffered, frames = self._buffered + count, frames[count:]
            if self._buffered == self._chunking.frames_per_chunk:
                self._write_chunk()

    def checkpoint(self, state: Arrays) -> None:
        own = {"buffer": self._buffer[:, : self._buffered], "checksums": np.array(self._checksums)}
        sync(self._group)
        save_arrays(self._checkpoint, state | own)

    def finish(self, attrs: dict[str, Any]) -> Path:
        """Complete the zarr group, list its checksums, and return its path."""
        if self._buffered:
            self._buffer[:, self._buffered :] = np.nan
            self._write_chunk()
        for path in self._shards:
            _append_bytes(path, self._chunking.index())
        files = small_files(self._chunking, attrs)
        for name, content in files.items():
            (self._group / name).parent.mkdir(exist_ok=True)
            (self._group / name).write_bytes(content)
        chunks = dict(zip(QUANTITIES, self._checksums, strict=True))
        chunking = asdict(self._chunking)
        write_checksums(self._group, files, attrs=attrs, chunking=chunking, chunks=chunks)
        return self._group

    def _write_chunk(self) -> None:
        for path, chunk, checksums in zip(self._shards, self._buffer, self._checksums, strict=True):
            content = with_checksum(chunk.tobytes())
            _append_bytes(path, content)
            checksums.append(int.from_bytes(content[-CHECKSUM_BYTES:], "little"))
        self._buffered = 0


def publish(group: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    sync(group)
    try:
        group.rename(destination)
    except OSError as error:
        if destination.is_dir():  # Another sweep got there first.
            return
        if error.errno != errno.EXDEV:
            raise
        with beside(destination) as copy:  # The runs lie on another file system.
            copy_folder(group, copy)
            publish(copy, destination)


def _append_bytes(path: Path, content: bytes) -> None:
    with path.open("ab") as file:
        file.write(content)
