"""Checksums, and the list of them in each zarr group. zarr itself reads a missing chunk as NaN."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import google_crc32c

from agmcore.errors import DamageError
from agmcore.files import digest
from agmcore.store.layout import FORMAT_VERSION, require_known_format

CHECKSUMS = "manifest.json"
BLOCK_BYTES = 2**20


def checksum(data: bytes) -> int:
    return int(google_crc32c.value(data))


def file_checksum(path: Path) -> int:
    """In blocks, since the summary of a large sweep takes gigabytes."""
    value = 0
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            value = google_crc32c.extend(value, block)
    return value


def write_checksums(group: Path, files: Iterable[str], **more: Any) -> None:
    checksums = {name: checksum(read_part(group / name)) for name in files}
    manifest = {"format_version": FORMAT_VERSION, "files": checksums, **more}
    (group / CHECKSUMS).write_text(json.dumps({**manifest, "digest": digest(manifest)}))


def read_checksums(group: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads(read_part(group / CHECKSUMS))
        require_known_format(manifest["format_version"], group)
        intact = manifest.pop("digest") == digest(manifest)
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise DamageError(group / CHECKSUMS, "fails its checksum")
    return manifest


def check_files(group: Path, checksums: Mapping[str, int]) -> None:
    for name, expected in checksums.items():
        if checksum(read_part(group / name)) != expected:
            raise DamageError(group / name, "fails its checksum")


def read_part(path: Path, start: int = 0, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(start)
            return file.read(size)
    except (FileNotFoundError, NotADirectoryError):
        raise DamageError(path, "is missing") from None
