"""The steps of every sweep: prepare, simulate what the store lacks, and gather the results.

`run_sweep` and the studies take them in one go. Snakemake takes them one by one, through `agm`.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from agmcore.config.objects import config_from_python
from agmcore.errors import CoarseStepWarning, StoreError, counted
from agmcore.files import write_text
from agmcore.store.layout import Outputs
from agmcore.store.locks import in_use
from agmcore.store.manifest import Manifest
from agmcore.store.sources import record_source
from agmcore.store.users import add_user
from agmcore.sweep.backlog import SweepBacklog
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.targets import checked_status
from agmcore.sweep.versions import describe_new_version
from agmcore.workers.backlog import Backlog
from agmcore.workers.progress import ProgressFile
from agmcore.workers.runner import Runner, checked_cores

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

T = TypeVar("T")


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
        means, message = bring_up_to_date(plan, checked_cores("cores", cores), client)
    except OSError as error:
        raise StoreError.from_os(error) from None
    print(message, end="")
    if plan.config.recordings:
        print("The recordings were not read. Snakemake sets them beside a sweep.")
    biased = int(means.biased_by_step.sum())
    if biased:
        text = f"The time step may bias the statistics at {counted(biased, 'grid point')}."
        warnings.warn(f"{text} `biased_by_step` marks them.", CoarseStepWarning, stacklevel=2)
    grid = plan.config.grid
    return means.squeeze([axis for axis in plan.axes if not grid.is_listed(axis)])


def bring_up_to_date(
    plan: Plan, cores: int, client: Client | None = None
) -> tuple[xr.Dataset, str]:
    """Take all the steps that are due, and return the plan's ensemble and closing message.

    Another sweep may write to the same folder at any moment. So what lies there is used only if
    it names this plan, and new results are read before they are published.
    """
    from agmcore.store.datasets import open_dataset

    def read(outputs: Outputs) -> tuple[xr.Dataset, str]:
        return open_dataset(outputs.ensemble).load(), outputs.closing_message.read_text("utf-8")

    fill_store(plan, cores, client)
    with suppress(StoreError, FileNotFoundError):
        if Manifest(plan.outputs.root).holds(plan.outputs.summary, plan.id):
            means, message = read(plan.outputs)
            if means.plan_id == plan.id:
                return means, message
    return write_summary(plan, read)


def fill_store(plan: Plan, cores: int, client: Client | None = None) -> None:
    """Compute all the runs that the store lacks, on as many of the cores as will help."""
    stored = checked_status(plan)
    if reason := describe_new_version(plan):
        print(reason, file=sys.stderr)
    record_use(plan)
    compute_missing(stored, plan.useful_cores(stored.missing_runs, cores), client)


def write_summary(plan: Plan, read: Callable[[Outputs], T]) -> T:
    """Publish the summary and the ensemble. Return what `read` finds in them just before that."""
    from agmcore.sweep.outputs import write_results

    record_use(plan)
    manifest = Manifest(plan.outputs.root)
    with in_use(plan.store), manifest.writing(plan.outputs.summary, plan.id) as summary:
        write_results(plan, draft := Outputs(summary.parent))
        return read(draft)


def record_use(plan: Plan) -> None:
    """Leave word of the sweep, so that `agm clean` keeps its runs."""
    file = plan.outputs.plan_config(plan.id)
    if not file.exists():  # A newer file would make Snakemake gather again.
        write_text(file, plan.config.resolved_json(frozen=True) + "\n")
    add_user(plan.store, plan.outputs.root)


def compute_missing(
    stored: StoreStatus, cores: int, client: Client | None = None, shard: int | None = None
) -> None:
    """Do what `stored` finds missing, longest first. Snakemake follows a `shard` through a file."""
    plan = stored.plan
    if not stored.missing_runs:
        return
    # The summary will lack this work.
    Manifest(plan.outputs.root).mark(plan.outputs.summary, plan.id).unlink(missing_ok=True)
    label, file = "Sweep", None
    if shard is not None:
        label = f"Shard {shard + 1} of {len(plan.shards)}" if len(plan.shards) > 1 else label
        file = ProgressFile(plan.outputs.shard_progress(plan.id, shard))
    cores = cores if plan.may_grow else min(cores, len(stored.missing_runs))
    work_off(partial(SweepBacklog, stored), plan, cores, client, label, file)


def work_off(
    backlog_for: Callable[[int], Backlog],
    plan: Plan,
    cores: int,
    client: Client | None,
    label: str,
    file: ProgressFile | None = None,
) -> None:
    """Do a backlog of a sweep or an inference, in the plan's store and on the plan's workers."""
    own, store = plan.loaded_extensions.declarations, plan.store
    dask, preload = plan.config.dask, "agmcore.sweep.run"
    runner = Runner(dask, cores, client, store.format_file, preload, bool(own))
    with in_use(store):
        record_source(own, store)
        runner.run(backlog_for, label, file)
