"""From the config's paths and globs to named files."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from agmcore.errors import InputError
from agmcore.sweep.recordings_config import Entry

MAX_RECORDINGS = 5_000


class Recording(NamedTuple):
    name: str
    path: Path
    options: dict[str, Any]  # the keyword arguments of `read_tracks`


def expand(entries: Iterable[Entry]) -> list[Recording]:
    """Every file that the entries match, in their order, each under a name of its own.

    A name is the file's stem, or as much of its path as tells it from the others. An entry's
    `name` replaces that for a single file, and goes before it for several.
    """
    found = [(entry, _matches(entry.path)) for entry in entries]
    if (count := sum(len(paths) for _, paths in found)) > MAX_RECORDINGS:
        raise InputError(
            f"recordings: {count:,} files match, and the limit is {MAX_RECORDINGS:,}. Narrow the "
            "globs."
        )
    default = _short_names({path for _, paths in found for path in paths})
    recordings = []
    for entry, paths in found:
        for path in paths:
            parts = [entry.name, default[path] if len(paths) > 1 or not entry.name else None]
            recordings.append(Recording("/".join(filter(None, parts)), path, entry.options))
    _refuse_repeats(recordings)
    return recordings


def _matches(pattern: str) -> list[Path]:
    expanded = os.path.expanduser(pattern)  # noqa: PTH111 (Path raises for an unknown user)
    # A file's own name may hold brackets, which a glob would take for a set of letters.
    literal = os.path.lexists(expanded)
    names = [expanded] if literal else glob.glob(expanded, recursive=True)  # noqa: PTH207
    paths = [path for path in map(Path, names) if path.is_file() or _is_zarr(path)]
    for path in paths:
        if re.search("[\ud800-\udfff\n\r]", str(path)):
            raise InputError(f"recordings: {str(path)!a} is not one line of UTF-8. Rename it.")
    if paths:
        return sorted(paths, key=_natural_order)
    if Path(expanded).is_dir():
        raise InputError(
            f"recordings: '{pattern}' is a folder. Name the files in it, as in "
            f"'{Path(pattern) / '*.csv'}'."
        )
    raise InputError(
        f"recordings: no file matches '{pattern}'. Correct the path; a relative one starts from "
        f"{Path.cwd()}."
    )


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def _natural_order(path: Path) -> list[Any]:
    """Ob2 comes before Ob10."""
    parts = re.split(r"(\d+)", str(path))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _short_names(paths: set[Path]) -> dict[Path, str]:
    def choices(path: Path) -> list[str]:
        return [path.stem, path.name, f"{path.parent.name}/{path.stem}", str(path)]

    users = Counter(name for path in paths for name in set(choices(path)))
    return {
        path: next((name for name in choices(path) if users[name] == 1), str(path))
        for path in paths
    }


def _refuse_repeats(recordings: list[Recording]) -> None:
    names: dict[str, Path] = {}
    readings = set()
    for name, path, options in recordings:
        # Counted twice, a file would pass for two independent measurements.
        if (reading := (path.resolve(), repr(options))) in readings:
            raise InputError(f"recordings: {path} is listed twice. Remove it from one entry.")
        if name in names:
            raise InputError(
                f"recordings: {names[name]} and {path} are both called '{name}'. "
                "Give each entry a `name` of its own."
            )
        names[name] = path
        readings.add(reading)
