"""Summaries on disk, in forms that open without agmcore."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from agmcore import __version__
from agmcore.errors import DamageError, StoreError
from agmcore.files import published
from agmcore.store.layout import FORMAT_VERSION
from agmcore.store.manifest import check_files, file_checksum, read_manifest, write_manifest
from agmcore.store.zarr_format import compressed_array, write_chunk, write_group

# With this xarray loads text as objects. As NumPy strings, it would break `where`.
AS_OBJECTS = {"missing_value": ""}

Region = Mapping[Any, slice]
Writer = Callable[[Region, xr.Dataset], None]


def write_zarr(dataset: xr.Dataset, path: Path) -> None:
    """Publish a whole dataset, with the checksums of its files."""
    with zarr_in_blocks(path, dataset):
        pass


@contextmanager
def zarr_in_blocks(path: Path, frame: xr.Dataset, copies: Sequence[Path] = ()) -> Iterator[Writer]:
    """Write `frame`, which has all the coordinates, and then further variables region by region.

    The first block's shape becomes that of the chunks. `copies` are files that hold the same data,
    and whose checksums are kept here.
    """
    arrays: dict[str, dict[str, Any]] = {}
    with published(path) as temporary:

        def store(name: str, variable: xr.Variable, region: Region, attrs: dict[str, Any]) -> None:
            if name not in arrays:
                arrays[name] = compressed_array(variable, frame.sizes) | {"attributes": attrs}
            corner = [region[dim].start if dim in region else 0 for dim in variable.dims]
            write_chunk(temporary / name, arrays[name], corner, variable.values)

        def write(region: Region, block: xr.Dataset) -> None:
            for name in block.data_vars:
                variable = block.variables[name]
                more = AS_OBJECTS if variable.dtype == object else {}
                store(str(name), variable, region, variable.attrs | more)

        for name, variable in frame.variables.items():
            store(str(name), variable, {}, variable.attrs)
        yield write
        attrs = stamped(frame).attrs
        # By this attribute xarray knows the coordinates that are no axes.
        coordinates = sorted(map(str, frame.coords.keys() - frame.dims))
        if coordinates:
            attrs["coordinates"] = " ".join(coordinates)
        write_group(temporary, attrs, arrays)
        written = (file for file in temporary.rglob("[!.]*") if file.is_file())
        write_manifest(
            temporary,
            [file.relative_to(temporary).as_posix() for file in written],
            copies={copy.name: file_checksum(copy) for copy in copies},
        )


def check_summary(path: Path, only: str | None = None) -> None:
    """Raise unless all its files, or `only` that one, have their checksums."""
    if not path.is_dir():
        raise StoreError(f"There is no summary at {path}. Run the sweep first.")
    checksums = read_manifest(path)["files"]
    check_files(path, {only: checksums[only]} if only else checksums)


def check_copy(copy: Path, summary: Path) -> None:
    """The same for the summary in another form."""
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


def stamped(dataset: xr.Dataset) -> xr.Dataset:
    """With the versions of agmcore and of its format."""
    return dataset.assign_attrs(format_version=FORMAT_VERSION, agmcore_version=__version__)
