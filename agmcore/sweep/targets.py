"""What the Snakemake rules need to know about a plan."""

import math
from functools import cached_property
from pathlib import Path

from agmcore.sweep import costs
from agmcore.sweep.plan import Plan
from agmcore.sweep.survey import Survey

STARTUP_MINUTES = 5
SLOW_NODE_FACTOR = 2


class Targets:
    """The runs lie outside Snakemake's outputs, so a marker file stands in for each shard."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.outputs = plan, plan.outputs

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.plan)

    def shard_markers(self) -> list[Path]:
        """The markers that the summary waits for.

        A shard with work to do gets a marker that does not exist yet. One without keeps its last,
        so that the list is the same on the next call and Snakemake finds nothing to do.
        """
        markers = []
        for number, runs in enumerate(self.plan.shards):
            attempts = 0
            while self.outputs.shard_marker(self.plan.id, number, attempts + 1).exists():
                attempts += 1
            attempts += any(run in self.survey.pending for run in runs)
            if attempts:
                markers.append(self.outputs.shard_marker(self.plan.id, number, attempts))
        return markers

    def shard_threads(self, shard: int, cores: int) -> int:
        return 1 if self.plan.config.dask.is_pooled else min(cores, len(self.plan.shards[shard]))

    def shard_memory_mb(self, shard: int, threads: int, attempt: int) -> int:
        frame_times_mb = self.plan.stepping.frames * 32e-6
        per_process = costs.PROCESS_MB + frame_times_mb + len(self.plan.shards[shard]) * 5e-4
        return math.ceil(attempt * (threads + 1) * per_process)

    def shard_minutes(self, shard: int, threads: int, attempt: int) -> int:
        seconds = [self.plan.seconds(run) for run in self.plan.shards[shard]]
        return _minutes(max(sum(seconds) / threads, *seconds), attempt)

    def summary_memory_mb(self, attempt: int) -> int:
        summary_mb = 2 * self.plan.size * costs.SUMMARY_BYTES_PER_RUN / 1e6
        return math.ceil(attempt * (2 * costs.PROCESS_MB + summary_mb))

    def summary_minutes(self, attempt: int) -> int:
        return _minutes(60 + 0.005 * self.plan.size, attempt)

    def execution_overrides(self) -> list[str]:
        """The keys that `resolved_json` leaves out, as arguments of --config."""
        config = self.plan.config
        return [
            f"dask={config.dask.model_dump_json(exclude_unset=True)}",
            f"checkpoint_seconds={config.checkpoint_seconds}",
        ]


def _minutes(seconds: float, attempt: int) -> int:
    return math.ceil(attempt * (STARTUP_MINUTES + SLOW_NODE_FACTOR * seconds / 60))
