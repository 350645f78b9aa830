"""What trackers state outside their headings: the frame rate, the units and the kind of export."""

import re

from agmcore.errors import listed
from agmcore.tracks.samples import Source, Table
from agmcore.tracks.units import parse_unit

BRAID_COLUMNS = {"obj_id", "xvel", "p00"}  # Flydra has them too, and both work in metres.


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
            rate, length = below[0], dict(zip(row, below, strict=False)).get("units", "")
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
