"""Who may write where, by locks that the system releases when their process dies."""

import errno
import fcntl
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from agmcore.errors import StoreError
from agmcore.store.layout import Store

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def in_use(store: Store) -> Iterator[None]:
    """Any number of sweeps may use a store at once, but nobody may clean it meanwhile."""
    store.create()
    with _lock_store(store, fcntl.LOCK_SH):
        yield


@contextmanager
def sole_use(store: Store) -> Iterator[None]:
    with (
        _lock_store(store, fcntl.LOCK_EX | fcntl.LOCK_NB) if store.root.is_dir() else nullcontext()
    ):
        yield


@contextmanager
def _lock_store(store: Store, operation: int) -> Iterator[None]:
    with store.lock_file.open("a+b") as lock:
        try:
            fcntl.flock(lock, operation)
        except BlockingIOError:
            raise StoreError(
                f"A sweep is using {store.root}. Try again when it has ended."
            ) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
        yield


@contextmanager
def claimed(folder: Path, while_waiting: Callable[[], None]) -> Iterator[Path]:
    """Yield a work folder that nobody else uses, holding whatever an earlier writer left in it.

    It is deleted on success. After an exception it stays, for the next writer to resume.
    """
    try:
        while (lock := _try_lock(folder)) is None:
            while_waiting()
            time.sleep(0.2)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        # Some cluster file systems have no locks. A private folder is safe, but cannot be resumed.
        folder = folder.with_name(f"{folder.name}.{uuid.uuid4().hex[:8]}")
        folder.mkdir()
        lock = (folder / "lock").open("ab")
    with lock:
        work = folder / "work"
        work.mkdir(exist_ok=True)
        yield work
        shutil.rmtree(work)
        (folder / "lock").unlink()
    with suppress(OSError):  # The next writer may have moved in already.
        folder.rmdir()


def _try_lock(folder: Path) -> BinaryIO | None:
    """The folder's lock, held until it is closed; or None if somebody else has it."""
    path = folder / "lock"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = path.open("ab")
    except (FileNotFoundError, FileExistsError):  # Its last holder is removing it.
        return None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(lock.fileno()), path.stat()):
            return lock
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:
        lock.close()
        raise
    lock.close()
    return None
