"""How far the store has come with a plan: the runs that are missing, and those that failed."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from agmcore.analysis.precision import sources
from agmcore.analysis.statistics import CENTRES
from agmcore.arrays import Arrays
from agmcore.errors import counted
from agmcore.model.step_size import doubt_about_start, excess, refined
from agmcore.store import migrate
from agmcore.store.analyses import lacking
from agmcore.store.records import FAILURE, Place, Records
from agmcore.sweep.plan import Plan
from agmcore.sweep.until import Course, RunsFailed, follow

OK, COARSE, DIVERGED, MISSING = "ok", "coarse", "diverged", "missing"
ERROR = "error"  # One of the user's statistics failed. The run and the others are sound.
UNNEEDED = "unneeded"  # a replicate that `until` did not ask of its grid point
SKIPPED = "skipped"  # Another run of its grid point had failed, and so would the sweep.

MOST_REFINEMENT = 64  # of the pilot's step
MOST_REFINEMENT_IF_DIVERGED = 8  # The cause is then more likely a mistake in a law.


class Need(Enum):
    """What a run still lacks."""

    ANALYSIS = "to analyse"
    SIMULATION = "to simulate"


@dataclass(frozen=True)
class Outcome:
    """How a run ended, and its statistics if it has any."""

    name: str  # the run's id
    status: str
    cause: str = ""
    statistics: Arrays | None = None
    lacking: tuple[str, ...] = ()  # built-in statistics that were not computed for it
    curves: Mapping[str, bytes] = field(default_factory=dict)  # of the user's statistics, as JSON


@dataclass(frozen=True)
class Shorter:
    """A finished run from whose last state a longer one can continue."""

    t_end: float
    state: Place
    trajectory: Path | None


class _Refine(Exception):
    """A grid point must start again with the shorter step that this holds."""


class StoreStatus:
    """What a store holds for a plan, or for these of its runs.

    It is made from listings, so it is quick for a very large store. Only `until` and `dt: auto`
    read statistics.
    With `retry` it is what a sweep that begins now must do: a statistic that raised an error, or
    that reads a file, counts as missing until it has been computed again. What decides its value
    then lies outside its code.
    """

    def __init__(self, plan: Plan, runs: Sequence[int] | None = None, retry: bool = False) -> None:
        plan.store.check_format()
        self.plan, self._runs, self._retry = plan, runs, retry
        self._tried: set[str] = set()
        self.trajectories = plan.store.list_trajectories()
        self.diverged = Records(plan.store.diverged)
        self._analyses, self._lengths = set(plan.store.list_analyses()), plan.store.list_lengths()
        self._records = cache(Records)
        self._folders = cache(self._find_folders)
        self._courses: dict[int, Course] = {}
        self._read: dict[tuple[int, Plan, int], Arrays] = {}  # `_statistics` of undecided points
        self._sound: set[str] = set()  # runs that are known not to have failed

    @property
    def size(self) -> int:
        """The number of distinct runs that it covers, before `until` adds any."""
        return len(self._runs or ()) or len(self.plan.distinct_points) * self.plan.replicates

    def course(self, point: int) -> Course:
        if not self.plan.may_grow:
            return Course(self.plan.stepping.t_end, self.plan.replicates)
        if point not in self._courses:
            self._courses[point] = self._follow(point)
        return self._courses[point]

    def _follow(self, point: int) -> Course:
        """Under `dt: auto`, the course at the first step with which all its runs are sound."""
        plan, first, steps = self.plan, self.plan.runs_of(point)[0], []
        if plan.awaits_pilots:
            choice = self._records(plan.store.steps).find(plan.pilot_id(first))
            if not choice:
                failed = plan.pilot_id(first) in self.diverged
                t_end = plan.stepping.t_end
                return Course(t_end, plan.replicates, failed, precise=False, has_failed=failed)
            steps.append(float(choice.load()["dt"]))

        def minutes(t_end: float, replicates: int) -> float:
            forecast = plan.stage(t_end, *steps[-1:]).forecast
            return replicates * forecast.run_seconds(plan.swarm_size(first)) / 60

        while True:
            try:
                course = follow(plan.config, partial(self._statistics, point, steps), minutes)
                break
            except _Refine as finer:
                steps.append(finer.args[0])
        if course.is_decided:
            self._read = {key: read for key, read in self._read.items() if key[0] != point}
        return replace(course, steps=tuple(steps))

    def reconsider(self, point: int) -> None:
        self._courses.pop(point, None)

    def stage(self, run: int) -> Plan:
        """The plan for the length and the step that a run's grid point has come to."""
        if not (self.plan.config.until.steady or self.plan.awaits_pilots):
            return self.plan
        course = self.course(self.plan.point_of(run))
        return self.plan.stage(course.t_end, *course.steps[-1:])

    def runs_of(self, point: int) -> range:
        return self.plan.runs_of(point, self.course(point).replicates)

    def all_runs(self) -> Iterator[int]:
        return (run for point in range(self.plan.points) for run in self.runs_of(point))

    @cached_property
    def missing_runs(self) -> dict[int, Need]:
        """Under `until`, those that are needed for each grid point's next decision."""
        runs, points = self._runs, self.plan.distinct_points
        if runs is not None and self.plan.may_grow:
            points, runs = sorted({self.plan.point_of(run) for run in runs}), None
        return self.needs(runs or (run for point in points for run in self.runs_of(point)))

    def needs(self, runs: Iterable[int]) -> dict[int, Need]:
        if not (self.trajectories or any(self.diverged) or self._analyses):
            return dict.fromkeys(runs, Need.SIMULATION)
        found = ((run, self._need(self.stage(run), run)) for run in runs)
        needs = {run: need for run, need in found if need}
        stopped = set(filter(self.is_stopped, {*map(self.plan.point_of, needs)}))
        return {run: need for run, need in needs.items() if self.plan.point_of(run) not in stopped}

    def is_stopped(self, point: int) -> bool:
        """Whether a run of this grid point has failed, so that its others would be wasted."""
        if self.plan.may_grow:
            return self.course(point).has_failed and not self.plan.config.allow_incomplete
        return self.has_failure(self.plan, self.runs_of(point))

    def has_failure(self, stage: Plan, runs: Iterable[int]) -> bool:
        """Whether one of these runs has diverged or is too coarse, and that fails the sweep."""
        if stage.config.allow_incomplete:
            return False
        for name in {*map(stage.run_id, runs)} - self._sound:
            place, _ = self.built_in(stage, name)
            if not place and name in self.diverged:
                return True
            if place:
                if coarseness(stage, float(place.load()["step_error"]), stage.stepping.dt):
                    return True
                self._sound.add(name)
        return False

    def keeps_trajectory(self, run: int) -> bool:
        """Thinned runs keep theirs only at the last length, so that the disk grows with log t."""
        is_due = (
            not self.plan.stepping.thin_after or self.course(self.plan.point_of(run)).is_decided
        )
        return is_due and self.plan.keeps_trajectory(run)

    def _need(self, stage: Plan, run: int, is_final: bool = True) -> Need | None:
        """Unless it `is_final`, a run is needed only for what `until` decides by."""
        if stage.awaits_pilots:
            return None if stage.pilot_id(run) in self.diverged else Need.SIMULATION
        name, asked = stage.run_id(run), stage.config.until.statistics
        place, lacks = self.built_in(stage, name)
        is_analysed = place and all(self.own(stage, name, is_final).values())
        is_complete = is_analysed and not (lacks and not asked.isdisjoint(lacks))
        if name in self.trajectories:
            return None if is_complete and not (is_final and lacks) else Need.ANALYSIS
        if name in self.diverged:
            return None
        is_wanted = is_final and (
            self.keeps_trajectory(run) or (lacks and stage.config.fill_missing)
        )
        return None if is_complete and not is_wanted else Need.SIMULATION

    def _find_folders(self, stage: Plan) -> list[tuple[Records, tuple[str, ...]]]:
        """The analyses with the stage's settings, each with what it lacks; the fullest first."""
        found = {a for a in self._analyses if a.startswith(stage.settings_id)} - {stage.analysis_id}
        lacks = {analysis: lacking(analysis, stage.statistics) for analysis in found}
        others = sorted((len(names), analysis, names) for analysis, names in lacks.items())
        return [
            (self._records(stage.store.analyses / analysis), lacks)
            for _, analysis, lacks in [(0, stage.analysis_id, ()), *others]
        ]

    def built_in(self, stage: Plan, name: str) -> tuple[Place | None, tuple[str, ...]]:
        for records, lacks in self._folders(stage):
            if place := records.find(name):
                return place, lacks
        return None, ()

    def own(self, stage: Plan, name: str, is_final: bool = True) -> dict[str, Place | None]:
        return {
            statistic: self._own_record(stage, statistic, name)
            for statistic in stage.statistic_ids
            if is_final or statistic in stage.config.until.statistics
        }

    def _own_record(self, stage: Plan, statistic: str, name: str) -> Place | None:
        place = self._records(stage.store.analyses / stage.statistic_ids[statistic]).find(name)
        if not (place and self._retry) or name in self._tried:
            return place
        is_fresh = stage.extensions.statistics[statistic].is_tracked and not place.is_failure()
        return place if is_fresh else None

    def analysed(self, run: int) -> frozenset[str]:
        """The ids of the analyses that need not be made again from a run's trajectory."""
        stage = self.stage(run)
        name = stage.run_id(run)
        place, lacks = self.built_in(stage, name)
        own = (stage.statistic_ids[k] for k, found in self.own(stage, name).items() if found)
        return frozenset([*own, stage.analysis_id] if place and not lacks else own)

    def shorter(self, run: int) -> Shorter | None:
        stage = self.stage(run)
        has_own_series = any(one.has_series for one in stage.extensions.statistics.values())
        for t_end in (t for t in self._lengths if t < stage.stepping.t_end):
            name = stage.run_id(run, t_end=t_end)
            state = self._records(stage.store.states(t_end).absolute()).find(name)
            if not state:
                continue
            if name in self.trajectories:
                return Shorter(t_end, state, stage.store.trajectory(name).absolute())
            if t_end > stage.analysis["t_start"] or self.keeps_trajectory(run):
                continue
            if stage.config.until.steady:  # Its verdict needs the early octaves.
                share, centre = t_end / stage.stepping.t_end, stage.analysis["centre"]
                if octaves_to_shift(state.load(), share, centre):
                    return Shorter(t_end, state, None)
            elif not (stage.config.fill_missing or has_own_series):
                return Shorter(t_end, state, None)
        return None

    def refresh(self, stage: Plan, runs: Iterable[int]) -> bool:
        """Take note of runs that have finished since. Returns whether all of them are seen."""
        self.diverged.refresh()
        if stage.awaits_pilots:
            pilots, choices = {*map(stage.pilot_id, runs)}, self._records(stage.store.steps)
            choices.refresh()
            return all(name in self.diverged or choices.find(name) for name in pilots)
        store, t_end, names = stage.store, stage.stepping.t_end, {stage.run_id(r): r for r in runs}
        self._tried |= names.keys()
        self._analyses |= set(store.list_analyses())
        self._lengths = sorted({*self._lengths, t_end}, reverse=True)
        self._folders.cache_clear()
        own = (store.analyses / analysis for analysis in stage.statistic_ids.values())
        for folder in (*own, store.states(t_end).absolute()):
            self._records(folder).refresh()
        for records, _ in self._folders(stage):
            records.refresh()
        for name, run in names.items():
            if self.keeps_trajectory(run) and store.trajectory(name).exists():
                self.trajectories.add(name)
        return not any(self._need(stage, run) for run in names.values())

    def outcome(self, run: int, stage: Plan | None = None) -> Outcome:
        """For a given `stage`, of the user's statistics only those that `until` decides by."""
        is_final, stage = stage is None, stage or self.stage(run)
        name = stage.pilot_id(run) if stage.awaits_pilots else stage.run_id(run)
        (place, lacks), own = self.built_in(stage, name), self.own(stage, name, is_final)
        if not (place and all(own.values())):
            if divergence := self.diverged.find(name):
                return Outcome(name, DIVERGED, str(divergence.load()[FAILURE]))
            if is_final and self.is_stopped(stage.point_of(run)):
                return Outcome(name, SKIPPED)
            return Outcome(name, MISSING, "It is not in the store. Run the sweep again.")
        statistics = place.load()
        step_error = statistics["step_error"]
        if cause := coarseness(stage, float(step_error), stage.stepping.dt):
            worst_step = float(statistics.get("worst_step", np.nan))
            cause += doubt_about_start(stage.spec(run).params, worst_step)
            return Outcome(name, COARSE, cause, {"step_error": step_error})
        statistics |= migrate.implied_statistics(statistics, lacks, stage.analysis["centre"])
        records = {statistic: found.load() for statistic, found in own.items() if found}
        statistics |= {k: record["value"] for k, record in records.items() if "value" in record}
        statistics |= {
            f"{k}_series": one["series"] for k, one in records.items() if "series" in one
        }
        curves = {k: one["curve"].item() for k, one in records.items() if "curve" in one}
        cause = " ".join(str(record[FAILURE]) for record in records.values() if FAILURE in record)
        return Outcome(name, ERROR if cause else OK, cause, statistics, lacks, curves)

    def _statistics(
        self, point: int, steps: Sequence[float], t_end: float, replicates: int
    ) -> Arrays | None:
        """What `until` decides by, at the last of any chosen `steps`. Failed runs are left out."""
        stage, until = self.plan.stage(t_end, *steps[-1:]), self.plan.config.until
        runs = stage.runs_of(point, replicates)
        if (point, stage, replicates) in self._read:
            return self._read[point, stage, replicates]
        if any(self._need(stage, run, is_final=False) for run in reversed(runs)):
            if not steps and self.has_failure(stage, runs):
                raise RunsFailed
            return None
        outcomes = [self.outcome(run, stage) for run in runs]
        if steps:
            _refine_if_needed(stage, steps[0], outcomes)
        if not until:
            return {}
        found: dict[str, list[np.ndarray]] = {name: [] for name in until.statistics}
        for outcome in outcomes:
            if outcome.status != OK and not stage.config.allow_incomplete:
                raise RunsFailed
            statistics = outcome.statistics or {}
            for name in found.keys() & statistics:
                found[name].append(statistics[name].copy())
        if not all(found.values()):
            raise RunsFailed
        try:
            read = {name: np.array(np.broadcast_arrays(*values)) for name, values in found.items()}
        except ValueError:  # Unlike curves, which the reduce will refuse.
            raise RunsFailed from None
        return self._read.setdefault((point, stage, replicates), read)

    def lacking(self, without: Container[int] = ()) -> Counter[tuple[str, ...]]:
        """How many runs lack each set of statistics."""
        stages = map(self.plan.stage, self.plan.lengths)
        if not any(lacks for stage in stages for _, lacks in self._folders(stage)):
            return Counter()
        runs = ((self.stage(run), run) for run in self.all_runs() if run not in without)
        return Counter(filter(None, (self.built_in(s, s.run_id(run))[1] for s, run in runs)))


