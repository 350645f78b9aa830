"""Which column of a table holds what, and which is its clock."""

import re
import unicodedata
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from agmcore.errors import InputError, listed, suggest
from agmcore.tracks.clock import Stamps, frames_are_clock
from agmcore.tracks.options import LAYOUTS, Role, TrackOptions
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
    ("|p|xyz|pos|position|coord|coordinate", "v|vel|velocity", "a|acc|accel|acceleration"),
    strict=True,
):
    for _role, _axis in zip(_roles, AXES, strict=True):
        _PATTERNS[_role] = f"(?:(?:{_word}){_axis}|{_axis}(?:{_word})){_TREATED}"

# Where no heading is a usual one for the track: an animal's name, or any word before "id".
_ANIMAL = re.compile(
    r"[^\W\d]+id|(bat|bee|bird|bug|fish|moth|wasp|gnat|locust|pigeon|jackdaw|starling|tag|subject)"
    r"(no|nr|num|number|index|name)?"
)
_NO_ANIMAL = re.compile(
    r"(cam|camera|row|sample|point|fix|detection|trial|session|run|video|file|recording|experiment"
    r"|exp|swarm|flock|group|species|class|gr|centro|.*val)id"
)
_AXIS_LAST = re.compile(r"(?P<name>.+?)(?:[\s_.:-]+|(?<=\d))(?P<axis>[xyz])", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"(?P<axis>[xyz])(?:[\s_.:-]+|(?=\d))(?P<name>.+)", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_SUFFIX_START = re.compile(r"[\s_/.,-]+(?:in[\s_]+)?")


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


def points(headings: list[str]) -> dict[str, list[int]]:
    """The named points that have a column for each axis, as pt1 has in pt1_X, pt1_Y, pt1_Z."""
    found: dict[str, list[tuple[str, int]]] = {}
    for index, heading in enumerate(headings):
        name = split_unit(heading[:LONGEST_HEADING])[0]
        if match := _AXIS_LAST.fullmatch(name) or _AXIS_FIRST.fullmatch(name):
            found.setdefault(match["name"], []).append((match["axis"].lower(), index))
    return {
        name: [index for _, index in sorted(axes)]
        for name, axes in found.items()
        if {axis for axis, _ in axes} == set(AXES)
    }


def is_wide(headings: list[str]) -> bool:
    """Whether these headings give each animal columns of its own, so that a row is a frame."""
    roles = [recognise(heading)[0] for heading in headings]
    if "track" in roles:
        return False
    if "x" in roles:  # DeepLabCut and Motive name the animal in a row above.
        return headings[0].casefold() == "coords" or roles.count("x") > 1 or roles[0] == "frame"
    return bool(points(headings))


def find_roles(table: Table, options: TrackOptions, source: Source) -> dict[str, list[int]]:
    """The columns that each role could have: the one that `columns` gives, or the usual ones."""
    chosen = chosen_columns(table, options, source)
    found: dict[str, list[int]] = {}
    for index, (role, _) in enumerate(map(recognise, table.headings)):
        if role and role not in options.columns and index not in chosen.values():
            found.setdefault(role, []).append(index)
    if not (found.keys() | options.columns.keys()) & set(VECTORS["velocity"]):
        found |= _fluid_velocities(table.headings, chosen, source)
    if table.index in table.dates and not {"time", "frame"} & {*found, *options.columns}:
        found["time"] = [table.width]
    return found | {role: [index] for role, index in chosen.items()}


def animal_ids(headings: list[str]) -> list[int]:
    """The columns that seem to be named after the animal, as batid is."""
    return [
        index
        for index, name in enumerate(map(_plain, headings))
        if _ANIMAL.fullmatch(name) and not _NO_ANIMAL.fullmatch(name) and not _usual_role(name)
    ]


def _ambiguity(role: str, indices: list[int], table: Table, source: Source) -> InputError:
    rivals = " and ".join(f"'{table.headings[i]}' (column {i + 1})" for i in indices[:5])
    return source.error(
        f"{role} is ambiguous: it could be {rivals}. Choose one with the option "
        f"columns: {{{role}: {indices[0] + 1}}}.",
        table.line,
    )


def _fluid_velocities(
    headings: list[str], chosen: dict[str, int], source: Source
) -> dict[str, list[int]]:
    """u, v and w count only together: u and v alone are usually a camera's pixels."""
    found = [columns_named(name, headings) for name in "uvw"]
    if not all(indices and set(chosen.values()).isdisjoint(indices) for indices in found):
        return {}
    source.note("The columns u, v, w were taken for the velocity. Set columns if they are not.")
    return dict(zip(VECTORS["velocity"], found, strict=True))


def split_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _usual_role(name: str) -> str | None:
    plain = _plain(name)
    return next((role for role, usual in _PATTERNS.items() if re.fullmatch(usual, plain)), None)


def columns_named(name: str, headings: list[str]) -> list[int]:
    """The columns with this heading; failing that, with it in another case or with a unit."""
    plain = _plain(name)
    tests: list[Callable[[str], bool]] = [
        lambda heading: heading == name,
        lambda heading: plain in (_plain(heading), _plain(split_unit(heading)[0])),
        lambda heading: _plain(name + recognise(heading)[1]) == _plain(heading),
    ]
    found = (
        [i for i, heading in enumerate(headings) if heading and test(heading)] for test in tests
    )
    return next(filter(None, found), [])


def chosen_columns(table: Table, options: TrackOptions, source: Source) -> dict[str, int]:
    """The index of each column that the option `columns` gives."""
    headings, line = table.headings, table.line
    chosen: dict[str, int] = {}
    for role, column in options.columns.items():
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


def require_roles(chosen: Collection[str], table: Table, source: Source) -> None:
    wanted = ["track", "frame" if "frame" in chosen else "time"]
    for name, roles in VECTORS.items():
        if name == "position" or any(role in chosen for role in roles):
            wanted += roles
    missing = [role for role in wanted if role not in chosen]
    if not missing:
        return
    flat = len(set(missing) & set(AXES)) == 1
    cause = " The data seem to be 2D, and the analysis needs 3D tracks." if flat else ""
    example = ", ".join(f"{role}: ..." for role in missing)
    optional = [role for roles in VECTORS.values() if set(roles) & set(missing) for role in roles]
    unused = ", ".join(f"{role}: null" for role in optional if role in chosen)
    is_derivative = set(missing).isdisjoint(["track", "time", *AXES])
    otherwise = f", or have them computed with columns: {{{unused}}}" * is_derivative
    if missing == ["track"] and any(table.headings):
        otherwise = ". If the file holds one animal, name the folder of all, or give track: null"
    found = f"The columns are: {listed(table.headings)}."
    if not any(table.headings):
        found = f"The table has {table.width} filled columns and no header."
        otherwise += f", by number from 1, or give the layout ({', '.join(LAYOUTS)})"
    raise source.error(
        f"found no column for {', '.join(missing)}.{cause} {found} "
        f"Say which is which with the option columns: {{{example}}}{otherwise}.",
        table.line,
    )


def read_columns(
    roles: dict[str, list[int]],
    more: list[int],
    table: Table,
    options: TrackOptions,
    source: Source,
) -> tuple[dict[int, Any], dict[str, int]]:
    """The columns of the roles and `more`, and which each role has. One clock is kept."""
    roles, rate = dict(roles), options.frame_rate or table.frame_rate
    if options.columns.get("time"):
        roles.pop("frame", None)
    elif options.columns.get("frame") and not rate:
        roles.pop("time", None)
    # Of two clocks, the spare one is only a check on the other, and may be unreadable.
    spare = roles.pop("time" if rate else "frame")[:1] if {"time", "frame"} <= roles.keys() else []
    for role, indices in roles.items():
        # Of x (px) and x (mm), the option length_unit says which is meant.
        wanted = options.time_unit if role == "time" else options.length_unit
        fitting = [i for i in indices if unit_symbol(unit_of(table, i)) == wanted]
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
        stamps = Stamps(table.headings[time], unit_of(table, time), track, frames, columns[time])
        derives = not {"vx", "ax"} <= taken.keys()
        if frames_are_clock(stamps, table.frame_rate, derives, options, source):
            del taken["time"]
            # The option time_unit may describe these times, though they go unused.
            table.attrs["time_unit"] = unit_symbol(stamps.unit or options.time_unit)
        else:
            del taken["frame"]
    used = {*taken.values(), *more, table.track}
    names = {name for i, name in enumerate(table.headings) if i in used}
    if unused := [name for name in dict.fromkeys(table.headings) if name and name not in names]:
        source.note(f"Columns not used: {listed(unused)}.")
    return columns, taken


def timed_rows(columns: dict[int, Any], taken: dict[str, int], table: Table) -> Samples:
    """The rows with their times and units, as one track. A layout adds the tracks and vectors."""
    units = {role: unit_of(table, index) for role, index in taken.items() if role != "track"}
    units = {role: unit for role, unit in units.items() if unit and role != "frame"}
    time = columns[taken.get("time", taken.get("frame", PLACE))]
    rows = Samples(np.ones(len(time)), time, columns[PLACE], {}, units, table.attrs)
    if "time" not in taken:
        rows.units["time"], rows.frame_rate = "frame", table.frame_rate
    return rows


def in_words(taken: dict[str, int], table: Table) -> str:
    """Such as "track = id, time = t, x, y, z"."""
    if taken and not any(table.headings):
        order = sorted(taken, key=taken.__getitem__)
        return f"{', '.join(order)} = columns {', '.join(str(taken[role] + 1) for role in order)}"
    names = {
        role: table.headings[taken[role]] or "index" for role in get_args(Role) if role in taken
    }
    return ", ".join(role if name == role else f"{role} = {name}" for role, name in names.items())
