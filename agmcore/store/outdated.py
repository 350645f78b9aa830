"""Removing what was made from results that have since been replaced or dropped.

An old figure or ranking beside a new summary would pass for that summary's.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from agmcore.errors import StoreError, listed
from agmcore.files import withdraw
from agmcore.store.layout import Outputs
from agmcore.store.manifest import read_manifest, read_part
from agmcore.store.ownership import is_own_folder, is_own_page, own_files


@contextmanager
def replacing(dataset: Path) -> Iterator[None]:
    """Around the writing of a summary or of recordings.zarr, however that ends.

    What was made from the old dataset stays only if the new one holds the same.
    """
    before = _contents(dataset)
    try:
        yield
    finally:
        if before is None or before != _contents(dataset):
            remove_outdated(our_parts(Outputs(dataset.parent).made_from(dataset)))


def our_parts(paths: Iterable[Path]) -> list[Path]:
    """Each of these outputs that is ours. Of a folder that a user has added to, our files."""
    parts = []
    for path in paths:
        if is_own_page(path) or is_own_folder(path) or _contents(path):
            parts.append(path)
        else:
            parts += sorted(own_files(path))
    return parts


def remove_outdated(paths: Iterable[Path]) -> None:
    """The caller has shown that they are ours."""
    found = list(filter(Path.exists, paths))
    for path in found:
        withdraw(path)
    if found:
        names = listed(list(map(str, found)), 8)
        print(f"Out of date, and so removed: {names}.", file=sys.stderr, flush=True)


def _contents(dataset: Path) -> list[Any] | None:
    """Its checksums and attributes, less the names of folders. None unless it is ours."""
    try:
        checksums = read_manifest(dataset)["files"] | {"zarr.json": None}
        attrs = json.loads(read_part(dataset / "zarr.json"))["attributes"]
        config = json.loads(attrs.pop("config", "{}")) | {"results": None, "store": None}
    except (StoreError, ValueError, KeyError):
        return None
    return [checksums, config, json.dumps(attrs)]  # As text, in which NaN equals NaN.
