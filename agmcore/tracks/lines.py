"""The rows of a table as text.

Lines are counted and checked here, and only their numbers are left to pandas, which would
pad a short row or trim a long one without a word.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice

from agmcore.errors import counted
from agmcore.tracks.layout import LONGEST_LINE, SPACES, Layout, open_text, split, without_padding
from agmcore.tracks.samples import Source

BLOCK_LINES = 50_000
TAIL_ROWS = 50  # enough to see whether a column has a fixed number of decimals


def row_blocks(layout: Layout, source: Source) -> Iterator[tuple[list[int], list[str]]]:
    """The line numbers and the rows, a block at a time. Every row has the table's width."""
    comments: list[int] = []
    tail: list[str] = []
    number = len(layout.preamble)
    with open_text(source, layout.encoding) as file:
        body = islice(file, number, None)
        while block := list(islice(body, BLOCK_LINES)):
            end = number + len(block)
            if _all_plain(block, layout):
                number, rows = end, dict(enumerate(block, number + 1))
            else:
                rows = {}
                # A quoted line end may carry the last row beyond the block.
                numbered = enumerate(chain(block, body), number + 1)
                while number < end:
                    first, line = next(numbered)
                    number = first
                    if line.lstrip().startswith("#") and not line.startswith("#N/A"):
                        comments.append(first)
                        continue
                    if '"' in line:
                        number, line = _close_quotes(line, first, numbered, layout, source)
                    if row := _regular_row(line, first, layout, source):
                        rows[first] = row
            if rows:
                lines = list(rows.values())
                tail = (tail + lines[-TAIL_ROWS:])[-TAIL_ROWS:]
                if not tail[-1].endswith("\n"):
                    _check_unfinished(tail, max(rows), layout, source)
                yield list(rows), lines
    if not tail:
        raise source.error("there are no rows below the header. Check the export.")
    if comments:
        source.note(
            f"Skipped {counted(len(comments), 'comment line')}, the first at line {comments[0]}."
        )


def _all_plain(block: list[str], layout: Layout) -> bool:
    """Whether pandas can have these lines as they are, which spares a look at each."""
    text, separator = "".join(block), layout.separator
    if '"' in text or "#" in text or not text.isascii():
        return False
    if separator == SPACES:
        return {len(line.split()) for line in block} == {layout.width}
    if {line.count(separator) for line in block} != {layout.width - 1}:
        return False
    return not re.search(f"\n[{separator} ]+\n", f"\n{text}\n")


def _close_quotes(
    line: str, first: int, following: Iterator[tuple[int, str]], layout: Layout, source: Source
) -> tuple[int, str]:
    """Join the lines of a row with a line end inside quotes; also gives the last one's number."""
    last = first
    while line.count('"') % 2 and re.search(f'(^|[{layout.separator}]) *"', line):
        last, more = next(following, (last, ""))
        line = line.replace("\n", " ") + more
        if not more or len(line) > LONGEST_LINE:
            raise source.error("a quotation mark is never closed. Close or remove it.", first)
    return last, line


def _regular_row(line: str, number: int, layout: Layout, source: Source) -> str:
    """A line as a row of the table's width; empty if it is blank."""
    if len(line) > LONGEST_LINE:
        raise source.error("the line is too long for a row. Repair or delete it.", number)
    cells = split(line.replace("\x1a", ""), layout.separator)  # DOS ends a file with Ctrl-Z
    if not any(cells):
        return ""
    if len(cells) < layout.width:
        raise source.error(
            f"the line has {len(cells)} of {layout.width} fields, so it is cut off or is not a "
            "row. Complete or delete it; a missing value is an empty field or NaN.",
            number,
        )
    if any(cells[layout.width :]):
        raise source.error(
            f"the line has {len(without_padding(cells))} fields, but the table has {layout.width} "
            "columns. Look for a stray separator, a decimal comma or a missing heading.",
            number,
        )
    if '"' in line:
        cells = [cell.replace('"', '""') for cell in cells]
    row = f'"{layout.separator}"'.join(cells[: layout.width])
    return f'"{row}"\n' if line.endswith("\n") else f'"{row}"'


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
