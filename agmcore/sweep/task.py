"""What a worker does for one run: simulate, store, analyse. It may be killed and repeated."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agmcore.analysis.summary import estimate
from agmcore.errors import DivergedError
from agmcore.model.integration import Integration
from agmcore.store.arrays import save_arrays
from agmcore.store.claim import claimed
from agmcore.store.divergence import write_divergence
from agmcore.store.layout import run_id
from agmcore.store.reader import StoredTrajectory, open_run
from agmcore.store.writer import TrajectoryWriter, publish
from agmcore.sweep.order import Order


class Stopped(Exception):
    """The run was asked to stop, and has saved its state."""


def complete_run(order: Order, should_stop: Callable[[], bool] = lambda: False) -> None:
    store, name = order.store, run_id(order.spec)
    trajectory, statistics = store.trajectory(name), store.statistics(name, order.analysis_id)

    def stop_if_asked() -> None:
        if should_stop():
            raise Stopped

    with claimed(store.partial / name, while_waiting=stop_if_asked) as work:
        # Another sweep, or an earlier try, may have done it since it was ordered.
        if statistics.exists() and (trajectory.exists() or not order.keep_trajectory):
            return
        if not trajectory.exists():
            try:
                group = _simulate(order, work, should_stop)
            except DivergedError as error:
                write_divergence(store.divergence(name), order.spec, str(error))
                return
            if order.keep_trajectory:
                publish(group, trajectory)
        # Always from the stored float32, so that a later analysis gives the same bits.
        run = (open_run(trajectory) if trajectory.exists() else StoredTrajectory(group)).dataset()
        values = estimate(run, **order.analysis)
        save_arrays(statistics, {**values, "step_error": np.array(run.step_error)})


def _simulate(order: Order, work: Path, should_stop: Callable[[], bool]) -> Path:
    integration, writer = Integration(order.spec), TrajectoryWriter(work, order.spec)
    if state := writer.begin():
        integration.resume(state)
    last_saved = time.monotonic()
    while not integration.finished:
        writer.append(integration.advance())
        stopping = not integration.finished and should_stop()
        if stopping or time.monotonic() - last_saved > order.checkpoint_seconds:
            writer.checkpoint(integration.checkpoint())
            last_saved = time.monotonic()
        if stopping:
            raise Stopped
    return writer.finish({**order.spec.as_dict(), "step_error": integration.step_error})
