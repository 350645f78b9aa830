"""Reading a delimited table.

Lines are counted and checked here, and only their numbers are left to pandas, which would
pad a short row or trim a long one without a word.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from agmcore.track_options import TrackOptions
from agmcore.tracks.columns import assign_columns, assign_unnamed_columns
from agmcore.tracks.layout import (
    LONGEST_LINE,
    SPACES,
    Layout,
    detect_layout,
    open_text,
    split,
    without_padding,
)
from agmcore.tracks.samples import (
    RUN_PARAMETERS,
    VECTORS,
    Samples,
    Source,
    counted,
    number_tracks,
)

BLOCK_ROWS = 100_000
EXPORT_MARK = "# agmcore tracks"
MISSING = ["", "NaN", "nan", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]
# Before 3.1, pandas' default parser can be wrong in the last digit; since, the option warns.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_table(options: TrackOptions, source: Source) -> Samples:
    layout = detect_layout(options, source)
    if layout.headings:
        columns, units = assign_columns(layout.headings, layout.header_line, options, source)
    else:
        columns, units = assign_unnamed_columns(layout.width, layout.header_line, options, source)
    if "frame" in columns:
        columns["time"], units["time"] = columns.pop("frame"), "frame"
        units.pop("frame", None)

    codes: dict[str, int] = {}
    parts: dict[str, list[np.ndarray]] = {}
    for places, lines in _blocks(layout, source):
        block = _parse(lines, places, columns, layout, source)
        label_of_row, labels = pd.factorize(block["track"])
        # A missing label has code -1, and so picks the empty one at the end.
        known = [codes.setdefault(label, len(codes)) for label in [*labels, ""]]
        arrays = {
            "track": np.array(known)[label_of_row],
            "time": block["time"].to_numpy(copy=True),
            "place": np.array(places),
        }
        for name, roles in VECTORS.items():
            if roles[0] in columns:
                arrays[name] = np.column_stack([block[role] for role in roles])
        for name, values in arrays.items():
            parts.setdefault(name, []).append(values)

    whole = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    numbers, names = number_tracks(list(codes))
    track, time, place = numbers[whole.pop("track")], whole.pop("time"), whole.pop("place")
    return Samples(track, time, place, whole, units, _exported_attrs(layout, source), names)


def _exported_attrs(layout: Layout, source: Source) -> dict[str, Any]:
    """The parameters that `write_tracks` puts in a comment."""
    attrs: dict[str, Any] = {}
    for number, line in enumerate(layout.preamble, 1):
        if line.lstrip('"').startswith(EXPORT_MARK):
            attrs["vertical"] = "z"
            for name, text in re.findall(r"(\w+)=([\w.+-]+)", line):
                try:
                    if name in RUN_PARAMETERS:
                        attrs[name] = RUN_PARAMETERS[name](text)
                except ValueError:
                    problem = f"'{text}' is not a value of {name}. Correct or delete it."
                    raise source.error(problem, number) from None
    return attrs


def _blocks(layout: Layout, source: Source) -> Iterator[tuple[list[int], list[str]]]:
    """The rows in blocks, with their line numbers. Every row has the table's width."""
    places: list[int] = []
    lines: list[str] = []
    comments = []
    with open_text(source, layout.encoding) as file:
        numbered = islice(enumerate(file, 1), len(layout.preamble), None)
        for number, line in numbered:
            if not _is_plain_row(line, layout.separator, layout.width):
                if line.lstrip().startswith("#") and not line.startswith("#N/A"):
                    comments.append(number)
                    continue
                line = _regular_row(line, number, numbered, layout, source)
                if not line:
                    continue
            if len(lines) == BLOCK_ROWS:
                yield places, lines
                places, lines = [], []
            places.append(number)
            lines.append(line)
    if not lines:
        raise source.error("there are no rows below the header. Check the export.")
    if comments:
        source.note(
            f"Skipped {counted(len(comments), 'comment line')}, the first at line {comments[0]}."
        )
    if not lines[-1].endswith("\n"):
        _check_unfinished(lines[-50:], places[-1], layout, source)
    yield places, lines


