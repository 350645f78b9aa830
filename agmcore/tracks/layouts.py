"""The layouts of tables: how trackers arrange their samples in rows and columns.

A layout is taken only where the headings show it, the data confirm it, or the user names it.
Those here are long, with a row for each sample. `wide_tables` has the others.
"""

import re

import numpy as np
import pandas as pd

from agmcore.errors import counted, listed
from agmcore.tracks.columns import (
    animal_ids,
    chosen_columns,
    columns_named,
    find_roles,
    plain_name,
    read_columns,
    split_unit,
)
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source, Table, number_tracks
from agmcore.tracks.stated import add_stated, select_rows
from agmcore.tracks.wide_tables import read_wide

Roles = dict[str, list[int]]  # the columns that each role could have

SINHUBER = ("track", "x", "z", "y", "time", "vx", "vz", "vy", "ax", "az", "ay")
MYPTV = ("track", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "frame")
_PUBLISHED = re.compile(r"(?<![a-z])ob([1-9]|1\d)(?![a-z\d])", re.IGNORECASE)  # Ob1 to Ob19
_THIRD_AXIS = re.compile(r"h|height|depth|alt|altitude|elevation|up|vertical|z\w*|\w*z")


def read_samples(table: Table | Samples, source: Source) -> Samples:
    """The samples of a table, by its layout. A dataset or an array has given them already."""
    if isinstance(table, Samples):
        return table
    source.used.add("layout")
    add_stated(table, source)
    select_rows(table, source)
    given = {role for role, column in source.options.columns.items() if column}
    is_bare = not (any(table.headings) or given or source.options.layout) and table.track is None
    if source.options.layout == "sinhuber" or (is_bare and table.width == len(SINHUBER)):
        return _sinhuber(table, source)
    if source.options.layout == "myptv":
        return _myptv(table, source)
    may_be_wide = given <= {"time", "frame"} and (table.track is None or source.options.layout)
    if may_be_wide and (samples := read_wide(table, source)) is not None:
        return samples
    if source.options.layout:
        raise source.error("each row is one animal, so the table is not wide. Leave layout out.")
    roles = find_roles(table, source)
    if "track" not in roles:
        roles |= _unusual_track(roles, table, source)
    elif len(ids := roles["track"]) > 1:
        # Imaris's ID differs in every row, beside its TrackID.
        roles["track"] = [i for i in ids if not pd.Index(table.read([], i)[i]).is_unique] or ids
    return _long("a table", roles, table, source)


def _long(kind: str, roles: Roles, table: Table, source: Source) -> Samples:
    """`roles` has no column for the track if all rows are of one animal."""
    axes = _require_roles(roles, table, source)
    marks = columns_named("bridged", table.headings) if "vertical" in table.attrs else []  # ours
    samples, columns, taken = read_columns(roles, marks, table, source)
    samples.bridged = columns[marks[0]] > 0 if marks else samples.bridged
    samples.layout = f"{kind} ({samples.layout})"
    if "track" in taken:
        labels = columns.pop(taken["track"])
        numbers, samples.track_names = number_tracks(list(labels.categories))
        samples.track = numbers[labels.codes]
    for name, parts in VECTORS.items():
        if parts[0] in taken:
            samples.vectors[name] = np.column_stack(
                [columns.pop(taken[role]) for role in parts[:axes]]
            )
    return samples


def _require_roles(chosen: Roles, table: Table, source: Source) -> int:
    """The number of axes. A table that lacks a column is refused, with the ways to read it."""
    names = (plain_name(split_unit(heading)[0]) for heading in table.headings)
    has_depth = "x" not in chosen or any(map(_THIRD_AXIS.fullmatch, names))
    has_depth &= "z" not in source.options.columns
    axes = 3 if "z" in chosen else source.options.dimensions or 2 + has_depth
    wanted = ["track", "frame" if "frame" in chosen else "time"]
    for name, roles in VECTORS.items():
        if name == "position" or any(role in chosen for role in roles):
            wanted += roles[:axes]
    missing = [role for role in wanted if role not in chosen]
    if not missing:
        return axes
    example = ", ".join(f"{role}: ..." for role in missing)
    found, otherwise = f"The columns are: {listed(table.headings)}.", ""
    if not any(table.headings):
        found = f"The table has {table.width} filled columns and no header; count them from 1."
    if missing[0] == "z":
        otherwise = " If the tracks lie in a plane, give dimensions: 2."
    elif set(missing).isdisjoint(["track", "time", *AXES]):
        begun = [role for roles in VECTORS.values() if {*roles} & {*missing} for role in roles]
        unused = ", ".join(f"{role}: null" for role in begun if role in chosen)
        otherwise = f" To have them computed, give columns: {{{unused}}}."
    elif len(chosen.get("x", [])) != 1:
        otherwise = " If each animal has columns of its own, give layout: wide."
    elif missing == ["track"]:
        otherwise = (
            " If it holds one animal, name the folder of all, or give columns: {track: null}."
        )
    raise source.error(
        f"found no column for {', '.join(missing)}. {found} "
        f"Say which is which with the option columns: {{{example}}}.{otherwise}",
        table.line,
    )


