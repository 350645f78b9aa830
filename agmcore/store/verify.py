"""Checking everything that is stored, and moving what is damaged out of the way."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from shutil import copyfile, move

from agmcore.errors import DamageError, StoreError
from agmcore.store.datasets import check_copy, check_summary, summary_attributes
from agmcore.store.layout import Outputs, Store
from agmcore.store.packs import Records, discard, places_in
from agmcore.store.records import read_cause
from agmcore.store.trajectories import open_run


def inspect_all(store: Store, outputs: Outputs) -> Iterator[tuple[Path, DamageError | None]]:
    """Yield each thing that is stored, with its damage if it has any."""
    store.check_format()
    if not store.root.is_dir():
        raise StoreError(f"There is no store at {store.root}. Check the config, or run the sweep.")
    stored, diverged = store.list_runs()
    for name in sorted(stored):
        yield _inspect(store.trajectory(name), lambda path: open_run(path).check_chunks())
    for name in sorted(diverged):
        yield _inspect(store.divergence(name), read_cause)
    for folder in store.record_folders():
        for path in Records(folder).files():
            yield _inspect(path, lambda path: [place.load() for place in places_in(path).values()])
    for path in filter(Path.exists, (outputs.summary, outputs.ensemble, outputs.recordings)):
        _, damage = _inspect(path, check_summary)
        if path == outputs.ensemble and damage is None and not _are_of_one_sweep(outputs):
            damage = DamageError(path, f"is of another config than {outputs.summary.name}")
        yield path, damage
        if path == outputs.summary and damage is None:
            for copy in filter(Path.exists, outputs.summary_copies):
                yield _inspect(copy, partial(check_copy, summary=path))


def _are_of_one_sweep(outputs: Outputs) -> bool:
    """Whether the ensemble is the summary's. A summary that cannot be read has its own report."""
    try:
        summary = summary_attributes(outputs.summary)
    except (DamageError, StoreError):
        return True
    ensemble = summary_attributes(outputs.ensemble)
    return all(summary.get(key) == ensemble.get(key) for key in ("config", "extensions"))


def _inspect(path: Path, check: Callable[[Path], object]) -> tuple[Path, DamageError | None]:
    try:
        check(path)
    except DamageError as error:
        return path, error
    return path, None


def set_aside(paths: Sequence[Path], store: Store) -> None:
    """What came of a trajectory goes too, since another machine would compute other bits."""
    store.damaged.mkdir(exist_ok=True)
    for path in paths:
        move(path, store.damaged / f"{uuid.uuid4().hex[:8]}-{path.name}", copyfile)
    runs = {path.name for path in paths}
    for path in (path for folder in store.record_folders() for path in Records(folder).files()):
        if runs & places_in(path).keys():
            discard(path, runs)
