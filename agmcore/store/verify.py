"""Checking everything that is stored, and moving what is damaged out of the way."""

import uuid
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from shutil import move

from agmcore.errors import DamageError, StoreError
from agmcore.store.datasets import check_copy, check_summary
from agmcore.store.layout import Outputs, Store
from agmcore.store.records import load_arrays, read_cause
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
    for analysis in store.list_analyses():
        for name in sorted(store.list_statistics(analysis)):
            yield _inspect(store.statistics(name, analysis), load_arrays)
    for path in filter(Path.exists, (outputs.summary, outputs.recordings)):
        _, damage = _inspect(path, check_summary)
        yield path, damage
        if path == outputs.summary and damage is None:
            for copy in filter(Path.exists, outputs.summary_copies):
                yield _inspect(copy, partial(check_copy, summary=path))


def _inspect(path: Path, check: Callable[[Path], object]) -> tuple[Path, DamageError | None]:
    try:
        check(path)
    except DamageError as error:
        return path, error
    return path, None


def set_aside(path: Path, store: Store) -> None:
    """A trajectory's statistics go with it, since another machine would compute other bits."""
    derived = [store.statistics(path.name, analysis) for analysis in store.list_analyses()]
    store.damaged.mkdir(exist_ok=True)
    for source in filter(Path.exists, [path, *derived]):
        move(source, store.damaged / f"{uuid.uuid4().hex[:8]}-{source.name}")
