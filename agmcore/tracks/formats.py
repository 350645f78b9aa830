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
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from agmcore.tracks import variables
from agmcore.tracks.dataframes import read_frame
from agmcore.tracks.datasets import open_dataset, read_positions
from agmcore.tracks.dialect import Opener
from agmcore.tracks.options import BRAID_TABLE, folder_format
from agmcore.tracks.samples import Samples, Source, Table
from agmcore.tracks.text import read_text

CHUNK = 1 << 20


def read_file(path: Path, source: Source) -> Table | Samples:
    """A format is known by the file's first bytes, whatever its name."""
    if path.is_dir():
        if folder_format(path) == "zarr":
            return open_dataset("zarr", path, source)
        source.size = sum(file.stat().st_size for file in path.iterdir() if file.is_file())
        return _braid(path, source)
    source.size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise source.error("the file is empty. Restore it, or export it again.")
    for mark, (kind, read) in FORMATS.items():
        if start.startswith(mark):
            with source.reading(kind):
                return read(path, source)
    return read_text(partial(path.open, "rb"), source)


def _checked(opener: Opener, source: Source) -> Opener:
    """Unpack once and keep nothing, so that damage or a huge size shows before any parsing."""
    size = 0
    with source.reading("a compressed file"), opener() as file:
        try:
            while chunk := file.read1(CHUNK):
                source.unpack(len(chunk))
                size += len(chunk)
        except EOFError:
            file.seek(0)
            if not file.peek(CHUNK).startswith(b"obj_id,frame,"):
                raise
            return partial(io.BytesIO, _whole_frames(file.read(size), source))
    return opener


def _whole_frames(content: bytes, source: Source) -> bytes:
    """What Braid wrote before it crashed, less the last frame. Its rows are in order of frames."""
    starts = re.findall(rb"\n\d+,(\d+),", content[-CHUNK:])
    last = re.search(rb"\n\d+,%b," % starts[-1], content) if starts else None
    if not last:
        raise EOFError("it ends before its first row")
    source.note(
        "The table is cut short, as when Braid crashes. Read the whole frames, which are those "
        f"before frame {int(starts[-1])}."
    )
    return content[: last.start() + 1]


def _compressed(codec: Any, path: Path, source: Source) -> Table:
    return read_text(_checked(partial(codec.open, path), source), source)


def _zip(path: Path, source: Source) -> Table | Samples:
    """An Excel workbook, NumPy's arrays, a recording of Braid, or a table that is only packed."""
    archive = zipfile.ZipFile(path)  # It stays open for as long as the table that reads from it.
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_", name)]
    is_workbook = "xl/workbook.xml" in names
    if is_workbook or (names and all(name.endswith(".npy") for name in names)):
        # zipfile never unpacks more than the size that a member states.
        source.unpack(sum(member.file_size for member in archive.infolist()))
        with source.reading("an Excel workbook" if is_workbook else "NumPy's arrays"):
            return (_excel if is_workbook else _numpy)(path, source)
    if not names or {"mimetype", "[Content_Types].xml"} & set(names):
        raise source.error("the archive holds no table. Save the tracks as CSV or .xlsx.")
    braids = [name for name in names if Path(name).name.startswith(f"{BRAID_TABLE}.csv")]
    name = source.pick("variable", braids or names, "file")
    if braids:
        return _braid(zipfile.Path(archive, name.rpartition(BRAID_TABLE)[0]), source)
    return read_text(_checked(_opener(zipfile.Path(archive, name)), source), source)


def _opener(file: Path | zipfile.Path) -> Opener:
    @contextmanager
    def gunzip() -> Iterator[Any]:
        with file.open("rb") as packed, gzip.open(packed) as unpacked:
            yield unpacked

    return gunzip if file.name.endswith(".gz") else lambda: file.open("rb")


def _braid(folder: Path | zipfile.Path, source: Source) -> Table:
    files = {file.name.removesuffix(".gz"): file for file in folder.iterdir()}
    estimates = files.get(f"{BRAID_TABLE}.csv")
    if not estimates:
        raise source.error(f"there is no {BRAID_TABLE}.csv. Name the file of the tracks.")
    table = read_text(_checked(_opener(estimates), source), source)
    table.units["x"] = "m"
    log = files.get("textlog.csv")
    if log:
        # A crash cuts the log short too, but the rate stands at its start.
        with source.reading("Braid's log"), suppress(EOFError), _opener(log)() as file:
            table.frame_rate = _logged_rate(file.read1(CHUNK))
    return table


