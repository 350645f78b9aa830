"""The `recordings` section of the config."""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from agmcore.errors import InputError
from agmcore.sweep.schema import checked
from agmcore.track_options import TrackOptions


def _text(key: str, value: Any) -> str:
    text = str(value) if isinstance(value, str | int | float | os.PathLike) else ""
    if not text.strip() or set(text) & set("\n\r\0"):
        raise InputError(f"{key} is {value!r}. Give one line of text.")
    return text


class Entry(TrackOptions):
    """A path or glob, with the options for every file that it matches."""

    path: Annotated[str, checked(_text)]
    name: Annotated[str, checked(_text)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_missing_path(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.keys() <= cls.model_fields.keys() - {"path"}:
            raise InputError("there is no path. Add one, such as `path: data/*.csv`.")
        return values

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of `read_tracks`, as plain data."""
        return self.model_dump(mode="json", exclude={"path", "name"}, exclude_defaults=True)


def _as_mappings(given: Any) -> list[Any]:
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [entry if isinstance(entry, dict | Entry) else {"path": entry} for entry in entries]


Recordings = Annotated[tuple[Entry, ...], BeforeValidator(_as_mappings)]
