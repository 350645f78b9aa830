"""Wide tables, which have a row for each frame and two or three columns for each animal.

Each tracker's function reads the header, and says which columns are which animal's position.
"""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from agmcore.errors import InputError, counted, listed
from agmcore.tracks.columns import (
    animal_ids,
    find_roles,
    is_wide,
    points,
    read_columns,
    recognise,
    split_unit,
)
from agmcore.tracks.samples import AXES, Samples, Source, Table, number_tracks

# Numbered points are animals, unless they are named like this. bodypart1 is DeepLabCut's default.
_BODY_PART = re.compile(r"part|joint|keypoint|kp|segment|leg|wing|tail|finger|digit", re.IGNORECASE)
IN_ORDER = "a wide table, in the order of its columns"
NOT_WIDE = "Say with the option columns which is the frame or time, or else leave layout out."
SPARE_COLUMNS = 5  # so many are looked at for a clock, since each takes a pass over the file

# What a header says: the kind of table, and the columns x, y and z by each animal's name
Animals = tuple[str, dict[str, list[int]]]


def read_wide(table: Table, source: Source) -> Samples | None:
    """None if the table is not wide."""
    headers = (read(table, source) for read in (_motive, _deeplabcut, _named_points))
    kind, animals = next(filter(None, headers), ("", {}))
    if not animals:
        return None
    roles = find_roles(table, source)
    roles = {role: roles[role] for role in ("time", "frame") if role in roles}
    index = _index_column(table)
    is_named = bool(roles)
    if not is_named and index is not None and "frame" not in source.options.columns:
        roles["frame"] = [index]
    indices = [index for axes in animals.values() for index in axes]
    cameras = _camera_counts(indices, table)
    samples, columns, taken = read_columns(roles, [*indices, *cameras.values()], table, source)
    if kind == IN_ORDER:
        _refuse_counts({index: columns[index] for index in indices}, source)
    for index, count in cameras.items():
        unseen = ~(columns[count] >= 2) & ~np.isnan(columns[index])
        if unseen.any() and not np.isnan(columns[count]).all():
            columns[index][unseen] = np.nan
            source.note("Left out what Anipose interpolated, where _ncams is below 2 or empty.")

    positions = np.array([[columns.pop(i) for i in axes] for axes in animals.values()])
    animal, rows = np.nonzero(~np.isnan(positions).all(axis=1))
    absent = len(positions) * len(samples) - len(rows)
    if absent:
        source.note(f"The table has no position for {counted(absent, 'sample')}.")

    if not taken:
        samples.time = _row_numbers(samples.place, len(positions) == 1 or absent > 0, table, source)
    if not is_named and "frame" not in source.options.columns:
        _refuse_other_clock(samples.time, {*indices, *taken.values()}, table, source)
    unit, *others = {split_unit(table.headings[index])[1] for index in indices}
    if others:
        raise source.error(f"the positions have the units {[unit, *others]}. Give all in one.")
    if unit:
        samples.units["x"] = unit
    numbers, samples.track_names = number_tracks(list(animals))
    samples.keep(rows)
    samples.track, samples.vectors = numbers[animal], {"position": positions[animal, :, rows]}
    names, clock = listed(list(animals), 3), samples.layout or "frame = row"
    samples.layout = f"{kind} ({', '.join(samples.axes)} of {names}; {clock})"
    return samples


def _index_column(table: Table) -> int | None:
    """The column in which pandas has put a table's index."""
    unnamed = any(table.headings) and table.headings[0].casefold() in ("", "coords", "unnamed: 0")
    return 0 if unnamed else table.index


def _camera_counts(indices: list[int], table: Table) -> dict[int, int]:
    """For a column such as fly_x, that of fly_ncams, where Anipose counts the cameras."""
    index_of = {heading.casefold(): index for index, heading in enumerate(table.headings)}
    names = {i: split_unit(table.headings[i])[0][:-1].casefold() + "ncams" for i in indices}
    return {index: index_of[name] for index, name in names.items() if name in index_of}


def _refuse_counts(columns: dict[int, np.ndarray], source: Source) -> None:
    """Whole numbers among decimals are counts, as is a first column that rises evenly."""
    varying = {i: v[np.isfinite(v)] for i, v in columns.items() if pd.Series(v).nunique() > 1}
    whole = [index for index, values in varying.items() if not np.any(values % 1)]
    steps = np.diff(varying.get(0, [0, 0]))
    counts = [0] if np.ptp(steps) < 0.05 * steps.min() else whole
    if 0 < len(counts) < len(varying):
        raise source.error(f"column {counts[0] + 1} counts, so it is no coordinate. {NOT_WIDE}")


