"""Dask workers on this machine, one process for each core, since the analysis holds the GIL.

One new Python, the supervisor, imports agmcore and then forks the workers. Dask's own nannies take
over two seconds longer to start, and would run the caller's script again in each worker.
"""

import asyncio
import gc
import logging
import os
import pickle
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from agmcore.extensions.watch import ctrl_c_held_back

SECONDS_TO_STOP = 5  # in which a worker can write its checkpoint
ENVIRONMENT = {
    # By default each freed array goes back to the system, which triples the analysis time.
    "MALLOC_TRIM_THRESHOLD_": "64000000",
    "MALLOC_MMAP_THRESHOLD_": "32000000",
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
}
_START = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.supervise(sys.argv[1])"


class Supervisor:
    """Its workers end when its input does, and so even if this process is killed."""

    def __init__(self, preload: str) -> None:
        """`preload` is a module that it imports for all its workers."""
        command = [sys.executable, "-c", _START, preload, *sys.path]
        with ctrl_c_held_back():
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, env=os.environ | ENVIRONMENT
            )
        self._has_workers = False

    def start_workers(self, count: int, options: dict[str, Any], settings: dict[str, Any]) -> None:
        """`options` are those of Dask's `Worker`, and `settings` those of `dask.config`."""
        assert self._process.stdin
        self._has_workers = True
        with suppress(BrokenPipeError):  # `is_alive` tells.
            pickle.dump((count, options, settings), self._process.stdin)
            self._process.stdin.flush()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        if not self._has_workers:
            self._process.kill()
        self._process.communicate()


def supervise(preload: str) -> NoReturn:
    """Start the workers, and replace any that die."""
    gc.disable()  # Imports make many objects and no garbage.
    import dask
    import distributed  # noqa: F401

    import agmcore.workers.worker  # noqa: F401

    import_module(preload)
    gc.freeze()  # The workers then share these objects' memory.
    gc.enable()
    logging.disable()
    try:
        count, options, settings = pickle.load(sys.stdin.buffer)
    except EOFError:
        os._exit(0)
    dask.config.set(settings)
    workers = {_fork_worker(options) for _ in range(count)}
    while workers and not select.select([sys.stdin], [], [], 0.2)[0]:
        for status in _reap(workers):
            if status:
                workers.add(_fork_worker(options))
    deadline = time.monotonic() + SECONDS_TO_STOP
    while workers:
        if time.monotonic() > deadline:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
        time.sleep(0.01)
        _reap(workers)
    os._exit(0)


def _reap(workers: set[int]) -> list[int]:
    """Take the processes that have ended out of the set, and return their exit statuses."""
    statuses = []
    for worker in list(workers):
        has_ended, status = os.waitpid(worker, os.WNOHANG)
        if has_ended:
            workers.remove(worker)
            statuses.append(status)
    return statuses


def _fork_worker(options: dict[str, Any]) -> int:
    if process := os.fork():
        return process
    try:
        asyncio.run(_work(options))
    except Exception as error:
        print(f"Warning: A Dask worker stopped with {error!r}.", file=sys.stderr)
    finally:
        sys.stdout.flush()
        os._exit(0)  # It is not replaced, since the next would fail alike.


async def _work(options: dict[str, Any]) -> None:
    from distributed import Worker

    input_has_ended = asyncio.Event()
    loop = asyncio.get_running_loop()

    def on_end() -> None:
        loop.remove_reader(sys.stdin)
        input_has_ended.set()

    loop.add_reader(sys.stdin, on_end)
    async with Worker(**options):
        await input_has_ended.wait()
