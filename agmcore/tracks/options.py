"""What a user may say about tracks: which files they are in, and how to read them.

The Snakefile imports this, so it stays light.
"""

import codecs
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, FiniteFloat, Tag, field_validator, model_validator
from pydantic.functional_validators import AfterValidator, BeforeValidator

from agmcore.errors import InputError, choice, suggest, whole_number
from agmcore.schema import Positive, Section, checked
from agmcore.units import unit_symbol

MAX_COLUMNS = 50_000
MAX_FILES = 5_000  # in one swarm
LAYOUTS = ("sinhuber", "myptv", "wide")
BRAID_TABLE = "kalman_estimates"
# What lies in a folder beside the tracks
_NO_TRACKS = re.compile(
    r"(\.|~\$|readme|licen[cs]e).*|.*\.(md|pdf|docx?|png|jpe?g|json|ya?ml|toml|ini|db|log|py|m|r)",
    re.IGNORECASE,
)

Role = Literal["track", "time", "frame", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"]

LengthUnit = Literal["um", "mm", "cm", "dm", "m", "in", "ft", "px", "L"]
TimeUnit = Literal["us", "ms", "s", "min", "h", "frame", "T"]


def _ordered(ends: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = ends
    if low is not None and high is not None and low >= high:
        raise ValueError(f"the first end ({low:g}) must be below the second ({high:g})")
    return ends


Interval = Annotated[tuple[FiniteFloat | None, FiniteFloat | None], AfterValidator(_ordered)]


class Box(Section):
    """Bounds on each axis; an axis or an end that is left out is open."""

    x: Interval = (None, None)
    y: Interval = (None, None)
    z: Interval = (None, None)


class Sphere(Section):
    """Everything within `radius` of `centre`."""

    centre: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    radius: Positive


def _shape(region: Any) -> str:
    """Tell the shapes apart first, so that a mistake is reported against one of them only."""
    keys = region if isinstance(region, dict) else getattr(region, "__dict__", {})
    return "sphere" if {"centre", "center", "radius"} & set(keys) else "box"


Region = Annotated[
    Annotated[Box, Tag("box")] | Annotated[Sphere, Tag("sphere")], Discriminator(_shape)
]


def _columns(given: Any) -> dict[str, int | str | None]:
    """A config delivers column numbers as text."""
    if not isinstance(given, dict):
        raise InputError(f"found {given!r}. Give roles their columns, as in {{track: id, x: 3}}.")
    columns = {}
    for role, column in given.items():
        if role not in get_args(Role):
            raise InputError(f"unknown role '{role}'. {suggest(str(role), get_args(Role))}")
        is_name = column is None or (isinstance(column, str) and not column.isdecimal())
        columns[role] = column if is_name else whole_number(role, column, 1, MAX_COLUMNS)
    return columns


def _name(given: Any) -> Any:
    """A config delivers the name of a sheet or keypoint such as 2024 as a number."""
    return str(given) if type(given) is int else given


class TrackOptions(Section):
    """How to read one recording. docs/track-files.md describes each option."""

    columns: Annotated[dict[Role, int | str | None], BeforeValidator(_columns)] = Field(
        default={}, description="A role's column, by name or by number from 1; null for none"
    )
    layout: Annotated[str, checked(choice, choices=LAYOUTS)] | None = Field(
        default=None, description="The order of the columns, where the file does not show it"
    )
    variable: Annotated[str, BeforeValidator(_name)] | None = Field(
        default=None, description="Which of several variables, tables or sheets to read"
    )
    keypoint: Annotated[str, BeforeValidator(_name)] | None = Field(
        default=None, description="Which of an animal's several points to follow"
    )
    length_unit: Annotated[LengthUnit, BeforeValidator(unit_symbol)] | None = Field(
        default=None, description="The unit of the file's positions"
    )
    time_unit: Annotated[TimeUnit, BeforeValidator(unit_symbol)] | None = Field(
        default=None, description="The unit of the file's times"
    )
    vertical: Annotated[str, checked(choice, choices=("x", "y", "z"))] | None = Field(
        default=None, description="The file's vertical axis, which becomes z"
    )
    frame_rate: Positive | None = Field(
        default=None, description="Frames per second, to turn frame numbers into times"
    )
    time_window: Interval | None = Field(
        default=None, description="The first and last time to keep"
    )
    region: Region | None = Field(default=None, description="The box or sphere to keep")
    smoothing_frames: int = Field(
        default=7, ge=3, le=201, description="Frames used to compute a derivative; an odd number"
    )
    encoding: str | None = Field(default=None, description="The text encoding of a table")

    @field_validator("smoothing_frames")
    @classmethod
    def _centred(cls, frames: int) -> int:
        if frames % 2 == 0:
            raise ValueError(f"must be odd, to be centred on a frame; try {frames + 1}")
        return frames

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "x".encode(name)
        except LookupError:
            raise ValueError("is not a text encoding; try utf-8 or cp1252") from None
        return codecs.lookup(name).name

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.columns.get("time") and self.columns.get("frame"):
            raise ValueError("columns names both time and frame; keep one")
        return self


def folder_format(folder: Path) -> str | None:
    """The format of a folder that is a recording of its own, and no set of files of animals."""
    marks = {"zarr": ("zarr.json", ".zgroup"), "braid": ("textlog.csv", "textlog.csv.gz")}
    return next((kind for kind in marks if any((folder / n).is_file() for n in marks[kind])), None)


def animal_files(folder: Path) -> list[Path]:
    """The files of a folder that has one for each animal."""
    files = (path for path in folder.iterdir() if not path.is_dir())
    return sorted(path for path in files if not _NO_TRACKS.fullmatch(path.name))
