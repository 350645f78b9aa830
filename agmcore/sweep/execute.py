"""Running one shard on Dask, and reporting its progress."""

import time
import uuid
from collections.abc import Iterator
from itertools import islice
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from agmcore.errors import ClusterError, counted
from agmcore.files import write_text
from agmcore.store.locks import in_use
from agmcore.sweep.clusters import Workers, connect
from agmcore.sweep.plan import Plan, Task
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.worker import do_task
from agmcore.units import format_seconds

# Enough to keep any pool busy, and few enough that the scheduler's memory stays flat.
SPARE_TASKS = 200


def run_shard(plan: Plan, shard: int, threads: int) -> None:
    """Complete the runs of a shard that the store lacks, longest first."""
    stored = StoreStatus(plan, plan.shards[shard])
    if not stored.missing_runs:
        return
    runs = sorted(stored.missing_runs, key=stored.seconds, reverse=True)
    count = len(plan.shards)
    waiting = sum(
        not plan.outputs.shard_marker(plan.id, k, 1).exists() for k in range(count) if k != shard
    )
    label = f"Shard {shard + 1} of {count}" if count > 1 else "Sweep"
    threads, work = min(threads, len(runs)), sum(map(stored.seconds, runs))
    if plan.config.dask.is_pooled:
        outlook = f"about {format_seconds(work)} of CPU time"
    else:
        seconds = max(work / threads, stored.seconds(runs[0]), 1)
        outlook = f"about {format_seconds(seconds)} on {counted(threads, 'worker')}"
    done = len(plan.shards[shard]) - len(runs)
    print(
        f"{label}: {counted(len(runs), 'run')} to do, {outlook}; {done:,} done before", flush=True
    )
    declarations = plan.loaded_extensions.declarations
    with in_use(plan.store), connect(plan, threads) as workers:
        for declared in declarations:
            if declared.provenance and not (path := plan.store.source(declared)).exists():
                write_text(path, declared.provenance.source)
        progress = Progress(label, len(runs), work, waiting)
        for finished in _run_all(plan, runs, workers):
            if finished is not None:
                progress.add(stored.seconds(finished))
            progress.show_if_due()


def _run_all(plan: Plan, runs: list[int], workers: Workers) -> Iterator[int | None]:
    """Yield each run as it finishes, and None for each second in which none does."""
    unsent = enumerate(runs)
    running: dict[Future[None], int] = {}
    finished: SimpleQueue[Future[None]] = SimpleQueue()
    left, capacity, next_check = len(runs), 0, 0.0
    while left:
        if time.monotonic() > next_check:
            capacity, next_check = workers.tend(left), time.monotonic() + 1
        for rank, run in islice(unsent, max(0, 2 * capacity + SPARE_TASKS - len(running))):
            future = _submit(workers.client, plan.task(run), rank)
            running[future] = run
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=1)
        except Empty:
            yield None
            continue
        run = running.pop(future)
        _raise_if_failed(future, plan, run)
        left -= 1
        yield run


def _raise_if_failed(future: Future[None], plan: Plan, run: int) -> None:
    # A run is in the store once it has finished, even if its worker is "lost" since. Fetching its
    # empty result would wait for a new worker, while nobody tends the pool.
    if future.status in ("finished", "lost"):
        return
    try:
        future.result()
    except KilledWorker:
        raise ClusterError(
            f"Workers kept dying during the run {plan.spec(run)}. Give them more memory or "
            "walltime, then run the sweep again. Finished runs are kept."
        ) from None
    except FutureCancelledError:
        raise ClusterError(
            "The Dask scheduler went away. Run the sweep again; finished runs are kept."
        ) from None


def _submit(client: Client, task: Task, rank: int) -> Future[None]:
    future: Future[None] = client.submit(
        do_task, task, key=f"run-{uuid.uuid4().hex}", priority=-rank
    )
    return future


class Progress:
    """The time left follows from the estimated cost of what is done and what is not."""

    def __init__(self, label: str, runs: int, work: float, later_shards: int) -> None:
        self._label, self._runs, self._work, self._later_shards = label, runs, work, later_shards
        self._runs_done, self._runs_shown, self._work_done = 0, 0, 0.0
        self._started = self._last_line = time.monotonic()

    def add(self, work: float) -> None:
        self._runs_done += 1
        self._work_done += work

    def show_if_due(self) -> None:
        now = time.monotonic()
        elapsed = now - self._started
        news = self._runs_done > self._runs_shown
        pause = min(300, max(4 if news else 30, elapsed / 20))
        if self._runs_done < self._runs and now - self._last_line < pause:
            return
        self._last_line, self._runs_shown = now, self._runs_done
        line = f"{self._label}: {self._runs_done:,} of {self._runs:,} runs"
        line += f" in {format_seconds(elapsed)}"
        if self._runs_done:
            whole = elapsed * self._work / self._work_done
            if self._runs_done < self._runs:
                line += f", about {format_seconds(max(1, whole - elapsed))} left"
            if self._later_shards:
                line += f"; {self._later_shards} more shards of about {format_seconds(whole)} each"
        print(line, flush=True)
