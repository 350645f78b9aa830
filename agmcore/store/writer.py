"""Streaming a trajectory to disk, with checkpoints."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.errors import StoreError
from agmcore.model.params import RunSpec
from agmcore.store.arrays import Arrays, load_arrays, save_arrays
from agmcore.store.files import remove
from agmcore.store.manifest import write_manifest
from agmcore.store.reader import Shard
from agmcore.store.zarr_format import (
    CHECKSUM_BYTES,
    STORED,
    Chunking,
    shard_name,
    small_files,
    with_checksum,
)
from agmcore.trajectory import QUANTITIES


class TrajectoryWriter:
    """Builds a trajectory in a work folder, holding at most one chunk in memory."""

    def __init__(self, work: Path, spec: RunSpec) -> None:
        self._group, self._checkpoint = work / "trajectory", work / "checkpoint.npz"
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
            remove(self._group)
            for path in self._shards:
                path.parent.mkdir(parents=True)
                path.touch()
            return None
        self._checksums = checksums
        self.append(saved.pop("buffer").swapaxes(0, 1))
        return saved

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
        save_arrays(self._checkpoint, state | own)

    def finish(self, attrs: dict[str, Any]) -> Path:
        """Complete the zarr group, add its manifest, and return its path."""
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
        write_manifest(
            self._group, files, attrs=attrs, chunking=asdict(self._chunking), chunks=chunks
        )
        return self._group

    def _write_chunk(self) -> None:
        for path, chunk, checksums in zip(self._shards, self._buffer, self._checksums, strict=True):
            content = with_checksum(chunk.tobytes())
            _append_bytes(path, content)
            checksums.append(int.from_bytes(content[-CHECKSUM_BYTES:], "little"))
        self._buffered = 0


def publish(group: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        group.rename(destination)
    except OSError:
        if not destination.is_dir():  # else a writer without locks got there first
            raise


def _append_bytes(path: Path, content: bytes) -> None:
    with path.open("ab") as file:
        file.write(content)
