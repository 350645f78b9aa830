"""The `recordings` section of the config, and the named files that its paths and globs match."""

import glob
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, model_validator

from agmcore.errors import InputError
from agmcore.schema import checked
from agmcore.tracks.options import TrackOptions, animal_files, folder_format


def _text(key: str, value: Any) -> str:
    text = str(value) if isinstance(value, str | int | float | os.PathLike) else ""
    if not text.strip() or set(text) & set("\n\r\0"):
        raise InputError(f"{key} is {value!r}. Give one line of text.")
    return text


def _texts(key: str, value: Any) -> str | tuple[str, ...]:
    is_list = isinstance(value, list | tuple) and value
    return tuple(_text(key, one) for one in value) if is_list else _text(key, value)


class Entry(TrackOptions):
    """A path or glob, with the options for every file that it matches.

    A folder, or a list of paths and globs, is one swarm with an animal in each file.
    """

    path: Annotated[str | tuple[str, ...], checked(_texts)]
    name: Annotated[str, checked(_text)] | None = None
    condition: Annotated[str, checked(_text)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_missing_path(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.keys() <= cls.model_fields.keys() - {"path"}:
            raise InputError("there is no path. Add one, such as `path: data/*.csv`.")
        return values

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of `read_tracks`, as plain data."""
        own = {"path", "name", "condition"}
        options = self.model_dump(mode="json", exclude=own, exclude_defaults=True)
        if self.missing_value:  # JSON has no infinity.
            options["missing_value"] = [
                str(mark) if mark in (math.inf, -math.inf) else mark for mark in self.missing_value
            ]
        return options


def _as_mappings(given: Any) -> list[Any]:
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [entry if isinstance(entry, dict | Entry) else {"path": entry} for entry in entries]


Recordings = Annotated[tuple[Entry, ...], BeforeValidator(_as_mappings)]


MAX_RECORDINGS = 5_000


class Recording(NamedTuple):
    """One measured swarm, and how to read it."""

    name: str
    path: Path | tuple[Path, ...]  # several files are one swarm
    options: dict[str, Any]  # the keyword arguments of `read_tracks`
    condition: str = ""  # The recordings of one condition are pooled.

    @property
    def entry(self) -> dict[str, Any]:
        """As a config in the working folder would list it. Its paths are relative, for sharing."""
        given = self.plain_path
        path = os.path.relpath(given) if isinstance(given, str) else [*map(os.path.relpath, given)]
        return {"path": path, "name": self.name, **self.options}

    @property
    def files(self) -> list[Path]:
        """Every file that a reading of it depends on."""
        found: list[Path] = []
        for path in [self.path] if isinstance(self.path, Path) else self.path:
            if path.is_dir():
                found += path.rglob("*") if folder_format(path) else animal_files(path)
            else:
                found.append(path)
        return [file for file in found if file.is_file()]

    @property
    def plain_path(self) -> str | list[str]:
        return str(self.path) if isinstance(self.path, Path) else list(map(str, self.path))


def expand(entries: Iterable[Entry]) -> list[Recording]:
    """Every file that the entries match, in their order, each under a name of its own.

    A name is the file's stem, or as much of its path as tells it from the others. An entry's
    `name` replaces that for a single file, and goes before it for several. A list of files is
    named after the folder of the first.
    """
    found = [(entry, _swarms(entry.path)) for entry in entries]
    count = sum(len(paths) for _, paths in found)
    if count > MAX_RECORDINGS:
        raise InputError(
            f"recordings: {count:,} files match, and the limit is {MAX_RECORDINGS:,}. Give "
            "patterns that match fewer files."
        )
    default = _short_names({_home(path) for _, paths in found for path in paths})
    recordings = []
    for entry, paths in found:
        for path in paths:
            own = default[_home(path)] if len(paths) > 1 or not entry.name else None
            name = "/".join(filter(None, [entry.name, own]))
            recordings.append(Recording(name, path, entry.options, entry.condition or ""))
    _refuse_repeats(recordings)
    return recordings


def _swarms(given: str | tuple[str, ...]) -> Sequence[Path | tuple[Path, ...]]:
    if isinstance(given, str):
        return _matches(given)
    return [tuple(path for pattern in given for path in _matches(pattern))]


def _home(path: Path | tuple[Path, ...]) -> Path:
    """The path that a recording is named after."""
    home = path if isinstance(path, Path) else path[0].parent
    return home.resolve() if home.name in ("", "..") else home


def _matches(pattern: str) -> list[Path]:
    expanded = os.path.expanduser(pattern)  # noqa: PTH111 (Path raises for an unknown user)
    # A file's own name may hold brackets, which a glob would take for a set of letters.
    literal = os.path.lexists(expanded)
    names = [expanded] if literal else glob.glob(expanded, recursive=True)  # noqa: PTH207
    # A glob takes a folder of animals only if it ends in a slash, and so asks for folders.
    folders = literal or expanded.endswith("/")
    paths = [
        path
        for path in map(Path, names)
        if path.is_file() or (path.is_dir() and (folders or folder_format(path)))
    ]
    for path in paths:
        if re.search("[\ud800-\udfff\n\r]", str(path)):
            raise InputError(f"recordings: {str(path)!a} is not one line of UTF-8. Rename it.")
    if paths:
        return sorted(paths, key=_natural_order)
    raise InputError(
        f"recordings: no file matches '{pattern}'. Correct the path; a relative one starts from "
        f"{Path.cwd()}."
    )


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
    seen = set()
    for name, given, options, _ in recordings:
        path, files = _home(given), [given] if isinstance(given, Path) else given
        # Counted twice, a file would pass for two independent measurements.
        key = (frozenset(file.resolve() for file in files), repr(options))
        if key in seen:
            raise InputError(f"recordings: {path} is listed twice. Remove it from one entry.")
        if name in names:
            raise InputError(
                f"recordings: {names[name]} and {path} are both called '{name}'. "
                "Give each entry a `name` of its own."
            )
        names[name] = path
        seen.add(key)
