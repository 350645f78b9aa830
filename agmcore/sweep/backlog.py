"""The work that a shard has left, in batches of runs. Under `until` it grows as runs finish."""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any, Protocol

from agmcore.store.layout import Store
from agmcore.store.packs import wait_for_records
from agmcore.sweep import costs
from agmcore.sweep.budget import require_room, seconds_ahead, seconds_for
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import Need, StoreStatus
from agmcore.sweep.tasks import AnyTask, Run, Task, runs_in_words
from agmcore.workers.progress import Work

TASKS_PER_WORKER = 4  # at least, so that the workers finish together


class Tasks(Protocol):
    """Work for Dask: the runs of a sweep, or the simulations of an inference."""

    waiting: deque[Any]  # batches, each of which names its work as a `str`
    longest: float  # the seconds of the longest run

    @property
    def work(self) -> Work: ...

    def task(self, batch: Any, notes: Path | None) -> AnyTask: ...

    @staticmethod
    def complete(task: Any, should_stop: Callable[[], bool]) -> None:
        """On a worker, do a task and store it. It may be killed and repeated."""

    def finish(self, batch: Any) -> None: ...

    def give_up(self, batch: Any) -> bool:
        """Drop an unfinished batch if it is no longer needed, and say whether it was."""

    def remarks(self) -> list[str]:
        """For the line that announces the work."""


@dataclass
class Batch:
    """The runs of one task."""

    stage: Plan
    numbers: list[int] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    seconds: float = 0.0

    def __str__(self) -> str:
        return runs_in_words(self.runs)


class Backlog:
    """The batches that wait for a worker, longest first, and a count of the work done."""

    def __init__(self, stored: StoreStatus, workers: int) -> None:
        self._stored, self._plan, self._workers = stored, stored.plan, workers
        self.waiting: deque[Batch] = deque()
        self.runs = self.runs_done = 0
        self.seconds = self.seconds_done = self.longest = 0.0
        self._unfinished: Counter[int] = Counter()  # runs, at each grid point
        self._stopped: set[int] = set()  # the grid points at which a run has failed
        self._ahead: dict[int, float] = {}  # the seconds that `until` is likely to add to each
        self._add(stored.missing_runs)

    @property
    def work(self) -> Work:
        may_grow = bool(self._plan.config.until) and self.runs_done < self.runs
        seconds, stopped = self.seconds + sum(self._ahead.values()), len(self._stopped)
        return Work(self.runs, seconds, self.runs_done, self.seconds_done, may_grow, stopped)

    def remarks(self) -> list[str]:
        before = f"{self._stored.size - self.runs:,} done before"
        remarks = ["`until` may add more" if self._plan.config.until else before]
        continued = sum(run.shorter is not None for batch in self.waiting for run in batch.runs)
        if continued:
            remarks.append(f"{continued:,} continue from a shorter run")
        return remarks

    def _add(self, needs: Mapping[int, Need]) -> None:
        """Queue these runs. Short ones of one kind share a batch."""
        stored = self._stored
        # Runs that can share a task become neighbours.
        stages = {run: stored.stage(run) for run in needs}
        runs = sorted(needs, key=lambda r: (self._plan.swarm_size(r), stages[r].stepping.steps, r))
        seconds = {run: seconds_for(stored, run, needs[run]) for run in runs}
        share = (self.seconds - self.seconds_done + sum(seconds.values())) / self._workers
        room = min(
            costs.SECONDS_PER_TASK, max(share / TASKS_PER_WORKER, costs.LEAST_SECONDS_PER_TASK)
        )
        batches: list[Batch] = []
        last = None
        for run, cost in seconds.items():
            stage, is_stored = stages[run], needs[run] is Need.ANALYSIS
            kind = (stage, stage.swarm_size(run)) if stage.is_short(run) else run
            # A point's first run stands for its pilot, and the others wait in the same batch.
            is_waiting = stage.awaits_pilots and run % stage.most_replicates
            if not is_waiting and (kind != last or batches[-1].seconds + cost > room):
                batches.append(Batch(stage))
            batch, last = batches[-1], kind
            batch.seconds += cost
            batch.numbers.append(run)
            if is_waiting:
                continue
            batch.runs.append(
                Run(
                    stage.spec(run),
                    stage.run_id(run),
                    stored.keeps_trajectory(run),
                    is_stored,
                    stored.analysed(run) if is_stored else frozenset(),
                    None if is_stored else stored.shorter(run),
                )
            )
        self.waiting += sorted(batches, key=lambda batch: -batch.seconds)
        self._unfinished.update(map(self._plan.point_of, needs))
        self._ahead |= seconds_ahead(stored, needs)
        self.runs, self.seconds = self.runs + len(needs), self.seconds + sum(seconds.values())
        self.longest = max([self.longest, *seconds.values()])

    def finish(self, batch: Batch) -> None:
        """Count a batch as done, and add what its grid points then need."""
        if batch.stage.awaits_pilots:  # Its runs will be added again, at their real cost.
            self._forget(batch)
        else:
            self.runs_done += len(batch.runs)
            self.seconds_done += batch.seconds
        plan, stored = self._plan, self._stored
        if plan.config.allow_incomplete and not plan.may_grow:
            return
        have_appeared = partial(stored.refresh, batch.stage, batch.numbers)
        wait_for_records(have_appeared, str(batch), plan.store.root)
        points = [*map(plan.point_of, batch.numbers)]
        self._unfinished.subtract(points)
        if not plan.awaits_pilots:  # Otherwise a failure leads to a shorter step.
            for point, runs in groupby(batch.numbers, plan.point_of):
                if stored.has_failure(batch.stage, runs):
                    self._stopped.add(point)
        ready = sorted({point for point in points if plan.may_grow and not self._unfinished[point]})
        for point in ready:
            stored.reconsider(point)
            if stored.is_stopped(point):
                self._stopped.add(point)
        for point in {*ready, *self._stopped}:
            self._ahead.pop(point, None)
        going_on = (point for point in ready if point not in self._stopped)
        needs = stored.needs(run for point in going_on for run in stored.runs_of(point))
        if needs:
            require_room(stored, needs)
            self._add(needs)

    def give_up(self, batch: Batch) -> bool:
        points = map(self._plan.point_of, batch.numbers)
        is_needless = bool(self._stopped) and self._stopped.issuperset(points)
        if is_needless:
            self._forget(batch)
        return is_needless

    def _forget(self, batch: Batch) -> None:
        self.runs, self.seconds = self.runs - len(batch.numbers), self.seconds - batch.seconds

    @staticmethod
    def complete(task: Task, should_stop: Callable[[], bool]) -> None:
        from agmcore.sweep.run import complete  # The scheduler unpickles this, and needs no numba.

        complete(task, should_stop)

    @cached_property
    def _extensions(self) -> tuple[str, bytes]:
        return self._plan.loaded_extensions.packed()

    def task(self, batch: Batch, notes: Path | None = None) -> Task:
        stage = batch.stage
        return Task(
            runs=batch.runs,
            is_short=stage.is_short(batch.numbers[0]),
            store=Store(stage.store.root.absolute()),
            analysis=stage.analysis,
            settings_id=stage.settings_id,
            statistics=stage.statistics,
            statistic_ids=stage.statistic_ids,
            extensions=self._extensions,
            checkpoint_seconds=stage.config.checkpoint_seconds,
            notes=notes,
            pilots_limit=stage.config.until.bias_limit({}) if stage.awaits_pilots else None,
        )
