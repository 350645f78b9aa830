"""Wide tables, which have a row for each frame and three columns for each animal.

Each tracker's function reads the header, and says which columns are which animal's position.
"""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agmcore.errors import InputError, counted, listed
from agmcore.tracks.columns import (
    animal_ids,
    chosen_columns,
    find_roles,
    in_words,
    is_wide,
    points,
    read_columns,
    recognise,
    split_unit,
    timed_rows,
)
from agmcore.tracks.options import TrackOptions
from agmcore.tracks.samples import AXES, Samples, Source, Table, number_tracks

# Numbered points are animals, unless they are named like this. bodypart1 is DeepLabCut's default.
_BODY_PART = re.compile(r"part|joint|keypoint|kp|segment|leg|wing|tail|finger|digit", re.IGNORECASE)
SPARE_COLUMNS = 5  # so many are looked at for a clock, since each takes a pass over the file


class Animals(NamedTuple):
    """What the header of a wide table says."""

    kind: str
    columns: dict[str, list[int]]  # those of x, y and z, by the animal's name
    units: dict[str, str] | None = None


def read_wide(table: Table, options: TrackOptions, source: Source) -> Samples | None:
    """None if the table is not wide."""
    headers = (read(table, options, source) for read in (_motive, _deeplabcut, _named_points))
    if not (animals := next(filter(None, headers), None)):
        return None
    roles = find_roles(table, options, source)
    roles = {role: roles[role] for role in ("time", "frame") if role in roles}
    unnamed = any(table.headings) and table.headings[0].casefold() in ("", "coords", "unnamed: 0")
    index = 0 if unnamed else table.index
    is_named = bool(roles)
    if not is_named and index is not None and "frame" not in options.columns:
        roles["frame"] = [index]
    indices = [index for axes in animals.columns.values() for index in axes]
    columns, taken = read_columns(roles, indices, table, options, source)
    samples = timed_rows(columns, taken, table)

    positions = np.array([[columns.pop(i) for i in axes] for axes in animals.columns.values()])
    animal, rows = np.nonzero(~np.isnan(positions).all(axis=1))
    if absent := len(positions) * len(samples) - len(rows):
        source.note(f"The table has no position for {counted(absent, 'sample')}.")
    if not rows.size:
        raise source.error("no row has a position. Check the export.")

    if not taken:
        samples.time = _row_numbers(samples.place, len(positions) == 1 or absent > 0, table, source)
    if not is_named and "frame" not in options.columns:
        _refuse_other_clock(samples.time, {*indices, *taken.values()}, table, options, source)
    unit, *others = {split_unit(table.headings[index])[1] for index in indices}
    if others:
        raise source.error("the positions have different units. Give all in one.", table.line)
    samples.units = (animals.units or {}) | ({"x": unit} if unit else {}) | samples.units
    numbers, samples.track_names = number_tracks(list(animals.columns))
    samples.keep(rows)
    samples.track, samples.vectors = numbers[animal], {"position": positions[animal, :, rows]}
    names, clock = listed(list(animals.columns), 3), in_words(taken, table) or "frame = row"
    samples.layout = f"{animals.kind} (x, y, z of {names}; {clock})"
    return samples


def _refuse_other_clock(
    frames: np.ndarray, used: set[int], table: Table, options: TrackOptions, source: Source
) -> None:
    """Rows or an index pass for the frames only if no column with an unusual heading disagrees."""
    if np.any(frames % 1 > 0):
        number = 1 if table.index is None else table.index + 1
        raise source.error(
            f"column {number} has no heading, and holds no frame numbers. If it holds times, give "
            f"the option columns: {{time: {number}}}."
        )
    # A clock's heading comes once, and names no point.
    names = list(map(_without_numbers, table.headings))
    stems, counts = tuple(name.casefold() for name in points(table.headings)), Counter(names)
    spare = [
        index
        for index, name in enumerate(names)
        if index not in used and counts[name] == 1 and not name.startswith(stems)
    ]
    for index in spare[:SPARE_COLUMNS]:
        with suppress(InputError):  # A column of text is no clock.
            steps = np.diff(table.read([index], None)[index])
            per_frame = (1, 1 / (options.frame_rate or 1))
            fits = any(np.allclose(steps, np.diff(frames) * step, 0.4, 0) for step in per_frame)
            if np.all(steps > 0) and not fits:
                break
    else:
        return
    raise source.error(
        f"'{table.headings[index]}' rises from row to row, and may be the clock. Give the option "
        f"columns: {{time: {index + 1}}} or {{frame: {index + 1}}}, or {{frame: null}} if each row "
        "is the next frame.",
        table.line,
    )


