"""What a table states beside its samples: the frame rate, the units, and each row's trial."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from agmcore.errors import listed, suggest
from agmcore.tracks.columns import TRIALS, columns_named, plain_name
from agmcore.tracks.samples import Source, Table
from agmcore.tracks.units import parse_unit

BRAID_COLUMNS = {"obj_id", "xvel", "p00"}  # Flydra has them too, and both work in metres.
_TRIAL = re.compile(f"({TRIALS})(id|no|nr|num|number|index|name)?")
_KEYPOINT = re.compile("(keypoint|bodypart|node|landmark)(s|id|name)?")


def add_stated(table: Table, source: Source) -> None:
    """Give the table the rate and units that its title or its columns state."""
    rows = [[cell.casefold() for cell in row] for row in table.above if any(row)]
    rate, length = "", ""
    for row, below in zip(rows, [*rows[1:], [""]], strict=False):
        if row[0] == "format version":  # Motive
            settings = dict(zip(row[::2], row[1::2], strict=False))
            rate, length = settings.get("export frame rate", ""), settings.get("length units", "")
            table.units["time"] = "s"
        elif row[0] == "datarate":  # TRC, whose clocks are headed in the row of names
            rate, length = below[0], _pairs(row, below).get("units", "")
            table.units["time"] = "s"
            if not any(table.headings[:2]):
                table.headings[:2] = "Frame#", "Time"
        elif row[0] == "trajectories" and not any(below[1:]):  # Vicon
            rate = below[0]
        elif "sparse format" in " ".join(row) and table.width == 3:
            raise source.error(
                "this is DLTdv's sparse export, whose lines hold a row, a column and a value. "
                "Export the points in DLTdv's flat format, and read the file xyzpts.csv."
            )
    if re.fullmatch(r"\d+[.,]?\d*", rate):
        table.frame_rate = float(rate.replace(",", ".")) or None
    headings = [heading.casefold() for heading in table.headings]
    if "unit" in headings:
        length = _length_in_column(headings.index("unit"), table, source) or length
    if length or set(headings) >= BRAID_COLUMNS:
        table.units["x"] = length or "m"


def _pairs(names: list[str], values: list[str]) -> dict[str, str]:
    """Either row may be lined up with doubled tabs."""
    return dict(zip(filter(None, names), filter(None, values), strict=False))


def select_rows(table: Table, source: Source) -> None:
    """Let the table give one trial and one keypoint, or whatever the option `where` chooses."""
    source.used.add("where")
    wanted = {}
    for name, value in source.options.where.items():
        if not (found := columns_named(name, table.headings)):
            raise source.error(f"there is no column '{name}'. {suggest(name, table.headings)}")
        wanted[found[0]] = value
    given = [columns_named(str(c), table.headings) for c in source.options.columns.values()]
    read, kept = table.read, []
    for index, name in enumerate(map(plain_name, table.headings)):
        is_given = [index] in given or index + 1 in source.options.columns.values()
        is_split = (_TRIAL.fullmatch(name) or _KEYPOINT.fullmatch(name)) and not is_given
        if wanted.get(index, is_split) in (None, False):
            continue
        labels, heading = read([], index)[index], table.headings[index]
        cells = np.array([*map(_plain_value, labels.categories)])
        values = [*dict.fromkeys(filter(None, cells[labels.unique().codes].tolist()))]
        if value := wanted.get(index):
            value = source.pick("where", values, f"value of {heading}", _plain_value(value))
        elif values and _KEYPOINT.fullmatch(name):
            given_point = source.options.keypoint and _plain_value(source.options.keypoint)
            value = source.pick("keypoint", values, "keypoint", given_point)
        elif values[1:]:
            raise source.error(
                f"the column '{heading}' has the values {listed(values, 5)}, so the table may hold "
                f"several swarms. Choose one with the option where: {{{heading}: {values[0]}}}. "
                f"If all rows are of one swarm, give where: {{{heading}: null}}."
            )
        table.used.add(index)
        if value:
            kept.append((cells == value)[labels.codes])
            source.note(
                f"Took the {kept[-1].sum():,} of {len(labels):,} rows of {heading} {value}."
            )

    def read_kept(numbers: Collection[int], label: int | None) -> dict[int, Any]:
        return {key: cells[np.all(kept, axis=0)] for key, cells in read(numbers, label).items()}

    table.read = read_kept if kept else read


def _plain_value(cell: str) -> str:
    return cell.strip().casefold().removesuffix(".0")


def _length_in_column(index: int, table: Table, source: Source) -> str | None:
    """Imaris repeats the unit in every row. A column of that name may also hold something else."""
    labels = [label for label in table.read([], index)[index].categories if label]
    units = {parse_unit(label, "x") for label in labels}
    if not units or None in units:
        return None
    if len(units) > 1:
        raise source.error(f"the rows have different units: {listed(labels)}. Give all in one.")
    table.used.add(index)
    return labels[0]
