"""The formats of files. Each has one function, which gives a table or the samples of a dataset.

Nothing is unpacked to disk, and nothing is unpickled.
"""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import h5py
import numpy as np
import pandas as pd

from agmcore.tracks import variables
from agmcore.tracks.datasets import open_dataset
from agmcore.tracks.dialect import MISSING, Opener
from agmcore.tracks.options import BRAID_TABLE, TrackOptions, folder_format
from agmcore.tracks.samples import AXES, PLACE, Samples, Source, Table
from agmcore.tracks.text import read_text
from agmcore.tracks.units import in_seconds

CHUNK = 1 << 20


def read_file(path: Path, options: TrackOptions, source: Source) -> Table | Samples:
    """A format is known by the file's first bytes, whatever its name."""
    if path.is_dir():
        if folder_format(path) == "zarr":
            return open_dataset(path, "zarr", options, source)
        files = {file.name: file for file in path.iterdir() if file.is_file()}
        source.size = sum(file.stat().st_size for file in files.values())
        return _braid(
            {name: partial(file.open, "rb") for name, file in files.items()}, options, source
        )
    source.size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise source.error("the file is empty. Restore it, or export it again.")
    for mark, (kind, read) in FORMATS.items():
        if start.startswith(mark):
            with source.reading(kind):
                return read(path, options, source)
    return read_text(partial(path.open, "rb"), options, source)


def read_frame(frame: pd.DataFrame, source: Source) -> Table:
    """A pandas DataFrame, with its index as further columns."""
    source.place_name = "row"
    if frame.empty:
        raise source.error("the table is empty. Check the export.")
    *above, headings = (
        [str(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    )
    if pd.api.types.is_integer_dtype(frame.columns):
        headings = [""] * len(headings)
    values = [frame.iloc[:, index] for index in range(len(headings))]
    index = None
    for level, name in enumerate(frame.index.names):
        if name is None and frame.index.dtype.kind in "iufmM":
            if not any(headings) and frame.index.equals(pd.RangeIndex(len(frame))):
                break  # A plain matrix keeps its width.
            index = len(headings)
        if name is not None or index is not None:
            headings.append("" if name is None else str(name))
            values.append(pd.Series(frame.index.get_level_values(level)))
    dates = {i for i, column in enumerate(values) if column.dtype.kind in "mM"}

    def read(numbers: Collection[int], label: int | None) -> dict[int, Any]:
        columns: dict[int, Any] = {i: in_seconds(values[i]) for i in numbers}
        dates.update(i for i in numbers if columns[i] is not None)
        columns |= {
            i: _numbers(values[i], headings[i] or i + 1, source) for i in {*numbers} - dates
        }
        if label is not None:
            codes, labels = pd.factorize(values[label])
            names = [name.decode() if isinstance(name, bytes) else str(name) for name in labels]
            columns[label] = pd.Categorical([*names, ""])[codes]
        return columns | {PLACE: np.arange(1, len(frame) + 1)}

    return Table(headings, read, above=above, dates=dates, index=index)


def _numbers(column: pd.Series, name: str | int, source: Source) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce")
    if column.dtype.kind not in "iuf":
        text = numbers.isna() & column.notna() & ~column.isin(MISSING)
        if (text := text | (column.dtype.kind in "bc")).any():
            row = int(text.argmax())
            problem = f"{str(column.iloc[row])[:40]!r} in column {name!r} is not a number"
            raise source.error(f"{problem}. Write NaN for a missing value.", row + 1)
    return numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)


def _checked(opener: Opener, source: Source) -> Opener:
    """Unpack once and keep nothing, so that damage or a huge size shows before any parsing."""
    with source.reading("a compressed file"), opener() as file:
        while chunk := file.read(CHUNK):
            source.unpack(len(chunk))
    return opener


def _compressed(codec: Any, path: Path, options: TrackOptions, source: Source) -> Table:
    return read_text(_checked(partial(codec.open, path), source), options, source)


def _zip(path: Path, options: TrackOptions, source: Source) -> Table:
    """An Excel workbook, a recording of Braid, or a table that is only packed."""

    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)  # It keeps the file open for itself.

    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_", name)]
    members: dict[str, Opener] = {name: partial(member, name) for name in names}
    if "xl/workbook.xml" in members:
        for opener in members.values():
            _checked(opener, source)
        with source.reading("an Excel workbook"):
            return _excel(path, options, source)
    if not members or {"mimetype", "[Content_Types].xml"} & members.keys():
        raise source.error("the archive holds no table. Save the tracks as CSV or .xlsx.")
    braids = [name for name in names if PurePosixPath(name).name.startswith(f"{BRAID_TABLE}.csv")]
    name = source.pick("variable", options.variable, braids or names, "file")
    if not braids:
        return read_text(_unpacked(name, members[name], source), options, source)
    beside = (n for n in map(PurePosixPath, names) if n.parent == PurePosixPath(name).parent)
    return _braid({n.name: members[str(n)] for n in beside}, options, source)