def _row_numbers(places: np.ndarray, has_gaps: bool, table: Table, source: Source) -> np.ndarray:
    """The frames of a table that does not number them. A row of empty cells may be one."""
    empty = [place for place in table.empty_rows if place < places[-1]]
    if between := [place for place in empty if place > places[0]]:
        if not has_gaps:
            raise source.error(
                "the row is empty, and each row is a frame. Delete it, or fill it with NaN if it "
                "is a frame in which no animal was seen.",
                between[0],
            )
        source.note(
            f"Took {counted(len(between), 'empty row')} for frames without any animal, the first "
            f"at {source.at(between[0])}."
        )
    return np.arange(len(places), dtype=float) + np.searchsorted(empty, places)


def _triples(keys: list[Any], table: Table, source: Source) -> dict[Any, list[int]]:
    """The columns x, y and z that share a key. Of a key that comes again, the last count."""
    found: dict[Any, dict[str | None, int]] = {}
    for index, (key, heading) in enumerate(zip(keys, table.headings, strict=False)):
        if key:
            found.setdefault(key, {})[recognise(heading)[0]] = index
    for at in found.values():
        if (some := at.keys() & set(AXES)) and len(some) < len(AXES):
            raise _incomplete(min(at[axis] for axis in some), table, source)
    return {key: [at[axis] for axis in AXES] for key, at in found.items() if "x" in at}


def _incomplete(index: int, table: Table, source: Source) -> InputError:
    return source.error(
        f"the point in column {index + 1} lacks one of x, y and z, and the analysis needs 3D "
        "tracks. Export them in 3D, or delete that point's columns.",
        table.line,
    )


def _at_keypoint(
    columns: dict[tuple[str, str], list[int]], keypoint: str | None, source: Source
) -> dict[str, list[int]]:
    """One point for each animal, from the columns of each animal and point."""
    if keypoint is not None or len({animal for animal, _ in columns}) < len(columns):
        names = list(dict.fromkeys(point for _, point in columns))
        keypoint = source.pick("keypoint", keypoint, names, "keypoint")
    return {animal: axes for (animal, point), axes in columns.items() if keypoint in (None, point)}


def _without_numbers(name: str) -> str:
    return re.sub(r"\d+", "", name.casefold())


def _parts_as_animals(
    columns: dict[str, list[int]], options: TrackOptions, source: Source
) -> dict[str, list[int]]:
    """Points that have only a name, which may join an animal and a keypoint, as fly1_head does."""
    pairs = {
        tuple(re.split(r"[\s_.:-]+(?=[^\W\d])", name, maxsplit=1)): axes
        for name, axes in columns.items()
    }
    animals, parts = {pair[0] for pair in pairs}, {pair[-1] for pair in pairs}
    repeats = max(len(animals), len(parts)) < len(pairs)
    if all(len(pair) == 2 for pair in pairs) and (repeats or options.keypoint in parts):
        return _at_keypoint(
            {(a, b): axes for (a, b), axes in pairs.items()}, options.keypoint, source
        )
    stem, *others = set(map(_without_numbers, columns))
    # Otherwise head and tail, or r and v, would pass for two animals.
    is_unclear = others or (len(columns) > 1 and _BODY_PART.search(stem))
    if is_unclear and not (options.keypoint or options.layout):
        raise source.error(
            f"there are columns x, y and z for each of {listed(list(columns), 5)}. If those are "
            "animals, give the option layout: wide. If they are parts of one animal, choose one "
            "with keypoint. Otherwise set columns."
        )
    alone = {(name, name): axes for name, axes in columns.items()}
    return _at_keypoint(alone, options.keypoint, source)


