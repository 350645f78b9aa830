"""The work that a shard has left, in batches of runs. Under `until` it grows as runs finish."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from agmcore.store.layout import Store
from agmcore.store.records import wait_for_records
from agmcore.sweep import costs
from agmcore.sweep.budget import require_room, seconds_ahead, seconds_for
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import Need, StoreStatus
from agmcore.sweep.tasks import Run, Task
from agmcore.workers.backlog import Backlog, Batch
from agmcore.workers.progress import Work

TASKS_PER_WORKER = 4  # at least, so that the workers finish together


class RunTask(Task):
    """A task of a sweep. The scheduler unpickles it, and should not have to import numba."""

    def complete(self, should_stop: Callable[[], bool]) -> None:
        from agmcore.sweep.run import complete

        complete(self, should_stop)


@dataclass(eq=False)
class RunBatch(Batch):
    """A batch of the runs with these numbers in a stage of the plan."""

    task: Task
    stage: Plan
    numbers: list[int] = field(default_factory=list)


class SweepBacklog(Backlog):
    """The runs that the store lacks. Under `until` and `dt: auto`, finished runs lead to more."""

    def __init__(self, stored: StoreStatus, workers: int) -> None:
        super().__init__()
        self._stored, self._plan, self._workers = stored, stored.plan, workers
        self._extensions = stored.plan.loaded_extensions.packed()
        self._unfinished: Counter[int] = Counter()  # runs, at each grid point
        self._stopped: set[int] = set()  # the grid points at which a run has failed
        self._ahead: dict[int, float] = {}  # the seconds that `until` is likely to add to each
        batches = self._add(stored.missing_runs)
        before = f"{stored.size - self.runs:,} done before"
        self.remarks.append("`until` may add more" if self._plan.config.until else before)
        if continued := sum(bool(run.shorter) for batch in batches for run in batch.task.runs):
            self.remarks.append(f"{continued:,} continue from a shorter run")

    @property
    def work(self) -> Work:
        may_grow = bool(self._plan.config.until) and self.runs_done < self.runs
        seconds, stopped = self.seconds + sum(self._ahead.values()), len(self._stopped)
        return Work(self.runs, seconds, self.runs_done, self.seconds_done, may_grow, stopped)

    def _add(self, needs: Mapping[int, Need]) -> list[RunBatch]:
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
        batches: list[RunBatch] = []
        last = None
        for run, cost in seconds.items():
            stage, is_stored = stages[run], needs[run] is Need.ANALYSIS
            kind = (stage, stage.swarm_size(run)) if stage.is_short(run) else run
            # A point's first run stands for its pilot, and the others wait in the same batch.
            is_waiting = stage.awaits_pilots and run % stage.most_replicates
            if not is_waiting and (kind != last or batches[-1].seconds + cost > room):
                batches.append(RunBatch(self._empty_task(stage, run), 0, 0.0, stage))
            batch, last = batches[-1], kind
            batch.runs, batch.seconds = batch.runs + 1, batch.seconds + cost
            batch.numbers.append(run)
            if is_waiting:
                continue
            batch.task.runs.append(
                Run(
                    stage.spec(run),
                    stage.run_id(run),
                    stored.keeps_trajectory(run),
                    is_stored,
                    stored.analysed(run) if is_stored else frozenset(),
                    None if is_stored else stored.shorter(run),
                )
            )
        self.add(batches)
        self._unfinished.update(map(self._plan.point_of, needs))
        self._ahead |= seconds_ahead(stored, needs)
        return batches

    def finish(self, batch: Batch) -> None:
        """Count a batch as done, and add what its grid points then need."""
        assert isinstance(batch, RunBatch)
        if batch.stage.awaits_pilots:  # Its runs will be added again, at their real cost.
            self._forget(batch)
        else:
            super().finish(batch)
        plan, stored = self._plan, self._stored
        if plan.config.allow_incomplete and not plan.may_grow:
            return
        have_appeared = partial(stored.refresh, batch.stage, batch.numbers)
        wait_for_records(have_appeared, str(batch.task), plan.store.root)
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
        assert isinstance(batch, RunBatch)
        points = map(self._plan.point_of, batch.numbers)
        is_needless = bool(self._stopped) and self._stopped.issuperset(points)
        if is_needless:
            self._forget(batch)
        return is_needless

    def _forget(self, batch: Batch) -> None:
        self.runs, self.seconds = self.runs - batch.runs, self.seconds - batch.seconds

    def _empty_task(self, stage: Plan, first_run: int) -> Task:
        return RunTask(
            runs=[],
            is_short=stage.is_short(first_run),
            store=Store(stage.store.root.absolute()),
            analysis=stage.analysis,
            settings_id=stage.settings_id,
            statistics=stage.statistics,
            statistic_ids=stage.statistic_ids,
            extensions=self._extensions,
            checkpoint_seconds=stage.config.checkpoint_seconds,
            pilots_limit=stage.config.until.bias_limit({}) if stage.awaits_pilots else None,
        )
