"""How far the store has come with a plan: the runs that are missing, failed or unused."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from agmcore.errors import InputError
from agmcore.files import TEMPORARY_SUFFIX, size_of
from agmcore.store.records import Arrays, load_arrays, read_cause
from agmcore.sweep import costs
from agmcore.sweep.plan import Plan
from agmcore.units import format_bytes


class Need(Enum):
    ANALYSIS = "to analyse"
    SIMULATION = "to simulate"


@dataclass(frozen=True)
class Estimate:
    seconds: float
    bytes: int
    files: int


class StoreStatus:
    """Made from directory listings alone, so it is quick for a very large store."""

    def __init__(self, plan: Plan, runs: Iterable[int] | None = None) -> None:
        plan.store.check_format()
        self.plan = plan
        stored, diverged = plan.store.list_runs()
        analysed = set.intersection(*map(plan.store.list_statistics, plan.analysis_ids))

        def need(run: int) -> Need | None:
            if not (stored or diverged or analysed):
                return Need.SIMULATION
            name = plan.run_id(run)
            if name in stored:
                return None if name in analysed else Need.ANALYSIS
            if name in diverged or (name in analysed and not plan.keeps_trajectory(run)):
                return None
            return Need.SIMULATION

        needs = ((run, need(run)) for run in (plan.distinct_runs if runs is None else runs))
        self.missing_runs = {run: what for run, what in needs if what}

    def seconds(self, run: int) -> float:
        if self.missing_runs[run] is Need.SIMULATION:
            return self.plan.seconds(run)
        return costs.analysis_seconds(self.plan.swarm_size(run), self.plan.stepping)

    def estimate(self) -> Estimate:
        """What the missing runs will add. One that is not kept needs room while it lasts."""
        plan = self.plan
        bytes_of = {n: costs.trajectory_bytes(n, plan.stepping) for n in plan.axes["N"]}
        kept, passing = [], 0
        for run, need in self.missing_runs.items():
            if need is Need.SIMULATION and plan.keeps_trajectory(run):
                kept.append(bytes_of[plan.swarm_size(run)])
            elif need is Need.SIMULATION:
                passing = max(passing, bytes_of[plan.swarm_size(run)])
        files_per_run = len(plan.analysis_ids)
        per_run = files_per_run * costs.BYTES_OF_STATISTICS + 2 * costs.SUMMARY_BYTES_PER_RUN
        return Estimate(
            seconds=sum(map(self.seconds, self.missing_runs)),
            bytes=sum(kept) + passing + per_run * len(self.missing_runs),
            files=costs.FILES_PER_TRAJECTORY * len(kept) + files_per_run * len(self.missing_runs),
        )

    def free_bytes(self) -> int:
        root = self.plan.store.root.absolute()
        existing = next(folder for folder in (root, *root.parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file. Name a folder in `results`.")
        return shutil.disk_usage(existing).free

    def require_room(self) -> None:
        store, needed, free = self.plan.store, self.estimate().bytes, self.free_bytes()
        if needed <= free:
            return
        begun = size_of(store.partial)
        if needed - begun > free:
            raise InputError(
                f"The sweep needs about {format_bytes(needed - begun)} more in {store.root}, "
                f"and the disk has {format_bytes(free)} free. Set keep_trajectories to 1 or "
                "none, raise simulation.save_every, or choose another `results` folder."
            )


OK, COARSE, DIVERGED, MISSING = "ok", "coarse", "diverged", "missing"
ERROR = "error"  # One of the user's statistics failed. The run and the others are sound.


@dataclass(frozen=True)
class Outcome:
    status: str
    cause: str = ""
    statistics: Arrays | None = None


def outcome_of(plan: Plan, name: str) -> Outcome:
    """`name` is the id of one of the plan's runs."""
    try:
        statistics, *own = (load_arrays(plan.store.statistics(name, a)) for a in plan.analysis_ids)
    except FileNotFoundError:
        if plan.store.divergence(name).exists():
            return Outcome(DIVERGED, read_cause(plan.store.divergence(name)))
        return Outcome(MISSING, "It is not in the store. Run the sweep again.")
    step_error = statistics["step_error"]
    if cause := coarseness(plan, float(step_error), plan.stepping.dt):
        return Outcome(COARSE, cause, {"step_error": step_error})
    records = dict(zip(plan.statistic_ids, own, strict=True))
    statistics |= {name: record["value"] for name, record in records.items() if "value" in record}
    cause = " ".join(str(record["failure"]) for record in own if "failure" in record)
    return Outcome(ERROR if cause else OK, cause, statistics)


def coarseness(plan: Plan, step_error: float, dt: float) -> str:
    """Why a run is too coarse for the plan, or nothing if it is not."""
    if step_error <= (limit := plan.config.analysis.max_step_error):
        return ""
    return (
        f"step_error is {step_error:.3g}, above {limit:g}, so the step did not resolve the forces. "
        f"Lower dt (now {dt:g})."
    )


def describe_failure(plan: Plan, run: int, outcome: Outcome) -> str:
    return f"  {plan.spec(run)}: {outcome.status}. {outcome.cause}"


def temporary_files(plan: Plan) -> list[Path]:
    """Checkpoints of runs that the plan still needs are not among them."""
    store, outputs = plan.store, plan.outputs
    resumable = {plan.run_id(run) for run in StoreStatus(plan).missing_runs}
    folders = {store.root, outputs.root, *store.spread_folders(), *outputs.plans.glob("*")}
    return sorted(
        [path for folder in folders for path in folder.glob(f".*{TEMPORARY_SUFFIX}")]
        + [path for path in store.partial.glob("*") if path.name not in resumable]
        + list(store.damaged.glob("*"))
    )


def unused_runs(plan: Plan) -> list[Path]:
    """Other runs, and the statistics of other analyses."""
    store = plan.store
    wanted = {plan.run_id(run) for run in range(plan.size)}
    stored, diverged = store.list_runs()
    return sorted(
        [store.trajectory(name) for name in stored - wanted]
        + [store.divergence(name) for name in diverged - wanted]
        + [
            store.statistics(name, analysis)
            for analysis in store.list_analyses()
            for name in store.list_statistics(analysis)
            if analysis not in plan.analysis_ids or name not in wanted
        ]
    )
