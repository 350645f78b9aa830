"""The steps of every sweep: prepare, simulate what the store lacks, and gather the results.

`run_sweep` and the studies take them in one go. Snakemake takes them one by one, through `agm`.
"""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from agmcore.config.objects import config_from_python
from agmcore.errors import CoarseStepWarning, StoreError, counted, whole_number
from agmcore.extensions.watch import watched
from agmcore.files import temporary_name, write_text
from agmcore.store.locks import in_use
from agmcore.store.outdated import replacing
from agmcore.store.records import record_source
from agmcore.sweep.backlog import Backlog, Tasks
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus, describe_new_version
from agmcore.sweep.targets import checked_status
from agmcore.units import format_seconds
from agmcore.workers.local import Supervisor
from agmcore.workers.progress import Progress, ProgressFile, Work

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

MAX_CORES = 4096


def run_sweep(
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    cores: int | None = None,
    client: Client | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Run a sweep, and return the mean and the error of every statistic at each grid point.

    Unless you give a length or a window, each grid point runs until its swarm is steady.
    Only the runs that the store lacks are simulated, whether Python or Snakemake made the others.
    If you interrupt the sweep, its finished runs are kept. It writes the summary and the ensemble
    into the folder `results`, and draws no figures.

    Parameters
    ----------
    config : path or mapping, optional
        A config file, or what one would hold. No file is read unless you name it.
    cores : int, optional
        The most cores of this machine to use. The default is all. A sweep of a few seconds uses
        one, since more would take longer to start.
    client : distributed.Client, optional
        Your own Dask cluster, in place of `cores` and of the config's `dask`. Its workers must
        have agmcore, and see the results folder.
    **keys
        Keys of the config, such as `grid`, `replicates` and `results`. They override those of
        `config`. Arrays may stand for lists, laws and statistics for the files in `extensions`,
        and a pair law for its name in `interaction`.

    Returns
    -------
    xarray.Dataset
        The ensemble, in memory and in the model's units. Its axes are the parameters for which
        you give a list or a range. In ensemble.zarr, N, R_ad, R_r and v_max are always axes.

    Raises
    ------
    AgmError
        If runs failed, unless `allow_incomplete` is true. The message lists them.

    Warns
    -----
    CoarseStepWarning
        If the time step may have biased the statistics at some grid points.

    Examples
    --------
    >>> import agmcore
    >>> means = agmcore.run_sweep(grid={"N": [5, 10]}, results="sizes")  # doctest: +ELLIPSIS
    Sweep: 16 runs to do...
    >>> means.K.dims, means.K_error.units
    (('N',), 'T-2')
    """
    plan = Plan(*config_from_python(config, keys))
    try:
        means = bring_up_to_date(plan, available_cores() if cores is None else cores, client)
        print(plan.outputs.notice(plan.id).read_text("utf-8"), end="")
    except OSError as error:
        raise StoreError.from_os(error) from None
    if plan.config.recordings:
        print("The recordings were not read. Snakemake sets them beside a sweep.")
    biased = int(means.biased_by_step.sum())
    if biased:
        text = f"The time step may bias the statistics at {counted(biased, 'grid point')}."
        warnings.warn(f"{text} `biased_by_step` marks them.", CoarseStepWarning, stacklevel=2)
    grid = plan.config.grid
    return means.squeeze([axis for axis in plan.axes if not grid.is_listed(axis)])


def available_cores() -> int:
    from dask.system import CPU_COUNT  # within a cluster job's share of the node

    return int(CPU_COUNT)


def bring_up_to_date(plan: Plan, cores: int, client: Client | None = None) -> xr.Dataset:
    """Take all the steps that are due, and return the ensemble."""
    from agmcore.store.datasets import open_summary

    fill_store(plan, cores, client)
    outputs = plan.outputs
    made = outputs.notice(plan.id), outputs.summary, outputs.ensemble, *outputs.summary_copies
    if not all(path.exists() for path in made) or not (outputs.ensemble / "step_bias").exists():
        write_summary(plan)
    return open_summary(outputs.ensemble).load()


def fill_store(plan: Plan, cores: int, client: Client | None = None) -> None:
    """Compute all the runs that the store lacks, on as many of the cores as will help."""
    cores = whole_number("cores", cores, 1, MAX_CORES)
    stored = checked_status(plan)
    if reason := describe_new_version(plan):
        print(reason, file=sys.stderr)
    record_use(plan)
    compute_missing(stored, plan.useful_cores(stored.missing_runs, cores), client)


def write_summary(plan: Plan) -> None:
    """Write the summary and the ensemble, and remove what was made from the old ones."""
    from agmcore.sweep.outputs import write_results

    record_use(plan)
    with in_use(plan.store), replacing(plan.outputs.summary):
        write_results(plan)


def record_use(plan: Plan) -> None:
    """Leave word of the sweep, so that `agm clean` keeps its runs."""
    file = plan.outputs.plan_config(plan.id)
    if not file.exists():  # A newer file would make Snakemake gather again.
        write_text(file, plan.config.resolved_json(frozen=True) + "\n")
    plan.store.add_user(plan.outputs.root)


def compute_missing(
    stored: StoreStatus, cores: int, client: Client | None = None, shard: int | None = None
) -> None:
    """Do what `stored` finds missing, longest first. Snakemake follows a `shard` through a file."""
    plan = stored.plan
    if not stored.missing_runs:
        return
    plan.outputs.notice(plan.id).unlink(missing_ok=True)  # The summary will lack this work.
    label, file = "Sweep", None
    if shard is not None:
        label = f"Shard {shard + 1} of {len(plan.shards)}" if len(plan.shards) > 1 else label
        file = ProgressFile(plan.outputs.shard_progress(plan.id, shard))
    cores = cores if plan.may_grow else min(cores, len(stored.missing_runs))
    work_off(partial(Backlog, stored), plan, cores, client, label, file)


def work_off(
    backlog_for: Callable[[int], Tasks],
    plan: Plan,
    cores: int,
    client: Client | None,
    label: str,
    file: ProgressFile | None = None,
) -> None:
    """Do a backlog, which is made for a number of workers, on those that the plan asks for."""
    settings = plan.config.dask
    is_local = client is None and not settings.is_pooled
    with ExitStack() as stack:
        # First, so that it loads its libraries while we load ours.
        supervisor = stack.enter_context(closing(Supervisor())) if is_local and cores > 1 else None
        with _tornado_left_alone():
            from agmcore.workers.clusters import callers_workers, connect
            from agmcore.workers.execute import execute

        stack.enter_context(in_use(plan.store))
        declarations, notes = plan.loaded_extensions.declarations, None
        record_source(declarations, plan.store)
        if declarations:
            notes = temporary_name(plan.store.root.absolute() / "notes")
            stack.enter_context(watched(notes))

        if client is not None:
            workers = callers_workers(plan, client)
            cores = workers.tend(0) or settings.max_jobs
        backlog = backlog_for(settings.max_jobs if settings.is_pooled else cores)
        print(f"{label}: {_outlook(backlog, cores if is_local else 0)}", flush=True)
        if client is None:
            workers = stack.enter_context(connect(plan, cores, supervisor))

        progress = stack.enter_context(closing(Progress(label, sys.stdout)))

        def report(work: Work) -> None:
            progress.show(work)
            if file:
                file.note(work)

        execute(backlog, workers, notes, report)


def _outlook(backlog: Tasks, cores: int) -> str:
    """What there is to do, and how long it will take on these cores, if they are known."""
    work = backlog.work
    duration = f"{format_seconds(max(work.seconds, 1))} of CPU time"
    if cores:
        seconds = max(work.seconds / cores, backlog.longest, 1)
        duration = f"{format_seconds(seconds)} on {counted(cores, 'worker')}"
    return "; ".join([f"{counted(work.runs, 'run')} to do, about {duration}", *backlog.remarks()])


@contextmanager
def _tornado_left_alone() -> Iterator[None]:
    """Importing Dask mutes tornado, through which a notebook's kernel reports its errors."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("tornado", "tornado.application")):
            stack.callback(logger.setLevel, logger.level)
            stack.callback(setattr, logger, "propagate", logger.propagate)
            stack.callback(setattr, logger, "handlers", list(logger.handlers))
        yield
