"""How far the store has come with a plan, and what the rest will cost."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from agmcore.errors import InputError
from agmcore.store.files import size_of
from agmcore.sweep import costs
from agmcore.sweep.plan import Plan


class Need(Enum):
    ANALYSIS = "to analyse"
    SIMULATION = "to simulate"


@dataclass(frozen=True)
class Estimate:
    seconds: float
    bytes: int
    files: int


class Survey:
    """Made from directory listings alone, so it is quick for a very large store."""

    def __init__(self, plan: Plan, runs: Iterable[int] | None = None) -> None:
        plan.store.check_format()
        self.plan = plan
        stored, diverged = plan.store.list_runs()
        analysed = plan.store.list_statistics(plan.analysis_id)

        def need(run: int) -> Need | None:
            if not (stored or diverged or analysed):
                return Need.SIMULATION
            name = plan.run_id(run)
            if name in stored:
                return None if name in analysed else Need.ANALYSIS
            if name in diverged or (name in analysed and not plan.keeps_trajectory(run)):
                return None
            return Need.SIMULATION

        needs = ((run, need(run)) for run in (range(plan.size) if runs is None else runs))
        self.pending = {run: what for run, what in needs if what}

    def seconds(self, run: int) -> float:
        if self.pending[run] is Need.SIMULATION:
            return self.plan.seconds(run)
        return costs.analysis_seconds(self.plan.swarm_size(run), self.plan.stepping)

    def estimate(self) -> Estimate:
        """What the pending runs will add. One that is not kept needs room while it lasts."""
        plan = self.plan
        bytes_of = {n: costs.trajectory_bytes(n, plan.stepping) for n in plan.axes["N"]}
        kept, passing = [], 0
        for run, need in self.pending.items():
            if need is Need.SIMULATION and plan.keeps_trajectory(run):
                kept.append(bytes_of[plan.swarm_size(run)])
            elif need is Need.SIMULATION:
                passing = max(passing, bytes_of[plan.swarm_size(run)])
        per_run = costs.BYTES_OF_STATISTICS + 2 * costs.SUMMARY_BYTES_PER_RUN
        return Estimate(
            seconds=sum(map(self.seconds, self.pending)),
            bytes=sum(kept) + passing + per_run * len(self.pending),
            files=costs.FILES_PER_TRAJECTORY * len(kept) + len(self.pending),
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
                f"The sweep needs about {costs.format_bytes(needed - begun)} more in {store.root}, "
                f"and the disk has {costs.format_bytes(free)} free. Set keep_trajectories to 1 or "
                "none, raise simulation.save_every, or choose another `results` folder."
            )
