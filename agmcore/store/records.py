"""The store's small files: statistics, checkpoints, causes of divergence, and users' source."""

import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.arrays import Array, Arrays
from agmcore.errors import DamageError
from agmcore.extensions.declarations import Declaration
from agmcore.files import published, write_text
from agmcore.model.params import RunSpec
from agmcore.store.layout import Store

FAILURE = "failure"  # In the record of a statistic that raised an error, the field that says why.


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


def write_divergence(path: Path, spec: RunSpec, cause: str) -> None:
    write_text(path, json.dumps({**spec.as_dict(), "cause": cause}, indent=1))


def read_cause(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["cause"])
    except (ValueError, KeyError, TypeError):
        raise DamageError(path, "cannot be read") from None


def record_source(declarations: Iterable[Declaration], store: Store) -> None:
    """Comments can change under one fingerprint, so the latest text replaces an earlier one."""
    for one in declarations:
        path = store.source(one)
        if one.provenance and _text_in(path) != one.provenance.source:
            write_text(path, one.provenance.source)


def source_of(declarations: Iterable[Declaration], store: Store) -> str:
    """The recorded text of a user's laws or statistics."""
    texts = (one.with_decorator(_text_in(store.source(one))) for one in declarations)
    return "\n\n".join(filter(None, texts))


def _text_in(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.exists() else ""
