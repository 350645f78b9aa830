"""Text tables as people save them: their encodings, and the cells of a line."""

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
UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
SAMPLE_BYTES = 1 << 16


def encoding_of(start: bytes, code_page: str | None = None) -> str:
    """The encoding of a text file, from its first bytes: Unicode, or else the one code page."""
    from charset_normalizer import from_bytes

    # The sample must not end within a character.
    end = next((k for k in range(SAMPLE_BYTES - 4, 0, -4) if start[k : k + 1].isascii()), None)
    # With more code pages, "µm" would be taken for Chinese. A table need not look like prose.
    page = code_page or "cp1252"
    found = from_bytes(start[:end], cp_isolation=[*UNICODE, page], threshold=1)
    encoding = best.encoding if (best := found.best()) else page
    # Nearly any bytes are valid in a code page, so valid UTF-8 is never taken for that.
    if encoding == page and any("utf_8" in one.could_be_from_charset for one in found):
        encoding = "utf_8"
    return "utf-8-sig" if encoding == "utf_8" else encoding


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    cells = line.split(None if separator == SPACES else separator)
    if '"' in line:
        with suppress(csv.Error):  # a cell beyond csv's limit: this is not the separator
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def names_a_total(label: str) -> bool:
    """Whether this is how a spreadsheet labels the row that sums up a table."""
    totals = ("total", "grand total", "subtotal", "sum", "mean", "average")
    return label.casefold().rstrip(":").removesuffix("s") in totals


def without_padding(cells: list[str]) -> list[str]:
    """Spreadsheets pad short rows with empty cells."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]
