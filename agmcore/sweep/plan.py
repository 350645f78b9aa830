"""From a config to runs and shards. A plan depends on the config alone, never on the store."""

import heapq
import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.config.grid import as_values, params_at
from agmcore.config.sweep import MAX_SHARDS, Config
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSION, Params, RunSpec
from agmcore.store.layout import FORMAT_VERSION, Outputs, Store, run_id
from agmcore.sweep import costs

CPU_SECONDS_PER_SHARD = 4 * 3600


def installed_versions() -> dict[str, int]:
    return {"model": MODEL_VERSION, "analysis": ANALYSIS_VERSION, "format": FORMAT_VERSION}


@dataclass(frozen=True)
class Task:
    """All that a worker needs to do one run. No trajectory ever crosses the scheduler."""

    spec: RunSpec
    store: Store
    analysis: dict[str, Any]
    analysis_id: str
    keep_trajectory: bool
    checkpoint_seconds: float
    versions: dict[str, int] = field(default_factory=installed_versions)


class Plan:
    """Runs are numbered in the order of the summary's cells: N slowest, replicate fastest."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.outputs = Outputs(Path(config.results))
        self.store = Store(Path(config.store or config.results))
        self.stepping = config.simulation.stepping()
        self.entries = config.grid.resolved()
        self.axes = {
            name: entry for name, entry in self.entries.items() if isinstance(entry, tuple)
        }
        self.size = config.grid.points() * config.replicates
        self.id = digest([config.resolved_json(), MODEL_VERSION, ANALYSIS_VERSION])[:12]

        t_start, t_stop = config.window
        self.analysis: dict[str, Any] = {
            "t_start": t_start,
            "t_stop": t_stop,
            "centre": config.analysis.centre,
            "windows": config.analysis.windows,
        }
        self.analysis_id = digest([self.analysis, ANALYSIS_VERSION])[:12]
        self.params = lru_cache(maxsize=1)(self._params)

    def _params(self, point: int) -> Params:
        values = {}
        for name, entry in reversed(self.entries.items()):
            point, position = divmod(point, len(as_values(entry)))
            values[name] = as_values(entry)[position]
        return params_at(values)

    def spec(self, run: int) -> RunSpec:
        point, replicate = divmod(run, self.config.replicates)
        return RunSpec(self.params(point), self.stepping, self.config.seed, replicate)

    def run_id(self, run: int) -> str:
        return run_id(self.spec(run))

    def task(self, run: int) -> Task:
        return Task(
            self.spec(run),
            Store(self.store.root.absolute()),
            self.analysis,
            self.analysis_id,
            self.keeps_trajectory(run),
            self.config.checkpoint_seconds,
        )

    def swarm_size(self, run: int) -> int:
        sizes = self.axes["N"]
        return int(sizes[run * len(sizes) // self.size])

    def keeps_trajectory(self, run: int) -> bool:
        kept = self.config.keep_trajectories
        return kept == "all" or (isinstance(kept, int) and run % self.config.replicates < kept)

    @cached_property
    def _seconds_by_size(self) -> dict[int, float]:
        return {n: costs.run_seconds(n, self.stepping) for n in self.axes["N"]}

    def seconds(self, run: int) -> float:
        return self._seconds_by_size[self.swarm_size(run)]

    @cached_property
    def shards(self) -> list[list[int]]:
        """Runs dealt out longest first, each to the shard that has the least work so far."""
        count = self.config.shards or math.ceil(
            sum(map(self.seconds, range(self.size))) / CPU_SECONDS_PER_SHARD
        )
        count = 1 if self.config.dask.is_pooled else min(count, self.size, MAX_SHARDS)
        shards: list[list[int]] = [[] for _ in range(count)]
        loads = [(0.0, shard) for shard in range(count)]
        for run in reversed(range(self.size)):
            load, shard = loads[0]
            shards[shard].append(run)
            heapq.heapreplace(loads, (load + self.seconds(run), shard))
        return shards
