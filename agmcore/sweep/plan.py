"""From a config to runs and shards. A plan depends on the config alone, never on the store."""

import heapq
import math
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.config.extensions import Extensions
from agmcore.config.grid import POINT, as_values, parameter_of
from agmcore.config.sweep import MAX_SHARDS, Config
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSIONS, Params, RunSpec
from agmcore.model.step_size import AUTO, PILOT_VERSION
from agmcore.store.analyses import analysis_id
from agmcore.store.layout import Outputs, Store
from agmcore.sweep import costs
from agmcore.sweep.forecast import Forecast

CPU_SECONDS_PER_SHARD = 4 * 3600


class Plan:
    """Runs are numbered in the order of the summary's cells, with the replicate fastest.

    Under `until` each grid point has room for the most replicates that it may get. Every t_end and
    dt that a point comes to has a plan of its own, called a stage. Under `dt: auto` a point starts
    with a pilot, which stands in for its runs until it has chosen their step.
    """

    def __init__(
        self,
        config: Config,
        loaded: Extensions | None = None,
        model_version: int | None = None,
        first_length: float | None = None,
        places: tuple[Outputs, Store] | None = None,
    ) -> None:
        """`loaded` holds the functions of the config's extensions, if the caller has them.

        `model_version` is for an earlier release's sweep. A stage has its sweep's `first_length`.
        `places` say where the results and the store are, if not where the config does.
        """
        self.config, self._loaded = config, loaded
        self.model_version = model_version or MODEL_VERSIONS[config.simulation.integrator]
        self.first_length = first_length or config.simulation.t_end
        stated = Outputs(Path(config.results)), Store(Path(config.store or config.results))
        self.outputs, self.store = places or stated
        self.stepping = config.stepping(self.first_length)
        self.awaits_pilots = config.simulation.dt == AUTO
        self.may_grow = self.awaits_pilots or bool(config.until)
        self.entries = config.grid.entries
        self.axes = {
            name: entry for name, entry in self.entries.items() if isinstance(entry, tuple)
        }
        self.lengths = config.until.lengths(self.first_length)
        self.points, self._rows = config.grid.points(), len(self.axes.get(POINT, [0]))
        self.swarm_sizes = config.grid.values_of("N")
        self.replicates, self.most_replicates = config.until.replicates(config.replicates)
        self.size = self.points * self.replicates  # before `until` adds any

        t_start, t_stop = config.window
        self.analysis: dict[str, Any] = {
            "t_start": t_start,
            "t_stop": t_stop,
            "centre": config.analysis.centre,
            "windows": config.analysis.windows,
        }
        if config.until.steady:  # A run that was continued may not have its earlier frames.
            self.analysis["series_start"] = t_start
        self.statistics = (*VARIABLES, *config.analysis.extra)
        self.settings_id = digest([self.analysis, ANALYSIS_VERSION])[:12]
        self.analysis_id = analysis_id(self.settings_id, self.statistics)
        self.extensions = own = config.grid.extensions
        # Each of the user's statistics is stored apart, so that an edit to one spares all others.
        self.statistic_ids = {
            name: digest(
                [t_start, t_stop, one.dims, one.fingerprint, own.switches]
                + ([self.settings_id] if one.has_series else [])
            )[:12]
            for name, one in own.statistics.items()
        }
        self.params = lru_cache(maxsize=1)(self._params)
        self.forecast = Forecast(self)
        self._identity = lru_cache(maxsize=1)(self._first_identity)
        self._stages = {(self.stepping.t_end, config.simulation.dt): self}

    @cached_property
    def id(self) -> str:
        resolved = self.config.resolved_json(frozen=True)
        return digest([resolved, self.model_version, self.analysis_id])[:12]

    def stage(self, t_end: float, dt: float | None = None) -> "Plan":
        """The plan for that length, with this one's step unless another is given."""
        key = t_end, dt or self.config.simulation.dt
        if key not in self._stages:
            simulation = self.config.simulation.model_copy(update={"t_end": t_end, "dt": key[1]})
            config = self.config.model_copy(update={"simulation": simulation})
            same = self._loaded, self.model_version, self.first_length, (self.outputs, self.store)
            self._stages[key] = Plan(config, *same)
        return self._stages[key]

    def runs_of(self, point: int, replicates: int = 0) -> range:
        first = point * self.most_replicates
        return range(first, first + (replicates or self.replicates))

    def point_of(self, run: int) -> int:
        return run // self.most_replicates

    def row_of(self, point: int) -> int:
        """Its place in the config's `points` or `sample`, which are the last axis."""
        return point % self._rows

    def _params(self, point: int) -> Params:
        values = {}
        for name, entry in reversed(self.entries.items()):
            point, position = divmod(point, len(as_values(entry)))
            values[name] = as_values(entry)[position]
        return self.config.grid.params_at(values)

    def spec(self, run: int) -> RunSpec:
        point, replicate = divmod(run, self.most_replicates)
        return RunSpec(
            self.params(point), self.stepping, self.config.seed, replicate, self.model_version
        )

    def point_text(self, point: int) -> str:
        """Such as "N=3 R_ad=10", by the axes that have several values."""
        values = self.params(point).values()
        names = [parameter_of(name) for name, axis in self.axes.items() if len(axis) > 1] or ["N"]
        if POINT in self.axes:
            values[POINT] = self.row_of(point)
            names = [*dict.fromkeys([*names, POINT, *map(parameter_of, self.config.grid.columns)])]
        shown = ((name, values[name]) for name in names if name in values)
        return " ".join(f"{k}={v if isinstance(v, str) else f'{v:.12g}'}" for k, v in shown)

    def _first_identity(self, point: int) -> dict[str, Any]:
        identity = self.spec(self.runs_of(point)[0]).as_dict()
        if self.awaits_pilots:
            identity.pop("thin_after", None)  # It changes nothing in a pilot.
            return identity | {"dt": [AUTO, PILOT_VERSION, self.config.until.bias_limit({})]}
        return identity

    def pilot_id(self, run: int) -> str:
        return self.run_id(run, replicate=0)

    def run_id(self, run: int, **other: Any) -> str:
        """The id of a run in the store, or of the run that differs from it in `other` values."""
        point, replicate = divmod(run, self.most_replicates)
        return digest(self._identity(point) | {"replicate": replicate} | other)

    @cached_property
    def distinct_points(self) -> Sequence[int]:
        """Points that differ only in what does not act on them share the runs of the first."""
        grid = self.config.grid
        if not grid.has_idle_axes() and not grid.has_repeated_rows():
            return range(self.points)
        first: dict[str, int] = {}
        for point in range(self.points):
            first.setdefault(self.run_id(self.runs_of(point)[0]), point)
        return list(first.values())

    @cached_property
    def loaded_extensions(self) -> Extensions:
        """With their functions. This may run the user's files."""
        return self._loaded or self.extensions.loaded(self.config.extensions)

    def swarm_size(self, run: int) -> int:
        sizes, point = self.swarm_sizes, self.point_of(run)
        if "N" in self.axes:  # It is then the first.
            return int(sizes[point * len(sizes) // self.points])
        return int(sizes[self.row_of(point)])

    def keeps_trajectory(self, run: int) -> bool:
        kept = self.config.keep_trajectories
        return kept == "all" or (isinstance(kept, int) and run % self.most_replicates < kept)

    def seconds(self, run: int) -> float:
        return self.forecast.run_seconds(self.swarm_size(run)) + self.overhead_seconds(run)

    def overhead_seconds(self, run: int) -> float:
        """For storing the trajectory, and for the user's statistics."""
        timed = self._loaded.statistic_seconds if self._loaded else 0
        seconds = max(timed, len(self.statistic_ids) * costs.SECONDS_PER_OWN_STATISTIC)
        return seconds + costs.SECONDS_PER_TRAJECTORY if self.keeps_trajectory(run) else seconds

    def useful_cores(self, runs: Collection[int], cores: int) -> int:
        """How many of the cores would repay the start of a worker, for these runs."""
        seconds = sum(map(self.seconds_with_growth, runs))
        return min(cores, len(runs), math.ceil(seconds / costs.SECONDS_TO_START_WORKER))

    def is_short(self, run: int) -> bool:
        """A short run is held in memory, shares a task with others, and has no checkpoints."""
        seconds = min(costs.SHORT_RUN_SECONDS, self.config.checkpoint_seconds)
        samples = self.swarm_size(run) * self.stepping.frames
        return self.seconds(run) <= seconds and samples <= costs.SHORT_RUN_SAMPLES

    def seconds_with_growth(self, run: int) -> float:
        """A run's share of all that its grid point is likely to take, with a margin for jobs."""
        if not self.may_grow:
            return self.seconds(run)
        share = self.forecast.point_seconds(self.swarm_size(run)) / self.replicates
        return costs.GUESS_FACTOR * max(self.seconds(run), share)

    @cached_property
    def shards(self) -> list[list[int]]:
        """Runs dealt out longest first, each to the shard that has the least work so far.

        Under `until` or `dt: auto`, one job decides about a grid point, so its runs stay together.
        """
        runs = [run for point in self.distinct_points for run in self.runs_of(point)]
        if "N" not in self.axes:
            runs.sort(key=self.swarm_size)
        count = self.config.shards or math.ceil(
            sum(map(self.seconds_with_growth, runs)) / CPU_SECONDS_PER_SHARD
        )
        together = self.replicates if self.may_grow else 1
        count = 1 if self.config.dask.is_pooled else min(count, len(runs) // together, MAX_SHARDS)
        shards: list[list[int]] = [[] for _ in range(count)]
        loads = [(0.0, shard) for shard in range(count)]
        for stop in range(len(runs), 0, -together):
            load, shard = loads[0]
            shards[shard] += runs[stop - together : stop]
            heapq.heapreplace(loads, (load + together * self.seconds(runs[stop - 1]), shard))
        return shards
