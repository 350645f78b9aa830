"""The `points` of the config: a table with a column for each parameter and a row for each point."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from agmcore.config.grid import MAX_VALUES_PER_AXIS, Columns, Grid, Values
from agmcore.delimited import (
    BINARY,
    MAYBE_THOUSANDS,
    SEPARATORS,
    encoding_of,
    names_a_total,
    split,
    without_padding,
)
from agmcore.errors import InputError, suggest

MAX_BYTES = 40_000_000
HEAD_LINES = 100
FOR_PEOPLE = ("comment", "label", "name", "note", "remark")  # headings of columns that are skipped
_COMMENT = re.compile(r"\s*#([\s\da-z]|$)")  # but not a spreadsheet's #N/A or ####
_NUMBER = re.compile(r"[+−-]?[\d.,]*\d")


def checked_points(given: Any, grid: Grid) -> Columns:
    """From the name of a file, or from a list of values for each parameter."""
    if isinstance(given, str | Path) and str(given).strip() and "\0" not in str(given):
        return _read(Path(given).expanduser(), grid)
    lists = given.values() if isinstance(given, dict) else ()
    if not lists or not all(isinstance(values, list | tuple) and values for values in lists):
        raise InputError("Give the name of a table, or a list of values for each parameter.")
    lengths = set(map(len, lists))
    if len(lengths) > 1:
        raise InputError("The lists differ in length. Give each one a value for every point.")
    _require_few(max(lengths))
    unknown = [str(key) for key in given if key not in grid.keys]
    if unknown:
        raise InputError(f"unknown key '{unknown[0]}'. {suggest(unknown[0], grid.keys)}")
    return {key: _column(key, cells, grid, "point {}".format) for key, cells in given.items()}


def _column(key: str, cells: Sequence[Any], grid: Grid, place: Callable[[int], str]) -> Values:
    if numbers := _real_numbers(key, cells, grid):
        return numbers
    values, check_text = [], cache(partial(grid.checked, key))  # Sizes and names repeat.
    for row, cell in enumerate(cells):
        try:
            values.append(check_text(cell) if isinstance(cell, str) else grid.checked(key, cell))
        except InputError as error:
            raise InputError(f"{place(row)}: {error}") from None
    return tuple(values)


def _real_numbers(key: str, cells: Sequence[Any], grid: Grid) -> Values | None:
    """A sound column of them is quick, since it is enough to check its extremes."""
    with suppress(TypeError, ValueError):
        if isinstance(grid.checked(key, cells[0]), float) and bool not in set(map(type, cells)):
            values = tuple(float(cell) + 0.0 for cell in cells)
            sizes = [*filter(math.isfinite, filter(None, values))] or [values[0]]
            ends = min(values), max(values), max(sizes), min(sizes), min(sizes, key=abs)
            for value in (*ends, *filter(math.isnan, values), *{0.0}.intersection(values)):
                grid.checked(key, value)
            return values
    return None


def _require_few(points: int) -> None:
    if points > MAX_VALUES_PER_AXIS:
        raise InputError(
            f"There are {points:,} points, and the limit is {MAX_VALUES_PER_AXIS:,}. "
            "Split them into several sweeps."
        )


def _read(path: Path, grid: Grid) -> Columns:
    """The columns of a file of points."""
    lines = _lines(path)
    header, separator = _find_header(lines[:HEAD_LINES], grid, path)
    headings = _headings(lines[header], separator)
    blank = f'{separator} \t"\x1a'  # DOS ends a file with Ctrl-Z.
    is_labelled = _is_for_people(headings[0])  # A label such as #1 begins no comment.
    numbers = [
        number
        for number, line in enumerate(lines[header + 1 :], header + 2)
        if line.strip(blank) and (is_labelled or not _COMMENT.match(line))
    ]
    if not numbers:
        raise InputError(f"{path} has no rows below its header. Add one for each point.")
    _require_few(len(numbers))

    def place(row: int) -> str:
        return f"{path}, row {numbers[row]}"

    rows = (split(lines[number - 1], separator) for number in numbers)
    table: dict[str, Sequence[str]] = {}
    for column, (heading, *cells) in enumerate(zip_longest(headings, *rows, fillvalue="")):
        if _is_for_people(heading) and not _key(heading, grid):
            if total := next(filter(names_a_total, cells), None):
                raise InputError(
                    f"{place(cells.index(total))}: the row '{total}' seems to sum up the table. "
                    "Delete it, or give that point another label."
                )
            continue
        if not heading and column == 0 and _numbers_the_rows(cells):
            continue
        if not heading:
            _require_no_values(cells, place)
        elif not (key := _key(heading, grid)):
            raise InputError(
                f"{path}, row {header + 1}: the column '{heading}' is no parameter. "
                + suggest(heading, grid.keys)
            )
        elif key in table:
            raise InputError(f"{path}, row {header + 1}: {key} has two columns. Keep one.")
        elif "" in cells:
            raise InputError(f"{place(cells.index(''))}: {key} is empty. Give it a value.")
        else:
            table[key] = cells
    table = _with_decimal_points(table, place)
    return {key: _column(key, cells, grid, place) for key, cells in table.items()}


def _lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes. Split it into several sweeps.")
    if BINARY.match(content):
        raise InputError(f"{path} is no text file. Save the table as CSV.")
    text = content.decode(encoding_of(content), "backslashreplace")
    return re.split(r"\r*\n|\r", text.replace("−", "-"))


def _headings(line: str, separator: str) -> list[str]:
    """NumPy and MATLAB write a header as a comment."""
    return without_padding(split(line.lstrip("#%\ufeff"), separator))


def _key(heading: str, grid: Grid) -> str:
    """Letter case counts only where it tells two parameters apart."""
    alike = [key for key in grid.keys if key.casefold() == heading.casefold()]
    return heading if heading in alike else alike[0] if len(alike) == 1 else ""


def _find_header(lines: list[str], grid: Grid, path: Path) -> tuple[int, str]:
    """Its index and separator. It is the last line that names a parameter before any value."""

    def keys(line: str, separator: str) -> list[str]:
        return [_key(heading, grid) for heading in _headings(line, separator)]

    def has_value(cells: Iterable[tuple[str, str]]) -> bool:
        for key, cell in cells:
            with suppress(InputError):
                if key and grid.checked(key, cell.replace(",", ".")) is not None:
                    return True
        return False

    header, separator, is_whole = -1, "", False
    for index, line in enumerate(lines):
        if separator and has_value(
            zip(keys(lines[header], separator), split(line, separator), strict=False)
        ):
            break
        best = max(SEPARATORS, key=lambda one: sum(map(bool, keys(line, one))))
        names = keys(line, best)
        if not any(names):
            continue
        # A comment can take the place of a title, but not of a header.
        if not separator or not _COMMENT.match(line) or (all(names) and not is_whole):
            header, separator, is_whole = index, best, all(names)
    if not separator:
        raise InputError(
            f"{path} has no header that names a parameter. Begin with a row of names from: "
            f"{', '.join(grid.keys)}."
        )
    return header, separator


def _is_for_people(heading: str) -> bool:
    return heading.casefold().removesuffix("s") in FOR_PEOPLE


def _numbers_the_rows(cells: list[str]) -> bool:
    """As pandas and R do, in a first column without a heading."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _require_no_values(cells: list[str], place: Callable[[int], str]) -> None:
    for row, cell in enumerate(cells):
        if cell:
            raise InputError(
                f"{place(row)}: '{cell[:40]}' is in a column without a heading. Look for a missing "
                "heading, row numbers, or a decimal comma in a table that commas separate."
            )


def _with_decimal_points(
    table: dict[str, Sequence[str]], place: Callable[[int], str]
) -> dict[str, Sequence[str]]:
    if not any("," in "".join(cells) for cells in table.values()):
        return table
    numbers = [(k, c) for cells in table.values() for k, c in enumerate(cells) if _NUMBER.match(c)]
    with_comma = [(row, cell) for row, cell in numbers if "," in cell]
    has_points = any("." in cell for _, cell in numbers)
    if with_comma and (has_points or all(MAYBE_THOUSANDS.fullmatch(c) for _, c in with_comma)):
        row, cell = with_comma[0]
        raise InputError(
            f"{place(row)}: the comma in '{cell[:40]}' may be a decimal mark, or may group "
            "thousands. Save the table with decimal points, and without grouping."
        )
    return {key: [cell.replace(",", ".") for cell in cells] for key, cells in table.items()}
