"""Getting Dask workers: on this machine, from a queue, or from a scheduler that is running.

A cluster that we start is either inside our own process, or speaks TLS with credentials made for
the occasion, so that nobody else can give it work.
"""

import logging
import math
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
from distributed import Client, LocalCluster, Security

from agmcore.config.dask import Dask
from agmcore.errors import AgmError, ClusterError
from agmcore.files import TEMPORARY_SUFFIX
from agmcore.units import format_seconds
from agmcore.workers.local import Supervisor
from agmcore.workers.worker import require_in_sight

if TYPE_CHECKING:
    from agmcore.workers.pool import Pool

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
    # Runs resume from checkpoints, so a worker that dies costs little.
    "distributed.scheduler.allowed-failures": 10,
    "distributed.deploy.lost-worker-timeout": "2s",
    # Silence may mean that the whole sweep was stopped, as by Ctrl-Z. A worker that dies is seen to
    # close its connection, which the kernel probes if its node is lost.
    "distributed.scheduler.worker-ttl": None,
    # Our workers keep nothing in their scratch folders, and some file systems refuse locks.
    "distributed.worker.use-file-locking": False,
}
NO_WEB_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class Workers:
    """A client, and the care that its workers need while a sweep runs."""

    def __init__(
        self,
        client: Client,
        patience: float,
        pool: "Pool | None" = None,
        supervisor: Supervisor | None = None,
    ) -> None:
        self.client, self._patience = client, patience
        self._pool, self._supervisor = pool, supervisor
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
        elif self._supervisor and not self._supervisor.is_alive():
            raise ClusterError(
                "The workers on this machine have ended. Mend any error above, or use one core, "
                "and run the sweep again. Finished runs are kept."
            )
        elif time.monotonic() - self._last_seen > self._patience:
            remedy = f"{self._pool.state()}\nMend that" if self._pool else "Start some"
            raise ClusterError(
                f"The Dask scheduler has had no workers for {format_seconds(self._patience)}. "
                f"{remedy} or raise dask.timeout, then run the sweep again."
            )
        return sum(threads.values())


def callers_workers(client: Client, settings: Dask, folder: Path) -> Workers:
    """The workers of the caller's client. Its cluster may start them only once it has tasks."""
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise ClusterError(
            f"client is {client!r}. Give an open `distributed.Client`, made without "
            "`asynchronous=True`."
        )
    if not client.nthreads():
        print("The Dask cluster has no workers yet, so the sweep waits.", file=sys.stderr)
    _check_workers(client, folder)
    return Workers(client, settings.timeout or QUEUE_PATIENCE_SECONDS)


@contextmanager
def connect(
    settings: Dask, folder: Path, cores: int, supervisor: Supervisor | None
) -> Iterator[Workers]:
    """The workers that the config asks for. Without a supervisor, this process is one."""
    patience = settings.timeout or PATIENCE_SECONDS
    if settings.dashboard and not find_spec("bokeh"):
        raise ClusterError("dask.dashboard needs bokeh. Run `pip install bokeh`, or turn it off.")
    with ExitStack() as stack:
        stack.enter_context(_logs_muted())
        stack.enter_context(dask.config.set(_dask_settings(settings)))
        if settings.address:
            workers = Workers(stack.enter_context(_join(settings, patience)), patience)
            while not workers.tend(0):
                time.sleep(0.2)
            _check_workers(workers.client, folder)
        elif settings.is_pooled:
            from agmcore.workers.pool import open_pool

            pool = stack.enter_context(open_pool(settings, folder, _web_options(settings)))
            workers = Workers(pool.client, settings.timeout or QUEUE_PATIENCE_SECONDS, pool)
        else:
            cluster = stack.enter_context(_local_cluster(settings, cores, supervisor))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            workers = Workers(client, math.inf, supervisor=supervisor)
        # The client's own loop would report the tasks that closing cut short, much later.
        loop: Any = workers.client.loop
        loop.asyncio_loop.set_exception_handler(lambda loop, context: None)
        if settings.dashboard:
            print(f"Dashboard: {workers.client.dashboard_link}", file=sys.stderr, flush=True)
        yield workers


@contextmanager
def _logs_muted() -> Iterator[None]:
    """Whatever goes wrong reaches us as an exception; Dask would log it again, with a traceback."""
    loggers = map(logging.getLogger, ("distributed", "dask_jobqueue", "tornado", "asyncio"))
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _dask_settings(settings: Dask) -> dict[str, Any]:
    return SETTINGS if settings.dashboard else SETTINGS | NO_WEB_PAGES


def _web_options(settings: Dask) -> dict[str, Any]:
    # Dask listens for HTTP even without a dashboard, so the address matters either way.
    return {"dashboard": settings.dashboard, "dashboard_address": ANY_LOOPBACK_PORT}


@contextmanager
def _local_cluster(
    settings: Dask, cores: int, supervisor: Supervisor | None
) -> Iterator[LocalCluster]:
    """A scheduler in this process, with the supervisor's workers or else one of its own."""
    encrypted: dict[str, Any] = {}
    if supervisor:
        encrypted = {"protocol": "tls", "security": Security.temporary(), "host": LOOPBACK}
    cluster = LocalCluster(
        n_workers=0 if supervisor else 1,
        threads_per_worker=1,
        processes=False,
        memory_limit=0,
        silence_logs=logging.CRITICAL + 1,
        scheduler_kwargs=_web_options(settings),
        worker_dashboard_address=ANY_LOOPBACK_PORT,
        **encrypted,
    )
    try:
        if supervisor:
            options = {"scheduler_ip": cluster.scheduler_address, "nthreads": 1, "memory_limit": 0}
            options |= {"dashboard_address": ANY_LOOPBACK_PORT, **encrypted}
            supervisor.start_workers(cores, options, _dask_settings(settings))
        yield cluster
    finally:
        if supervisor:
            supervisor.close()
        with suppress(TimeoutError):  # A user's function may never return.
            cluster.close()


def _join(settings: Dask, patience: float) -> Client:
    security = None
    tls = settings.tls
    if tls:
        security = Security(
            require_encryption=True,
            tls_ca_file=tls.ca_file,
            tls_client_cert=tls.cert,
            tls_client_key=tls.key,
        )
    try:
        return Client(settings.address, security=security, timeout=patience, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {settings.address} ({error}). Check that it is "
            "running, and check dask.address and, for tls://, the files in dask.tls."
        ) from None


def _check_workers(client: Client, folder: Path) -> None:
    # A new file, since a worker might have an unrelated folder under the same path.
    token = folder / f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}"
    token.touch()
    try:
        client.run(require_in_sight, token)
    except AgmError:
        raise
    except Exception as error:  # Unpickling our function can fail in any way.
        assert client.scheduler
        raise ClusterError(
            f"The workers at {client.scheduler.address} cannot run agmcore ({error!r}). Install "
            "the same Python, Dask and agmcore on the scheduler and on every worker."
        ) from None
    finally:
        token.unlink()
