"""Checking everything that is stored, and moving what is damaged out of the way."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from shutil import copyfile, move

from agmcore.errors import DamageError, StoreError
from agmcore.store.checksums import read_checksums
from agmcore.store.layout import Outputs, Store
from agmcore.store.manifest import Manifest
from agmcore.store.records import Records, discard, places_in
from agmcore.store.trajectories import open_run


def inspect_all(store: Store, outputs: Outputs) -> Iterator[tuple[Path, DamageError | None]]:
    """Yield each thing that is stored, with its damage if it has any."""
    store.check_format()
    if not store.root.is_dir():
        raise StoreError(f"There is no store at {store.root}. Check the config, or run the sweep.")
    for name in sorted(store.list_trajectories()):
        yield _inspect(store.trajectory(name), lambda path: open_run(path).check_chunks())
    for folder in store.record_folders():
        for path in Records(folder).files():
            yield _inspect(path, lambda path: [place.load() for place in places_in(path).values()])
    manifest = Manifest(outputs.root)
    for output in (outputs.summary, outputs.recordings):
        with suppress(DamageError):
            read_checksums(output)  # It refuses a newer format.
        # After a kill there may be several entries. The files must all be those of one.
        found = [(manifest.altered(entry), entry) for entry in manifest.entries_of(output)]
        if not found:
            continue
        altered, entry = min(found, key=lambda pair: len(pair[0]))
        for name in sorted({name.partition("/")[0] for name in entry.files} - {outputs.plans.name}):
            path, damage = outputs.root / name, None
            for file in (file for file in altered if file.is_relative_to(path)):
                damage = DamageError(file, "fails its checksum" if altered[file] else "is missing")
            if path.exists():
                yield path, damage


def _inspect(path: Path, check: Callable[[Path], object]) -> tuple[Path, DamageError | None]:
    try:
        check(path)
    except DamageError as error:
        return path, error
    return path, None


def set_aside(paths: Sequence[Path], store: Store) -> None:
    """Move what is damaged to the folder `damaged`, so that the next sweep makes it again.

    What came of a trajectory goes too, since another machine would compute other bits.
    """
    store.damaged.mkdir(exist_ok=True)
    for path in paths:
        move(path, store.damaged / f"{uuid.uuid4().hex[:8]}-{path.name}", copyfile)
    runs = {path.name for path in paths}
    for path in (path for folder in store.record_folders() for path in Records(folder).files()):
        if runs & places_in(path).keys():
            discard(path, runs)
