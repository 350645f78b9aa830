"""From a config to runs and shards. A plan depends on the config alone, never on the store."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from agmcore import __version__
from agmcore.analysis.estimators import analysis_version
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.config.extensions import Extensions
from agmcore.config.grid import as_values
from agmcore.config.sweep import MAX_SHARDS, Config
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSION, Params, RunSpec
from agmcore.store.layout import FORMAT_VERSION, Outputs, Store, run_id
from agmcore.sweep import costs

CPU_SECONDS_PER_SHARD = 4 * 3600


def installed_versions() -> dict[str, Any]:
    return {
        "agmcore": __version__,
        "model": MODEL_VERSION,
        "analysis": ANALYSIS_VERSION,
        "format": FORMAT_VERSION,
    }


@dataclass(frozen=True)
class Task:
    """All that a worker needs to do one run. No trajectory ever crosses the scheduler."""

    spec: RunSpec
    store: Store
    analysis: dict[str, Any]
    analysis_id: str
    statistic_ids: dict[str, str]
    extensions: tuple[str, bytes]  # packed
    keep_trajectory: bool
    checkpoint_seconds: float
    versions: dict[str, Any] = field(default_factory=installed_versions)


class Plan:
    """Runs are numbered in the order of the summary's cells: N slowest, replicate fastest."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.outputs = Outputs(Path(config.results))
        self.store = Store(Path(config.store or config.results))
        self.stepping = config.simulation.stepping()
        self.entries = config.grid.entries
        self.axes = {
            name: entry for name, entry in self.entries.items() if isinstance(entry, tuple)
        }
        self.size = config.grid.points() * config.replicates
        self.id = digest([config.resolved_json(frozen=True), MODEL_VERSION, *analysis_version()])[
            :12
        ]

        t_start, t_stop = config.window
        self.analysis: dict[str, Any] = {
            "t_start": t_start,
            "t_stop": t_stop,
            "centre": config.analysis.centre,
            "windows": config.analysis.windows,
        }
        self.analysis_id = digest([self.analysis, *analysis_version()])[:12]
        self.extensions = config.grid.extensions
        # Each of the user's statistics is stored apart, so that an edit to one spares all others.
        self.statistic_ids = {
            name: digest([t_start, t_stop, one.dims, one.fingerprint, self.extensions.switches])[
                :12
            ]
            for name, one in self.extensions.statistics.items()
        }
        self.analysis_ids = [self.analysis_id, *self.statistic_ids.values()]
        self.params = lru_cache(maxsize=1)(self._params)

    def _params(self, point: int) -> Params:
        values = {}
        for name, entry in reversed(self.entries.items()):
            point, position = divmod(point, len(as_values(entry)))
            values[name] = as_values(entry)[position]
        return self.config.grid.params_at(values)

    def spec(self, run: int) -> RunSpec:
        point, replicate = divmod(run, self.config.replicates)
        return RunSpec(self.params(point), self.stepping, self.config.seed, replicate)

    def run_id(self, run: int) -> str:
        return run_id(self.spec(run))

    @cached_property
    def distinct_runs(self) -> Sequence[int]:
        """Points that differ only in what does not act on them share the runs of the first."""
        if not self.config.grid.has_idle_axes():
            return range(self.size)
        first: dict[str, int] = {}
        for run in range(0, self.size, self.config.replicates):
            first.setdefault(self.run_id(run), run)
        return [run + k for run in first.values() for k in range(self.config.replicates)]

    @cached_property
    def loaded_extensions(self) -> Extensions:
        """With their functions. This runs the user's files."""
        return self.extensions.loaded(self.config.extensions)

    @cached_property
    def _packed_extensions(self) -> tuple[str, bytes]:
        return self.loaded_extensions.packed()

    def task(self, run: int) -> Task:
        return Task(
            self.spec(run),
            Store(self.store.root.absolute()),
            self.analysis,
            self.analysis_id,
            self.statistic_ids,
            self._packed_extensions,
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
        used = self.extensions.pair_laws.keys() - self.config.grid.unused_pair_laws()
        slow = used & set(self.extensions.lane_by_lane)
        factor = costs.LANE_BY_LANE_FACTOR if slow else costs.OWN_LAW_FACTOR if used else 1
        return {n: costs.run_seconds(n, self.stepping, factor) for n in self.axes["N"]}

    def seconds(self, run: int) -> float:
        return self._seconds_by_size[self.swarm_size(run)]

    @cached_property
    def shards(self) -> list[list[int]]:
        """Runs dealt out longest first, each to the shard that has the least work so far."""
        count = self.config.shards or math.ceil(
            sum(map(self.seconds, self.distinct_runs)) / CPU_SECONDS_PER_SHARD
        )
        count = 1 if self.config.dask.is_pooled else min(count, len(self.distinct_runs), MAX_SHARDS)
        shards: list[list[int]] = [[] for _ in range(count)]
        loads = [(0.0, shard) for shard in range(count)]
        for run in reversed(self.distinct_runs):
            load, shard = loads[0]
            shards[shard].append(run)
            heapq.heapreplace(loads, (load + self.seconds(run), shard))
        return shards