def _is_plain_row(line: str, separator: str, width: int) -> bool:
    """Whether pandas can have the line as it is. Every line passes here, so it must be quick."""
    if line.lstrip()[:1] in ("", "#", separator) or len(line) > LONGEST_LINE:
        return False
    if '"' in line:
        return line.count('"') % 2 == 0 and len(split(line, separator)) == width
    if separator == SPACES:
        return len(line.split()) == width and line.isascii()
    extra = line.count(separator) + 1 - width
    return extra == 0 or (extra > 0 and line.endswith(separator * extra + "\n"))


def _regular_row(
    line: str, number: int, following: Iterator[tuple[int, str]], layout: Layout, source: Source
) -> str:
    """An unusual line as a row of the table's width; empty if the line is blank."""
    while line.count('"') % 2 and re.search(rf'(^|[{layout.separator}]) *"', line):
        _, more = next(following, (0, ""))
        line += more
        if not more or len(line) > LONGEST_LINE:
            raise source.error("a quotation mark is never closed. Close or remove it.", number)
    if len(line) > LONGEST_LINE:
        raise source.error("the line is too long for a row. Repair or delete it.", number)
    ending = "\n" if line.endswith("\n") else ""
    cells = split(line.replace("\n", " ").replace("\x1a", ""), layout.separator)
    filled = len(without_padding(cells))
    if not filled:
        return ""
    if len(cells) < layout.width:
        raise source.error(
            f"the line has {len(cells)} of {layout.width} fields, so it is cut off or is not a "
            "row. Complete or delete it; a missing value is an empty field or NaN.",
            number,
        )
    if filled > layout.width:
        raise source.error(
            f"the line has {filled} fields, but the table has {layout.width} columns. Look for "
            "a stray separator, a decimal comma or a missing heading.",
            number,
        )
    cells = [cell.replace('"', "'") for cell in cells[: layout.width]]
    return layout.separator.join(f'"{cell}"' for cell in cells) + ending


def _check_unfinished(last_lines: list[str], number: int, layout: Layout, source: Source) -> None:
    """A file without a final line end may have been cut in the middle of its last number."""
    *before, last = [split(line, layout.separator)[-1] for line in last_lines]
    decimals = {len(cell.partition(layout.decimal)[2]) for cell in before}
    shorter = len(decimals) == 1 and len(last.partition(layout.decimal)[2]) < min(decimals)
    if len(before) >= 5 and all(before) and (shorter or last in ("", "-")):
        raise source.error(
            f"the last line seems cut off: it ends in '{last}', where the line above ends in "
            f"'{before[-1]}'. Delete it, or add a line end if it is whole.",
            number,
        )
    source.note(f"The last line has no line end; its last value, '{last}', was taken to be whole.")


def _parse(
    lines: list[str], places: list[int], columns: dict[str, int], layout: Layout, source: Source
) -> pd.DataFrame:
    """A block of rows, with a column for each role."""
    text = "".join(lines).encode()
    if b"\0" in text:
        place = next(place for place, line in zip(places, lines, strict=True) if "\0" in line)
        raise source.error("the line holds zero bytes: it is damaged. Restore the file.", place)
    roles = {index: role for role, index in columns.items()}

    def read(number_type: type) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            decimal=layout.decimal,
            header=None,
            usecols=list(roles),
            dtype={i: object if role == "track" else number_type for i, role in roles.items()},
            na_values=MISSING,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        ).rename(columns=roles)

    with suppress(ValueError):
        return read(float)
    block = read(str)
    faults = []
    for index, role in roles.items():
        if role != "track":
            numbers = [_number(cell, layout.decimal) for cell in block[role].fillna("")]
            if None in numbers:
                faults.append((numbers.index(None), index, role))
            else:
                block[role] = np.array(numbers)
    if not faults:
        return block
    row, index, role = min(faults)
    name = f"'{layout.headings[index]}'" if layout.headings else f"{index + 1} ({role})"
    raise source.error(
        f"{block[role][row][:40]!r} in column {name} is not a number. Write it like "
        f"1234{layout.decimal}5, or leave the field empty if the value is missing.",
        places[row],
    )


def _number(cell: str, decimal: str) -> float | None:
    """The slow way, which also takes typeset minus signs and spaces. None if it is not one."""
    cell = cell.strip().replace("−", "-")
    if cell in MISSING:
        return np.nan
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None
