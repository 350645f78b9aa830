"""The bytes of our zarr 3 groups.

A trajectory has one shard for each quantity, cut into chunks along time. We write it ourselves
because zarr-python rewrites a whole shard, in memory, to add a chunk to it. Appending keeps memory
flat and the files few, and lets a killed run resume. We write the summary's arrays too, because
zarr-python takes six times as long for them.
"""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.store.checksums import checksum
from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.letter_case import require_distinct_names
from agmcore.trajectory import DIMS, QUANTITIES, SPACE, frame_times
from agmcore.units import MODEL_UNITS, units

STORED = np.dtype("<f4")
TARGET_CHUNK_BYTES = 2**20
CHECKSUM_BYTES = 4

_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_TEXT_KINDS = "OUT"  # of NumPy's types
_COMPRESSED = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
_CHECKED = [_LITTLE_ENDIAN, {"name": "crc32c"}]


def with_checksum(data: bytes) -> bytes:
    return data + struct.pack("<I", checksum(data))


def shard_name(quantity: str) -> str:
    return f"{quantity}/c.0.0.0"


@dataclass(frozen=True)
class Chunking:
    """How one quantity of a trajectory is cut along time."""

    frames: int
    n: int
    frames_per_chunk: int

    @classmethod
    def choose(cls, frames: int, n: int) -> "Chunking":
        """Chunks of even length, since zarr pads the last one to full size."""
        longest = max(1, TARGET_CHUNK_BYTES // (3 * n * STORED.itemsize))
        chunks = -(-frames // longest)
        return cls(frames, n, -(-frames // chunks))

    @property
    def chunks(self) -> int:
        return -(-self.frames // self.frames_per_chunk)

    @property
    def chunk_shape(self) -> tuple[int, int, int]:
        return self.frames_per_chunk, 3, self.n

    @property
    def chunk_bytes(self) -> int:
        return self.frames_per_chunk * 3 * self.n * STORED.itemsize + CHECKSUM_BYTES

    def index(self) -> bytes:
        """The end of a shard: the offset and length of each chunk."""
        index = np.full((self.chunks, 2), self.chunk_bytes, "<u8")
        index[:, 0] *= np.arange(self.chunks, dtype="<u8")
        return with_checksum(index.tobytes())


def small_files(chunking: Chunking, attrs: dict[str, Any]) -> dict[str, bytes]:
    """Everything in the group but the shards: metadata and coordinates."""
    frames, n = chunking.frames, chunking.n
    sharding = {
        "name": "sharding_indexed",
        "configuration": {
            "chunk_shape": chunking.chunk_shape,
            "codecs": _CHECKED,
            "index_codecs": _CHECKED,
            "index_location": "end",
        },
    }
    shard_shape = [chunking.chunks * chunking.frames_per_chunk, 3, n]
    arrays = {
        name: _array(DIMS, [frames, 3, n], "float32", "NaN", [sharding], shard_shape)
        | {"attributes": {"long_name": name, "units": units(1, power)}}
        for name, power in QUANTITIES.items()
    }
    arrays["time"] = _array(("time",), [frames], "float64", "NaN", [_LITTLE_ENDIAN])
    arrays["time"]["attributes"] = {"units": units(0, 1)}
    arrays["space"] = _array(("space",), [3], "string", "", [_TEXT])
    arrays["individual"] = _array(("individual",), [n], "int64", -1, [_LITTLE_ENDIAN])
    time = frame_times(frames, attrs["save_every"], attrs.get("thin_after"))
    axis_names = b"".join(struct.pack("<I", len(axis)) + axis.encode() for axis in SPACE)
    return {
        **_metadata_files({**attrs, **MODEL_UNITS, "format_version": FORMAT_VERSION}, arrays),
        "time/c.0": time.astype("<f8").tobytes(),
        "space/c.0": struct.pack("<I", len(SPACE)) + axis_names,
        "individual/c.0": np.arange(n, dtype="<i8").tobytes(),
    }


def compressed_array(block: Any, sizes: Mapping[Any, int]) -> dict[str, Any]:
    """The metadata of an array whose chunks are like this xarray variable."""
    shape, chunk = [sizes[dim] for dim in block.dims], [max(1, size) for size in block.shape]
    if block.dtype.kind in _TEXT_KINDS:
        return _array(block.dims, shape, "string", "", [_TEXT, _COMPRESSED], chunk)
    fill = {"b": False, "i": 0, "u": 0, "f": "NaN"}[block.dtype.kind]
    return _array(block.dims, shape, block.dtype.name, fill, [_LITTLE_ENDIAN, _COMPRESSED], chunk)


def write_chunk(folder: Path, metadata: dict[str, Any], corner: list[int], values: Any) -> None:
    """Store the part of a `compressed_array` that begins at the indices `corner`."""
    from numcodecs import VLenUTF8, Zstd

    folder.mkdir(parents=True, exist_ok=True)
    if not values.size:
        return
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    if list(values.shape) != shape:  # zarr stores the last chunk at full size too.
        values = np.pad(values, [(0, n) for n in np.subtract(shape, values.shape)], "edge")
    if values.dtype.kind in _TEXT_KINDS:
        content = VLenUTF8().encode(values.astype(object).ravel())
    else:
        content = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    name = ".".join(["c", *(str(k // size) for k, size in zip(corner, shape, strict=True))])
    (folder / name).write_bytes(Zstd(1).encode(content))


def write_group(group: Path, attrs: dict[str, Any], arrays: dict[str, dict[str, Any]]) -> None:
    """Make a group of arrays whose chunks have been written."""
    require_distinct_names(arrays, group.parent)
    group.mkdir(exist_ok=True)
    for name, content in _metadata_files(attrs, arrays).items():
        (group / name).write_bytes(content)


def _metadata_files(attrs: dict[str, Any], arrays: dict[str, dict[str, Any]]) -> dict[str, bytes]:
    """The group's file repeats those of its arrays, so that a reader need open no other."""
    group = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attrs,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }
    nodes = {"zarr.json": group} | {f"{name}/zarr.json": array for name, array in arrays.items()}
    return {
        name: json.dumps(node, default=lambda value: value.tolist()).encode()
        for name, node in nodes.items()
    }


def _array(
    dims: tuple[str, ...],
    shape: list[int],
    data_type: str,
    fill_value: Any,
    codecs: list[Any],
    file_shape: list[int] | None = None,
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "dimension_names": dims,
        "shape": shape,
        "data_type": data_type,
        "fill_value": fill_value,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": file_shape or shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": codecs,
        "attributes": {},
    }
