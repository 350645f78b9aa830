"""Handing a backlog's tasks to Dask, and collecting them as they finish."""

import itertools
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from distributed import CancelledError, Future, KilledWorker

from agmcore.errors import ClusterError
from agmcore.workers.backlog import Backlog, Batch
from agmcore.workers.clusters import Workers
from agmcore.workers.progress import Work
from agmcore.workers.worker import do_task

# Enough to keep any pool busy, and few enough that the scheduler's memory stays flat.
SPARE_TASKS = 50


def execute(
    backlog: Backlog,
    workers: Workers,
    preload: str,
    must_see: Path,
    notes: Path | None,
    report: Callable[[Work], None],
) -> None:
    """Empty the backlog. `report` is called when a task finishes, and at least once a second."""
    running: dict[Future[None], Batch] = {}
    finished: SimpleQueue[Future[None]] = SimpleQueue()
    capacity, next_check, ranks = 0, 0.0, itertools.count()
    try:
        while backlog.waiting or running:
            if time.monotonic() > next_check:
                capacity = workers.tend(len(backlog.waiting) + len(running))
                next_check = time.monotonic() + 1
            while backlog.waiting and len(running) < 2 * capacity + SPARE_TASKS:
                batch = backlog.waiting.popleft()
                if backlog.give_up(batch):
                    continue
                key = f"run-{uuid.uuid4().hex}"
                future = workers.client.submit(
                    do_task, batch.task, preload, must_see, notes, key=key, priority=-next(ranks)
                )
                running[future] = batch
                future.add_done_callback(finished.put)
            with suppress(Empty):
                future = finished.get(timeout=1 if running else 0)
                if future in running:
                    batch = running.pop(future)
                    _raise_if_failed(future, batch.task)
                    backlog.finish(batch)
            for future in [f for f, batch in running.items() if backlog.give_up(batch)]:
                del running[future]
                future.cancel()
            report(backlog.work)
    finally:
        # The caller's client lives on, and its workers must not go on with these.
        if running and workers.client.status == "running":
            with suppress(OSError):
                workers.client.cancel(list(running))


def _raise_if_failed(future: Future[None], task: object) -> None:
    # A run is in the store once it has finished, even if its worker is "lost" since. Fetching its
    # empty result would wait for a new worker, while nobody tends the pool.
    if future.status in ("finished", "lost"):
        return
    try:
        future.result()
    except KilledWorker:
        raise ClusterError(
            f"Workers kept dying during {task}. Give them more memory or "
            "walltime, then run the sweep again. Finished runs are kept."
        ) from None
    except CancelledError:
        raise ClusterError(
            "The Dask scheduler went away. Run the sweep again; finished runs are kept."
        ) from None
