"""The dialect of a text file: its encoding, separator, decimal mark, header and first row."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import islice, zip_longest
from statistics import median_low
from typing import Any, TextIO

from agmcore.delimited import (
    BINARY,
    MAYBE_THOUSANDS,
    SAMPLE_BYTES,
    SEPARATORS,
    SPACES,
    encoding_of,
    split,
    without_padding,
)
from agmcore.errors import counted
from agmcore.tracks.columns import columns_named, is_wide, recognise
from agmcore.tracks.options import MAX_COLUMNS, MISSING, TrackOptions
from agmcore.tracks.samples import Source
from agmcore.units import unit_symbol

Opener = Callable[[], AbstractContextManager[Any]]  # gives the bytes, anew each time

HEAD_LINES, HEAD_CHARACTERS = 500, 10_000_000
WIDE_HEADER_LINES = 30
LONGEST_LINE = 1_000_000
VICON_SECTIONS = ("events", "devices", "joints", "model outputs", "segments")
UNGROUP = "Save the file with decimal points, and without grouping thousands."
_NUMBER = re.compile(r"[+−-]?(\d+([.,]\d+|\.)?|[.,]\d+)([eE][+−-]?\d+)?")


@dataclass(frozen=True)
class Dialect:
    """How a text file writes its table."""

    encoding: str
    separator: str
    decimal: str
    preamble: list[str]  # every line above the first row, the header included
    headings: list[str]  # all empty if there is no header
    header_line: int  # or the line of the first row

    @property
    def width(self) -> int:
        return len(self.headings)


@contextmanager
def open_text(opener: Opener, encoding: str) -> Iterator[TextIO]:
    # An undecodable byte becomes "\xe9": harmless in a title, and reported in a number.
    with opener() as file, io.TextIOWrapper(file, encoding, "backslashreplace") as text:
        yield text


def detect_dialect(opener: Opener, source: Source) -> Dialect:
    with opener() as file:
        first_bytes = file.read(SAMPLE_BYTES)
    if BINARY.match(first_bytes):
        raise source.error(
            "this kind of binary file cannot be read, or not while it is packed. Unpack it, or "
            "save it as CSV or .xlsx."
        )
    encoding, room = encoding_of(first_bytes, source.options.encoding), HEAD_CHARACTERS
    head: list[str] = []
    skipped = _other_sections(opener, encoding)
    with open_text(opener, encoding) as file:
        next(islice(file, skipped, skipped), None)
        while len(head) < HEAD_LINES and room > 0 and (line := file.readline(LONGEST_LINE)):
            head.append(line)
            room -= len(line)
            if len(line) == LONGEST_LINE or line.count(",") >= MAX_COLUMNS:
                raise source.error("the line is too long for a row of a table.", len(head))

    separator, header, start, width = _wide_start(head, source.options) or _start(head, source)
    headings, header_line = [""] * width, start + 1
    if header is not None:
        headings, header_line = _headings(head[header], separator), header + 1
        below = _headings(head[start], separator) if start < len(head) else []
        if _is_row_of_units(below, headings, source.options):
            pairs = zip_longest(headings, below, fillvalue="")
            headings = [_with_unit(name, cell.strip("()[]-"), source) for name, cell in pairs]
            start += 1
        headings += [""] * (width - len(headings))
    cells = [cell for line in head[start:] for cell in split(line, separator)]
    decimal, preamble = _detect_decimal(cells, separator, source), [""] * skipped + head[:start]
    return Dialect(encoding, separator, decimal, preamble, headings, skipped + header_line)


def _other_sections(opener: Opener, encoding: str) -> int:
    """The number of lines that Vicon has written above its section of trajectories."""
    with open_text(opener, encoding) as file:
        lines = iter(lambda: file.readline(LONGEST_LINE), "")
        titles = (line.strip(',;\t "\n').casefold() for line in lines)
        if next(titles, "") not in VICON_SECTIONS:
            return 0
        return next((k for k, title in enumerate(titles, 1) if title == "trajectories"), 0)


def _with_unit(heading: str, unit: str, source: Source) -> str:
    """A heading with the unit below it, which it may state already."""
    own = recognise(heading)[1]
    if unit and own and unit_symbol(own.casefold()) != unit_symbol(unit.casefold()):
        raise source.error(f"'{heading}' has the unit {unit} below it. Delete the wrong one.")
    return f"{heading} ({unit})" if unit and not own else heading


# The separator, the indices of the header and of the line below it, and the number of columns
Start = tuple[str, int | None, int, int]


def _wide_start(head: list[str], options: TrackOptions) -> Start | None:
    """A table with columns for each animal is known by its header, since rows may be all gaps."""
    if options.columns.get("x"):
        return None
    for separator in SEPARATORS:
        rows = [_headings(line, separator) for line in head[:WIDE_HEADER_LINES]]
        names = [i for i, row in enumerate(rows) if not any(map(_NUMBER.fullmatch, row))]
        for index in reversed(names):
            if is_wide(rows[index]):
                # Motive leaves the last heading empty, and names that column in the row above.
                is_motive = index and "position" in map(str.casefold, rows[index - 1])
                width = max(len(rows[index]), len(rows[index - 1]) if is_motive else 0)
                return separator, index, index + 1, width
            if {recognise(cell)[0] for cell in rows[index]} >= {"x", "y"}:
                return None
    return None


def _start(head: list[str], source: Source) -> Start:
    """Any other table is known by its rows of numbers, and has its header above them."""
    body = [line for line in head if not line.startswith("#")]
    separator = max(SEPARATORS, key=lambda s: sum(_numbers(split(line, s)) for line in body))
    rows = [without_padding(split(line, separator)) for line in head]
    numeric = [i for i, row in enumerate(rows) if _numbers(row) >= 3 and head[i][0] != "#"]
    if not numeric:
        raise source.error(
            f"found no rows of numbers in the first {HEAD_LINES} lines. Expected a table of track, "
            "time, x, y and any z, separated by commas, semicolons, tabs or spaces."
        )
    width = Counter(len(rows[i]) for i in numeric).most_common(1)[0][0]
    if source.options.layout == "wide":  # The last animals may be lost in most rows.
        width = max((len(rows[i]) for i in numeric if _is_row(rows[i], head[i])), default=width)
    counts = {i: _numbers(rows[i]) for i in numeric if len(rows[i]) == width}
    # A title may be as wide as the table and hold a date, but it has fewer numbers than a row.
    usual = median_low(counts.values())
    typical = next(i for i, count in counts.items() if count >= usual)

    above = [_headings(line, separator) for line in head[:typical]]
    header = _find_header(above, width, source.options)
    if header is not None:
        return separator, header, header + 1, len(above[header])
    start = next(i for i, row in enumerate(rows) if i == typical or _is_row(row, head[i]))
    if rows[start][-3:] == [str(width - k) for k in (3, 2, 1)] and rows[start][0] in ("", "0"):
        start += 1  # pandas has numbered the columns.
    if title := sum(map(bool, rows[:start])):
        source.note(f"Took {counted(title, 'line')} above line {start + 1} for a title.")
    return separator, None, start, width


def _numbers(cells: list[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _is_row(cells: list[str], line: str) -> bool:
    """Whether a line is mostly values, present or missing, and so is no title."""
    values = _numbers(cells) + sum(cell in MISSING for cell in cells)
    return 2 * values > len(cells) and not line.startswith("#")


def _headings(line: str, separator: str) -> list[str]:
    """The cells of a line as a header, which NumPy and MATLAB write as a comment."""
    cells = split(line.lstrip("#%\ufeff"), separator)
    if separator == SPACES:
        for index in reversed(range(1, len(cells))):
            if cells[index].startswith(("(", "[")):
                cells[index - 1] += f" {cells.pop(index)}"
    return without_padding(cells)


def _find_header(above: list[list[str]], width: int, options: TrackOptions) -> int | None:
    """The line with the most known names, else the last line of text as wide as the table."""
    names = [name for name in options.columns.values() if isinstance(name, str)]

    def known(cells: list[str]) -> int:
        usual = {recognise(cell)[0] for cell in cells} - {None}
        return len(usual) + sum(bool(columns_named(name, cells)) for name in names)

    ranked = [
        (known(cells), len(cells) == width, index)
        for index, cells in enumerate(above)
        if known(cells) >= 3
        or (len(cells) == width and not _numbers(cells) and cells[-1] not in MISSING)
    ]
    # A title may mention x, y and z too, but seldom has a word for each column.
    fitting = [rank for rank in ranked if rank[1] and rank[0] >= 3]
    return max(fitting or ranked)[-1] if ranked else None


def _is_row_of_units(cells: list[str], headings: list[str], options: TrackOptions) -> bool:
    marks = {mark.lstrip("#").lower() for mark in [*options.missing_text, "inf", "-inf"]}
    is_lost = all(cell.lstrip("#").lower() in marks for cell in cells)
    has_values = any(_NUMBER.search(cell) and not re.search(r"[^\W\d]", cell) for cell in cells)
    return not (is_lost or has_values or _numbers(cells) or len(cells) > len(headings))


def _detect_decimal(cells: list[str], separator: str, source: Source) -> str:
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    with_comma = [number for number in numbers if "," in number]
    if len(with_comma) <= sum("." in number for number in numbers):
        return "."
    # Whole coordinates seldom have six digits, and semicolons go with decimal commas.
    longest = len("1,000" if separator == ";" else "10,000")
    if all(MAYBE_THOUSANDS.fullmatch(n) and len(n.lstrip("+−-")) <= longest for n in with_comma):
        raise source.error(
            f"the comma in {with_comma[0]} may be a decimal mark, or may group thousands. {UNGROUP}"
        )
    return ","
