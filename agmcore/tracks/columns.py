"""Which column of a table holds what, and which is its clock."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, get_args

import numpy as np
import pandas as pd

from agmcore.errors import InputError, listed, suggest
from agmcore.tracks.clock import frames_are_clock
from agmcore.tracks.options import Role
from agmcore.tracks.samples import AXES, PLACE, VECTORS, Samples, Source, Table
from agmcore.tracks.units import parse_unit
from agmcore.units import unit_symbol

LONGEST_HEADING = 200  # A longer cell is a line split at the wrong separator.

_THING = "track|traj|trajectory|object|obj|particle|individual|animal|insect|midge|mosquito|fly"
_TREATED = "(?:splined|smooth|smoothed|filtered)?"
_PATTERNS = {
    "track": f"id|identity|(?:{_THING})(?:id|no|nr|num|number|index|name)?",
    "time": "t|time|times|timestamp|positiont",
    "frame": "fnum|frames?(?:id|no|nr|num|number|index|idx)?",
}
for _roles, _word in zip(
    VECTORS.values(),
    ("|p|3d|xyz|pos|position|coord|coordinate", "v|vel|velocity", "a|acc|accel|acceleration"),
    strict=True,
):
    for _role, _axis in zip(_roles, AXES, strict=True):
        _PATTERNS[_role] = f"(?:(?:{_word}){_axis}|{_axis}(?:{_word})){_TREATED}"

# Where no heading is a usual one for the track: an animal's name, or any word before "id".
_ANIMAL = re.compile(
    r"[^\W\d]+id|(bat|bee|bird|bug|fish|moth|wasp|gnat|locust|pigeon|jackdaw|starling|tag|subject)"
    r"(no|nr|num|number|index|name)?"
)
TRIALS = "trial|session|run|video|file|recording|experiment|exp|replicate|swarm|flock|group|arena"
TRIALS += "|condition|treatment"
_NO_ANIMAL = re.compile(
    f"({TRIALS}|cam|camera|row|sample|point|fix|detection|species|class|gr|centro|.*val)id"
)
_AXIS_LAST = re.compile(r"(?P<name>.*?)(?:^|[\s_.:-]+|(?<=\d))(?P<axis>[xyz])", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"(?P<axis>[xyz])(?:[\s_.:-]+|(?=\d))(?P<name>.+)", re.IGNORECASE)
_AXIS_JOINED = re.compile(r"(?P<name>.+)(?P<axis>[xyz])", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_SUFFIX_START = re.compile(r"[\s_/.,-]+(?:in[\s_]+)?|(?i:(?=[uµm]m$|px$))")  # trackpy has xum


@lru_cache(maxsize=4096)
def recognise(heading: str) -> tuple[str | None, str]:
    """The role that a heading usually has, if any, and the unit in it: ("x", "mm") for "X_mm"."""
    if len(heading) > LONGEST_HEADING:
        return None, ""
    name, unit = split_unit(heading)
    if role := _usual_role(name):
        return role, unit
    for gap in _SUFFIX_START.finditer(name):
        role, suffix = _usual_role(name[: gap.start()]), name[gap.end() :]
        # Without brackets a lone letter is too weak a sign of model units: x_l may be "left".
        if role and suffix.lower() not in ("l", "t") and parse_unit(suffix, role):
            return role, suffix
    return None, unit


def unit_of(table: Table, index: int) -> str:
    return "s" if index in table.dates else recognise(table.headings[index])[1]


def points(headings: list[str], joined: bool = False) -> list[tuple[str, list[int]]]:
    """The name and columns of each point that has one for each axis, as in pt1_X, pt1_Y, pt1_Z.

    A name may come again, and is empty for plain x, y, z. With `joined`, flyX counts too. Where
    no point has a z, they lie in a plane.
    """
    found: dict[str, dict[str, list[int]]] = {}
    for index, heading in enumerate(headings):
        name = split_unit(heading[:LONGEST_HEADING])[0]
        match = _AXIS_LAST.fullmatch(name) or _AXIS_FIRST.fullmatch(name)
        match = match or (_AXIS_JOINED.fullmatch(name) if joined else None)
        if match:
            axes = found.setdefault(match["name"], {axis: [] for axis in AXES})
            axes[match["axis"].lower()].append(index)
    count = 3 if any(all(axes.values()) for axes in found.values()) else 2
    return [
        (name, list(columns))
        for name, axes in found.items()
        for columns in zip(*[*axes.values()][:count], strict=False)
    ]


def is_wide(headings: list[str]) -> bool:
    """Whether these headings give each animal columns of its own, so that a row is a frame."""
    roles = [recognise(heading)[0] for heading in headings]
    if "track" in roles:
        return False
    if "x" in roles:  # DeepLabCut and Motive name the animal in a row above.
        return headings[0].casefold() == "coords" or roles.count("x") > 1 or roles[0] == "frame"
    return bool(points(headings))


def find_roles(table: Table, source: Source) -> dict[str, list[int]]:
    """The columns that each role could have: the one that `columns` gives, or the usual ones."""
    chosen = chosen_columns(table, source)
    found: dict[str, list[int]] = {}
    for index, (role, _) in enumerate(map(recognise, table.headings)):
        if role and role not in source.options.columns and index not in chosen.values():
            found.setdefault(role, []).append(index)
    if not (found.keys() | source.options.columns.keys()) & set(VECTORS["velocity"]):
        # u, v and w count only together: u and v alone are usually a camera's pixels.
        uvw = [columns_named(name, table.headings) for name in "uvw"]
        if all(indices and set(chosen.values()).isdisjoint(indices) for indices in uvw):
            source.note("The columns u, v, w were taken for the velocity. If wrong, set columns.")
            found |= dict(zip(VECTORS["velocity"], uvw, strict=True))
    if "track" in found and "x" not in {*found, *source.options.columns}:  # as in SLEAP
        named = {k: axes for k, axes in points(table.headings) if not recognise(f"{k}_x")[0]}
        if named:
            axes = named[source.pick("keypoint", named, "keypoint")]
            found |= {axis: [index] for axis, index in zip(AXES, axes, strict=False)}
    if table.index in table.dates and not {"time", "frame"} & {*found, *source.options.columns}:
        found["time"] = [table.width]
    return found | {role: [index] for role, index in chosen.items()}


def animal_ids(headings: list[str]) -> list[int]:
    """The columns that seem to be named after the animal, as batid is."""
    return [
        index
        for index, name in enumerate(map(plain_name, headings))
        if _ANIMAL.fullmatch(name) and not _NO_ANIMAL.fullmatch(name) and not _usual_role(name)
    ]


def _require_all_axes_scaled(roles: dict[str, list[int]], table: Table, source: Source) -> None:
    """Where x stands beside xum, a z without zum is in pixels too."""
    units = {axis: {unit_of(table, i) for i in roles.get(axis, ())} for axis in AXES}
    bare = [axis for axis in AXES if units[axis] == {""}]
    has_both = any(found > {""} for found in units.values())
    if bare and has_both and source.options.length_unit not in (None, "px"):
        raise source.error(
            f"{bare[0]} has only a column in pixels, while another axis has one in "
            f"{source.options.length_unit} too. Add such a column for {bare[0]}.",
            table.line,
        )


def _ambiguity(role: str, indices: list[int], table: Table, source: Source) -> InputError:
    rivals = " and ".join(f"'{table.headings[i]}' (column {i + 1})" for i in indices[:5])
    units = [unit for i in indices if (unit := parse_unit(unit_of(table, i), role))]
    remedy = f"columns: {{{role}: {indices[0] + 1}}}"
    if role in AXES and len(set(units)) == len(units) > 0:
        remedy = f"columns, or by its unit, as in length_unit: {units[-1].length}"
    problem = f"{role} is ambiguous: it could be {rivals}. Choose one with the option {remedy}."
    return source.error(problem, table.line)


def split_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _usual_role(name: str) -> str | None:
    plain = plain_name(name)
    return next((role for role, usual in _PATTERNS.items() if re.fullmatch(usual, plain)), None)


def columns_named(name: str, headings: list[str]) -> list[int]:
    """The columns with this heading; failing that, with it in another case or with a unit."""
    plain = plain_name(name)
    tests: list[Callable[[str], bool]] = [
        lambda heading: heading == name,
        lambda heading: plain in (plain_name(heading), plain_name(split_unit(heading)[0])),
        lambda heading: plain_name(name + recognise(heading)[1]) == plain_name(heading),
    ]
    found = (
        [i for i, heading in enumerate(headings) if heading and test(heading)] for test in tests
    )
    return next(filter(None, found), [])


def chosen_columns(table: Table, source: Source) -> dict[str, int]:
    """The index of each column that the option `columns` gives."""
    headings, line = table.headings, table.line
    chosen: dict[str, int] = {}
    for role, column in source.options.columns.items():
        if column is None:
            continue
        if isinstance(column, str) and not any(headings):
            raise source.error(f"there is no header, so give {role} as a column number.", line)
        if isinstance(column, int) and column > len(headings):
            raise source.error(
                f"there is no column {column} for {role}. Choose from 1 to {len(headings)}.", line
            )
        matches = columns_named(column, headings) if isinstance(column, str) else [column - 1]
        if not matches:
            hint = suggest(str(column), headings)
            raise source.error(f"there is no column '{column}' for {role}. {hint}", line)
        if len(matches) > 1:
            raise source.error(f"several columns are called '{column}'. Give a number.", line)
        if matches[0] in chosen.values():
            raise source.error(
                f"column '{column}' is named for two quantities. Correct the option columns.", line
            )
        chosen[role] = matches[0]
    return chosen


def read_columns(
    roles: dict[str, list[int]], more: list[int], table: Table, source: Source
) -> tuple[Samples, dict[int, Any], dict[str, int]]:
    """The rows with their times and units, the columns of the roles and `more`, and each role's.

    One clock is kept. The rows are one track, until a layout adds the tracks and vectors.
    """
    roles, rate = dict(roles), source.options.frame_rate or table.frame_rate
    if source.options.columns.get("time"):
        roles.pop("frame", None)
    elif source.options.columns.get("frame") and not rate:
        roles.pop("time", None)
    # Of two clocks, the spare one is only a check on the other, and may be unreadable.
    spare = roles.pop("time" if rate else "frame")[:1] if {"time", "frame"} <= roles.keys() else []
    _require_all_axes_scaled(roles, table, source)
    for role, indices in roles.items():
        # Of x (px) and x (mm), the option length_unit says which is meant. Beside xum, x is pixels.
        wanted = source.options.time_unit if role == "time" else source.options.length_unit
        fitting = [i for i in indices if (unit_symbol(unit_of(table, i)) or "px") == wanted]
        roles[role] = indices = fitting or indices
        # An index that pandas saved repeats a column, under the same heading.
        if len({table.headings[i] for i in indices}) > 1 or (role == "track" and indices[1:]):
            raise _ambiguity(role, indices, table, source)
    taken = {role: indices[0] for role, indices in roles.items() if indices}
    numbers = {*more, *(i for role in roles if role != "track" for i in roles[role])}
    try:
        columns = table.read({*numbers, *spare}, taken.get("track"))
    except InputError:
        if not spare:
            raise
        columns, spare = table.read(numbers, taken.get("track")), []
    for role, indices in roles.items():
        if any(
            not np.array_equal(columns[i], columns[indices[0]], equal_nan=True) for i in indices[1:]
        ):
            raise _ambiguity(role, indices, table, source)

    if spare:
        taken["time" if rate else "frame"] = spare[0]
        time, frames = taken["time"], columns[taken["frame"]]
        track = columns[taken["track"]].codes if "track" in taken else np.zeros(len(frames))
        stamps = pd.DataFrame({"track": track, "frame": frames, "time": columns[time]})
        unit, derives = unit_of(table, time), not {"vx", "ax"} <= taken.keys()
        if frames_are_clock(stamps, table.headings[time], unit, rate, derives, source):
            del taken["time"]
            if "time" in table.units and rate:  # TRC's frame 1 is at time 0.
                frames += np.nan_to_num(np.rint((stamps.time * rate - stamps.frame).median()))
            # The option time_unit may describe these times, though they go unused.
            table.attrs["time_unit"] = unit_symbol(unit or source.options.time_unit)
        else:
            del taken["frame"]
    used = {*taken.values(), *more, *table.used, table.track}
    names = {name for i, name in enumerate(table.headings) if i in used}
    unused = [name for name in dict.fromkeys(table.headings) if name and name not in names]
    if unused:
        source.note(f"Columns not used: {listed(unused)}.")

    units = {role: unit_of(table, index) for role, index in taken.items() if role != "track"}
    units = table.units | {role: unit for role, unit in units.items() if unit and role != "frame"}
    clock = columns[taken.get("time", taken.get("frame", PLACE))]
    rows = Samples(np.ones(len(clock)), clock, columns[PLACE], {}, units, table.attrs)
    if "time" not in taken:
        rows.units["time"], rows.frame_rate = "frame", table.frame_rate
    rows.layout = _in_words(taken, table)
    return rows, columns, taken


def _in_words(taken: dict[str, int], table: Table) -> str:
    """Such as "track = id, time = t, x, y, z"."""
    if taken and not any(table.headings):
        order = sorted(taken, key=taken.__getitem__)
        return f"{', '.join(order)} = columns {', '.join(str(taken[role] + 1) for role in order)}"
    names = {
        role: table.headings[taken[role]] or "index" for role in get_args(Role) if role in taken
    }
    return ", ".join(role if name == role else f"{role} = {name}" for role, name in names.items())