def _named_points(table: Table, options: TrackOptions, source: Source) -> Animals | None:
    """DLTdv, Anipose and their like, with headings such as pt1_X."""
    if options.layout and not any(table.headings):
        clocks = chosen_columns(table, options, source).values()
        rest = [index for index in range(table.width) if index not in clocks]
        numbered = {str(i // 3 + 1): rest[i : i + 3] for i in range(0, len(rest), 3)}
        return None if len(rest) % 3 else Animals("a wide table", numbered)
    found, roles = points(table.headings), {recognise(heading)[0] for heading in table.headings}
    if not found or (
        not options.layout and ("x" in roles or "track" in roles or animal_ids(table.headings))
    ):
        return None
    if twice := [name for name, axes in found.items() if len(axes) > len(AXES)]:
        raise source.error(f"several points are called {twice[0]}. Rename one.", table.line)
    taken = {index for axes in found.values() for index in axes}
    forms = {_without_numbers(table.headings[index]) for index in taken}
    for index, heading in enumerate(table.headings):
        if index not in taken and _without_numbers(heading) in forms:
            raise _incomplete(index, table, source)
    headings = {heading.casefold() for heading in table.headings}
    is_anipose = all(f"{name}_ncams".casefold() in headings for name in found)
    kind = "Anipose" if is_anipose else "a wide table"
    return Animals(kind, _parts_as_animals(found, options, source))


def _deeplabcut(table: Table, options: TrackOptions, source: Source) -> Animals | None:
    """Rows for the scorer, the individuals if there are several, the body parts and the axes."""
    above = [row for row in table.above if any(row)]
    if table.line:
        named = {row[0].casefold(): row for row in above}
        rows = (named[name] for name in ("individuals", "bodyparts") if name in named)
        # A workbook merges the cells of a name, which leaves all but the first empty.
        above = [pd.Series([cell or None for cell in row]).ffill().tolist() for row in rows]
    elif len(above) > 1 and len(set(above[0][1:])) == 1:
        above = above[1:]  # A DataFrame's first level is the scorer.
    if not 1 <= len(above) <= 2 or "x" not in map(str.casefold, table.headings):
        return None
    columns = _triples(list(zip(*above, strict=False)), table, source)
    if not columns:
        return None
    if len(above) == 1:
        parts = {part: axes for (part,), axes in columns.items()}
        return Animals("DeepLabCut", _parts_as_animals(parts, options, source))
    # DeepLabCut files the landmarks of the scene under this name.
    columns = {key: axes for key, axes in columns.items() if key[0] != "single"} or columns
    return Animals("DeepLabCut", _at_keypoint(columns, options.keypoint, source))


def _motive(table: Table, options: TrackOptions, source: Source) -> Animals | None:
    """A line of settings, then rows for each column's type, name, id and quantity."""
    above = [row for row in table.above if any(row)]
    if (
        len(above) < 4
        or "position" not in map(str.casefold, above[-1])
        or not is_wide(table.headings)
    ):
        return None
    settings: dict[str, str] = {}
    for row in above:
        if row[0].casefold() == "format version":
            settings = dict(zip(map(str.casefold, row[::2]), row[1::2], strict=False))
    kinds, names, ids, *_ = [row for row in above if not row[0]] + [[]] * 3
    keys = [
        (kind.title(), name, number) if quantity.casefold() == "position" else None
        for kind, name, number, quantity in zip(kinds, names, ids, above[-1], strict=False)
    ]
    columns: dict[tuple[str, str], list[int]] = {}
    for (kind, name, number), axes in _triples(keys, table, source).items():
        animal, _, point = name.partition(":")
        if not point and (animal, kind) in columns:  # Two objects may have one name.
            animal = f"{animal} {number}"
        columns[animal, point or kind] = axes
    if not columns:
        return None
    keypoint = options.keypoint
    if keypoint is None and any(point == "Rigid Body" for _, point in columns):
        keypoint = "Rigid Body"
        if markers := sum(point != keypoint for _, point in columns):
            source.note(
                f"Took the rigid bodies, and left out {counted(markers, 'marker')}. Set keypoint "
                "to take those."
            )
    rate = settings.get("export frame rate", "").replace(",", ".")
    table.frame_rate = (float(rate) or None) if re.fullmatch(r"\d+\.?\d*", rate) else None
    table.attrs["vertical"] = "y"
    units = {"x": settings["length units"]} if settings.get("length units") else {}
    return Animals("Motive", _at_keypoint(columns, keypoint, source), units | {"time": "s"})
