"""Finding the table among the variables of a MATLAB, HDF5 or NumPy file.

Each is first loaded as a tree: a struct or group is a dict, a struct array or cell array is a
list, and the leaves are arrays and DataFrames.
"""

import pickletools
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from agmcore.tracks.arrays import read_array
from agmcore.tracks.columns import recognise
from agmcore.tracks.dataframes import read_frame
from agmcore.tracks.options import BRAID_TABLE
from agmcore.tracks.samples import AXES, Samples, Source, Table

ROOT = "/"  # the name of a table whose columns are the file's own variables
WIDEST = 50  # A matrix with more columns than this, and than rows, has a sample in each column.
_CODED = (b"datetime", b"timedelta", b"category")


def read_matlab(path: Path, source: Source) -> Table | Samples:
    """A file in MATLAB's formats 5 to 7."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        # Each variable has a type and a size. If it is compressed, so has its content.
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while start := file.read(tag.size):
            (kind, size), here = tag.unpack(start), file.tell()
            if kind == 15:
                source.unpack(tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))[1])
            file.seek(here + size)
        stored = loadmat(file)

    def load(value: Any) -> Any:
        if type(value) is not np.ndarray or value.dtype.kind == "U":  # text, an object, or sparse
            return None
        names = value.dtype.names
        if names:
            elements = [{name: load(one[name]) for name in names} for one in value.ravel("F")]
            return elements[0] if len(elements) == 1 else elements
        return [load(cell) for cell in value.ravel("F")] if value.dtype == object else value

    tree = {name: load(value) for name, value in stored.items() if not name.startswith("__")}
    return read_variables(tree, source)


def read_hdf5(file: h5py.File, source: Source) -> Table | Samples:
    """An HDF5 file, which a file in MATLAB's format 7.3 also is."""

    def load(node: Any) -> Any:
        matlab = node.attrs.get("MATLAB_class")
        if "MATLAB_empty" in node.attrs:
            return np.empty((0, 0))
        if {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs) or matlab == b"char":
            return None
        if isinstance(node, h5py.Dataset):
            source.unpack(node.nbytes)
            if h5py.check_ref_dtype(node.dtype):
                return [load(file[reference]) for reference in node[()].ravel()]
            return np.asarray(node[()]).T if matlab else np.asarray(node[()])
        # Other links lead to other files, or in circles.
        own = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
        fields = {name: load(node[name]) for name in own if not name.startswith(("#", "_i_"))}
        if node.attrs.get("pandas_type") in (b"frame", b"frame_table"):
            return _pandas_frame(node, fields, source)
        if matlab and fields and all(isinstance(values, list) for values in fields.values()):
            return [
                dict(zip(fields, one, strict=True)) for one in zip(*fields.values(), strict=True)
            ]
        return fields

    # Flydra's other tables are much larger.
    name = (source.options.variable or BRAID_TABLE).strip("/")
    if name and name in file and next(_tables(name, value := load(file[name])), None):
        return read_variables({name: value}, source)
    return read_variables(load(file), source)


def _pandas_frame(group: h5py.Group, fields: dict[str, Any], source: Source) -> pd.DataFrame:
    """What `DataFrame.to_hdf` wrote. pandas' own reader would run the pickles in the file."""

    def labels(name: str) -> pd.Index:
        if name in fields:
            title = group[name].attrs.get("name", b"N.")  # which is None, pickled
            values = (
                fields[name] if fields[name].dtype.kind != "S" else np.char.decode(fields[name])
            )
            return pd.Index(values, name=None if title == b"N." else title.decode())
        levels = range(group.attrs[f"{name}_nlevels"])
        return pd.MultiIndex.from_arrays(
            [labels(f"{name}_level{i}")[fields[f"{name}_label{i}"]] for i in levels]
        )

    # These are stored as whole numbers, which would pass for their values.
    kinds = (text for node in group.values() for text in node.attrs.values())
    if any(isinstance(kind, bytes) and kind.startswith(_CODED) for kind in kinds):
        raise source.error(f"{group.name} holds dates or categories. Save it as Parquet.")

    blocks = []
    if "table" in fields:
        rows, node = fields["table"], group["table"]
        for name in rows.dtype.names[1:]:
            values = rows[name].reshape(len(rows), -1)
            words = np.reshape(_pickled_words(node.attrs[f"{name}_kind"]), (values.shape[1], -1))
            columns = pd.MultiIndex.from_arrays(words.T) if words.shape[1] > 1 else words[:, 0]
            blocks.append(pd.DataFrame(values, rows["index"], columns))
        info = _pickled_words(group.attrs.get("info", b"N."))
        title = info[info.index("index_name") + 1] if "index_name" in info else None
        return pd.concat(blocks, axis=1).rename_axis(title)
    for number in range(group.attrs["nblocks"]):
        node, columns = group[f"block{number}_values"], labels(f"block{number}_items")
        if node.dtype == object:
            raise source.error(
                f"the column {columns[0]} is pickled, which is unsafe to read. Save the table "
                "with format='table', or as Parquet."
            )
        blocks.append(pd.DataFrame(fields[f"block{number}_values"], columns=columns))
    return pd.concat(blocks, axis=1)[labels("axis0")].set_axis(labels("axis1"))


