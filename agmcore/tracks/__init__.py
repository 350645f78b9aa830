"""Measured tracks: reading them into the form of a simulated run, and writing a run as a table."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agmcore.tracks.reader import read_tracks
    from agmcore.tracks.writer import write_tracks

__all__ = ["read_tracks", "write_tracks"]

# Imported on first use, since the config needs `options` without pandas or xarray.
_HOMES = {"read_tracks": "reader", "write_tracks": "writer"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
