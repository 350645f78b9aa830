"""The time, disk and files that the rest of a sweep will take."""

import math
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from agmcore.errors import InputError
from agmcore.files import size_of
from agmcore.sweep import costs
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import Need, StoreStatus
from agmcore.sweep.until import LEAST_GROWTH
from agmcore.units import format_bytes


@dataclass(frozen=True)
class Cost:
    """CPU time, disk and files."""

    seconds: float
    bytes: int
    files: int


def seconds_for(stored: StoreStatus, run: int, need: Need) -> float:
    stage = stored.stage(run)
    analysis = costs.analysis_seconds(stage.swarm_size(run), stage.stepping)
    if need is Need.ANALYSIS:
        return analysis + stage.overhead_seconds(run)
    shorter = stored.shorter(run)
    done = shorter.t_end / stage.stepping.t_end if shorter else 0
    return stage.seconds(run) - done * (stage.seconds(run) - analysis)


def seconds_ahead(stored: StoreStatus, runs: Iterable[int]) -> dict[int, float]:
    """For the grid point of each of these runs, the CPU time that `until` is likely to add."""
    plan, ahead = stored.plan, {}
    for point in {*map(plan.point_of, runs)} if plan.config.until else ():
        course, run = stored.course(point), plan.runs_of(point)[0]
        if not course.is_decided:
            now = course.replicates * stored.stage(run).seconds(run)
            likely = plan.forecast.point_seconds(plan.swarm_size(run), *course.steps[-1:])
            ahead[point] = max(0, likely - now)
    return ahead


def remaining_cost(stored: StoreStatus, needs: Mapping[int, Need] | None = None) -> Cost:
    """What the missing runs will add. One that is not kept needs room while it lasts."""
    seconds, size, files, passing = 0.0, 0, 0, 0
    tasks: dict[tuple[Plan, int], float] = defaultdict(float)  # for each length and N
    alike: dict[Any, list[int]] = defaultdict(list)
    for run, need in (needs or stored.missing_runs).items():
        stage, shorter = stored.stage(run), stored.shorter(run)
        kind = stage.swarm_size(run), stored.keeps_trajectory(run), shorter and shorter.t_end
        alike[stage, need, *kind].append(run)
    for (stage, need, n, is_kept, _), runs in alike.items():
        seconds += len(runs) * seconds_for(stored, runs[0], need)
        size += len(runs) * costs.record_bytes(n)
        tasks[stage, n] += len(runs) * _share_of_task(stage, runs[0], costs.SECONDS_PER_TASK)
        if need is Need.SIMULATION and is_kept:
            size += len(runs) * costs.trajectory_bytes(n, stage.stepping)
            files += len(runs) * costs.FILES_PER_TRAJECTORY
        elif need is Need.SIMULATION:
            passing = max(passing, costs.trajectory_bytes(n, stage.stepping))
    files += sum(map(math.ceil, tasks.values())) * _files_per_task(stored.plan)
    return Cost(seconds, size + passing, files)


def largest_cost(stored: StoreStatus) -> Cost:
    """What `until` adds at the most: every undecided point has all replicates at every length."""
    plan, seconds, size, files = stored.plan, 0.0, 0, 0
    until, thins = plan.config.until, plan.stepping.thin_after
    for point in (p for p in plan.distinct_points if not stored.course(p).is_decided):
        runs = plan.runs_of(point, plan.most_replicates)
        n, course, of_point = plan.swarm_size(runs[0]), stored.course(point), []
        for stage in (plan.stage(t, *course.steps[-1:]) for t in plan.lengths if t >= course.t_end):
            is_kept = not thins or stage.stepping.t_end == plan.lengths[-1]
            kept = is_kept * sum(map(plan.keeps_trajectory, runs))
            of_point.append(
                kept * stage.seconds(runs[0]) + (len(runs) - kept) * stage.seconds(runs[-1])
            )
            size += len(runs) * costs.record_bytes(n)
            size += kept * costs.trajectory_bytes(n, stage.stepping)
            tasks = len(runs) * _share_of_task(stage, runs[0], costs.LEAST_SECONDS_PER_TASK / 2)
            tasks = min(len(runs), tasks + math.log(len(runs), LEAST_GROWTH) + 1)
            files += kept * costs.FILES_PER_TRAJECTORY + math.ceil(tasks) * _files_per_task(plan)
        # Kept runs are made once more at their last length.
        limit = math.inf if until.error else 2 * 60 * (until.max_minutes or math.inf)
        seconds += min(sum(of_point), max(limit, of_point[0] * course.replicates / len(runs)))
    return Cost(seconds, size, files)


def free_bytes(stored: StoreStatus) -> int:
    runs = stored.plan.store.runs.absolute()  # which take the most, and may be a link
    existing = next(folder for folder in (runs, *runs.parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Name a folder in `results`.")
    return shutil.disk_usage(existing).free


def require_room(stored: StoreStatus, needs: Mapping[int, Need] | None = None) -> None:
    store, needed, free = stored.plan.store, remaining_cost(stored, needs).bytes, free_bytes(stored)
    if needed <= free:
        return
    begun = size_of(store.partial)
    if needed - begun > free:
        raise InputError(
            f"The sweep needs about {format_bytes(needed - begun)} more in {store.root}, "
            f"and the disk has {format_bytes(free)} free. Set keep_trajectories to 1 or "
            "none, raise simulation.save_every, or choose another `results` folder."
        )


def _share_of_task(plan: Plan, run: int, task_seconds: float) -> float:
    return min(1, plan.seconds(run) / task_seconds) if plan.is_short(run) else 1


def _files_per_task(plan: Plan) -> int:
    """The built-in statistics, the last states, and each of the user's statistics."""
    return 2 + len(plan.statistic_ids)
