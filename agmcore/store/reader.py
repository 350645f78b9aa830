"""Reading a stored trajectory, with every read checked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from agmcore.errors import DamageError
from agmcore.store.files import digest
from agmcore.store.manifest import check_files, checksum, read_manifest, read_part
from agmcore.store.zarr_format import (
    CHECKSUM_BYTES,
    STORED,
    Chunking,
    shard_name,
)
from agmcore.trajectory import simulated_dataset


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

    def _select(self, key: tuple[Any, ...]) -> NDArray[Any]:
        frames = key[0]
        if isinstance(frames, slice):
            frames = np.arange(*frames.indices(self.chunking.frames))
        chunks, rows = np.divmod(np.atleast_1d(frames), self.chunking.frames_per_chunk)
        values = np.empty((len(rows), *self.shape[1:]), STORED)
        for chunk in np.unique(chunks):
            values[chunks == chunk] = self._read_chunk(chunk)[rows[chunks == chunk]]
        values = values[..., key[2]][:, key[1]]
        return values if np.ndim(frames) else values[0]

    def _read_chunk(self, chunk: int) -> NDArray[Any]:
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
            self._read_chunk(chunk)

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
        manifest = read_manifest(path)
        check_files(path, manifest["files"])
        self.attrs: dict[str, Any] = manifest["attrs"]
        self.chunking = Chunking(**manifest["chunking"])
        self._shards = {
            name: Shard(path.absolute() / shard_name(name), self.chunking, checksums)
            for name, checksums in manifest["chunks"].items()
        }
        for shard in self._shards.values():
            shard.check_index()

    def dataset(self) -> xr.Dataset:
        arrays = {name: indexing.LazilyIndexedArray(shard) for name, shard in self._shards.items()}
        return simulated_dataset(arrays, self.attrs)

    def check_chunks(self) -> None:
        for shard in self._shards.values():
            shard.check_chunks()


def open_run(path: Path) -> StoredTrajectory:
    """Open a published trajectory, which must be the run that its name says."""
    stored = StoredTrajectory(path)
    if digest({k: v for k, v in stored.attrs.items() if k != "step_error"}) != path.name:
        raise DamageError(path, "holds another run")
    return stored