def _pickled_words(pickled: bytes) -> list[Any]:
    """The names and numbers in a pickle, which is only disassembled and never run."""
    words: list[Any] = []
    memo: dict[Any, Any] = {}
    latest = None
    for operation, argument, _ in pickletools.genops(pickled):
        if operation.name.endswith("PUT"):
            memo[argument] = latest
        latest = memo[argument] if operation.name.endswith("GET") else None
        if operation.name.endswith(("UNICODE", "STRING", "INT")):
            latest = argument
        if latest is not None:
            words.append(latest)
    return words


def read_variables(tree: Any, source: Source) -> Table | Samples:
    """The one variable that holds tracks, or the one that the option variable names."""
    tables = dict(_tables(ROOT, tree))
    # Beside a table that is known to be one, an array holds something else, such as cameras.
    others = {name: value for name, value in tables.items() if not _is_array(value)}
    is_known = (
        source.options.columns or source.options.layout or not all(map(_is_matrix, others.values()))
    )
    if others and is_known and not (source.options.variable or source.options.axes):
        tables = others
    if not tables:
        raise source.error(
            "found no struct or group with x and y, no matrix of numbers and no array of "
            "positions. Export the tracks as CSV; for a MATLAB table, use writetable."
        )
    if {name.rpartition("/")[2].casefold() for name in tables} >= {"x", "y"}:
        raise source.error("each axis is a matrix. Stack them in an array (frame, animal, space).")
    wanted = source.options.variable and (source.options.variable.strip("/") or ROOT)
    if wanted not in tables and wanted:
        wanted = wanted.replace(".", "/")
    name = source.pick("variable", tables, "variable", wanted)
    if len(tables) > 1 or name != ROOT:
        source.note(f"The tracks are those of the variable {name}.")
    value = tables[name]
    if _is_array(value):
        return read_array(value, source)
    elements = _upright(value if isinstance(value, list) else [value], source)
    if not isinstance(value, list):
        return read_frame(_as_frame(elements[0]), source)
    parts = {number: _as_frame(one) for number, one in enumerate(elements, 1) if _has_data(one)}
    # A field of another length than x is no column, and without its times a track would be lost.
    roles = {number: {recognise(str(field))[0] for field in part} for number, part in parts.items()}
    needed = set().union(*roles.values()) & {"time", "frame", *AXES}
    odd = [number for number, part in parts.items() if part.empty or needed - roles[number]]
    if odd:
        raise source.error(
            f"element {odd[0]} of {name} holds no track, or its fields differ in length. Delete "
            "or complete it."
        )
    frame = pd.concat(parts.values(), ignore_index=True)
    numbers = np.repeat(list(parts), [len(part) for part in parts.values()])
    heading = frame.shape[1] if pd.api.types.is_integer_dtype(frame.columns) else "element"
    frame.insert(frame.shape[1], heading, numbers, allow_duplicates=True)
    return replace(read_frame(frame, source), track=frame.shape[1] - 1)