def _refine_if_needed(stage: Plan, first_step: float, outcomes: Sequence[Outcome]) -> None:
    """All runs are repeated. To repeat only the coarse ones would favour calm runs."""

    def mean_of(name: str) -> float:
        found = ((one.statistics or {}).get(name, np.array(np.nan)) for one in outcomes)
        values = [abs(value).mean() for value in found if np.isfinite(value).all()]
        return float(np.mean(values)) if values else 0.0

    until = stage.config.until
    errors = (one.statistics["step_error"] if one.statistics else math.inf for one in outcomes)
    limit = until.bias_limit({name: mean_of(sources(name)[0]) for name in until.error})
    worst = max(map(float, errors))
    too_much = excess(worst, mean_of("step_bias"), stage.config.analysis.max_step_error, limit)
    most = MOST_REFINEMENT_IF_DIVERGED if math.isinf(worst) else MOST_REFINEMENT
    if too_much > 1 and stage.stepping.dt * most > first_step:
        raise _Refine(refined(stage.stepping, too_much).dt)


def octaves_to_shift(state: Arrays, share: float, centre: str) -> int:
    """How often a run has doubled since `state`, or 0 if the octaves kept there do not serve it."""
    doublings = -math.log2(share)
    is_alike = state.get("centre", -1) == CENTRES.index(centre)
    return int(doublings) if is_alike and doublings.is_integer() else 0


def coarseness(plan: Plan, step_error: float, dt: float) -> str:
    """Why a run is too coarse for the plan, or nothing if it is not."""
    limit = plan.config.analysis.max_step_error
    if step_error <= limit:
        return ""
    return (
        f"step_error is {step_error:.3g}, above {limit:g}, so the time step is too long for these "
        f"forces. The step was dt = {dt:g}."
    )


def describe_failure(plan: Plan, run: int, outcome: Outcome) -> str:
    row = f"point={plan.row_of(plan.point_of(run))} " if plan.config.grid.columns else ""
    return f"  {row}{plan.spec(run)}: {outcome.status}. {outcome.cause}"


def describe_lacking(stored: StoreStatus, without: Container[int] = ()) -> str:
    counts = stored.lacking(without)
    if not counts:
        return ""
    return (
        f"Statistics are missing, and NaN, for {counted(counts.total(), 'run')} whose frames were "
        f"not kept: {', '.join(sorted(set().union(*counts)))}. The means use only the other runs. "
        "To simulate the incomplete runs again, add `fill_missing: true` to the config, or run "
        "`snakemake --cores all --config fill_missing=true`."
    )
