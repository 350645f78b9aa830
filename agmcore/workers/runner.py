"""Doing a backlog on the workers that the config or the caller names. It is quick to import."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from agmcore.config.dask import Dask
from agmcore.errors import counted, whole_number
from agmcore.extensions.watch import watched
from agmcore.files import temporary_name
from agmcore.units import format_seconds
from agmcore.workers.backlog import Backlog
from agmcore.workers.local import Supervisor
from agmcore.workers.progress import Progress, ProgressFile, Work

if TYPE_CHECKING:
    from distributed import Client

MAX_CORES = 4096


def checked_cores(name: str, given: object) -> int:
    """The number of cores that a user gave, or else all of this machine's or this job's."""
    if given is None:
        from dask.system import CPU_COUNT

        return int(CPU_COUNT)
    return whole_number(name, given, 1, MAX_CORES)


@dataclass(frozen=True)
class Runner:
    """Where tasks are done: on the caller's `client`, in the config's pool, or on these `cores`."""

    settings: Dask
    cores: int
    client: Client | None
    must_see: Path  # a file in the shared folder, since a worker may have an empty one of that path
    preload: str  # the module that the tasks need, which local workers import while they start
    calls_users_code: bool

    def run(
        self, backlog_for: Callable[[int], Backlog], label: str, file: ProgressFile | None = None
    ) -> None:
        """Empty a backlog, which is made for a number of workers. Progress also goes to `file`."""
        settings, cores, must_see = self.settings, self.cores, self.must_see.absolute()
        folder = must_see.parent
        is_local, supervisor, notes = self.client is None and not settings.is_pooled, None, None
        with ExitStack() as stack:
            if is_local and cores > 1:  # First, so that it loads its libraries while we load ours.
                supervisor = stack.enter_context(closing(Supervisor(self.preload)))
            with _tornado_left_alone():
                from agmcore.workers.clusters import callers_workers, connect
                from agmcore.workers.execute import execute

            if self.calls_users_code:
                stack.enter_context(watched(notes := temporary_name(folder / "notes")))
            if self.client is not None:
                workers = callers_workers(self.client, settings, folder)
                cores = workers.tend(0) or settings.max_jobs
            backlog = backlog_for(settings.max_jobs if settings.is_pooled else cores)
            print(f"{label}: {_outlook(backlog, cores if is_local else 0)}", flush=True)
            if self.client is None:
                workers = stack.enter_context(connect(settings, folder, cores, supervisor))
            progress = stack.enter_context(closing(Progress(label, sys.stdout)))

            def report(work: Work) -> None:
                progress.show(work)
                if file:
                    file.note(work)

            execute(backlog, workers, self.preload, must_see, notes, report)


def _outlook(backlog: Backlog, cores: int) -> str:
    """What there is to do, and how long it will take on these cores, if they are known."""
    work = backlog.work
    duration = f"{format_seconds(max(work.seconds, 1))} of CPU time"
    if cores:
        seconds = max(work.seconds / cores, backlog.longest_run, 1)
        duration = f"{format_seconds(seconds)} on {counted(cores, 'worker')}"
    return "; ".join([f"{counted(work.runs, 'run')} to do, about {duration}", *backlog.remarks])


@contextmanager
def _tornado_left_alone() -> Iterator[None]:
    """Importing Dask mutes tornado, through which a notebook's kernel reports its errors."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("tornado", "tornado.application")):
            stack.callback(logger.setLevel, logger.level)
            stack.callback(setattr, logger, "propagate", logger.propagate)
            stack.callback(setattr, logger, "handlers", list(logger.handlers))
        yield
