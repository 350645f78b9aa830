"""What a store holds that its sweeps have no use for."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from agmcore.errors import InputError, counted
from agmcore.files import TEMPORARY_SUFFIX, remove, size_of
from agmcore.store.layout import RUN_FILE
from agmcore.store.ownership import is_own_temporary, unfinished_run, was_set_aside
from agmcore.store.packs import Records, discard, places_in
from agmcore.sweep.lookup import sweeps_in
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus


@dataclass(frozen=True)
class Unused:
    """A file or folder, or only some of the runs in a pack."""

    path: Path
    runs: Collection[str] = ()
    share: float = 1

    @property
    def bytes(self) -> float:
        return self.share * size_of(self.path)

    def __str__(self) -> str:
        part = f" ({counted(len(self.runs), 'run')} of it)" if self.share < 1 else ""
        return f"{self.path}{part}"

    def delete(self) -> None:
        if self.share < 1:
            discard(self.path, self.runs)
        else:
            remove(self.path)


def other_sweeps(plan: Plan) -> list[StoreStatus]:
    """Those in other results folders, such as the paper's, that keep their runs in this store."""
    found = []
    for folder in plan.store.list_users():
        if folder == plan.outputs.root.resolve():
            continue
        is_near = folder.is_relative_to(Path.cwd())
        for other, store in sweeps_in(folder.relative_to(Path.cwd()) if is_near else folder):
            if store.root.resolve() == plan.store.root.resolve():
                other.store = plan.store
                found.append(StoreStatus(other))
    return found


def temporary_files(sweeps: Sequence[StoreStatus]) -> list[Path]:
    """Only our own, and not the checkpoints of runs that these sweeps still need."""
    store, outputs = sweeps[0].plan.store, sweeps[0].plan.outputs
    resumable = {one.stage(run).run_id(run) for one in sweeps for run in one.missing_runs}
    parts = (part for f in (store.runs, *store.record_folders()) for part in f.glob("*/"))
    pattern = f".*{TEMPORARY_SUFFIX}"
    found = list(outputs.plans.glob(f"*/{pattern}"))  # Nobody else writes there.
    for folder in {store.root, outputs.root, *parts}:
        found += filter(is_own_temporary, folder.glob(pattern))
    for folder in store.partial.glob("*"):
        run = unfinished_run(folder)
        if run and run not in resumable:
            found.append(folder)
    found += filter(was_set_aside, store.damaged.glob("*"))
    return sorted(found)


def unused_runs(sweeps: Sequence[StoreStatus]) -> Iterator[Unused]:
    """The runs and analyses that none of these sweeps of one store uses.

    Earlier stages keep their statistics, from which `until` and `dt: auto` make their decisions.
    """
    for one in sweeps:
        if not all(one.course(point).is_decided for point in one.plan.distinct_points):
            raise InputError(
                f"The sweep in {one.plan.outputs.root} is unfinished: it has yet to choose the "
                "length, step or number of some runs, so any stored run may still be needed. Run "
                "the sweep first, or add --only-temporary."
            )
    store, runs = sweeps[0].plan.store, set[str]()
    records: dict[Path, set[str]] = {}

    def use_statistics(stored: StoreStatus, stage: Plan, run: int) -> None:
        name = stage.run_id(run)
        places = [stored.built_in(stage, name)[0], *stored.own(stage, name).values()]
        for place in filter(None, places):
            records.setdefault(place.path.parent.parent, set()).add(name)
        runs.update({name} & stored.diverged)

    for stored, run in ((one, run) for one in sweeps for run in one.all_runs()):
        plan, stage, point = stored.plan, stored.stage(run), stored.plan.point_of(run)
        steps, last = stored.course(point).steps, stage.stepping.t_end
        if plan.awaits_pilots and run == plan.runs_of(point)[0]:
            records.setdefault(store.steps, set()).add(plan.pilot_id(run))
            every_run = plan.runs_of(point, plan.most_replicates)
            for t_end, dt, other in product(plan.lengths, steps[:-1], every_run):
                use_statistics(stored, plan.stage(t_end, dt), other)
        for t_end in (t_end for t_end in plan.lengths if t_end <= last):
            use_statistics(stored, plan.stage(t_end, *steps[-1:]), run)
        runs.add(stage.run_id(run))
        records.setdefault(store.states(last), set()).add(stage.run_id(run))
        if run in stored.missing_runs and (shorter := stored.shorter(run)):
            name = stage.run_id(run, t_end=shorter.t_end)
            runs.add(name)
            records.setdefault(store.states(shorter.t_end), set()).add(name)
    for name in sorted(stored.trajectories - runs):
        yield Unused(store.trajectory(name))
    for name in sorted(stored.diverged - runs):
        yield Unused(store.divergence(name))
    for folder in store.record_folders():
        if folder.parent == store.filmed:  # They are small, and any recording may need them.
            continue
        for path in Records(folder).files():
            held = places_in(path).keys()
            names = set(filter(RUN_FILE.fullmatch, held - records.get(folder, set())))
            if names:
                yield Unused(path, names, len(names) / len(held))
