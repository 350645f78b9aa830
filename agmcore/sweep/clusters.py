"""Getting Dask workers: on this machine, from a queue, or from a scheduler that is running.

A cluster that we start is either inside our own process, or speaks TLS with credentials made for
the occasion, so that nobody else can give it work.
"""

import logging
import signal
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from agmcore.config.dask import Dask
from agmcore.errors import AgmError, ClusterError
from agmcore.files import TEMPORARY_SUFFIX
from agmcore.sweep.plan import Plan
from agmcore.sweep.pool import Pool, open_pool
from agmcore.sweep.tasks import installed_versions
from agmcore.sweep.worker import require_fit_worker
from agmcore.units import format_seconds

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"
PATIENCE_SECONDS = 30.0
QUEUE_PATIENCE_SECONDS = 24 * 3600.0

SETTINGS = {
    # Profiling and monitoring cost a tenth of a core, and nobody reads them.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "10m",
    # By default a worker returns each freed array to the system, which triples the analysis time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 64_000_000,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32_000_000,
    # Runs resume from checkpoints, so a worker that dies costs little.
    "distributed.scheduler.allowed-failures": 10,
    "distributed.deploy.lost-worker-timeout": "2s",
    # Our workers keep nothing in their scratch folders, and some file systems refuse locks.
    "distributed.worker.use-file-locking": False,
}
NO_WEB_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class Workers:
    """A client, and the care that its workers need while a shard runs."""

    def __init__(self, client: Client, patience: float, pool: Pool | None = None) -> None:
        self.client, self._patience, self._pool = client, patience, pool
        self._last_seen = time.monotonic()

    def tend(self, runs_left: int) -> int:
        """Return the number of threads at work, or raise if there have been none for too long."""
        try:
            threads: dict[str, int] = (
                self.client.nthreads() if self.client.status == "running" else {}
            )
        except OSError:
            threads = {}
        if self._pool:
            self._pool.resize(runs_left)
        if threads:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > self._patience:
            remedy = f"{self._pool.state()}\nMend that" if self._pool else "Start some"
            raise ClusterError(
                f"The Dask scheduler has had no workers for {format_seconds(self._patience)}. "
                f"{remedy} or raise dask.timeout, then run the sweep again."
            )
        return sum(threads.values())


@contextmanager
def connect(plan: Plan, threads: int) -> Iterator[Workers]:
    settings = plan.config.dask
    patience = settings.timeout or PATIENCE_SECONDS
    if settings.dashboard and not find_spec("bokeh"):
        raise ClusterError("dask.dashboard needs bokeh. Run `pip install bokeh`, or turn it off.")
    # Whatever goes wrong reaches us as an exception; Dask would log it again, with a traceback.
    for name in ("distributed", "dask_jobqueue", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)

    with ExitStack() as stack:
        stack.enter_context(
            dask.config.set(SETTINGS | ({} if settings.dashboard else NO_WEB_PAGES))
        )
        if settings.address:
            workers = Workers(stack.enter_context(_join(settings, patience)), patience)
            _check_workers(workers, plan)
        elif settings.is_pooled:
            pool = stack.enter_context(open_pool(settings, plan.store.root, _web_options(settings)))
            workers = Workers(pool.client, settings.timeout or QUEUE_PATIENCE_SECONDS, pool)
        else:
            # Dask would give up a local worker that takes longer than this to start again.
            stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}))
            with _ctrl_c_held_back():
                stack.callback(_close, cluster := _local_cluster(settings, threads))
            workers = Workers(stack.enter_context(Client(cluster)), patience)
        if settings.dashboard:
            print(f"Dashboard: {workers.client.dashboard_link}", file=sys.stderr, flush=True)
        yield workers


def _web_options(settings: Dask) -> dict[str, Any]:
    # Dask listens for HTTP even without a dashboard, so the address matters either way.
    return {"dashboard": settings.dashboard, "dashboard_address": ANY_LOOPBACK_PORT}


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers started meanwhile never hear Ctrl-C, so that we can stop them in good order."""
    resource_tracker.ensure_running()  # Starting later, it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _close(cluster: LocalCluster) -> None:
    # A worker that is just being replaced may be slow to stop. It ends with this process anyway.
    with suppress(TimeoutError):
        cluster.close()


def _local_cluster(settings: Dask, threads: int) -> LocalCluster:
    """A process for each core, since the analysis holds the GIL. One core needs none."""
    encrypted = {"protocol": "tls", "security": Security.temporary(), "host": LOOPBACK}
    return LocalCluster(
        n_workers=threads,
        threads_per_worker=1,
        processes=threads > 1,
        memory_limit=0,
        silence_logs=logging.CRITICAL + 1,
        scheduler_kwargs=_web_options(settings),
        worker_dashboard_address=ANY_LOOPBACK_PORT,
        **(encrypted if threads > 1 else {}),
    )


def _join(settings: Dask, patience: float) -> Client:
    security = None
    if tls := settings.tls:
        security = Security(
            require_encryption=True,
            tls_ca_file=tls.ca_file,
            tls_client_cert=tls.cert,
            tls_client_key=tls.key,
        )
    try:
        return Client(settings.address, security=security, timeout=patience)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {settings.address} ({error}). Check that it is "
            "running, and check dask.address and, for tls://, the files in dask.tls."
        ) from None


def _check_workers(workers: Workers, plan: Plan) -> None:
    while not workers.tend(plan.size):
        time.sleep(0.2)
    # A new file, since a worker might have an unrelated folder under the same path.
    token = plan.store.root.absolute() / f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}"
    token.touch()
    try:
        workers.client.run(require_fit_worker, installed_versions(), token)
    except AgmError:
        raise
    except Exception as error:  # Unpickling our function can fail in any way.
        raise ClusterError(
            f"The workers at {plan.config.dask.address} cannot run agmcore ({error!r}). Install "
            "the same Python, Dask and agmcore on the scheduler and on every worker."
        ) from None
    finally:
        token.unlink()
