"""Reading a stored trajectory. zarr takes a missing chunk for NaN; here every read is checked."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from agmcore.store.arrays import damage
from agmcore.store.files import digest
from agmcore.store.layout import require_known_format
from agmcore.store.zarr_format import (
    CHECKSUM_BYTES,
    MANIFEST,
    STORED,
    Chunking,
    checksum,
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
        content = _read(self.path, chunk * size, size)
        data, trailer = (
            content[:-CHECKSUM_BYTES],
            int.from_bytes(content[-CHECKSUM_BYTES:], "little"),
        )
        if len(content) != size or not checksum(data) == trailer == self.checksums[chunk]:
            raise damage(self.path, f"fails the checksum of chunk {chunk}")
        return np.frombuffer(data, STORED).reshape(self.chunking.chunk_shape)

    def check_chunks(self) -> None:
        for chunk in range(len(self.checksums)):
            self._read_chunk(chunk)

    def check_index(self) -> None:
        """This also catches a file of the wrong length."""
        if (
            _read(self.path, self.chunking.chunks * self.chunking.chunk_bytes)
            != self.chunking.index()
        ):
            raise damage(self.path, "is cut short or altered")


class StoredTrajectory:
    """Opening checks all but the chunks, which are checked whenever they are read."""

    def __init__(self, path: Path) -> None:
        manifest = _read_manifest(path / MANIFEST)
        for name, expected in manifest["files"].items():
            if checksum(_read(path / name)) != expected:
                raise damage(path / name, "fails its checksum")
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


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(_read(path))
        require_known_format(manifest["format_version"], path.parent)
        intact = manifest.pop("digest") == digest(manifest)
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise damage(path, "fails its checksum")
    return manifest


def _read(path: Path, start: int = 0, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(size)
    except FileNotFoundError:
        raise damage(path, "is missing") from None