def _unpacked(name: str, opener: Opener, source: Source) -> Opener:
    @contextmanager
    def gunzip() -> Iterator[Any]:
        with opener() as packed, gzip.open(packed) as file:
            yield file

    return _checked(gunzip if name.endswith(".gz") else opener, source)


def _braid(files: Mapping[str, Opener], options: TrackOptions, source: Source) -> Table:
    def opened(stem: str) -> Opener | None:
        name = next((name for name in (f"{stem}.csv", f"{stem}.csv.gz") if name in files), None)
        return _unpacked(name, files[name], source) if name else None

    if not (estimates := opened(BRAID_TABLE)):
        raise source.error(f"there is no {BRAID_TABLE}.csv. Name the file of the tracks.")
    table = read_text(estimates, options, source)
    if log := opened("textlog"):
        with log() as file:
            table.frame_rate = _logged_rate(file.read(CHUNK))
    return table


def _logged_rate(log: bytes) -> float | None:
    """Flydra and Braid begin their log with "MainBrain running at 100 fps"."""
    match = re.search(rb"running at (\d+\.?\d*) fps", log)
    return (float(match[1]) or None) if match else None


def _excel(path: Path, options: TrackOptions, source: Source) -> Table:
    """A sheet is read as the text that it would be saved as, so titles and units work alike."""
    import openpyxl

    source.place_name, text = "row", io.StringIO()
    with (
        warnings.catch_warnings(action="ignore"),  # They are about styles.
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state a wrong extent.
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
        if not filled:
            raise source.error("every sheet is empty. Check the export.")
        rows = list(book[source.pick("variable", options.variable, filled, "sheet")].values)
    width = max(map(len, rows))
    source.unpack(width * len(rows))
    csv.writer(text, lineterminator="\n").writerows(
        ["" if cell is None else str(cell).replace("\n", " ") for cell in row]
        + [""] * (width - len(row))
        for row in rows
    )
    opener = partial(io.BytesIO, text.getvalue().encode("utf-8-sig"))
    return read_text(opener, options, source)


def _parquet(path: Path, options: TrackOptions, source: Source) -> Table:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        stored = ParquetFile(file)
        groups = [stored.metadata.row_group(i) for i in range(stored.num_row_groups)]
        source.unpack(sum(max(g.total_byte_size, 8 * g.num_rows * g.num_columns) for g in groups))
        return read_frame(stored.read().to_pandas(), source)


def _hdf5(path: Path, options: TrackOptions, source: Source) -> Table | Samples:
    with h5py.File(path, locking=False) as file:
        scales = (node.is_scale for node in file.values() if isinstance(node, h5py.Dataset))
        if not any(scales) or set(AXES) <= set(file):  # no netCDF file, or one of columns
            table = _variable(variables.of_hdf5(file, options.variable, source), options, source)
            if isinstance(log := file.get("textlog"), h5py.Dataset):
                table.frame_rate = _logged_rate(log[:1].tobytes())
            return table
    return open_dataset(path, "h5netcdf", options, source)


def _matlab(path: Path, options: TrackOptions, source: Source) -> Table | Samples:
    if h5py.is_hdf5(path):
        return _hdf5(path, options, source)
    return _variable(variables.of_matlab(path, source), options, source)


def _variable(tree: dict[str, Any], options: TrackOptions, source: Source) -> Table:
    frame, is_array = variables.choose_table(tree, options, source)
    table = read_frame(frame, source)
    if is_array:
        table.track = frame.shape[1] - 1
    return table


def _netcdf3(path: Path, options: TrackOptions, source: Source) -> Samples:
    return open_dataset(path, "scipy", options, source)


Reader = Callable[[Path, TrackOptions, Source], Table | Samples]
FORMATS: dict[bytes | tuple[bytes, ...], tuple[str, Reader]] = {
    b"\x1f\x8b": ("a gzip file", partial(_compressed, gzip)),
    b"BZh": ("a bzip2 file", partial(_compressed, bz2)),
    b"\xfd7zXZ": ("an xz file", partial(_compressed, lzma)),
    (b"PK\x03\x04", b"PK\x05\x06", b"BRAIDZ"): ("a zip archive or workbook", _zip),
    b"PAR1": ("a Parquet file", _parquet),
    b"\x89HDF": ("an HDF5 or netCDF file", _hdf5),
    (b"CDF\x01", b"CDF\x02"): ("a netCDF file", _netcdf3),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MATLAB file", _matlab),
}
