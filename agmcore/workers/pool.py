"""An elastic pool of workers from a queue. One job is one worker."""

import itertools
import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from distributed import Client, Scheduler, Security, SpecCluster

from agmcore.config.dask import Dask
from agmcore.errors import ClusterError
from agmcore.files import TEMPORARY_SUFFIX
from agmcore.units import format_seconds
from agmcore.workers import queues
from agmcore.workers.waiting import WaitingJobs

SECONDS_BETWEEN_QUEUE_CHECKS = 10
TRIES_TO_START = 3
LONGEST_PAUSE = 300  # seconds between two tries to submit
# A queue that has never taken one of our jobs more likely dislikes the config than is busy.
SECONDS_FOR_FIRST_JOB = 120


class Pool:
    """Keeps as many jobs in the queue as the runs that are left can use."""

    def __init__(self, client: Client, settings: Dask, keys: Path) -> None:
        self.client, self._settings, self._keys = client, settings, keys
        self._jobs: dict[str, Any] = {}
        self._names = (f"agm-{number}" for number in itertools.count())
        self._have_connected: set[str] = set()
        self._unlisted: set[str] = set()
        self._next_queue_check = time.monotonic() + SECONDS_BETWEEN_QUEUE_CHECKS
        self._fruitless_rounds = 0
        self._was_accepted = False
        self._refusals: list[tuple[float, str]] = []  # since the last job that was accepted
        self._logs = queues.log_folder(settings)
        self._waiting = WaitingJobs(Path.cwd(), "dask.cores, memory, walltime and queue")
        if settings.cluster == "slurm":
            self._waiting.start()

    def resize(self, runs_left: int) -> None:
        """Replace the jobs that have ended, and give back those that have nothing left to do."""
        wanted = min(self._settings.max_jobs, math.ceil(runs_left / self._settings.cores))
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        addresses = {worker["name"]: address for address, worker in workers.items()}
        if addresses:
            self._fruitless_rounds = 0
        self._have_connected |= addresses.keys()
        self._cancel([n for n in self._jobs if n in self._have_connected and n not in addresses])
        self._cancel(self._vanished_jobs())
        surplus = len(self._jobs) - wanted
        if surplus > 0:
            busy = {address for address, tasks in self.client.processing().items() if tasks}
            idle = [name for name in self._jobs if addresses.get(name) not in busy]
            # Jobs that still wait in the queue go first.
            self._cancel(sorted(idle, key=lambda name: name in addresses)[:surplus])
        # A large pool fills over several calls, so that its first workers are not kept waiting.
        deadline = time.monotonic() + 1
        while len(self._jobs) < wanted and self._next_try() <= time.monotonic() < deadline:
            self._submit()

    def close(self) -> None:
        self._waiting.stop()
        self._cancel(list(self._jobs))

    def state(self) -> str:
        """For the message that ends a wait for workers."""
        if self._refusals:
            return f"{self._settings.cluster} last refused a job with: {self._refusals[-1][1]}"
        if self._waiting.reasons:
            return " ".join(self._waiting.reasons.values())
        ids = ", ".join(job.job_id for job in list(self._jobs.values())[:5])
        return f"Its jobs ({ids}) did not start, or did not connect; see {self._logs}."

    def _cancel(self, names: list[str]) -> None:
        queues.cancel([self._jobs.pop(name) for name in names])

    def _next_try(self) -> float:
        if not self._refusals:
            return 0
        return self._refusals[-1][0] + min(LONGEST_PAUSE, 2 ** (len(self._refusals) - 1))

    def _submit(self) -> None:
        system, name = self._settings.cluster, next(self._names)
        assert self.client.scheduler
        job = queues.make_job(self._settings, self.client.scheduler.address, name, self._keys)
        try:
            queues.submit(job)
        except FileNotFoundError as error:
            raise self._cannot_submit(f"there is no command {error.filename}.") from None
        except (queues.Refused, OSError) as error:
            if not self._refusals or str(error) != self._refusals[-1][1]:
                warning = f"Warning: {system} refused a job, which will be tried again: {error}"
                print(warning, file=sys.stderr, flush=True)
            self._refusals.append((time.monotonic(), str(error)))
            lasted = self._refusals[-1][0] - self._refusals[0][0]
            if not self._was_accepted and lasted > (
                self._settings.timeout or SECONDS_FOR_FIRST_JOB
            ):
                raise self._cannot_submit(
                    f"for {format_seconds(lasted)} it said: {error}"
                ) from None
        else:
            self._jobs[name], self._refusals, self._was_accepted = job, [], True

    def _cannot_submit(self, reason: str) -> ClusterError:
        return ClusterError(
            f"Cannot submit a worker to {self._settings.cluster}: {reason}\nRun the sweep where "
            "jobs can be submitted, and check dask.queue, account, cores, memory and walltime."
        )

    def _vanished_jobs(self) -> list[str]:
        """Dask notices a worker that leaves, but not a job that ends before it has connected."""
        awaited = {n: job for n, job in self._jobs.items() if n not in self._have_connected}
        if not awaited or time.monotonic() < self._next_queue_check:
            return []
        listing = queues.listing(self._settings.cluster)
        self._next_queue_check = time.monotonic() + SECONDS_BETWEEN_QUEUE_CHECKS
        if listing is None:
            return []
        unlisted = {name for name, job in awaited.items() if not queues.is_listed(job, listing)}
        # Twice in a row, since some queues are slow to list a new job.
        vanished, self._unlisted = unlisted & self._unlisted, unlisted
        self._fruitless_rounds += bool(vanished)
        if self._fruitless_rounds >= TRIES_TO_START:
            raise ClusterError(
                "Worker jobs keep ending before they connect. Their logs are in "
                f"{self._logs}. Check that the nodes have this Python, and can reach this "
                "host (dask.interface)."
            )
        return list(vanished)


@contextmanager
def open_pool(settings: Dask, shared_folder: Path, web_options: dict[str, Any]) -> Iterator[Pool]:
    """The workers' TLS keys lie in a private folder within `shared_folder` while the pool lasts."""
    security = Security.temporary()
    warning = queues.memory_warning(settings)
    if warning:
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
    with ExitStack() as stack:
        folder = TemporaryDirectory(TEMPORARY_SUFFIX, ".keys-", shared_folder.absolute())
        keys, texts = Path(stack.enter_context(folder)), security.get_tls_config_for_role("worker")
        for kind, name in queues.TLS_FILES.items():
            (keys / name).write_text(texts[kind.replace("-", "_")])
        try:
            queues.make_job(settings, "tls://scheduler", "trial", keys)
            # No site's options may undo the encryption, or open the dashboard.
            ours = {"protocol": "tls://", "security": security, **web_options}
            options = queues.scheduler_options(settings) | ours
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options}, security=security
            )
        except (ValueError, TypeError, KeyError, RuntimeError, OSError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise ClusterError(
                f"Cannot start a {settings.cluster} pool: {cause}. Check the keys under `dask`, "
                "and any jobqueue.yaml."
            ) from None
        client = Client(stack.enter_context(cluster), set_as_default=False)
        pool = Pool(stack.enter_context(client), settings, keys)
        stack.callback(pool.close)
        yield pool
