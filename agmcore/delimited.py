"""Text tables as people save them: their encodings, and the cells of a line."""

import codecs
import csv
import re
from contextlib import suppress

SPACES = " "  # as a separator: any run of spaces and tabs
SEPARATORS = ("\t", ";", "|", ",", SPACES)
MAYBE_THOUSANDS = re.compile(r"[+−-]?[1-9]\d{0,2},\d{3}")
# An old workbook, NumPy's arrays, a pickle, tar, and the formats that cannot be read when packed
BINARY = re.compile(
    rb"\xd0\xcf\x11\xe0|\x93NUMPY|\x80[\x02-\x05]|.{257}ustar[\0 ]"
    rb"|PK\x03\x04|\x1f\x8b|MATLAB \d\.\d MAT|PAR1|\x89HDF|CDF[\x01\x02]",
    re.DOTALL,
)
# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def encoding_of(start: bytes, stated: str | None = None) -> str:
    """From a file's first bytes. A byte order mark overrules what the user has `stated`."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated:
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(stated, stated)
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so the guess can only misspell a name.
        return "cp1252"
    return "utf-8"


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    cells = line.split(None if separator == SPACES else separator)
    if '"' in line:
        with suppress(csv.Error):  # a cell beyond csv's limit: this is not the separator
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def without_padding(cells: list[str]) -> list[str]:
    """Spreadsheets pad short rows with empty cells."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]
