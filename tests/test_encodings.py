"""The encoding of a text file is found, wherever its sample ends."""

import pytest

from agmcore.delimited import encoding_of


@pytest.mark.parametrize("rows", [0, 3, 4000])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_table_reads_back_as_it_was_written(encoding, rows):
    body = "".join(f"Mücke é{k};{k / 7:.2f};{k % 13}\n" for k in range(rows))
    for shift in range(0, 24, 3):
        text = f"name{'_' * shift};x (µm);y (µm)\n{body}"
        content = text.encode(encoding)
        assert content.decode(encoding_of(content)) == text
