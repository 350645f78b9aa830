"""An elastic pool of workers from a queue, through dask-jobqueue. One job is one worker."""

import math
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask_jobqueue
from distributed import Status

from agmcore.config.dask import QUEUE_SYSTEMS, Dask
from agmcore.errors import ClusterError
from agmcore.files import TEMPORARY_SUFFIX

# Relative and plain, because dask-jobqueue does not quote it.
WORKER_LOGS = ".snakemake/dask_logs"
SECONDS_BETWEEN_QUEUE_CHECKS = 10
TRIES_TO_START = 3


class Pool:
    """Keeps as many jobs in the queue as the runs that are left can use."""

    def __init__(self, cluster: Any, settings: Dask) -> None:
        self.cluster, self._settings = cluster, settings
        self._next_queue_check = time.monotonic() + SECONDS_BETWEEN_QUEUE_CHECKS
        self._fruitless_rounds = 0

    def resize(self, runs_left: int) -> None:
        """Replace the jobs that have ended, and give back those that have nothing left to do."""
        wanted = min(self._settings.max_jobs, math.ceil(runs_left / self._settings.cores))
        try:
            self.cluster.sync(self._resize, wanted, self._vanished_jobs())
        except (RuntimeError, OSError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise ClusterError(
                f"Cannot submit a worker to {self._settings.cluster}: {reason}\n"
                "Run the sweep where jobs can be submitted, and check dask.queue, account, cores, "
                "memory and walltime."
            ) from None

    async def _resize(self, wanted: int, vanished: list[str]) -> None:
        cluster = self.cluster
        busy = {w.name: bool(w.processing) for w in cluster.scheduler.workers.values()}
        if busy:
            self._fruitless_rounds = 0
        staying = [name for name in cluster.worker_spec if name not in vanished]
        # Jobs that still wait in the queue go first.
        idle = sorted((name for name in staying if not busy.get(name)), key=lambda n: n in busy)
        if leaving := vanished + idle[: max(0, len(staying) - wanted)]:
            await cluster.scale_down(leaving)
        while len(cluster.worker_spec) < wanted:
            cluster.worker_spec.update(cluster.new_worker_spec())
        await cluster

    def _vanished_jobs(self) -> list[str]:
        """Dask notices a worker that leaves, but not a job that ends before it has connected."""
        if self._settings.cluster != "slurm" or time.monotonic() < self._next_queue_check:
            return []
        self._next_queue_check = time.monotonic() + SECONDS_BETWEEN_QUEUE_CHECKS
        connected = {worker.name for worker in list(self.cluster.scheduler.workers.values())}
        awaited = {
            n: job.job_id for n, job in dict(self.cluster.workers).items() if n not in connected
        }
        if not awaited:
            return []
        queue = subprocess.run(["squeue", "--me", "-h", "-o", "%i"], capture_output=True, text=True)
        if queue.returncode:
            return []
        vanished = [name for name, job in awaited.items() if job not in queue.stdout.split()]
        self._fruitless_rounds += bool(vanished)
        if self._fruitless_rounds >= TRIES_TO_START:
            raise ClusterError(
                f"Worker jobs keep ending before they connect. Their logs are in {WORKER_LOGS}. "
                "Check that the nodes have this Python, and can reach this host (dask.interface)."
            )
        return vanished


@contextmanager
def open_pool(settings: Dask, shared_folder: Path, web_options: dict[str, Any]) -> Iterator[Pool]:
    """The workers' TLS keys lie in a private folder within `shared_folder` while the pool lasts."""
    cluster_type = getattr(dask_jobqueue, QUEUE_SYSTEMS[settings.cluster])
    with TemporaryDirectory(TEMPORARY_SUFFIX, ".keys-", shared_folder.absolute()) as keys:
        try:
            # The job script finds the keys by a relative path, since it is not quoted either.
            with chdir(keys):
                cluster = cluster_type(
                    job_cls=_knowing_when_closed(cluster_type.job_cls),
                    **_cluster_options(settings, keys, web_options),
                )
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise ClusterError(
                f"Cannot start a {settings.cluster} pool: {cause}. Check the keys under `dask`."
            ) from None
        with ExitStack() as stack:
            # Left to the garbage collector, these files complain that their folder is gone.
            for name in cluster.__dict__.keys() & {"_job_ca_file", "_job_cert", "_job_key"}:
                stack.enter_context(getattr(cluster, name))
            yield Pool(stack.enter_context(cluster), settings)


def _knowing_when_closed(job_type: Any) -> Any:
    """Dask insists that every job says it is closed, and those of dask-jobqueue never do."""

    class Job(job_type):
        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


def _cluster_options(settings: Dask, keys: str, web_options: dict[str, Any]) -> dict[str, Any]:
    # A worker retires, and its runs checkpoint, before the queue would kill it.
    margin = min(300, max(30, settings.walltime_seconds // 10))
    worker_arguments = [
        f"--lifetime={settings.walltime_seconds - margin}s",
        f"--lifetime-stagger={margin // 6}s",
        f"--dashboard-address={web_options['dashboard_address']}",
        "--no-dashboard",
        "--preload=agmcore.sweep.worker",
    ]
    where = {key: getattr(settings, key) for key in ("queue", "account", "interface")}
    host = {"host": settings.host} if settings.host else {}
    options = settings.options
    return {
        "job_name": "agm-worker",
        "python": shlex.quote(sys.executable),
        "log_directory": WORKER_LOGS,
        "silence_logs": False,
        # The pool replaces a worker that dies, so a nanny would only cost memory.
        "nanny": False,
        **options,
        **{key: value for key, value in where.items() if value},
        "cores": settings.cores,
        "processes": 1,
        "memory": settings.memory,
        "walltime": settings.walltime,
        "security": True,
        "shared_temp_directory": ".",
        "scheduler_options": web_options | host,
        "worker_extra_args": [*worker_arguments, *options.get("worker_extra_args", [])],
        "job_script_prologue": [*options.get("job_script_prologue", []), f"cd {shlex.quote(keys)}"],
    }