def _logged_rate(log: bytes) -> float | None:
    """Flydra and Braid begin their log with "MainBrain running at 100 fps"."""
    match = re.search(rb"running at (\d+\.?\d*) fps", log)
    return (float(match[1]) or None) if match else None


def _excel(path: Path, source: Source) -> Table:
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
        rows = list(book[source.pick("variable", filled, "sheet")].values)
    width = max(map(len, rows))
    source.unpack(width * len(rows))
    csv.writer(text, lineterminator="\n").writerows(
        ["" if cell is None else str(cell).replace("\n", " ") for cell in row]
        + [""] * (width - len(row))
        for row in rows
    )
    opener = partial(io.BytesIO, text.getvalue().encode("utf-8-sig"))
    return read_text(opener, source)


def _parquet(path: Path, source: Source) -> Table:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:
        stored = ParquetFile(file)
        groups = [stored.metadata.row_group(i) for i in range(stored.num_row_groups)]
        source.unpack(sum(max(g.total_byte_size, 8 * g.num_rows * g.num_columns) for g in groups))
        return read_frame(stored.read().to_pandas(), source)


def _hdf5(path: Path, source: Source) -> Table | Samples:
    with h5py.File(path, locking=False) as file:
        if {"tracks", "node_names"} <= set(file) and file["tracks"].shape[1:2] == (2,):
            return _sleap(file, source)
        scales = (node.is_scale for node in file.values() if isinstance(node, h5py.Dataset))
        if not any(scales) or {"x", "y"} <= set(file):  # no netCDF file, or one of columns
            table = variables.read_hdf5(file, source)
            log = file.get("textlog")
            if isinstance(log, h5py.Dataset):
                table.frame_rate = _logged_rate(log[:1].tobytes())
            return table
    return open_dataset("h5netcdf", path, source)


def _sleap(file: h5py.File, source: Source) -> Samples:
    """SLEAP's analysis file, which names its animals only if it tracked them."""
    source.unpack(file["tracks"].nbytes)
    labels = {"space": ["x", "y"], "keypoint": file["node_names"][()]}
    if len(file.get("track_names", ())):
        labels["individual"] = file["track_names"][()]
    position = xr.DataArray(file["tracks"][()], labels, ("individual", "space", "keypoint", "time"))
    return read_positions(position.to_dataset(name="position"), "SLEAP's analysis", source)


def _numpy(path: Path, source: Source) -> Table | Samples:
    try:
        tree = np.load(path, mmap_mode="r", allow_pickle=False)
        if not isinstance(tree, np.ndarray):
            with tree as archive:
                tree = dict(archive)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise source.error(
            "it holds pickled Python objects, which are unsafe to load. Save the positions alone "
            "with numpy.save, or export them as CSV."
        ) from None
    return variables.read_variables(tree, source)


Reader = Callable[[Path, Source], Table | Samples]
FORMATS: dict[bytes | tuple[bytes, ...], tuple[str, Reader]] = {
    b"\x1f\x8b": ("a gzip file", partial(_compressed, gzip)),
    b"BZh": ("a bzip2 file", partial(_compressed, bz2)),
    b"\xfd7zXZ": ("an xz file", partial(_compressed, lzma)),
    (b"PK\x03\x04", b"PK\x05\x06", b"BRAIDZ"): ("a zip archive or workbook", _zip),
    b"\x93NUMPY": ("a NumPy array", _numpy),
    b"PAR1": ("a Parquet file", _parquet),
    b"\x89HDF": ("an HDF5 or netCDF file", _hdf5),
    (b"CDF\x01", b"CDF\x02"): ("a netCDF file", partial(open_dataset, "scipy")),
    b"MATLAB 5.0 MAT": ("a MATLAB file", variables.read_matlab),
    b"MATLAB 7.3 MAT": ("a MATLAB file", _hdf5),
}
