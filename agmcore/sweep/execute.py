"""Running one shard on Dask, and reporting its progress."""

import itertools
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from distributed import CancelledError, Client, Future, KilledWorker

from agmcore.errors import ClusterError, counted
from agmcore.files import temporary_name
from agmcore.model.watch import watched
from agmcore.store.locks import in_use
from agmcore.store.records import record_source
from agmcore.sweep.backlog import Backlog, Batch
from agmcore.sweep.clusters import Workers, connect
from agmcore.sweep.plan import Plan
from agmcore.sweep.progress import Progress, ProgressFile
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.tasks import Task, described
from agmcore.sweep.worker import do_task
from agmcore.units import format_seconds

# Enough to keep any pool busy, and few enough that the scheduler's memory stays flat.
SPARE_TASKS = 50


def run_shard(plan: Plan, shard: int, threads: int) -> None:
    """Complete the runs of a shard that the store lacks, longest first."""
    stored = StoreStatus(plan, plan.shards[shard], retry=True)
    if not (missing := stored.missing_runs):
        return
    count, until = len(plan.shards), plan.config.until
    label = f"Shard {shard + 1} of {count}" if count > 1 else "Sweep"
    threads = threads if until else min(threads, len(missing))
    backlog = Backlog(stored, plan.config.dask.max_jobs if plan.config.dask.is_pooled else threads)
    if plan.config.dask.is_pooled:
        outlook = f"about {format_seconds(backlog.seconds)} of CPU time"
    else:
        seconds = max(backlog.seconds / threads, backlog.longest, 1)
        outlook = f"about {format_seconds(seconds)} on {counted(threads, 'worker')}"
    done = len(plan.shards[shard]) - len(missing)
    rest = "`until` may add more" if until else f"{done:,} done before"
    if continued := sum(run.shorter is not None for batch in backlog.waiting for run in batch.runs):
        rest += f"; {continued:,} continue from a shorter run"
    print(f"{label}: {counted(len(missing), 'run')} to do, {outlook}; {rest}", flush=True)
    declarations = plan.loaded_extensions.declarations
    notes = temporary_name(plan.store.root.absolute() / "notes") if declarations else None
    with (
        in_use(plan.store),
        watched(notes) if notes else nullcontext(),
        connect(plan, threads) as workers,
    ):
        record_source(declarations, plan.store)
        file = ProgressFile(plan.outputs.shard_progress(plan.id, shard))
        with closing(Progress(label, sys.stdout)) as progress:
            for _ in _run_all(backlog, workers, notes):
                progress.show(backlog.work)
                file.note(backlog.work)


def _run_all(backlog: Backlog, workers: Workers, notes: Path | None) -> Iterator[None]:
    """Yield whenever a task finishes, and for each second in which none does."""
    running: dict[Future[None], Batch] = {}
    finished: SimpleQueue[Future[None]] = SimpleQueue()
    capacity, next_check, ranks = 0, 0.0, itertools.count()
    while backlog.waiting or running:
        if time.monotonic() > next_check:
            capacity = workers.tend(len(backlog.waiting) + len(running))
            next_check = time.monotonic() + 1
        while backlog.waiting and len(running) < 2 * capacity + SPARE_TASKS:
            batch = backlog.waiting.popleft()
            future = _submit(workers.client, backlog.task(batch, notes), next(ranks))
            running[future] = batch
            future.add_done_callback(finished.put)
        with suppress(Empty):
            future = finished.get(timeout=1)
            _raise_if_failed(future, batch := running.pop(future))
            backlog.finish(batch)
        yield


def _raise_if_failed(future: Future[None], batch: Batch) -> None:
    # A run is in the store once it has finished, even if its worker is "lost" since. Fetching its
    # empty result would wait for a new worker, while nobody tends the pool.
    if future.status in ("finished", "lost"):
        return
    try:
        future.result()
    except KilledWorker:
        raise ClusterError(
            f"Workers kept dying during {described(batch.runs)}. Give them more memory or "
            "walltime, then run the sweep again. Finished runs are kept."
        ) from None
    except CancelledError:
        raise ClusterError(
            "The Dask scheduler went away. Run the sweep again; finished runs are kept."
        ) from None


def _submit(client: Client, task: Task, rank: int) -> Future[None]:
    future: Future[None] = client.submit(
        do_task, task, key=f"run-{uuid.uuid4().hex}", priority=-rank
    )
    return future
