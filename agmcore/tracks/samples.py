"""The stages of a reading: a source gives a table, the table samples, and those a trajectory."""

import heapq
import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from agmcore.errors import InputError, counted, listed, suggest
from agmcore.model.params import run_attributes
from agmcore.tracks.options import TrackOptions
from agmcore.trajectory import DIMS, QUANTITIES, SPACE
from agmcore.units import format_bytes, units

AXES = ("x", "y", "z")
# In order of their derivative in time, each with the roles of its three columns.
VECTORS = {"position": AXES, "velocity": ("vx", "vy", "vz"), "acceleration": ("ax", "ay", "az")}

# A packed file may unpack to this many times its size, within these bounds.
UNPACKED_RATIO, UNPACKED_BYTES = 100, (100e6, 4e9)
PLACES_PER_FILE = 10**12  # Among several files, a place also says which file is meant.


@dataclass
class Source:
    """What is being read, and how, with a note of everything assumed about it so far."""

    name: str
    options: TrackOptions
    place_name: str = "line"
    is_part: bool = False  # one of several files with one animal each, whose notes are pooled
    is_quiet: bool = False  # Its notes are kept, and not logged.
    size: int = 0  # on disk
    unpacked: int = 0
    parts: list["Source"] = field(default_factory=list)  # the files of a folder or list
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # the options that have chosen something

    def note(self, text: str) -> None:
        text = " ".join(text.split())
        if text not in self.notes:
            self.notes.append(text)
            # Logged at once, because a wrong assumption often explains the error that follows.
            if not self.is_quiet:
                logging.getLogger("agmcore").warning("%s: %s", self.short_name, text)

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2]

    def at(self, place: int) -> str:
        if not self.parts:
            return f"{self.place_name} {place}"
        part = self.parts[place // PLACES_PER_FILE]
        return f"{part.at(place % PLACES_PER_FILE)} of {part.short_name}"

    def error(self, text: str, place: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if place is None else f', {self.at(place)}'}: {text}")

    def rows(self, places: np.ndarray, what: str) -> str:
        """Such as "3 rows with a missing time, the first at line 12"."""
        return f"{counted(len(places), 'row')} {what}, the first at {self.at(places.min())}"

    def pick(self, option: str, names: Collection[str], kind: str, given: str | None = None) -> str:
        """The name that an option gives, which may be left out where there is only one."""
        self.used.add(option)
        given = given or getattr(self.options, option)
        if given is None and len(names) > 1:
            raise self.error(
                f"there are several {kind}s: {listed(list(names))}. Choose one with the option "
                f"{option}, as in {option}: {next(iter(names))}."
            )
        if given is not None and given not in names:
            raise self.error(f"'{given}' is no {kind} with tracks. {suggest(given, names)}")
        return next(iter(names)) if given is None else given

    def unpack(self, size: int) -> None:
        """Count bytes that are about to be unpacked, and refuse too many."""
        self.unpacked += size
        limit = np.clip(UNPACKED_RATIO * self.size, *UNPACKED_BYTES)
        if self.unpacked > max(limit, self.size):
            raise self.error(
                f"it unpacks to over {format_bytes(limit)}, the limit for a file of its size. If "
                "you trust it, unpack it or save it without compression."
            )

    @contextmanager
    def reading(self, kind: str) -> Iterator[None]:
        """Turn a library's failure into a message. Each has its own errors for damaged data."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except ImportError as error:
            raise self.error(
                f"{kind} needs a reader that is not installed. Install it with: "
                "pip install 'agmcore[formats]'"
            ) from error
        except Exception as error:
            raise self.error(
                f"cannot be read as {kind} ({error}). It may be damaged or cut short: restore it, "
                "or export it again."
            ) from error


PLACE = -1  # the key of the rows' places among the columns that `Table.read` gives


@dataclass
class Table:
    """Columns as a file holds them, whatever its format. `layouts` says what they mean."""

    headings: list[str]  # all empty if there is no header
    # Takes the indices of columns of numbers, and that of a column of labels or None. Gives
    # float arrays and a pandas Categorical by index.
    read: Callable[[Collection[int], int | None], dict[int, Any]]
    line: int | None = None  # of the header, or else of the first row
    above: list[list[str]] = field(default_factory=list)  # the rows over the header
    empty_rows: list[int] = field(default_factory=list)  # the places of those that `read` skipped
    dates: set[int] = field(default_factory=set)  # the columns that `read` turned into seconds
    index: int | None = None  # a last column without a name, which is a DataFrame's index
    track: int | None = None  # a column that the reader added, to number the elements of an array
    used: set[int] = field(default_factory=set)  # columns without a role that were heeded
    frame_rate: float | None = None
    units: dict[str, str] = field(default_factory=dict)  # by role, where the headings state none
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.headings) - (self.index is not None)


@dataclass
class Samples:
    """One row for each individual at each time."""

    track: np.ndarray
    time: np.ndarray
    place: np.ndarray  # where in the file the row is, for messages
    vectors: dict[str, np.ndarray]  # (rows, 2 or 3) each; the position, and the derivatives at hand
    units: dict[str, str]  # as the file spells them, by role
    attrs: dict[str, Any]
    track_names: list[str] = field(default_factory=list)  # where the file's ids are not numbers
    layout: str = ""  # in words, with the columns that were taken
    frame_rate: float | None = None  # if the file states it, and counts frames
    bridged: np.ndarray = field(default_factory=lambda: np.array(False))  # or else measured

    def __len__(self) -> int:
        return len(self.time)

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.vectors["position"].shape[1]]

    def keep(self, rows: np.ndarray) -> None:
        """Select or reorder rows, one array at a time so that memory does not double."""
        self.bridged = np.broadcast_to(self.bridged, len(self))[rows]
        self.track, self.time, self.place = self.track[rows], self.time[rows], self.place[rows]
        for name, values in self.vectors.items():
            self.vectors[name] = values[rows]

    def same_track(self) -> np.ndarray:
        """For each row but the last, whether the next row belongs to its track."""
        return self.track[1:] == self.track[:-1]

    def name_of(self, track: float) -> str:
        return self.track_names[int(track)] if self.track_names else f"{track:.0f}"


def kept_attributes(attrs: dict[str, Any]) -> dict[str, type]:
    """The attributes that stay with tracks that are written and read again, with their types."""
    return run_attributes(attrs) | {"acceleration_from": str, "minority_tracks": int}


def number_tracks(labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """A number for each label: itself if all are whole numbers, else its place among the names.

    The names are returned too; there are none in the first case. An empty label gives NaN.
    """
    # An apostrophe tells a spreadsheet that text follows.
    labels = [label.strip().removeprefix("'").replace("−", "-") for label in labels]
    whole = r"[+-]?\d{1,15}([.,]0+)?|[+-]?\d[.,]\d+[eE]\+\d+"
    if all(re.fullmatch(whole, label) for label in labels if label):
        numbers = np.array([float(label.replace(",", ".") or "nan") for label in labels])
        if not (np.any(numbers % 1 > 0) or np.any(numbers > 1e15)):
            return numbers, []
    names = sorted(set(labels) - {""})
    number_of = {name: number for number, name in enumerate(names)}
    return np.array([number_of.get(label, np.nan) for label in labels], dtype=float), names


# The arrays may hold this many cells for each row, or this many in all, whichever is more.
CELLS_PER_ROW = 20
CELLS_ALWAYS_ALLOWED = 5_000_000


def pack(samples: Samples, source: Source) -> xr.Dataset:
    """The trajectory, with as many slots as the fullest frame has rows. Empties `samples`."""
    times, frame, crowd = np.unique(samples.time, return_inverse=True, return_counts=True)
    shape = (len(times), int(crowd.max()))
    if shape[0] * shape[1] > max(CELLS_PER_ROW * len(samples), CELLS_ALWAYS_ALLOWED):
        raise source.error(
            f"{shape[1]:,} rows share the time {times[crowd.argmax()]:.12g}, where the mean is "
            f"{crowd.mean():.3g}, and {shape[0]:,} frames of that size would be nearly empty. "
            "Correct those times, or leave them out with time_window.",
            samples.place[frame == crowd.argmax()].min(),
        )
    slot, space = _slots(samples, frame), SPACE[: len(samples.axes)]
    variables: dict[str, tuple] = {}
    for name, power in QUANTITIES.items():
        values = np.full((shape[0], len(space), shape[1]), np.nan)
        values[frame, :, slot] = samples.vectors.pop(name)
        variables[name] = DIMS, values, {"long_name": name, "units": units(1, power, samples.attrs)}
    track, bridged = np.full(shape, np.nan), np.zeros(shape, bool)
    track[frame, slot], bridged[frame, slot] = samples.track, samples.bridged
    variables["track"] = DIMS[::2], track, {"long_name": "track id"}
    variables["bridged"] = DIMS[::2], bridged, {"long_name": "position filled in, not measured"}
    time = ("time", times, {"units": units(0, 1, samples.attrs)})
    return xr.Dataset(variables, {"time": time, "space": space, "individual": np.arange(shape[1])})


def _slots(samples: Samples, frame: np.ndarray) -> np.ndarray:
    """A slot for each row. A track frees its slot in a gap, and gets it back if it is unused."""
    first = np.flatnonzero(np.r_[True, ~samples.same_track() | (np.diff(frame) != 1)])
    rows = np.diff(first, append=len(samples))
    starts, ends = frame[first].tolist(), (frame[first] + rows).tolist()
    tracks = samples.track[first].tolist()

    slots = np.empty(len(first), dtype=np.intp)
    busy: list[tuple[int, int]] = []  # a heap of (the frame from which it is free, slot)
    free: set[int] = set()
    latest: dict[float, int] = {}
    for piece in np.argsort(frame[first], kind="stable").tolist():
        while busy and busy[0][0] <= starts[piece]:
            free.add(heapq.heappop(busy)[1])
        slot = latest.get(tracks[piece], -1)
        if slot in free:
            free.remove(slot)
        else:
            slot = free.pop() if free else len(busy)
        slots[piece] = latest[tracks[piece]] = slot
        heapq.heappush(busy, (ends[piece], slot))
    return np.repeat(slots, rows)