def _refuse_other_clock(frames: np.ndarray, used: set[int], table: Table, source: Source) -> None:
    """Rows or an index pass for the frames only if no column with an unusual heading disagrees."""
    if np.any(frames % 1 > 0):
        number = 1 if table.index is None else table.index + 1
        raise source.error(
            f"column {number} has no heading, and holds no frame numbers. If it holds times, give "
            f"the option columns: {{time: {number}}}."
        )
    # A clock's heading comes once, and names no point.
    names = list(map(_without_numbers, table.headings))
    stems = tuple(name.casefold() for name, _ in points(table.headings) if name)
    counts = Counter(names)
    spare = [
        index
        for index, name in enumerate(names)
        if index not in used and counts[name] == 1 and not name.startswith(stems)
    ]
    for index in spare[:SPARE_COLUMNS]:
        with suppress(InputError):  # A column of text is no clock.
            steps = np.diff(table.read([index], None)[index])
            per_frame = (1, 1 / (source.options.frame_rate or 1))
            fits = any(np.allclose(steps, np.diff(frames) * step, 0.4, 0) for step in per_frame)
            if np.all(steps > 0) and not fits:
                break
    else:
        return
    role = "frame" if steps.min() == 1 else "time"
    raise source.error(
        f"'{table.headings[index]}' rises from row to row, and may be the clock. Give the option "
        f"columns: {{{role}: {index + 1}}}. If each row is the next frame all the same, give "
        "columns: {frame: null}.",
        table.line,
    )


def _row_numbers(places: np.ndarray, has_gaps: bool, table: Table, source: Source) -> np.ndarray:
    """The frames of a table that does not number them. A row of empty cells may be one."""
    empty = [place for place in table.empty_rows if place < places[-1]]
    between = [place for place in empty if place > places[0]]
    if between:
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


def _coordinates(keys: list[Any], table: Table, source: Source) -> dict[Any, list[int]]:
    """The columns x, y and z that share a key. Of a key that comes again, the last count."""
    found: dict[Any, dict[str | None, int]] = {}
    for index, (key, heading) in enumerate(zip(keys, table.headings, strict=False)):
        if key:
            found.setdefault(key, {})[recognise(heading)[0]] = index
    axes = AXES if any("z" in at for at in found.values()) else AXES[:2]
    for at in found.values():
        some = at.keys() & set(axes)
        if some and len(some) < len(axes):
            raise _incomplete(min(at[axis] for axis in some), table, source)
    return {key: [at[axis] for axis in axes] for key, at in found.items() if "x" in at}


def _incomplete(index: int, table: Table, source: Source) -> InputError:
    fault = f"the point in column {index + 1} lacks an axis that the others have."
    return source.error(f"{fault} Export it again, or delete its columns.", table.line)


def _at_keypoint(
    columns: dict[tuple[str, str], list[int]], keypoint: str | None, source: Source
) -> dict[str, list[int]]:
    """One point for each animal, from the columns of each animal and point."""
    if keypoint is not None or len({animal for animal, _ in columns}) < len(columns):
        names = list(dict.fromkeys(point for _, point in columns))
        keypoint = source.pick("keypoint", names, "keypoint", keypoint)
    return {animal: axes for (animal, point), axes in columns.items() if keypoint in (None, point)}


def _without_numbers(name: str) -> str:
    return re.sub(r"\d+", "", name.casefold())


def _parts_as_animals(columns: dict[str, list[int]], source: Source) -> dict[str, list[int]]:
    """Points that have only a name, which may join an animal and a keypoint, as fly1_head does."""
    pairs = {
        tuple(re.split(":" if ":" in name else r"[\s_.-]+(?=[^\W\d])", name, maxsplit=1)): axes
        for name, axes in columns.items()
    }
    animals, parts = {pair[0] for pair in pairs}, {pair[-1] for pair in pairs}
    repeats = max(len(animals), len(parts)) < len(pairs)
    if all(len(pair) == 2 for pair in pairs) and (repeats or source.options.keypoint in parts):
        return _at_keypoint(
            {(a, b): axes for (a, b), axes in pairs.items()}, source.options.keypoint, source
        )
    stem, *others = set(map(_without_numbers, columns))
    # Otherwise head and tail, or r and v, would pass for two animals.
    one_subject = ":" in stem and len(animals) < len(pairs)
    is_unclear = others or one_subject or (len(columns) > 1 and _BODY_PART.search(stem))
    if is_unclear and not (source.options.keypoint or source.options.layout):
        raise source.error(
            f"there are coordinates for each of {listed(list(columns), 5)}. If those are "
            "animals, give the option layout: wide. If they are parts of one animal, choose one "
            "with keypoint. Otherwise set columns."
        )
    alone = {(name, name): axes for name, axes in columns.items()}
    return _at_keypoint(alone, source.options.keypoint, source)


