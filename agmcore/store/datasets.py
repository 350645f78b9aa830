"""Summaries on disk, in forms that open without agmcore."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from agmcore import __version__
from agmcore.errors import DamageError, StoreError
from agmcore.files import published
from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.manifest import check_files, file_checksum, read_manifest, write_manifest


def write_zarr(dataset: xr.Dataset, path: Path, copies: Sequence[Path] = ()) -> None:
    """`copies` are files that hold the same data, and whose checksums are kept here."""
    with published(path) as temporary, warnings.catch_warnings():
        # Readers warn without consolidated metadata, and the writer warns with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        _stamped(dataset).to_zarr(temporary, zarr_format=3, consolidated=True)
        files = (file for file in temporary.rglob("*") if file.is_file())
        write_manifest(
            temporary,
            [file.relative_to(temporary).as_posix() for file in files],
            copies={copy.name: file_checksum(copy) for copy in copies},
        )


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with published(path) as temporary:
        _stamped(dataset).to_netcdf(temporary, engine="h5netcdf")


def check_summary(path: Path, only: str | None = None) -> None:
    if not path.is_dir():
        raise StoreError(f"There is no summary at {path}. Run the sweep first.")
    checksums = read_manifest(path)["files"]
    check_files(path, {only: checksums[only]} if only else checksums)


def check_copy(copy: Path, summary: Path) -> None:
    expected = read_manifest(summary).get("copies", {}).get(copy.name)
    if expected is not None and file_checksum(copy) != expected:
        raise DamageError(copy, "fails its checksum")


def open_summary(path: Path) -> xr.Dataset:
    """Check a dataset that `write_zarr` wrote, and open it lazily, without Dask."""
    check_summary(path)
    dataset: xr.Dataset = xr.open_zarr(path, chunks=None)
    return dataset


def summary_attributes(path: Path) -> dict[str, Any]:
    check_summary(path, only="zarr.json")
    attrs: dict[str, Any] = json.loads((path / "zarr.json").read_bytes())["attributes"]
    return attrs


def _stamped(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs(format_version=FORMAT_VERSION, agmcore_version=__version__)
