"""The summary as a netCDF file, written a block at a time.

xarray's own writer takes ten times as long, and crashes Python when the disk is full.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from agmcore.store.datasets import Region, Writer, netcdf_bytes

LEAST_COMPRESSED_BYTES = 8_000  # A smaller array would gain less than its index of chunks takes.


@contextmanager
def netcdf_in_blocks(path: Path, frame: xr.Dataset) -> Iterator[Writer]:
    """Write `frame`, which has all the coordinates, and then further variables region by region."""

    def write(region: Region, block: xr.Dataset) -> None:
        for name in block.data_vars:
            variable = block.variables[name]
            if name not in arrays:
                arrays[name] = _create_variable(file, str(name), variable, frame.sizes)
            where = tuple(region.get(dim, slice(None)) for dim in variable.dims)
            arrays[name][where] = variable.values
            raw.raise_failure()

    arrays: dict[Any, h5py.Dataset] = {}
    path.write_bytes(netcdf_bytes(frame))
    # Each block is whole chunks, so a cache of chunks would only take memory.
    with _UnfailingFile(path, "r+") as raw, h5py.File(raw, "r+", rdcc_nbytes=0) as file:
        yield write
    raw.raise_failure()


def _create_variable(
    file: h5py.File, name: str, block: xr.Variable, sizes: Mapping[Any, int]
) -> h5py.Dataset:
    """Room for a variable, in chunks like this block. h5netcdf takes several times as long."""
    dtype, attrs = block.dtype, dict(block.attrs)
    options: dict[str, Any] = {}
    if dtype.kind == "O":
        dtype = h5py.string_dtype()
    elif dtype.kind == "b":
        dtype, attrs["dtype"] = np.dtype("i1"), "bool"  # as xarray stores truth values
    elif dtype.kind == "f":
        options["fillvalue"], attrs["_FillValue"] = np.nan, np.array([np.nan], dtype)
    if block.nbytes > LEAST_COMPRESSED_BYTES and dtype.kind == "f":
        options |= {"chunks": block.shape, "compression": "gzip", "compression_opts": 1}
    shape = [sizes[dim] for dim in block.dims]
    array = file.create_dataset(name, shape, dtype, track_order=True, **options)
    array.attrs.update(attrs)
    for axis, dim in zip(array.dims, block.dims, strict=True):
        axis.attach_scale(file[dim])
    return array


class _UnfailingFile(io.FileIO):
    """HDF5 crashes once a write has failed, so from then on its writes are kept in memory.

    Given a file that is already open, HDF5 also takes no lock, which a cluster may refuse.
    """

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, self.name)

    def write(self, content: Any) -> int:
        start, content, done = self.tell(), memoryview(content).cast("B"), 0
        try:
            while not self._failure and done < len(content):
                done += super().write(content[done:])
        except OSError as error:
            self._failure = error
        if self._failure:
            self._unwritten.append((start, bytes(content)))
            self.seek(start + len(content))
        return len(content)

    def readinto(self, buffer: Any) -> int:
        start, buffer = self.tell(), memoryview(buffer).cast("B")
        found = super().readinto(buffer) or 0
        buffer[found:] = bytes(len(buffer) - found)
        for offset, content in self._unwritten:
            first, stop = max(start, offset), min(start + len(buffer), offset + len(content))
            if first < stop:
                buffer[first - start : stop - start] = content[first - offset : stop - offset]
        return len(buffer)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0
