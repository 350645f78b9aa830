"""Named arrays as one NumPy record, and as the .npz file in which a checkpoint is kept."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.arrays import Array, Arrays
from agmcore.errors import DamageError
from agmcore.files import published


def as_record(arrays: Arrays) -> Array:
    """One record with many fields loads twenty times faster than many arrays."""
    return np.array(
        tuple(arrays.values()), _dtype(*((k, a.dtype, a.shape) for k, a in arrays.items()))
    )


@lru_cache(maxsize=16)
def _dtype(*fields: Any) -> Any:
    return np.dtype(list(fields))


def save_arrays(path: Path, arrays: Arrays) -> None:
    with published(path) as temporary, temporary.open("wb") as file:
        np.savez(file, record=as_record(arrays))


def load_arrays(path: Path) -> Arrays:
    """The archive's own CRC catches damage."""
    with path.open("rb") as file:
        try:
            with np.load(file) as archive:
                if archive.zip.testzip():
                    raise ValueError("wrong checksum")
                record = archive["record"]
        except Exception as error:  # Damage comes out of zipfile and NumPy in a dozen types.
            raise DamageError(path, "cannot be read") from error
    return {name: record[name] for name in record.dtype.names}
