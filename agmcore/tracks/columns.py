"""Which column of a table holds what."""

import re
import unicodedata

from agmcore.errors import listed, suggest
from agmcore.tracks.options import TrackOptions
from agmcore.tracks.samples import AXES, VECTORS, Source
from agmcore.tracks.units import parse_unit

SINHUBER = ("track", "x", "z", "y", "time", "vx", "vz", "vy", "ax", "az", "ay")

_THING = "track|traj|trajectory|object|obj|particle|individual|animal|insect|midge|mosquito|fly"
_TREATED = "(?:splined|smooth|smoothed|filtered)?"
_PATTERNS = {
    "track": f"id|identity|(?:{_THING})(?:id|no|nr|num|number|index|name)?",
    "time": "t|time|times|timestamp|positiont",
    "frame": "frames?(?:id|no|nr|num|number|index|idx)?",
}
for _roles, _word in zip(
    VECTORS.values(),
    ("|p|pos|position|coord|coordinate", "v|vel|velocity", "a|acc|accel|acceleration"),
    strict=True,
):
    for _role, _axis in zip(_roles, AXES, strict=True):
        _PATTERNS[_role] = f"(?:(?:{_word}){_axis}|{_axis}(?:{_word})){_TREATED}"

_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_SUFFIX_START = re.compile(r"[\s_/.,-]+(?:in[\s_]+)?")


def recognise(heading: str) -> tuple[str | None, str]:
    """The role that a heading usually has, if any, and the unit in it: ("x", "mm") for "X_mm"."""
    name, unit = _split_brackets(heading)
    if role := _usual_role(name):
        return role, unit
    for gap in _SUFFIX_START.finditer(name):
        role, suffix = _usual_role(name[: gap.start()]), name[gap.end() :]
        # Without brackets a lone letter is too weak a sign of model units: x_l may be "left".
        if role and suffix.lower() not in ("l", "t") and parse_unit(suffix, role):
            return role, suffix
    return None, unit


def assign_columns(
    headings: list[str], line: int, options: TrackOptions, source: Source
) -> tuple[dict[str, int], dict[str, str]]:
    """The index of each role's column, and the units that the headings state."""
    chosen = _chosen_columns(headings, line, options, source)
    usual = [recognise(heading) for heading in headings]
    candidates: dict[str, list[int]] = {}
    for index, (role, _) in enumerate(usual):
        if role and role not in options.columns and index not in chosen.values():
            candidates.setdefault(role, []).append(index)
    if "frame" in chosen or (options.frame_rate and "frame" in candidates and "time" not in chosen):
        candidates.pop("time", None)
    elif "time" in chosen or "time" in candidates:
        candidates.pop("frame", None)

    if not (candidates.keys() | options.columns.keys()) & set(VECTORS["velocity"]):
        candidates |= _fluid_velocities(headings, chosen, source)

    for role, indices in candidates.items():
        if len(indices) > 1:
            rivals = " and ".join(f"'{headings[i]}' (column {i + 1})" for i in indices)
            raise source.error(
                f"{role} is ambiguous: it could be {rivals}. Choose one with the option "
                f"columns: {{{role}: {indices[0] + 1}}}.",
                line,
            )
        chosen[role] = indices[0]
    _require_complete(chosen, f"The columns are: {listed(headings)}.", line, source)
    if unused := [name for i, name in enumerate(headings) if name and i not in chosen.values()]:
        source.note(f"Columns not used: {listed(unused)}.")
    units = {role: usual[index][1] for role, index in chosen.items() if usual[index][1]}
    units.pop("track", None)
    return chosen, units


def assign_unnamed_columns(
    width: int, line: int, options: TrackOptions, source: Source
) -> tuple[dict[str, int], dict[str, str]]:
    """The same for a table without a header: by the user's numbers, or as Sinhuber et al. do."""
    for role, column in options.columns.items():
        if isinstance(column, str):
            raise source.error(f"there is no header, so give {role} as a column number.", line)
    chosen = _chosen_columns([""] * width, line, options, source)
    if chosen or width != len(SINHUBER):
        flat = "too few for 3D tracks" if width < 5 else "number them from 1, or add one"
        found = f"The table has {width} filled columns and no header; {flat}."
        _require_complete(chosen, found, line, source)
        return chosen, {}
    length, time = options.length_unit or "mm", options.time_unit or "s"
    source.note(
        "No header and 11 columns: assumed the layout of Sinhuber et al. (2019), which is "
        f"{', '.join(SINHUBER)}, in {length} and {time}. Set columns if it is another."
    )
    chosen = {role: i for i, role in enumerate(SINHUBER) if role not in options.columns}
    _require_complete(chosen, "", line, source)
    return chosen, {"x": length, "time": time}


def _fluid_velocities(
    headings: list[str], chosen: dict[str, int], source: Source
) -> dict[str, list[int]]:
    """u, v and w count only together: u and v alone are usually a camera's pixels."""
    found = [columns_named(name, headings) for name in "uvw"]
    if not all(indices and set(chosen.values()).isdisjoint(indices) for indices in found):
        return {}
    source.note("The columns u, v, w were taken for the velocity. Set columns if they are not.")
    return dict(zip(VECTORS["velocity"], found, strict=True))


def _split_brackets(heading: str) -> tuple[str, str]:
    match = _BRACKETED.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _usual_role(name: str) -> str | None:
    plain = _plain(name)
    return next((role for role, usual in _PATTERNS.items() if re.fullmatch(usual, plain)), None)


def columns_named(name: str, headings: list[str]) -> list[int]:
    """The columns with this heading; failing that, with it in another case or with a unit."""
    exact = [index for index, heading in enumerate(headings) if heading == name]
    return exact or [
        index
        for index, heading in enumerate(headings)
        if heading and _plain(name) in (_plain(heading), _plain(_split_brackets(heading)[0]))
    ]


def _chosen_columns(
    headings: list[str], line: int, options: TrackOptions, source: Source
) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for role, column in options.columns.items():
        if column is None:
            continue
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
            raise source.error(f"column '{column}' has two roles. Correct columns.", line)
        chosen[role] = matches[0]
    return chosen


def _require_complete(chosen: dict[str, int], found: str, line: int, source: Source) -> None:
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
    raise source.error(
        f"found no column for {', '.join(missing)}.{cause} {found} "
        f"Say which is which with the option columns: {{{example}}}{otherwise}.",
        line,
    )
