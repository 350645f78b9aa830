"""The record that stands in the store for a run that diverged."""

import json
from pathlib import Path

from agmcore.errors import DamageError
from agmcore.model.params import RunSpec
from agmcore.store.files import write_text


def write_divergence(path: Path, spec: RunSpec, cause: str) -> None:
    write_text(path, json.dumps({**spec.as_dict(), "cause": cause}, indent=1))


def read_cause(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["cause"])
    except (ValueError, KeyError, TypeError):
        raise DamageError(path, "cannot be read") from None
