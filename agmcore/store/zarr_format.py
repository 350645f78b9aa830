"""A trajectory as a zarr 3 group: one shard for each quantity, cut into chunks along time.

We write these bytes ourselves because zarr-python rewrites a whole shard, in memory, to add a
chunk to it. Appending keeps memory flat and the files few, and lets a killed run resume.
"""

import json
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.manifest import checksum
from agmcore.trajectory import DIMS, QUANTITIES, SPACE, frame_times
from agmcore.units import MODEL_UNITS, units

STORED = np.dtype("<f4")
TARGET_CHUNK_BYTES = 2**20
CHECKSUM_BYTES = 4

_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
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
    arrays["space"] = _array(
        ("space",), [3], "string", "", [{"name": "vlen-utf8", "configuration": {}}]
    )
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
