"""What a worker does for one run: simulate, store, analyse. It may be killed and repeated."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agmcore.analysis.summary import estimate
from agmcore.errors import DivergedError
from agmcore.model.simulation import Integration
from agmcore.store.layout import run_id
from agmcore.store.locks import claimed
from agmcore.store.records import save_arrays, write_divergence
from agmcore.store.trajectories import StoredTrajectory, TrajectoryWriter, open_run, publish
from agmcore.sweep.plan import Task


class Stopped(Exception):
    """The run was asked to stop, and has saved its state."""


def complete_run(task: Task, should_stop: Callable[[], bool] = lambda: False) -> None:
    store, name = task.store, run_id(task.spec)
    trajectory, statistics = store.trajectory(name), store.statistics(name, task.analysis_id)

    def stop_if_asked() -> None:
        if should_stop():
            raise Stopped

    with claimed(store.partial / name, while_waiting=stop_if_asked) as work:
        # Another sweep, or an earlier try, may have done it since the task was made.
        if statistics.exists() and (trajectory.exists() or not task.keep_trajectory):
            return
        if not trajectory.exists():
            try:
                group = _simulate(task, work, should_stop)
            except DivergedError as error:
                write_divergence(store.divergence(name), task.spec, str(error))
                return
            if task.keep_trajectory:
                publish(group, trajectory)
        # Always from the stored float32, so that a later analysis gives the same bits.
        run = (open_run(trajectory) if trajectory.exists() else StoredTrajectory(group)).dataset()
        values = estimate(run, **task.analysis)
        save_arrays(statistics, {**values, "step_error": np.array(run.step_error)})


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
