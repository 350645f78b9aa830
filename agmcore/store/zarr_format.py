"""The bytes of our zarr 3 groups.

A trajectory has one shard for each quantity, cut into chunks along time. We write it ourselves
because zarr-python rewrites a whole shard, in memory, to add a chunk to it. Appending keeps memory
flat and the files few, and lets a killed run resume. We write the summary's variables too, because
zarr-python takes 10 ms for each, which is a third of the time to reduce a small sweep.
"""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.letter_case import require_distinct_names
from agmcore.store.manifest import checksum
from agmcore.trajectory import DIMS, QUANTITIES, SPACE, frame_times
from agmcore.units import MODEL_UNITS, units

STORED = np.dtype("<f4")
TARGET_CHUNK_BYTES = 2**20
CHECKSUM_BYTES = 4

_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_COMPRESSED = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
_CHECKED = [_LITTLE_ENDIAN, {"name": "crc32c"}]


def with_checksum(data: bytes) -> bytes:
    return data + struct.pack("<I", checksum(data))


def shard_name(quantity: str) -> str:
    return f"{quantity}/c.0.0.0"


@dataclass(frozen=True)
class Chunking:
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
    group = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {**attrs, **MODEL_UNITS, "format_version": FORMAT_VERSION},
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }
    axis_names = b"".join(struct.pack("<I", len(axis)) + axis.encode() for axis in SPACE)
    return {
        "zarr.json": json.dumps(group).encode(),
        **{f"{name}/zarr.json": json.dumps(array).encode() for name, array in arrays.items()},
        "time/c.0": frame_times(frames, attrs["save_every"]).astype("<f8").tobytes(),
        "space/c.0": struct.pack("<I", len(SPACE)) + axis_names,
        "individual/c.0": np.arange(n, dtype="<i8").tobytes(),
    }


def compressed_array(block: Any, sizes: Mapping[Any, int]) -> dict[str, Any]:
    """The metadata of an array whose chunks are like this xarray variable."""
    data_type = "string" if block.dtype == object else block.dtype.name
    fill = {"O": "", "b": False, "i": 0, "f": "NaN"}[block.dtype.kind]
    codecs = [_TEXT if block.dtype == object else _LITTLE_ENDIAN, _COMPRESSED]
    shape = [sizes[dim] for dim in block.dims]
    metadata = _array(block.dims, shape, data_type, fill, codecs, list(block.shape))
    return metadata | {"chunk_key_encoding": {"name": "default"}}


def write_chunk(folder: Path, metadata: dict[str, Any], corner: list[int], values: Any) -> None:
    from numcodecs import VLenUTF8, Zstd

    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    if list(values.shape) != shape:  # zarr stores the last chunk at full size too.
        values = np.pad(values, [(0, n) for n in np.subtract(shape, values.shape)], "edge")
    if values.dtype == object:
        content = VLenUTF8().encode(values.ravel())
    else:
        content = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    path = folder.joinpath("c", *map(str, np.floor_divide(corner, shape)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(Zstd(1).encode(content))


def add_arrays(group: Path, arrays: Mapping[str, dict[str, Any]]) -> None:
    """Enter arrays, whose chunks have been written, in a group with consolidated metadata."""
    metadata = json.loads((group / "zarr.json").read_bytes())
    metadata["consolidated_metadata"]["metadata"] |= arrays
    require_distinct_names(metadata["consolidated_metadata"]["metadata"], group.parent)
    for folder, content in {**arrays, ".": metadata}.items():
        (group / folder / "zarr.json").write_text(json.dumps(content))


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