def _tables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Whatever could hold tracks, by its path. A list has an element for each track."""
    if _is_array(value) or any(map(_is_table, value if isinstance(value, list) else [value])):
        yield name, value
    elif isinstance(value, dict):
        for field, content in value.items():
            yield from _tables(f"{name}/{field}".lstrip("/") or ROOT, content)


def _is_matrix(value: Any, ranks: tuple[int, ...] = (2,)) -> bool:
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
    return is_numeric and value.ndim in ranks and value.size > 0


def _is_array(value: Any) -> bool:
    """Whether a value may have axes for the frames, the animals, space and perhaps keypoints."""
    return _is_matrix(value, (3, 4)) and bool({2, 3} & {*value.shape})


def _is_table(value: Any) -> bool:
    if isinstance(value, dict):
        return len(_columns(value)) >= len(AXES)
    if isinstance(value, np.ndarray) and value.dtype.names is None:
        return _is_matrix(value) and value.shape[1] > len(AXES) and len(value) > 1
    return isinstance(value, np.ndarray | pd.DataFrame) and value.size > 0


def _columns(fields: dict[str, Any]) -> dict[str, np.ndarray]:
    """The fields of a struct as columns. One with three columns, such as pos, gives pos_x, ..."""
    columns: dict[str, np.ndarray] = {}
    for name, values in fields.items():
        if not isinstance(values, np.ndarray) or values.dtype.names or not values.size:
            continue
        size = next((n for n in (3, 2) if n in values.shape), 0)
        if values.ndim == 2 and size and _is_vector(name):
            vectors = values.T if values.shape[1] == size else values
            columns |= {f"{name}_{axis}": part for axis, part in zip(AXES, vectors, strict=False)}
        elif values.size == max(values.shape, default=1):
            columns[name] = values.ravel()
    lengths = [len(values) for name, values in columns.items() if recognise(name)[0] == "x"]
    rows = lengths[0] if lengths else max(map(len, columns.values()), default=0)
    fitting = {name: values for name, values in columns.items() if len(values) in (1, rows)}
    is_table = lengths or sum(len(values) == rows > 1 for values in fitting.values()) > len(AXES)
    return {name: np.broadcast_to(v, rows) for name, v in fitting.items()} if is_table else {}


def _has_data(value: Any) -> bool:
    """Whether an element is more than a placeholder, whose arrays are empty."""
    if isinstance(value, dict):
        return bool(_columns(value)) or any(getattr(f, "size", 0) > 1 for f in value.values())
    return isinstance(value, np.ndarray) and value.size > 0


def _upright(elements: list[Any], source: Source) -> list[Any]:
    """With a row for each sample. All elements decide together, since a short one cannot tell."""

    def turned(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: turned(field) for name, field in value.items()}
        return value.T if _is_matrix(value) else value

    shapes = {one.shape for one in elements if _is_matrix(one)}
    vectors = {
        field.shape
        for one in elements
        if isinstance(one, dict)
        for name, field in one.items()
        if _is_matrix(field) and _is_vector(name)
    }
    widths, heights = {shape[1] for shape in shapes}, {shape[0] for shape in shapes}
    if len(widths) > 1 and len(heights) > 1:
        raise source.error("the tracks differ in their number of columns. Give all the same.")
    is_flat = source.options.layout != "wide" and any(width > max(n, WIDEST) for n, width in shapes)
    if is_flat or len(widths) > 1 or any(n == len(AXES) != width for n, width in vectors):
        source.note(
            "The arrays have a column for each sample, so their rows were taken for columns."
        )
        return list(map(turned, elements))
    return elements


def _is_vector(name: str) -> bool:
    """Whether a field is named like pos or velocity."""
    return recognise(name)[0] is None and recognise(f"{name}_x")[0] is not None


def _as_frame(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, dict) or value.dtype.names:
        fields = value if isinstance(value, dict) else {n: value[n] for n in value.dtype.names}
        return pd.DataFrame({name: _native(values) for name, values in _columns(fields).items()})
    return pd.DataFrame(_native(value))


def _native(values: np.ndarray) -> np.ndarray:
    """pandas takes only this machine's order of bytes."""
    return values.astype(values.dtype.newbyteorder("="), copy=False)
