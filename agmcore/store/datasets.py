"""Summaries on disk, in forms that open without agmcore."""

import warnings
from pathlib import Path

import xarray as xr

from agmcore import __version__
from agmcore.errors import StoreError
from agmcore.store.files import published
from agmcore.store.layout import FORMAT_VERSION, require_known_format


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    with published(path) as temporary, warnings.catch_warnings():
        # Readers warn without consolidated metadata, and the writer warns with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        _stamped(dataset).to_zarr(temporary, zarr_format=3, consolidated=True)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with published(path) as temporary:
        _stamped(dataset).to_netcdf(temporary, engine="h5netcdf")


def open_summary(path: Path) -> xr.Dataset:
    """Open a dataset that `write_zarr` wrote, lazily and without Dask."""
    if not (path / "zarr.json").is_file():
        raise StoreError(f"There is no summary at {path}. Run the sweep first.")
    dataset: xr.Dataset = xr.open_zarr(path, chunks=None)
    require_known_format(dataset.attrs["format_version"], path)
    return dataset


def _stamped(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs(format_version=FORMAT_VERSION, agmcore_version=__version__)