def _unusual_track(roles: Roles, table: Table, source: Source) -> Roles:
    """The column of the track where no heading is a usual one; none for a single animal."""
    if table.track is not None:
        return {"track": [table.track]}
    if source.is_part or "track" in source.options.columns:
        return {"track": []}
    taken = {index for indices in roles.values() for index in indices} | table.used
    ids = [index for index in animal_ids(table.headings) if index not in taken]
    if ids:
        source.note(
            f"'{table.headings[ids[0]]}' was taken for the track. Set columns if it is not."
        )
        return {"track": ids}
    # Any other column could be the id.
    return {"track": []} if set(range(len(table.headings))) <= {*taken, table.index} else {}


def _numbered(layout: dict[str, int], table: Table, source: Source) -> Roles:
    """The columns of a named layout, with what the option `columns` changes."""
    kept = {role: index for role, index in layout.items() if role not in source.options.columns}
    return {role: [i] for role, i in (kept | chosen_columns(table, source)).items()}


def _sinhuber(table: Table, source: Source) -> Samples:
    if table.width != len(SINHUBER):
        problem = f"the layout sinhuber has {len(SINHUBER)} columns, and this table {table.width}"
        raise source.error(f"{problem}. Leave layout out.", table.line)
    if not (source.options.layout or _PUBLISHED.search(source.short_name)):
        raise source.error(
            "there are 11 columns and no header, so nothing says which is the vertical. Number "
            "them with an option such as columns: {track: 1, x: 2, y: 3, z: 4, time: 5, vx: 6, "
            "vy: 7, vz: 8, ax: 9, ay: 10, az: 11}, or give layout: myptv. For the order of "
            f"Sinhuber et al. ({', '.join(SINHUBER)}), give layout: sinhuber."
        )
    layout = {role: index for index, role in enumerate(SINHUBER)}
    samples = _long("Sinhuber's layout", _numbered(layout, table, source), table, source)
    length, time = source.options.length_unit or "mm", source.options.time_unit or "s"
    samples.units = {"x": length, "time": time} | samples.units
    samples.attrs["acceleration_from"] = "position"  # by the tracker's own smoothing
    return samples


def _myptv(table: Table, source: Source) -> Samples:
    """Smoothed tracks have 11 columns. Others have the cameras' blobs before the frame."""
    width = table.width
    if width < 5:
        raise source.error("the layout myptv has at least 5 columns. Leave layout out.", table.line)
    names = MYPTV if width == len(MYPTV) else MYPTV[:4]
    layout = {role: index for index, role in enumerate(names)} | {"frame": width - 1}
    samples = _long("MyPTV", _numbered(layout, table, source), table, source)
    if samples.track_names or np.any(samples.time % 1 > 0):
        raise source.error(
            "the first and last columns are not both whole numbers, as MyPTV's ids and frames "
            "are. Leave layout out."
        )
    unlinked = samples.track == -1
    if unlinked.any():
        source.note(
            f"Left out {counted(unlinked.sum(), 'row')} with the id -1, which means no track."
        )
        samples.keep(~unlinked)
    velocity = samples.vectors.get("velocity", np.zeros(0))
    if velocity.any() and not (velocity % 1).any():
        raise source.error(
            "columns 5 to 7 hold whole numbers, so they are not velocities, but MyPTV's numbers "
            "for the blobs (spots) that five cameras saw. Give columns: "
            "{track: 1, x: 2, y: 3, z: 4, frame: 11} instead of layout."
        )
    # MyPTV writes zeros where it could not smooth.
    given = [name for name in samples.vectors if name != "position"]
    unsmoothed = ~np.any([samples.vectors[name].any(axis=1) for name in given], axis=0)
    for name in given:
        samples.vectors[name][unsmoothed] = np.nan
        samples.units |= dict.fromkeys(
            VECTORS[name], "/frame" if name == "velocity" else "/frame^2"
        )
    samples.attrs["acceleration_from"] = "position"  # by the tracker's own smoothing
    return samples
