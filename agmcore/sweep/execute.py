"""Running one shard on Dask."""

import time
import uuid
from collections.abc import Iterator
from itertools import islice
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from agmcore.errors import ClusterError
from agmcore.phrases import counted
from agmcore.store.claim import in_use
from agmcore.store.layout import Store
from agmcore.sweep.clusters import Workers, connect
from agmcore.sweep.costs import format_seconds
from agmcore.sweep.order import Order
from agmcore.sweep.plan import Plan
from agmcore.sweep.progress import Progress
from agmcore.sweep.survey import Survey
from agmcore.sweep.worker import carry_out

# Enough to keep any pool busy, and few enough that the scheduler's memory stays flat.
SPARE_TASKS = 200


def run_shard(plan: Plan, shard: int, threads: int) -> None:
    """Complete the runs of a shard that the store lacks, longest first."""
    survey = Survey(plan, plan.shards[shard])
    if not survey.pending:
        return
    runs = sorted(survey.pending, key=survey.seconds, reverse=True)
    count = len(plan.shards)
    waiting = sum(
        not plan.outputs.shard_marker(plan.id, k, 1).exists() for k in range(count) if k != shard
    )
    label = f"Shard {shard + 1} of {count}" if count > 1 else "Sweep"
    threads, work = min(threads, len(runs)), sum(map(survey.seconds, runs))
    if plan.config.dask.is_pooled:
        outlook = f"about {format_seconds(work)} of CPU time"
    else:
        seconds = max(work / threads, survey.seconds(runs[0]), 1)
        outlook = f"about {format_seconds(seconds)} on {counted(threads, 'worker')}"
    done = len(plan.shards[shard]) - len(runs)
    print(
        f"{label}: {counted(len(runs), 'run')} to do, {outlook}; {done:,} done before", flush=True
    )
    with in_use(plan.store), connect(plan, threads) as workers:
        progress = Progress(label, len(runs), work, waiting)
        for finished in _run_all(plan, runs, workers):
            if finished is not None:
                progress.add(survey.seconds(finished))
            progress.show_if_due()


def order_for(plan: Plan, run: int) -> Order:
    return Order(
        plan.spec(run),
        Store(plan.store.root.absolute()),
        plan.analysis,
        plan.analysis_id,
        plan.keeps_trajectory(run),
        plan.config.checkpoint_seconds,
    )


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
            future = _submit(workers.client, order_for(plan, run), rank)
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


def _submit(client: Client, order: Order, rank: int) -> Future[None]:
    future: Future[None] = client.submit(
        carry_out, order, key=f"run-{uuid.uuid4().hex}", priority=-rank
    )
    return future
