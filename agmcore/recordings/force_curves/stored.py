"""The flight of each recording, which the workflow keeps beside its statistics."""

import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from agmcore.errors import InputError, StoreError
from agmcore.files import published
from agmcore.recordings.force_curves.flight import Flight, flight_of


def save_flight(tracks: xr.Dataset, condition: str, path: Path) -> None:
    """Store the flight in these tracks, or else why they give no curves."""
    try:
        contents = flight_of(tracks)._asdict()
    except InputError as error:
        contents = {"refusal": str(error)}
    with published(path) as temporary, temporary.open("wb") as file:
        np.savez(file, condition=condition, **contents)


def load_flight(path: Path) -> tuple[Flight, str]:
    """The flight and its condition. If it gives no curves, an InputError says why."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            contents = {name: one if one.ndim else one.item() for name, one in stored.items()}
    except FileNotFoundError:
        raise StoreError(f"{path} is missing. Run `agm recordings` to make it again.") from None
    except (zipfile.BadZipFile, ValueError, EOFError):
        raise StoreError(
            f"{path} is damaged. Delete it, and its recording will be read again."
        ) from None
    if "refusal" in contents:
        raise InputError(contents["refusal"])
    condition = contents.pop("condition")
    return Flight(**contents), condition
