"""The functions that Dask calls. Light to import, since the scheduler has to unpickle them."""

import contextvars
import ctypes
import signal
import threading
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from distributed import Reschedule, Status, Worker, get_worker

from agmcore.errors import ClusterError, StoreError, remedy_for
from agmcore.extensions.watch import Note, crash_message, noting, read_note
from agmcore.workers.backlog import Stopped, Task

SECONDS_TO_RETURN = 3  # for a user's function, once its task is to stop


def dask_setup(worker: Worker) -> None:
    """A pool's workers call this on starting. They can safely die at once; Dask's way can hang."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def require_in_sight(must_see: Path) -> None:
    """Raise unless this worker sees a file that the process that leads the work does."""
    if not must_see.exists():
        raise ClusterError(
            f"A Dask worker cannot see {must_see}. Put `results` on a file system that "
            "every worker mounts under the same path."
        )


def do_task(task: Task, preload: str, must_see: Path, notes: Path | None) -> None:
    """Do a task, or hand it back to the scheduler if this worker must stop.

    If it calls a user's functions, `notes` is the folder in which those calls are watched.
    """
    require_in_sight(must_see)  # for every task, since workers can join at any time
    # In this lasting thread: Arrow crashes once the thread that first imported it has ended.
    import_module(preload)
    worker = get_worker()
    # Dask has no public way for a task to learn that it was cancelled. See test_libraries.py.
    dask_task = worker.state.tasks.get(worker.get_current_task())

    def should_stop() -> bool:
        leaving = worker.status not in (Status.running, Status.paused)
        return leaving or dask_task is None or dask_task.state == "cancelled"

    try:
        if notes:
            path = notes / f"{worker.get_current_task()}.note"
            _refuse_second_crash(path)
            with noting(path, str(task)) as note:
                _without_hanging(partial(task, should_stop), note, should_stop)
        else:
            task(should_stop)
    except Stopped:
        raise Reschedule from None
    except OSError as error:
        raise StoreError(
            f"Cannot write {task} to {error.filename or must_see.parent}: {error.strerror}. "
            f"{remedy_for(error)} Then run the sweep again. Finished runs are kept."
        ) from None


def _refuse_second_crash(path: Path) -> None:
    """A note that is left over is from a worker that died. Once, that may be a queue's doing."""
    call = read_note(path)
    if not call:
        return
    earlier = read_note(path.with_suffix(".died"))
    if earlier and str(earlier) == str(call):
        raise ClusterError(crash_message(call))
    path.replace(path.with_suffix(".died"))


def _without_hanging(work: Callable[[], None], note: Note, should_stop: Callable[[], bool]) -> None:
    """Work in a thread that can be left behind, since a user's function may never return."""
    errors: list[BaseException] = []

    def target() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=[target], daemon=True)
    thread.start()
    call, since = None, time.monotonic()
    while thread.is_alive():
        note.flush()
        if not (call and call is note.call and should_stop()):
            call, since = note.call, time.monotonic()
        elif time.monotonic() - since > SECONDS_TO_RETURN:
            # This ends a loop in Python. One in compiled code ends with the process.
            interrupt = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(*interrupt)
            raise Reschedule
        thread.join(0.5)
    if errors:
        raise errors[0]
