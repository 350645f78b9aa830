"""Summaries on disk, in forms that open without agmcore."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import MemoryStore

from agmcore import __version__
from agmcore.errors import DamageError, StoreError
from agmcore.files import published
from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.manifest import check_files, file_checksum, read_manifest, write_manifest
from agmcore.store.zarr_format import add_arrays, compressed_array, write_chunk

# With this xarray loads text as objects. As NumPy strings, it would break `where`.
AS_OBJECTS = {"missing_value": ""}

Region = Mapping[Any, slice]
Writer = Callable[[Region, xr.Dataset], None]


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    with zarr_in_blocks(path, dataset):
        pass


@contextmanager
def zarr_in_blocks(path: Path, frame: xr.Dataset, copies: Sequence[Path] = ()) -> Iterator[Writer]:
    """Write `frame`, which has all the coordinates, and then further variables region by region.

    The first block's shape becomes that of the chunks. `copies` are files that hold the same data,
    and whose checksums are kept here.
    """
    arrays: dict[str, dict[str, Any]] = {}
    files: dict[str, Any] = {}  # zarr itself writes to a disk with hard links, which some lack.
    with warnings.catch_warnings():
        # Readers warn without consolidated metadata, and the writer warns with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        stamped(frame).to_zarr(MemoryStore(files), zarr_format=3, consolidated=True)
    with published(path) as temporary:
        for name, content in files.items():
            (temporary / name).parent.mkdir(parents=True, exist_ok=True)
            (temporary / name).write_bytes(content.to_bytes())

        def write(region: Region, block: xr.Dataset) -> None:
            for name in map(str, block.data_vars):
                variable = block.variables[name]
                if name not in arrays:
                    attrs = (
                        variable.attrs | AS_OBJECTS if variable.dtype == object else variable.attrs
                    )
                    arrays[name] = compressed_array(variable, frame.sizes) | {"attributes": attrs}
                corner = [region[dim].start if dim in region else 0 for dim in variable.dims]
                write_chunk(temporary / name, arrays[name], corner, variable.values)

        yield write
        add_arrays(temporary, arrays)
        written = (file for file in temporary.rglob("[!.]*") if file.is_file())
        write_manifest(
            temporary,
            [file.relative_to(temporary).as_posix() for file in written],
            copies={copy.name: file_checksum(copy) for copy in copies},
        )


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


def load_summary(path: Path) -> xr.Dataset:
    return open_summary(path).load()


def summary_attributes(path: Path) -> dict[str, Any]:
    check_summary(path, only="zarr.json")
    attrs: dict[str, Any] = json.loads((path / "zarr.json").read_bytes())["attributes"]
    return attrs


def stamped(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs(format_version=FORMAT_VERSION, agmcore_version=__version__)
