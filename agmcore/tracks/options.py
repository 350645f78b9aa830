"""What a user may say about tracks: which files they are in, and how to read them.

The Snakefile imports this, so it stays light.
"""

import codecs
import re
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Discriminator, Field, FiniteFloat, Tag, field_validator, model_validator
from pydantic.functional_validators import AfterValidator, BeforeValidator, PlainValidator

from agmcore.errors import InputError, choice, real_number, suggest, whole_number
from agmcore.schema import Positive, Section, checked
from agmcore.units import unit_symbol

MAX_COLUMNS = 50_000
MAX_FILES = 5_000  # in one swarm
LAYOUTS = ("sinhuber", "myptv", "wide")
LONGEST_GAP = 8  # frames
BRAID_TABLE = "kalman_estimates"
MISSING = ["", "NaN", "nan", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None"]
# What lies in a folder beside the tracks
_NO_TRACKS = re.compile(
    r"(\.|~\$|readme|licen[cs]e).*|.*\.(md|pdf|docx?|png|jpe?g|json|ya?ml|toml|ini|db|log|py|m|r)",
    re.IGNORECASE,
)

Role = Literal["track", "time", "frame", "x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"]

Name = Annotated[str, Field(coerce_numbers_to_str=True)]  # A sheet may be called 2024.
Axis = Literal["frame", "animal", "keypoint", "space"]
Flaw = Literal["held", "jumps", "motionless", "strays", "twins", "all"]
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

    centre: Annotated[tuple[FiniteFloat, ...], Field(min_length=2, max_length=3)]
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


def _mark(given: Any) -> float | str:
    """A config delivers numbers as text."""
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise InputError(f"found {given!r}. Give a number or quoted text, as in [-1, inf, 'no'].")
    try:
        return real_number("missing_value", str(given).replace("−", "-"))
    except InputError:
        return str(given).strip()


Mark = Annotated[float | str, PlainValidator(_mark)]


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [] if given is None else [given]


class TrackOptions(Section):
    """How to read one recording. `read_tracks` describes each option."""

    columns: Annotated[dict[Role, int | str | None], BeforeValidator(_columns)] = Field({})
    layout: Annotated[str, checked(choice, choices=LAYOUTS)] | None = None
    variable: Name | None = None
    keypoint: Name | None = None
    where: dict[Name, Name | None] = Field({})
    dimensions: int | None = Field(default=None, ge=2, le=3)
    axes: Annotated[tuple[Axis, ...], BeforeValidator(_as_list)] = ()
    length_unit: Annotated[LengthUnit, BeforeValidator(unit_symbol)] | None = None
    time_unit: Annotated[TimeUnit, BeforeValidator(unit_symbol)] | None = None
    vertical: Annotated[str, checked(choice, choices=("x", "y", "z"))] | None = None
    frame_rate: Positive | None = None
    time_window: Interval | None = None
    region: Region | None = None
    missing_value: Annotated[tuple[Mark, ...], BeforeValidator(_as_list)] = ()
    repeats: Annotated[str, checked(choice, choices=("first", "mean"))] | None = None
    keep: Annotated[tuple[Flaw, ...], BeforeValidator(_as_list)] = ()
    longest_gap: int | None = Field(default=None, ge=0, le=LONGEST_GAP)
    smoothing_frames: int = Field(default=7, ge=3, le=201)
    encoding: str | None = None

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

    def keeps(self, flaw: Flaw) -> bool:
        return flaw in self.keep or "all" in self.keep

    @property
    def missing_text(self) -> list[str]:
        """The cells of a table that hold no value."""
        return [*MISSING, *(mark for mark in self.missing_value if isinstance(mark, str))]

    def lost_advice(self, mark: float | str) -> str:
        """The remedy for a value that may be one more mark of a lost position."""
        marks = [*self.missing_value, mark] if self.missing_value else mark
        return f"If that marks a lost position, give the option missing_value: {marks!r}."


def folder_format(folder: Path) -> str | None:
    """The format of a folder that is a recording of its own, and no set of files of animals."""
    marks = {"zarr": ("zarr.json", ".zgroup"), "braid": ("textlog.csv", "textlog.csv.gz")}
    return next((kind for kind in marks if any((folder / n).is_file() for n in marks[kind])), None)


def animal_files(folder: Path) -> list[Path]:
    """The files of a folder that has one for each animal."""
    files = (path for path in folder.iterdir() if not path.is_dir())
    return sorted(path for path in files if not _NO_TRACKS.fullmatch(path.name))
