"""Reading a delimited table.

Lines are counted and checked here, and only their numbers are left to pandas, which would
pad a short row or trim a long one without a word.
"""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from agmcore.delimited import SPACES, split, without_padding
from agmcore.errors import counted
from agmcore.tracks.dialect import LONGEST_LINE, UNGROUP, Dialect, Opener, detect_dialect, open_text
from agmcore.tracks.samples import PLACE, Source, Table, kept_attributes
from agmcore.tracks.units import in_seconds

BLOCK_LINES, BLOCK_CELLS = 50_000, 2_000_000
TAIL_ROWS = 50  # enough to see whether a column has a fixed number of decimals
EXPORT_MARK = "# agmcore tracks"
_SHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")
_OTHER_MARK = {".": ",", ",": "."}
# Thousands in groups. The other mark counts only before decimals: 1,234 alone could be either.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(([\s'’]\d{{3}})+([{mark}]\d+)?|([{other}]\d{{3}})+[{mark}]\d+)"
    )
    for mark, other in _OTHER_MARK.items()
}
# Before 3.1, pandas' default parser can be wrong in the last digit; since, the option warns.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_text(opener: Opener, source: Source) -> Table:
    dialect = detect_dialect(opener, source)
    empty_rows: list[int] = []
    dates: set[int] = set()

    def read(numbers: Collection[int], label: int | None) -> dict[int, Any]:
        codes: dict[str, int] = {}
        parts: dict[int, list[np.ndarray]] = {}
        empty_rows.clear()
        for places, lines in _row_blocks(opener, dialect, empty_rows, source):
            block = _parse(lines, places, numbers, label, dates, dialect, source)
            arrays = {index: block[index].to_numpy(copy=True) for index in numbers}
            if label is not None:
                label_of_row, labels = pd.factorize(block[label])
                # A missing label has code -1, and so picks the empty one at the end.
                known = [codes.setdefault(name, len(codes)) for name in [*labels, ""]]
                arrays[label] = np.array(known, dtype=np.int32)[label_of_row]
            for index, values in {**arrays, PLACE: places}.items():
                parts.setdefault(index, []).append(values)
        columns: dict[int, Any] = {index: np.concatenate(parts.pop(index)) for index in [*parts]}
        for index in numbers:
            _refuse_grouped(columns[index], columns[PLACE], source)
        if label is not None:
            columns[label] = pd.Categorical.from_codes(columns[label], list(codes))
        return columns

    above = [split(line, dialect.separator) for line in dialect.preamble[: dialect.header_line - 1]]
    attrs = _exported_attrs(dialect, source)
    return Table(dialect.headings, read, dialect.header_line, above, empty_rows, dates, attrs=attrs)


def _refuse_grouped(values: np.ndarray, places: np.ndarray, source: Source) -> None:
    """If 1,170 or 1.170 stands beside 952, only the numbers near 1 seem to have decimals."""
    sizes = np.abs(values[np.isfinite(values)])
    broken = sizes[sizes % 1 > 0]
    if broken.size and broken.min() > 1 and sizes.max() < 1000:
        larger = np.unique(sizes[sizes > max(broken.max(), 100)])
        if len(larger) >= 3:
            fault = f"{broken[0]:.3f} stands beside {larger[-1]:g}, so its mark groups thousands."
            raise source.error(f"{fault} {UNGROUP}", places[np.abs(values) == broken[0]][0])


