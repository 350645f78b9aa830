"""What the Snakemake rules need to know about a plan.

Snakemake calls the methods that take `wildcards`, and fills in their other arguments by name.
"""

import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from agmcore.config.submission import keep
from agmcore.errors import refusing_plainly
from agmcore.store.letter_case import require_distinct_names
from agmcore.store.manifest import Manifest
from agmcore.sweep import costs
from agmcore.sweep.budget import require_room, seconds_ahead, seconds_for
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.versions import describe_new_version
from agmcore.workers.progress import Work


class Targets:
    """The runs lie outside Snakemake's outputs, so a marker file stands in for each shard."""

    def __init__(self, plan: Plan, cores: int, retry: bool = True) -> None:
        """A cluster job must not `retry` failed statistics: its sweep has just done so."""
        self._retry = retry
        self.plan, self.outputs, self._cores = plan, plan.outputs, cores
        self.config_file = plan.outputs.plan_config(plan.id)
        self.shard_marker = plan.outputs.shard_marker(plan.id, "{shard}", "{round}")
        self.manifest = Manifest(plan.outputs.root)
        self.summary_mark = self.manifest.mark(plan.outputs.summary, plan.id)
        self._markers: list[Path] | None = None
        self._stored: StoreStatus | None = None

    @property
    def is_wanted(self) -> bool:
        """Whether this call of Snakemake has asked for the summary."""
        return self._markers is not None

    @property
    def replaces_summary(self) -> bool:
        """Whether this call is to write the summary."""
        return self.is_wanted and not self.summary_mark.exists()

    def log(self, name: str) -> Path:
        return self.outputs.logs / f"{name}.log"

    def config_copy(self, wildcards: Any) -> str:
        """A file, since a config can be too long for a command."""
        with refusing_plainly():
            return str(keep(f"{self.plan.config.resolved_json(frozen=True)}\n".encode(), ".json"))

    def shard_markers(self, wildcards: Any) -> list[Path]:
        """The markers that the summary waits for.

        A shard with work to do gets a marker that does not exist yet. One without keeps its last,
        so that the list is the same on the next call and Snakemake finds nothing to do.
        """
        if self._markers is None:
            with refusing_plainly():
                stored = self._stored = checked_status(self.plan, self._retry)
            self._warn_of_old_results()
            self._markers, due = [], set(map(self._unit, stored.missing_runs))
            for number, runs in enumerate(self.plan.shards):
                rounds = 0
                while self.outputs.shard_marker(self.plan.id, number, rounds + 1).exists():
                    rounds += 1
                if not due.isdisjoint(map(self._unit, runs)):
                    rounds += 1
                if rounds:
                    self._markers.append(self.outputs.shard_marker(self.plan.id, number, rounds))
        return self._markers

    def work_of_shards(self) -> dict[Path, Work]:
        """What each shard has to do, by the file in which it notes its progress."""
        stored = self._stored
        if not stored:
            return {}
        shard_of = {self._unit(run): k for k, runs in enumerate(self.plan.shards) for run in runs}
        seconds = defaultdict(list)
        for run, need in stored.missing_runs.items():
            seconds[shard_of[self._unit(run)]].append(seconds_for(stored, run, need))
        ahead: dict[int, float] = defaultdict(float)
        for point, more in seconds_ahead(stored, stored.missing_runs).items():
            ahead[shard_of[point]] += more
        return {
            self.outputs.shard_progress(self.plan.id, shard): Work(
                len(runs), sum(runs) + ahead[shard], may_grow=bool(self.plan.config.until)
            )
            for shard, runs in seconds.items()
        }

    def shard_threads(self, wildcards: Any) -> int:
        if self.plan.config.dask.is_pooled:
            return 1
        return self.plan.useful_cores(self._runs(wildcards), self._cores)

    def shard_memory_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        frames = self.plan.stage(self.plan.lengths[-1]).stepping.frames
        per_process = costs.PROCESS_MB + frames * 48e-6  # for their times
        if self.plan.statistic_ids:  # They are given the whole window at once.
            samples = frames * max(self.plan.swarm_sizes)
            per_process += samples * costs.BYTES_PER_SAMPLE_IN_MEMORY / 1e6
        return math.ceil(attempt * ((threads + 1) * per_process + 3 * self._plan_mb))

    def shard_minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        seconds = [self.plan.seconds_with_growth(run) for run in self._runs(wildcards)]
        return costs.job_minutes(max(sum(seconds) / threads, max(seconds)), attempt)

    def summary_memory_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return math.ceil(attempt * ((threads + 1) * costs.PROCESS_MB + 2 * self._plan_mb))

    def summary_minutes(self, wildcards: Any, attempt: int) -> int:
        return costs.job_minutes(60 + 0.002 * self.plan.points * self.plan.most_replicates, attempt)

    def execution_overrides(self, wildcards: Any, threads: int) -> list[str]:
        """The keys that decide no result, as arguments of --config.

        Asking for `threads` tells Snakemake that a change here is no reason to run again.
        """
        config = self.plan.config
        return [
            f"dask={config.dask.model_dump_json(exclude_unset=True)}",
            f"checkpoint_seconds={config.checkpoint_seconds}",
        ]

    def _warn_of_old_results(self) -> None:
        """`--report`, or a file named as the target, can leave another config's results in use."""
        old = [str(path) for path in (self.outputs.summary, self.outputs.figures) if path.exists()]
        if old and not self.summary_mark.exists():
            print(
                f"Out of date until the whole workflow has run: {', '.join(old)}.", file=sys.stderr
            )
        if reason := describe_new_version(self.plan):
            print(reason, file=sys.stderr)

    @property
    def _plan_mb(self) -> float:
        return self.plan.points * self.plan.most_replicates * costs.PLAN_BYTES_PER_RUN / 1e6

    def _unit(self, run: int) -> int:
        """What a shard is given. If the work may grow, that is a grid point with all its runs."""
        return self.plan.point_of(run) if self.plan.may_grow else run

    def _runs(self, wildcards: Any) -> list[int]:
        return self.plan.shards[int(wildcards.shard)]


def checked_status(plan: Plan, retry: bool = True) -> StoreStatus:
    """What the store lacks, once it is sure that the results can be written."""
    require_writable(plan)
    stored = StoreStatus(plan, retry=retry)
    require_room(stored)
    return stored


def require_writable(plan: Plan) -> None:
    """Refuse before any work if a summary is due, and a user's file is in its way."""
    outputs, manifest = plan.outputs, Manifest(plan.outputs.root)
    if not manifest.mark(outputs.summary, plan.id).exists():
        manifest.require_free(outputs.summary, outputs.ensemble, outputs.netcdf, outputs.table)
    require_storable_names(plan)


def require_storable_names(plan: Plan) -> None:
    """Before any work. Each parameter and statistic becomes a folder of the summary."""
    parameters = [*plan.entries, *plan.config.grid.columns]
    names = [*plan.statistics, *parameters, *plan.extensions.statistics]
    require_distinct_names(names, plan.outputs.root)
