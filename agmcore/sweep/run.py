"""What a worker does for one task: simulate, store, analyse. It may be killed and repeated."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.sums import MAX_FRAMES_PER_BLOCK, SAMPLES_PER_BLOCK, Runs
from agmcore.arrays import Array, Arrays
from agmcore.config.extensions import unpacked
from agmcore.errors import DivergedError
from agmcore.files import beside
from agmcore.model.integration import Integration
from agmcore.model.params import Params
from agmcore.model.pilot import piloted_step
from agmcore.store.locks import claimed, resume_in
from agmcore.store.records import Records
from agmcore.store.trajectories import StoredTrajectory, TrajectoryWriter, open_run, publish
from agmcore.store.zarr_format import STORED
from agmcore.sweep.results import Finished, Results
from agmcore.sweep.tasks import Run, Task
from agmcore.trajectory import QUANTITIES, simulated_dataset
from agmcore.workers.backlog import Stopped

SECONDS_UNSAVED = 2  # the most work on finished short runs that a kill can lose


def complete(task: Task, should_stop: Callable[[], bool] = lambda: False) -> None:
    work = _Work(task, should_stop)
    if task.pilots_limit:
        work.complete_pilots(task.pilots_limit)
    elif task.is_short:
        work.complete_short_runs()
    else:
        work.complete_long_run(*task.runs)


class _Work:
    """One task in progress."""

    def __init__(self, task: Task, should_stop: Callable[[], bool]) -> None:
        self.task, self.store, self.should_stop = task, task.store, should_stop
        self.extensions, self.stepping = unpacked(*task.extensions), task.runs[0].spec.stepping
        self.results = Results(task)
        self._prepared: dict[int, tuple[Params, Any]] = {}

    def complete_pilots(self, limit: float) -> None:
        """Choose the step of each run's grid point."""
        choices = {}
        for run in self.task.runs:
            spec = replace(run.spec, params=self.extensions.put_into(run.spec.params))
            try:
                dt = piloted_step(spec, limit, between_calls=self._stop_if_asked)
                choices[run.name] = {"dt": np.array(dt)}
            except DivergedError as error:
                self.results.note_divergence(run, error)
        Records(self.store.steps).save(choices)
        self.results.save()

    def complete_short_runs(self) -> None:
        """In memory, and without locks: it costs little if two sweeps do the same one."""
        runs, frames = self.task.runs, self.stepping.frames
        samples = frames * runs[0].spec.params.N
        size = max(1, min(SAMPLES_PER_BLOCK // samples, 4 * MAX_FRAMES_PER_BLOCK // frames))
        group: list[tuple[Finished, Array]] = []
        last_saved = time.monotonic()
        for run in runs:
            group += filter(None, [self._in_memory(run)])
            is_due = time.monotonic() - last_saved > SECONDS_UNSAVED
            must_save = run is runs[-1] or is_due or self.should_stop()
            if group and (must_save or len(group) == size):
                self._analyse_in_memory(*zip(*group, strict=True))
                group = []
            if must_save:
                self.results.save()
                last_saved = time.monotonic()
                if run is not runs[-1]:
                    self._stop_if_asked()

    def _in_memory(self, run: Run) -> tuple[Finished, Array] | None:
        path = self.store.trajectory(run.name)
        if run.is_stored or (run.keep_trajectory and path.exists()):
            stored = open_run(path)
            return Finished(run, stored.attrs), np.concatenate([*stored.frames()])
        integration, start, earlier = self._begin(run)
        parts = [*earlier]
        try:
            while not integration.finished:
                parts.append(integration.advance())
        except DivergedError as error:
            self.results.note_divergence(run, error)
            return None
        return _finished(run, integration, start), np.concatenate(parts, dtype=STORED)

    def _analyse_in_memory(self, finished: Sequence[Finished], frames: Sequence[Array]) -> None:
        def dataset(k: int) -> xr.Dataset:
            arrays = dict(zip(QUANTITIES, frames[k].swapaxes(0, 1), strict=True))
            return simulated_dataset(arrays, finished[k].attrs)

        runs = Runs.simulated(np.array(frames), self.results.time, [one.attrs for one in finished])
        for k in self.results.analyse(finished, runs, dataset):
            path = self.store.trajectory(finished[k].run.name)
            with beside(path) as folder:
                writer = TrajectoryWriter(folder, finished[k].run.spec)
                writer.begin_afresh()
                writer.append(frames[k])
                publish(writer.finish(finished[k].attrs), path)

    def complete_long_run(self, run: Run) -> None:
        """On disk, with checkpoints, and after any other sweep that is seen to work on it."""
        # Work that lacks its first frames must never be resumed as if it had them.
        lost = f"-from-{run.shorter.t_end}" if run.shorter and not run.shorter.trajectory else ""
        folder = self.store.partial / (run.name + lost)
        with claimed(folder, self._stop_if_asked):
            resume_in(folder, partial(self._complete_in, run))

    def _complete_in(self, run: Run, folder: Path) -> None:
        """Simulate and analyse a long run in its work folder, unless that has been done."""
        path, ids = self.store.trajectory(run.name), self.task.statistic_ids.values()
        # Another sweep, or an earlier try, may have done it since the task was made.
        folders = (self.store.analyses / one for one in (self.results.analysis_id, *ids))
        places = (Records(folder).find_alone(run.name) for folder in folders)
        is_analysed = self.extensions.are_tracked and all(p and not p.is_failure() for p in places)
        if is_analysed and (path.exists() or not run.keep_trajectory):
            return
        if path.exists():
            stored = open_run(path)
            finished = Finished(run, stored.attrs)
        else:
            try:
                finished, group = self._on_disk(replace(run, analysed=frozenset()), folder)
            except DivergedError as error:
                self.results.note_divergence(run, error)
                return self.results.save()
            if run.keep_trajectory:
                self.results.note_state(finished)
                self.results.save()
                publish(group, path)
            stored = open_run(path) if run.keep_trajectory else StoredTrajectory(group)
        dataset = stored.dataset()
        if (
            self.results.analyse([finished], Runs.of(dataset), lambda _: dataset)
            and not path.exists()
        ):
            publish(group, path)
        self.results.save()

    def _on_disk(self, run: Run, folder: Path) -> tuple[Finished, Path]:
        """Stream a run to its work folder, from the last checkpoint on."""
        integration, start, earlier = self._begin(run)
        writer = TrajectoryWriter(folder, run.spec)
        state = writer.begin()
        if state:
            integration.resume(state)
        else:
            for frames in earlier:
                writer.append(frames)
        last_saved = time.monotonic()
        while not integration.finished:
            writer.append(integration.advance())
            stopping = not integration.finished and self.should_stop()
            if stopping or time.monotonic() - last_saved > self.task.checkpoint_seconds:
                writer.checkpoint(integration.checkpoint())
                last_saved = time.monotonic()
            if stopping:
                raise Stopped
        finished = _finished(run, integration, start)
        return finished, writer.finish(finished.attrs)

    def _begin(self, run: Run) -> tuple[Integration, Arrays | None, Iterator[Array]]:
        """A run at its start or at a shorter one's end, `Finished.start`, and its frames so far."""
        params, laws = self._prepared.get(id(run.spec.params)) or (
            self.extensions.put_into(run.spec.params),
            None,
        )
        integration = Integration(replace(run.spec, params=params), laws=laws)
        self._prepared = {id(run.spec.params): (params, integration.laws)}
        if not run.shorter:
            return integration, None, iter(())
        state = run.shorter.state.load()
        integration.resume(state)
        if run.shorter.trajectory:
            return integration, None, open_run(run.shorter.trajectory).frames()
        last = state["state"][None, ..., : params.N]
        lost = np.broadcast_to(STORED.type(np.nan), (integration.frames_done - 1, *last.shape[1:]))
        return integration, state, iter([lost, last])

    def _stop_if_asked(self) -> None:
        if self.should_stop():
            raise Stopped


def _finished(run: Run, integration: Integration, start: Arrays | None) -> Finished:
    attrs = integration.spec.as_dict() | integration.verdicts()
    return Finished(run, attrs, integration.checkpoint(), start)
