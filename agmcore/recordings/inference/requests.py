"""The recordings that inference is asked about, from a config or from Python."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from agmcore.config.recordings import Recording
from agmcore.errors import InputError
from agmcore.store.checksums import checksum
from agmcore.tracks.reader import read_tracks


class Request(NamedTuple):
    """A recording that is to be answered."""

    name: str
    read: Callable[[], xr.Dataset]
    source: Recording | None = None
    condition: str = ""

    @classmethod
    def of(cls, source: Recording) -> Request:
        read = partial(read_tracks, source.path, **source.options)
        return cls(source.name, read, source, source.condition)

    @property
    def files(self) -> list[Path]:
        return self.source.files if self.source else []


def is_study(given: Any) -> bool:
    """Whether this is tracks or paths by condition."""
    kinds = xr.Dataset | str | os.PathLike
    return isinstance(given, dict) and all(
        all(isinstance(one, kinds) for one in _as_list(some)) for some in given.values()
    )


def _as_list(given: Any) -> list[Any]:
    return [*given] if isinstance(given, list | tuple) else [given]


def request_for(tracks: Any, name: str | None = None) -> Request:
    if isinstance(tracks, str | os.PathLike):
        path = Path(tracks).expanduser()
        return Request.of(Recording(str(name or path.stem), path, {}))
    if not (isinstance(tracks, xr.Dataset) and "position" in tracks):
        tracks = read_tracks(tracks)
    name = str(name or f"recording-{checksum(tracks.position.values.tobytes()):08x}")
    return Request(name, lambda: tracks)


def requests_of_study(study: dict[Any, Any], name: str | None) -> tuple[str, list[Request]]:
    """The name of a study, and its recordings, each of which is named after it."""
    if not (study and all(str(key) and _as_list(some) for key, some in study.items())):
        raise InputError("A study needs conditions that each have a name and a list of tracks.")
    requests = [
        request_for(one)._replace(condition=str(key))
        for key, some in study.items()
        for one in _as_list(some)
    ]
    if len({(one.name, *map(Path.resolve, one.files)) for one in requests}) < len(requests):
        raise InputError("A recording is in the study twice, and would pass for two. Remove one.")
    name = str(name or f"{checksum(repr([one.name for one in requests]).encode()):08x}")
    numbered = enumerate(requests, 1)
    return name, [one._replace(name=f"{name}-{one.condition}-{k}") for k, one in numbered]