def _named_points(table: Table, source: Source) -> Animals | None:
    """DLTdv and Anipose head a column like pt1_X. Vicon and TRC name its point in the row above."""
    headings, is_told = table.headings, bool(source.options.layout)
    roles = [recognise(heading)[0] for heading in headings]
    found = points(headings) or points(headings, joined=is_told)
    plain, named = [one for one in found if not one[0]], [one for one in found if one[0]]
    # pandas makes X, Y, Z, X.1, Y.1, Z.1 of headings that repeat.
    if len(plain) > 1 or not all(name.isdecimal() for name, _ in named):
        found = plain if len(plain) > 1 else named
    names = [name or "0" for name, _ in found]
    above = _names_above(found, table)
    is_long = "track" in roles or animal_ids(headings)
    if not is_told and (not found or is_long or ("x" in roles and not above)):
        return None
    if not found:
        return _in_order(table, source)
    if is_long and roles.count("x") == len(found) == 1:
        return None
    taken = {index for _, axes in found for index in axes}
    forms = {_without_numbers(headings[index]) for index in taken}
    for index, heading in enumerate(headings):
        if index not in taken and _without_numbers(heading) in forms:
            raise _incomplete(index, table, source)
    if is_told and len(set(names)) == 1 < len(names):
        names = [str(number + 1) for number in range(len(names))]
    twice = [name for name, count in Counter(above or names).items() if count > 1]
    if twice:
        raise source.error(f"several points are called {twice[0]}. Rename one.", table.line)
    columns = {name: axes for name, (_, axes) in zip(above or names, found, strict=True)}
    kind = "Anipose" if any(name.endswith("_ncams") for name in headings) else "a wide table"
    return kind, _parts_as_animals(columns, source)


def _names_above(found: list[tuple[str, list[int]]], table: Table) -> list[str]:
    """The names over several points whose headings have at most a number, if each has its own."""
    rows = [row for row in table.above if any(row)]
    if not rows or len(found) < 2 or any(_without_numbers(name) for name, _ in found):
        return []
    cells = [{rows[-1][i] for i in axes if i < len(rows[-1])} - {""} for _, axes in found]
    names = [own.pop() for own in cells if len(own) == 1]
    return names if len(set(names)) == len(found) else []


def _in_order(table: Table, source: Source) -> Animals:
    """Where no heading shows an axis, the columns but the clocks are the animals' in turn."""
    roles = find_roles(table, source)
    clocks = {*roles.get("time", []), *roles.get("frame", []), _index_column(table)}
    rest = [index for index in range(table.width) if index not in clocks]
    axes = source.options.dimensions or 3
    if not rest or len(rest) % axes or not (len(rest) % 2 or source.options.dimensions):
        raise source.error(
            f"no heading shows how {len(rest)} columns divide among the animals. Give dimensions: "
            f"2 if each has x and y, or dimensions: 3 if it has z too. {NOT_WIDE}"
        )
    return IN_ORDER, {str(i // axes + 1): rest[i : i + axes] for i in range(0, len(rest), axes)}


def _deeplabcut(table: Table, source: Source) -> Animals | None:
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
    columns = _coordinates(list(zip(*above, strict=False)), table, source)
    if not columns:
        return None
    if len(above) == 1:
        parts = {part: axes for (part,), axes in columns.items()}
        return "DeepLabCut", _parts_as_animals(parts, source)
    # DeepLabCut files the landmarks of the scene under this name.
    columns = {key: axes for key, axes in columns.items() if key[0] != "single"} or columns
    return "DeepLabCut", _at_keypoint(columns, source.options.keypoint, source)


def _motive(table: Table, source: Source) -> Animals | None:
    """Below its line of settings, there are rows for each column's type, name, id and quantity."""
    above = [row for row in table.above if any(row)]
    if (
        len(above) < 4
        or "position" not in map(str.casefold, above[-1])
        or not is_wide(table.headings)
    ):
        return None
    kinds, names, ids, *_ = [row for row in above if not row[0]] + [[]] * 3
    keys = [
        (kind.title(), name, number) if quantity.casefold() == "position" else None
        for kind, name, number, quantity in zip(kinds, names, ids, above[-1], strict=False)
    ]
    columns: dict[tuple[str, str], list[int]] = {}
    for (kind, name, number), axes in _coordinates(keys, table, source).items():
        animal, _, point = name.partition(":")
        if not point and (animal, kind) in columns:  # Two objects may have one name.
            animal = f"{animal} {number}"
        columns[animal, point or kind] = axes
    if not columns:
        return None
    keypoint = source.options.keypoint
    if keypoint is None and any(point == "Rigid Body" for _, point in columns):
        keypoint = "Rigid Body"
        markers = sum(point != keypoint for _, point in columns)
        if markers:
            source.note(
                f"Took the rigid bodies, and left out {counted(markers, 'marker')}. Set keypoint "
                "to take those."
            )
    table.attrs["vertical"] = "y"
    return "Motive", _at_keypoint(columns, keypoint, source)
