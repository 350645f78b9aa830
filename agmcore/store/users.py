"""Which results folders keep their runs in a store. `agm clean` must spare the runs of them all."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from agmcore.errors import StoreError
from agmcore.files import digest, write_text
from agmcore.store import migrate
from agmcore.store.layout import Outputs, Store
from agmcore.store.manifest import Manifest


class Users(NamedTuple):
    """The results folders that are found, and the last known places of those that are not."""

    found: list[Path]
    lost: dict[Path, Path]  # by the store's file that names each


def add_user(store: Store, results: Path) -> None:
    """Note a results folder by its identity and two paths, since it may move with the store."""
    manifest, relative = Manifest(results), os.path.relpath(results.resolve(), store.root.resolve())
    manifest.create()
    paths, identities = [relative, str(results.resolve())], [manifest.identity()]
    of_format_2 = store.users / f"{digest(paths)}.json"  # It has no identity.
    if of_format_2.exists() and not Outputs(results).summary.exists():
        identities.append("of the folder that was here before")
    for note in ([*paths, identity] for identity in identities if relative != "."):
        if not (file := store.users / f"{digest(note)}.json").exists():
            write_text(file, json.dumps(note))
    of_format_2.unlink(missing_ok=True)


def list_users(store: Store) -> Users:
    """A folder that was moved is lost until a sweep is run from its new place."""
    found, lost, identities = [store.root, *migrate.unlisted_users(store)], {}, set()
    for file in store.users.glob("[!.]*.json"):
        try:
            relative, absolute, *identity = json.loads(file.read_bytes())
            folders = [store.root / relative, Path(absolute)]
        except (ValueError, TypeError):
            raise StoreError(
                f"{file} is damaged. Delete it, and run again each sweep that uses this store."
            ) from None
        here = [f for f in folders if f.is_dir() and identity in ([], [Manifest(f).identity()])]
        found += here
        if here:
            identities.update(identity)
        else:
            lost[file] = folders[1], identity
    return Users(
        sorted({folder.resolve() for folder in found}),
        {file: folder for file, (folder, identity) in lost.items() if not identities & {*identity}},
    )
