"""What every format is read into: a list of samples, and the file that they came from."""

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.errors import InputError

AXES = ("x", "y", "z")
# In order of their derivative in time, each with the roles of its three columns.
VECTORS = {"position": AXES, "velocity": ("vx", "vy", "vz"), "acceleration": ("ax", "ay", "az")}


@dataclass
class Source:
    """The file being read, with a note of everything assumed about it so far."""

    path: Path
    place_name: str = "line"
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        # Logged at once, because a wrong assumption often explains the error that follows.
        self.notes.append(" ".join(text.split()))
        logging.getLogger("agmcore").warning("%s: %s", self.path.name, self.notes[-1])

    def error(self, text: str, place: int | None = None) -> InputError:
        where = "" if place is None else f", {self.place_name} {place}"
        return InputError(f"{self.path}{where}: {text}")


@dataclass
class Samples:
    """One row for each individual at each time."""

    track: np.ndarray
    time: np.ndarray
    place: np.ndarray  # where in the file the row is, for messages
    vectors: dict[str, np.ndarray]  # (rows, 3) each; the position, and the derivatives at hand
    units: dict[str, str]  # as the file spells them, by role
    attrs: dict[str, Any]
    track_names: list[str] = field(default_factory=list)  # where the file's ids are not numbers

    def __len__(self) -> int:
        return len(self.time)

    def keep(self, rows: np.ndarray) -> None:
        """Select or reorder rows, one array at a time so that memory does not double."""
        self.track, self.time, self.place = self.track[rows], self.time[rows], self.place[rows]
        for name, values in self.vectors.items():
            self.vectors[name] = values[rows]

    def same_track(self) -> np.ndarray:
        """For each row but the last, whether the next row belongs to its track."""
        return self.track[1:] == self.track[:-1]

    def name_of(self, track: float) -> str:
        return self.track_names[int(track)] if self.track_names else f"{track:.0f}"


def number_tracks(labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """A number for each label: itself if all are whole numbers, else its place among the names.

    The names are returned too; there are none in the first case. An empty label gives NaN.
    """
    labels = [label.strip() for label in labels]
    whole = r"[+-]?\d{1,15}([.,]0+)?|\d\.\d+[eE]\+\d+"
    if all(re.fullmatch(whole, label) for label in labels if label):
        numbers = np.array([float(label.replace(",", ".") or "nan") for label in labels])
        if not (np.any(numbers % 1 > 0) or np.any(numbers > 1e15)):
            return numbers, []
    names = sorted(set(labels) - {""})
    number_of = {name: number for number, name in enumerate(names)}
    return np.array([number_of.get(label, np.nan) for label in labels], dtype=float), names


def point(position: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in position)}]"
