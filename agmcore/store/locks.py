"""Sharing a store with other sweeps.

Locks only save work from being done twice. A cluster's file system may refuse them, or grant the
same one on every node, so no result depends on one.
"""

import fcntl
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from agmcore.errors import DamageError, StoreError
from agmcore.files import copy_folder, temporary_name, write_bytes
from agmcore.store.layout import Store

CHECKPOINT = "checkpoint.npz"
TRIES = 20  # Each rival can cost two.


@contextmanager
def in_use(store: Store) -> Iterator[None]:
    """Any number of sweeps may use a store at once, but nobody may clean it meanwhile."""
    store.create()
    with _open_lock(store.lock_file) as lock:
        _take(lock, fcntl.LOCK_SH)
        yield


@contextmanager
def sole_use(store: Store) -> Iterator[None]:
    with _open_lock(store.lock_file) if store.root.is_dir() else nullcontext() as lock:
        if lock and not _take(lock, fcntl.LOCK_EX | fcntl.LOCK_NB):
            raise StoreError(f"A sweep is using {store.root}. Try again when it has ended.")
        yield


@contextmanager
def taking_turns(lock_file: Path) -> Iterator[None]:
    """Wait for any other process that is inside such a block, where locks work."""
    with _open_lock(lock_file) as lock:
        _take(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def claimed(folder: Path, while_waiting: Callable[[], None]) -> Iterator[None]:
    """Wait for anybody else who is seen to work in this folder."""
    while (lock := _try_lock(folder)) is None:
        while_waiting()
        time.sleep(0.2)
    with lock:
        yield
        with suppress(OSError):  # The next writer may have moved in already.
            (folder / "lock").unlink()
    with suppress(OSError):
        folder.rmdir()


def resume_in(folder: Path, do: Callable[[Path], None]) -> None:
    """Do a run in a work folder of our own, which starts as a copy of the latest checkpoint's.

    No two writers ever write to one file. Each deletes the others' work folders when it begins and
    when it has finished, and one who is still alive then goes on from what it finds.
    """
    for tries_left in reversed(range(TRIES)):
        work = folder / f"work-{uuid.uuid4().hex[:8]}"
        mark = work / "in-use"
        try:
            work.mkdir(parents=True)
            mark.touch()
            _copy_latest(folder, work)
            if tries_left == TRIES - 1:
                _delete_work(folder, but=work)
            do(work)
            return _delete_work(folder)
        except (OSError, DamageError):
            if _is_there(mark) or not tries_left:
                raise


def _is_there(path: Path) -> bool:
    """Asks the server, since NFS remembers for a minute that a file exists."""
    try:
        os.utime(path)
    except OSError:
        return False
    return True


def _copy_latest(folder: Path, work: Path) -> None:
    """A copy that is incomplete fails its checksums, and the run then begins afresh."""
    with suppress(FileNotFoundError):
        saved = sorted(folder.glob(f"work*/{CHECKPOINT}"), key=lambda path: path.stat().st_mtime)
        for checkpoint in saved[-1:]:
            state = checkpoint.read_bytes()  # First, since the frames can only grow.
            for part in checkpoint.parent.glob("*/"):
                copy_folder(part, work / part.name)
            write_bytes(work / CHECKPOINT, state)


def _delete_work(folder: Path, but: Path | None = None) -> None:
    """Each is renamed first, so that a writer who is alive cannot publish half of it."""
    for work in folder.glob("work*"):
        if work != but:
            with suppress(OSError):
                work.rename(temporary_name(work))
    for renamed in folder.glob(".work*"):
        shutil.rmtree(renamed, ignore_errors=True)


def _open_lock(path: Path) -> BinaryIO:
    try:
        return path.open("a+b")
    except PermissionError:
        if not path.exists():
            raise
        return path.open("rb")  # It is another user's, and reading is enough to lock it.


def _take(lock: BinaryIO, operation: int) -> bool:
    """False if somebody else has the lock. File systems refuse locks with many different errors."""
    try:
        fcntl.flock(lock, operation)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _try_lock(folder: Path) -> BinaryIO | None:
    """The folder's lock, held until it is closed; or None if somebody else has it."""
    path = folder / "lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _open_lock(path)
    except (FileNotFoundError, FileExistsError):  # Its last holder may be removing it.
        if not folder.parent.is_dir():
            raise
        return None
    with suppress(OSError):
        is_ours = _take(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if is_ours and os.path.samestat(os.fstat(lock.fileno()), path.stat()):
            return lock
    lock.close()
    return None
