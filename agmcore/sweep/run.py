"""What a worker does for one run: simulate, store, analyse. It may be killed and repeated."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from agmcore.analysis.statistics import Statistic
from agmcore.analysis.summary import estimate, frames_in_window
from agmcore.config.extensions import Extensions, unpacked
from agmcore.errors import ClusterError, DivergedError
from agmcore.model.params import PARAMETERS
from agmcore.model.simulation import Integration
from agmcore.store.layout import run_id
from agmcore.store.locks import claimed
from agmcore.store.records import Arrays, save_arrays, write_divergence
from agmcore.store.trajectories import StoredTrajectory, TrajectoryWriter, open_run, publish
from agmcore.sweep.plan import Task


class Stopped(Exception):
    """The run was asked to stop, and has saved its state."""


def complete_run(task: Task, should_stop: Callable[[], bool] = lambda: False) -> None:
    store, name, extensions = task.store, run_id(task.spec), unpacked(*task.extensions)
    trajectory, built_in = store.trajectory(name), store.statistics(name, task.analysis_id)
    own = {
        store.statistics(name, id_): extensions.statistics[k]
        for k, id_ in task.statistic_ids.items()
    }

    def stop_if_asked() -> None:
        if should_stop():
            raise Stopped

    with claimed(store.partial / name, while_waiting=stop_if_asked) as work:
        # Another sweep, or an earlier try, may have done it since the task was made.
        due = [path for path in (built_in, *own) if not path.exists()]
        if not due and (trajectory.exists() or not task.keep_trajectory):
            return
        if not trajectory.exists():
            # On another CPU this is another trajectory, and all statistics must be of the same one.
            due = [built_in, *own]
            try:
                group = _simulate(_with_functions(task, extensions), work, should_stop)
            except DivergedError as error:
                write_divergence(store.divergence(name), task.spec, str(error))
                return
            if task.keep_trajectory:
                publish(group, trajectory)
        # Always from the stored float32, so that a later analysis gives the same bits.
        run = (open_run(trajectory) if trajectory.exists() else StoredTrajectory(group)).dataset()
        records = {path: _record(own[path], run, task) for path in due if path in own}
        if built_in in due:
            values = estimate(run, **task.analysis)
            records[built_in] = {**values, "step_error": np.array(run.step_error)}
        if any("failure" in record for record in records.values()) and not trajectory.exists():
            publish(group, trajectory)  # so that the corrected statistic needs no simulation
        for path, record in records.items():
            save_arrays(path, record)


def _with_functions(task: Task, extensions: Extensions) -> Task:
    params = task.spec.params
    law = extensions.pair_laws.get(params.pair_law.name, params.interaction)
    params = replace(params, interaction=law, forces=tuple(extensions.forces.values()))
    return replace(task, spec=replace(task.spec, params=params))


def _record(statistic: Statistic, run: xr.Dataset, task: Task) -> Arrays:
    """The value of a user's statistic, or else why it failed."""
    # The run may serve several grid points, and all that they surely share is what switched it off.
    off = dict.fromkeys(unpacked(*task.extensions).switches, 0.0)
    off |= {name: p.off for name, p in PARAMETERS.items() if p.off is not None}
    frames = frames_in_window(run, task.analysis["t_start"], task.analysis["t_stop"])
    window = run.isel(time=frames).compute().assign_attrs(off | run.attrs)
    try:
        return {"value": statistic.of(window)}
    except (Exception, SystemExit) as error:
        if isinstance(error, MemoryError):  # Another try, with more memory, may succeed.
            raise ClusterError(
                f"The statistic {statistic.name} ran out of memory for the run {task.spec}. Give "
                "the workers more, or shorten the analysis window."
            ) from None
        return {"failure": np.array(statistic.failure(error))}


def _simulate(task: Task, work: Path, should_stop: Callable[[], bool]) -> Path:
    integration, writer = Integration(task.spec), TrajectoryWriter(work, task.spec)
    if state := writer.begin():
        integration.resume(state)
    last_saved = time.monotonic()
    while not integration.finished:
        writer.append(integration.advance())
        stopping = not integration.finished and should_stop()
        if stopping or time.monotonic() - last_saved > task.checkpoint_seconds:
            writer.checkpoint(integration.checkpoint())
            last_saved = time.monotonic()
        if stopping:
            raise Stopped
    return writer.finish({**task.spec.as_dict(), "step_error": integration.step_error})
