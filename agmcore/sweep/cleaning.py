"""What a store holds that its sweeps have no use for."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from agmcore.errors import InputError, counted
from agmcore.files import TEMPORARY_SUFFIX, remove, size_of
from agmcore.store.checksums import CHECKSUMS
from agmcore.store.layout import RUN_ID
from agmcore.store.manifest import Manifest
from agmcore.store.records import PACK, Records, discard, places_in
from agmcore.sweep.lookup import sweeps_in
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus

# The store's files are named by hashes, which tell them from a user's files beside them.
_STORED = rf"({RUN_ID.pattern}(\.npz|\.diverged\.json)?|{PACK.pattern})"
_TEMPORARY = re.compile(
    rf"\.(({_STORED}|format\.json|notes)\.[0-9a-f]{{8}}|keys-\w{{8}}|[0-9a-f]{{32}})\.tmp"
)
_SET_ASIDE = re.compile(rf"[0-9a-f]{{8}}-{_STORED}")
_UNFINISHED = re.compile(rf"(?P<run>{RUN_ID.pattern})(-from-[0-9.e+-]+)?")
_OF_A_TRAJECTORY = {CHECKSUMS, "zarr.json", "c.0", "c.0.0.0", ".DS_Store"}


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


def other_sweeps(plan: Plan, folders: Iterable[Path]) -> list[StoreStatus]:
    """The sweeps in these other results folders that keep their runs in the plan's store."""
    found = []
    for folder in folders:
        if folder == plan.outputs.root.resolve():
            continue
        is_near = folder.is_relative_to(Path.cwd())
        for other in sweeps_in(folder.relative_to(Path.cwd()) if is_near else folder):
            # A relative path of its store may start from another project, and so lead nowhere.
            is_same = other.store.root.resolve() == plan.store.root.resolve()
            if is_same or not other.store.format_file.exists():
                places = other.outputs, plan.store  # Its config may spell the path another way.
                same = Plan(other.config, model_version=other.model_version, places=places)
                found.append(StoreStatus(same))
    return found


def temporary_files(sweeps: Sequence[StoreStatus]) -> list[Path]:
    """What killed work left, but for checkpoints that these sweeps need, and what was set aside."""
    store, outputs = sweeps[0].plan.store, sweeps[0].plan.outputs
    resumable = {one.stage(run).run_id(run) for one in sweeps for run in one.missing_runs}
    pattern = f"*{TEMPORARY_SUFFIX}"
    found = [*outputs.plans.glob(f"**/.{pattern}"), *Manifest(outputs.root).drafts()]
    for folder in (store.root, *store.runs.glob("*/"), *store.record_folders()):
        found += (path for path in folder.glob(pattern) if _TEMPORARY.fullmatch(path.name))
    for folder in store.partial.glob("*/"):
        unfinished = _UNFINISHED.fullmatch(folder.name)
        if unfinished and unfinished["run"] not in resumable:
            found.append(folder)
    set_aside = (path for path in store.damaged.glob("*") if _SET_ASIDE.fullmatch(path.name))
    return sorted([*found, *filter(_holds_nothing_else, set_aside)])


def _holds_nothing_else(path: Path) -> bool:
    """Whether nobody has put a file of their own into the folder of a trajectory."""
    names = (file.name for file in path.rglob("*") if file.is_file())
    return all(name in _OF_A_TRAJECTORY or name.startswith("._") for name in names)  # of macOS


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
            analysis = place.path.relative_to(store.analyses).parts[0]
            records.setdefault(store.analyses / analysis, set()).add(name)
        records.setdefault(store.diverged, set()).add(name)

    for stored, run in ((one, run) for one in sweeps for run in one.all_runs()):
        plan, stage, point = stored.plan, stored.stage(run), stored.plan.point_of(run)
        steps, last = stored.course(point).steps, stage.stepping.t_end
        if plan.awaits_pilots and run == plan.runs_of(point)[0]:
            for folder in (store.steps, store.diverged):
                records.setdefault(folder, set()).add(plan.pilot_id(run))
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
        if _holds_nothing_else(store.trajectory(name)):
            yield Unused(store.trajectory(name))
    for folder in store.record_folders():
        if folder.parent == store.filmed:  # They are small, and any recording may need them.
            continue
        kept = Records(folder)
        used = filter(None, map(kept.find, records.get(folder, ())))
        latest = {(place.path, place.run) for place in used}
        for path in kept.files():
            held = places_in(path).keys()
            if names := {name for name in held if (path, name) not in latest}:
                yield Unused(path, names, len(names) / len(held))
