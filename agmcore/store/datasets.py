"""Summaries on disk, in forms that open without agmcore."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from agmcore import __version__
from agmcore.errors import DamageError, StoreError
from agmcore.store.checksums import (
    CHECKSUMS,
    check_files,
    checksum,
    read_checksums,
    read_part,
    write_checksums,
)
from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.zarr_format import compressed_array, write_chunk, write_group

# With this xarray loads text as objects. As NumPy strings, it would break `where`.
AS_OBJECTS = {"missing_value": ""}

Region = Mapping[Any, slice]
Writer = Callable[[Region, xr.Dataset], None]


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    """Write a whole dataset to a new folder, with the checksums of its files."""
    with zarr_in_blocks(path, dataset):
        pass


@contextmanager
def zarr_in_blocks(path: Path, frame: xr.Dataset) -> Iterator[Writer]:
    """Write `frame`, which has all the coordinates, and then further variables region by region.

    The folder `path` must be new. The first block's shape becomes that of the chunks.
    """
    arrays: dict[str, dict[str, Any]] = {}

    def write(region: Region, block: xr.Dataset, names: Iterable[Any] | None = None) -> None:
        for name in map(str, block.data_vars if names is None else names):
            variable = block.variables[name]
            if name not in arrays:
                is_text = variable.dtype == object and name not in block.coords
                attrs = variable.attrs | (AS_OBJECTS if is_text else {})
                arrays[name] = compressed_array(variable, frame.sizes) | {"attributes": attrs}
            corner = [region[dim].start if dim in region else 0 for dim in variable.dims]
            write_chunk(path / name, arrays[name], corner, variable.values)

    write({}, frame, frame.variables)
    yield write
    attrs = stamped(frame).attrs
    # By this attribute xarray knows the coordinates that are no axes.
    coordinates = sorted(map(str, frame.coords.keys() - frame.dims))
    if coordinates:
        attrs["coordinates"] = " ".join(coordinates)
    write_group(path, attrs, arrays)
    written = sorted(file for file in path.rglob("[!.]*") if file.is_file())
    write_checksums(path, [file.relative_to(path).as_posix() for file in written])


def netcdf_bytes(dataset: xr.Dataset) -> bytes:
    """A small dataset as a netCDF file, with the versions of agmcore and of its format."""
    import dask

    # Otherwise xarray would ask any open Dask client for a lock, and fail.
    with dask.config.set(scheduler="synchronous"):
        return bytes(stamped(dataset).to_netcdf(engine="h5netcdf"))


def open_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a sweep's ensemble or summary, or the statistics of recordings, and check it for damage.

    Plain `xarray.open_zarr` opens these too, but reads a missing file as NaN. Here the numbers stay
    on disk until you use them, and are checked again then.

    Parameters
    ----------
    path : path
        ensemble.zarr, summary.zarr or recordings.zarr, in a results folder.

    Returns
    -------
    xarray.Dataset
        The dataset, whose variables state their units.

    Raises
    ------
    StoreError
        If it is absent or damaged, or if another sweep replaces it before you have read it.

    Examples
    --------
    This needs the results of the default sweep.

    >>> import agmcore
    >>> means = agmcore.open_dataset("results/ensemble.zarr")
    >>> means.K.units
    'T-2'
    """
    from zarr.storage import MemoryStore

    group = Path(path).expanduser()
    files = _CheckedFiles(group.absolute(), _checksums(group))
    check_files(group, files.checksums)
    dataset: xr.Dataset = xr.open_zarr(MemoryStore(files, read_only=True), chunks=None)  # type: ignore[arg-type]
    return dataset


@dataclass
class _CheckedFiles(Mapping[str, Any]):
    """The files of a dataset as zarr reads them, each only if it is as it was on opening."""

    group: Path
    checksums: dict[str, int]

    def __getitem__(self, name: str) -> Any:
        from zarr.buffer import cpu

        expected = self.checksums[name]
        with suppress(DamageError):
            if checksum(content := read_part(self.group / name)) == expected:
                return cpu.Buffer.from_bytes(content)
        raise StoreError(
            f"{self.group} has been replaced or damaged since it was opened. Open it again, and "
            "call .load() to keep its numbers while another sweep writes there."
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.checksums)

    def __len__(self) -> int:
        return len(self.checksums)


def is_dataset(group: Path) -> bool:
    """Whether a dataset lies there, sound or not. A folder may outlive it, for a user's file."""
    return any((group / name).exists() for name in (CHECKSUMS, "zarr.json"))


def _checksums(group: Path) -> dict[str, int]:
    if not is_dataset(group):
        raise StoreError(
            f"There is no dataset at {group}. Run the sweep first, or give a path such as "
            "results/ensemble.zarr."
        )
    return dict(read_checksums(group)["files"])


def dataset_attributes(group: Path) -> dict[str, Any]:
    """The attributes of a dataset, checked for damage, without opening its arrays."""
    check_files(group, {"zarr.json": _checksums(group)["zarr.json"]})
    return dict(json.loads(read_part(group / "zarr.json"))["attributes"])


def stamped(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with the versions of agmcore and of its format among its attributes."""
    return dataset.assign_attrs(format_version=FORMAT_VERSION, agmcore_version=__version__)
