"""The functions that Dask calls. Light to import, since the scheduler has to unpickle them."""

import signal
from pathlib import Path
from typing import Any

from distributed import Reschedule, Status, Worker, get_worker

from agmcore.errors import ClusterError, StoreError, remedy_for
from agmcore.sweep.tasks import Task, installed_versions


def dask_setup(worker: Worker) -> None:
    """A pool's workers call this on starting. They can safely die at once; Dask's way can hang."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def require_fit_worker(versions: dict[str, Any], must_see: Path) -> None:
    if versions != installed_versions():
        raise ClusterError(
            f"A Dask worker has the versions {installed_versions()}, and the sweep has {versions}. "
            "Install the same agmcore on every worker."
        )
    if not must_see.exists():
        raise ClusterError(
            f"A Dask worker cannot see {must_see.parent}. Put `results` on a file system that "
            "every worker mounts under the same path."
        )


def do_task(task: Task) -> None:
    from agmcore.sweep.run import Stopped, complete

    # Checked for every task, since workers can join at any time.
    require_fit_worker(task.versions, task.store.format_file)
    worker = get_worker()
    # Dask has no public way for a task to learn that it was cancelled. See test_libraries.py.
    dask_task = worker.state.tasks.get(worker.get_current_task())

    def should_stop() -> bool:
        leaving = worker.status not in (Status.running, Status.paused)
        return leaving or dask_task is None or dask_task.state == "cancelled"

    try:
        complete(task, should_stop)
    except Stopped:
        raise Reschedule from None
    except OSError as error:
        raise StoreError(
            f"Cannot write {task} to {error.filename or task.store.root}: {error.strerror}. "
            f"{remedy_for(error)} Then run the sweep again. Finished runs are kept."
        ) from None
