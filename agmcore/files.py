"""Naming content, and writing files so that nobody ever sees half of one."""

import errno
import fcntl
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

TEMPORARY_SUFFIX = ".tmp"
SYNCING_THREADS = 8
# Some file systems cannot sync, or cannot sync a folder.
CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.ENOTTY, errno.EBADF)


def digest(value: Any) -> str:
    """A name for plain data that depends on its content alone."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def names_in(folder: Path) -> list[str]:
    """The names in a folder, which may be absent. A million Path objects would take seconds."""
    try:
        return os.listdir(folder)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []


def copy_folder(source: Path, target: Path) -> None:
    """Without its permissions, so that the umask and the group of the new place apply."""
    target.mkdir(exist_ok=True)
    for path in source.iterdir():
        (copy_folder if path.is_dir() else shutil.copyfile)(path, target / path.name)


def size_of(path: Path) -> int:
    """The bytes in a file or under a folder. What a running sweep takes away counts as none."""
    try:
        return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
    except FileNotFoundError:
        return 0


def sync(path: Path) -> None:
    """Force a file or a whole folder to the disk, so that a power cut cannot leave it empty."""
    # One at a time, each of a summary's hundreds of files would wait for the disk by itself.
    with ThreadPoolExecutor(SYNCING_THREADS) as pool:
        list(pool.map(_sync_one, path.rglob("*")))
    _sync_one(path, is_last=True)


def _sync_one(path: Path, is_last: bool = False) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        # On macOS that reaches only the drive's cache. Emptying it is slow, and once will do.
        if is_last and hasattr(fcntl, "F_FULLFSYNC"):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{TEMPORARY_SUFFIX}")


@contextmanager
def beside(path: Path) -> Iterator[Path]:
    """Yield a temporary name on the same file system, and remove what is left under it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        yield temporary
    finally:
        remove(temporary)


@contextmanager
def published(path: Path) -> Iterator[Path]:
    """Yield a temporary name for a file, and rename it to `path` if all goes well."""
    with beside(path) as temporary:
        yield temporary
        sync(temporary)
        temporary.replace(path)


def write_bytes(path: Path, content: bytes) -> None:
    with published(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())