def _row_blocks(
    opener: Opener, dialect: Dialect, empty_rows: list[int], source: Source
) -> Iterator[tuple[np.ndarray, list[str]]]:
    """The line numbers and the rows, a block at a time. Every row has the table's width."""
    comments: list[int] = []
    tail: list[str] = []
    number = len(dialect.preamble)
    missing = tuple(filter(None, source.options.missing_text))
    with open_text(opener, dialect.encoding) as file:
        body = islice(file, number, None)
        while block := list(islice(body, min(BLOCK_LINES, 1 + BLOCK_CELLS // dialect.width))):
            end = number + len(block)
            if _all_plain(block, dialect):
                places = np.arange(number + 1, end + 1)
                number, lines = end, block
            else:
                rows = {}
                # A quoted line end may carry the last row beyond the block.
                numbered = enumerate(chain(block, body), number + 1)
                while number < end:
                    first, line = next(numbered)
                    number = first
                    if line.lstrip().startswith("#") and not line.startswith(missing):
                        broken = _SHEET_ERROR.match(line)
                        if broken:  # It would pass for a comment.
                            advice = source.options.lost_advice(broken[0])
                            raise source.error(f"{broken[0]} is no value. {advice}", first)
                        comments.append(first)
                        continue
                    if '"' in line:
                        number, line = _close_quotes(line, first, numbered, dialect, source)
                    row = _regular_row(line, first, dialect, source)
                    if row:
                        rows[first] = row
                    elif dialect.separator in line.strip(" "):
                        empty_rows.append(first)
                places, lines = np.array(list(rows)), list(rows.values())
            if lines:
                tail = (tail + lines[-TAIL_ROWS:])[-TAIL_ROWS:]
                if not tail[-1].endswith("\n"):
                    _check_unfinished(tail, places[-1], dialect, source)
                yield places, lines
    if not tail:
        raise source.error("there are no rows below the header. Check the export.")
    if comments:
        source.note(
            f"Skipped {counted(len(comments), 'comment line')}, the first at line {comments[0]}."
        )


def _all_plain(block: list[str], dialect: Dialect) -> bool:
    """Whether pandas can have these lines as they are, which spares a look at each."""
    text, separator = "".join(block), dialect.separator
    if '"' in text or "#" in text or not text.isascii():
        return False
    if separator == SPACES:
        return {len(line.split()) for line in block} == {dialect.width}
    others = bytes(byte for byte in range(128) if chr(byte) not in f"{separator}\n")
    skeleton = text.removesuffix("\n").encode().translate(None, others).decode()
    if skeleton != "\n".join([separator * (dialect.width - 1)] * len(block)):
        return False
    return not re.search(f"\n[{separator} ]+\n", f"\n{text}\n")


def _close_quotes(
    line: str, first: int, following: Iterator[tuple[int, str]], dialect: Dialect, source: Source
) -> tuple[int, str]:
    """Join the lines of a row with a line end inside quotes; also gives the last one's number."""
    last = first
    while line.count('"') % 2 and re.search(f'(^|[{dialect.separator}]) *"', line):
        last, more = next(following, (last, ""))
        line = line.replace("\n", " ") + more
        if not more or len(line) > LONGEST_LINE:
            raise source.error("a quotation mark is never closed. Close or remove it.", first)
    return last, line


def _regular_row(line: str, number: int, dialect: Dialect, source: Source) -> str:
    """A line as a row of the table's width; empty if it is blank."""
    if len(line) > LONGEST_LINE:
        raise source.error("the line is too long for a row. Repair or delete it.", number)
    cells = split(line.replace("\x1a", ""), dialect.separator)  # DOS ends a file with Ctrl-Z
    if not any(cells):
        return ""
    if len(cells) < dialect.width:
        raise source.error(
            f"the line has {len(cells)} of {dialect.width} fields, so it is cut off or is not a "
            "row. Complete or delete it; a missing value is an empty field or NaN.",
            number,
        )
    if any(cells[dialect.width :]):
        raise source.error(
            f"the line has {len(without_padding(cells))} fields, but the table has {dialect.width} "
            "columns. Look for a stray separator, a decimal comma or a missing heading.",
            number,
        )
    if '"' in line:
        cells = [cell.replace('"', '""') for cell in cells]
    row = f'"{dialect.separator}"'.join(cells[: dialect.width])
    return f'"{row}"\n' if line.endswith("\n") else f'"{row}"'


def _check_unfinished(last_lines: list[str], number: int, dialect: Dialect, source: Source) -> None:
    """A file without a final line end may have been cut in the middle of its last number."""
    *before, last = [split(line, dialect.separator)[-1] for line in last_lines]
    decimals = {len(cell.partition(dialect.decimal)[2]) for cell in before}
    shorter = len(decimals) == 1 and len(last.partition(dialect.decimal)[2]) < min(decimals)
    if len(before) >= 5 and all(before) and (shorter or last in ("", "-")):
        raise source.error(
            f"the last line seems cut off: it ends in '{last}', where the line above ends in "
            f"'{before[-1]}'. Delete it, or add a line end if it is whole.",
            number,
        )
    source.note(f"The last line has no line end; its last value, '{last}', was taken to be whole.")


def _exported_attrs(dialect: Dialect, source: Source) -> dict[str, Any]:
    """The parameters that `write_tracks` puts in a comment."""
    attrs: dict[str, Any] = {}
    for number, line in enumerate(dialect.preamble, 1):
        if line.lstrip('"').startswith(EXPORT_MARK):
            attrs["vertical"] = "z"
            stated = dict(re.findall(r"(\w+)=([\w.+-]+)", line))
            types = kept_attributes(stated)
            for name, text in stated.items():
                try:
                    if name in types:
                        attrs[name] = types[name](text)
                except ValueError:
                    problem = f"'{text}' is not a value of {name}. Correct or delete it."
                    raise source.error(problem, number) from None
    return attrs


def _parse(
    lines: list[str],
    places: np.ndarray,
    numbers: Collection[int],
    label: int | None,
    dates: set[int],
    dialect: Dialect,
    source: Source,
) -> pd.DataFrame:
    """These columns of a block of rows. Those that hold dates are added to `dates`."""
    text = "".join(lines).encode()
    if b"\0" in text:
        place = next(place for place, line in zip(places, lines, strict=True) if "\0" in line)
        raise source.error("the line holds zero bytes: it is damaged. Restore the file.", place)
    labels = {} if label is None else {label: object}
    missing = source.options.missing_text

    def read(number_type: type) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
            decimal=dialect.decimal,
            header=None,
            usecols=[*numbers, *labels],
            dtype=dict.fromkeys(numbers, number_type) | labels,
            na_values=missing,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )

    with suppress(ValueError):
        return read(float)
    block = read(str)
    faults = []
    for index in numbers:
        seconds = in_seconds(block[index])
        if seconds is not None:
            block[index] = seconds
            dates.add(index)
            continue
        cells = block[index].fillna("").str.strip()
        values = [np.nan if cell in missing else _number(cell, dialect.decimal) for cell in cells]
        if None in values:
            faults.append((values.index(None), index))
        else:
            block[index] = np.array(values)
    if not faults:
        return block
    row, index = min(faults)
    cell, heading = block[index][row].strip(), dialect.headings[index]
    name = f"'{heading}'" if heading else index + 1
    problem = (
        f"is not a number such as 1234{dialect.decimal}5. {source.options.lost_advice(cell[:40])} "
        "Otherwise correct it."
        if _number(cell, _OTHER_MARK[dialect.decimal]) is None
        else f"is ambiguous, since most numbers here have the decimal mark '{dialect.decimal}'. "
        + UNGROUP
    )
    raise source.error(f"{cell[:40]!r} in column {name} {problem}", places[row])


def _number(cell: str, decimal: str) -> float | None:
    """The slow way, which also takes numbers as they are typeset. None if it is not one."""
    cell = cell.replace("−", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal}+-]", "", cell)
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None
