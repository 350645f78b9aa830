"""Reading a delimited table."""

import io
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from agmcore.errors import InputError
from agmcore.model.params import run_attributes
from agmcore.tracks.columns import assign_columns, assign_unnamed_columns, recognise
from agmcore.tracks.layout import MISSING, SPACES, Layout, detect_layout
from agmcore.tracks.lines import row_blocks
from agmcore.tracks.options import TrackOptions
from agmcore.tracks.rate import RATE_TOLERANCE
from agmcore.tracks.samples import (
    VECTORS,
    Samples,
    Source,
    number_tracks,
)
from agmcore.units import SECONDS, unit_symbol

EXPORT_MARK = "# agmcore tracks"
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
    for places, lines in row_blocks(layout, source):
        block = _parse(lines, places, columns, layout, source)
        if not parts:
            _check_rate_against_times(lines, places, columns, layout, options, source)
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


def _check_rate_against_times(
    lines: list[str],
    places: list[int],
    columns: dict[str, int],
    layout: Layout,
    options: TrackOptions,
    source: Source,
) -> None:
    """Where frame numbers and frame_rate replace a column of times, they have to agree with it."""
    if not options.frame_rate or "time" in options.columns:
        return
    for index, (role, unit) in enumerate(map(recognise, layout.headings or [])):
        if role != "time" or index in columns.values():
            continue
        clocks = {"track": columns["track"], "frame": columns["time"], "time": index}
        try:
            tracks = _parse(lines, places, clocks, layout, source).dropna().groupby("track")
        except InputError:  # times of day, or other text
            continue
        spans = (tracks.max() - tracks.min()).sum()
        if spans["frame"] < 1 / RATE_TOLERANCE or not spans["time"]:
            continue
        step, stated = spans["time"] / spans["frame"], SECONDS.get(unit_symbol(unit))
        frames = step * options.frame_rate * np.array([stated] if stated else [*SECONDS.values()])
        if np.abs(frames - 1).min() > RATE_TOLERANCE:
            raise source.error(
                f"frame_rate is {options.frame_rate:g}, but '{layout.headings[index]}' advances by "
                f"{step:.4g} a frame. Correct frame_rate, or ignore those times with the option "
                "columns: {time: null}."
            )


def _exported_attrs(layout: Layout, source: Source) -> dict[str, Any]:
    """The parameters that `write_tracks` puts in a comment."""
    attrs: dict[str, Any] = {}
    for number, line in enumerate(layout.preamble, 1):
        if line.lstrip('"').startswith(EXPORT_MARK):
            attrs["vertical"] = "z"
            stated = dict(re.findall(r"(\w+)=([\w.+-]+)", line))
            types = run_attributes(stated)
            for name, text in stated.items():
                try:
                    if name in types:
                        attrs[name] = types[name](text)
                except ValueError:
                    problem = f"'{text}' is not a value of {name}. Correct or delete it."
                    raise source.error(problem, number) from None
    return attrs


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
    cell = block[role][row]
    name = f"'{layout.headings[index]}'" if layout.headings else f"{index + 1} ({role})"
    problem = (
        f"is not a number. Write it like 1234{layout.decimal}5, or leave the field empty if the "
        "value is missing."
        if _number(cell, _OTHER_MARK[layout.decimal]) is None
        else f"is ambiguous, since most numbers here have the decimal mark '{layout.decimal}'. "
        "Save the file with one decimal mark, and without grouping thousands."
    )
    raise source.error(f"{cell[:40]!r} in column {name} {problem}", places[row])


def _number(cell: str, decimal: str) -> float | None:
    """The slow way, which also takes numbers as they are typeset. None if it is not one."""
    cell = cell.strip().replace("−", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal}+-]", "", cell)
    if cell in MISSING:
        return np.nan
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None
