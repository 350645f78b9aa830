"""Reading a pandas DataFrame, which is also what Parquet, HDF5 and MATLAB files become."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from agmcore.tracks.samples import PLACE, Source, Table
from agmcore.tracks.units import in_seconds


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
        for i in {*numbers} - dates:
            columns[i] = _numbers(values[i], headings[i] or i + 1, source)
        if label is not None:
            codes, labels = pd.factorize(values[label])
            names = [name.decode() if isinstance(name, bytes) else str(name) for name in labels]
            columns[label] = pd.Categorical([*names, ""])[codes]
        return columns | {PLACE: np.arange(1, len(frame) + 1)}

    return Table(headings, read, above=above, dates=dates, index=index)


def _numbers(column: pd.Series, name: str | int, source: Source) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce")
    if column.dtype.kind not in "iuf":
        text = numbers.isna() & column.notna() & ~column.isin(source.options.missing_text)
        text = text | (column.dtype.kind in "bc")
        if text.any():
            row = int(text.argmax())
            cell = str(column.iloc[row])[:40]
            problem = f"{cell!r} in column {name!r} is not a number."
            raise source.error(f"{problem} {source.options.lost_advice(cell)}", row + 1)
    return numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
