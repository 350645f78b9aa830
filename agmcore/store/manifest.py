"""The manifest of a results folder: every file that we wrote there, and what it came from.

An *output* is what is written at one time, such as the figures, and is known by its path. A file is
replaced or deleted only if the manifest has its checksum, and a folder only once it is empty.

Each writing of an output is one *entry*, a small file that never changes. It is written before the
files that it lists are put in place. So neither a kill nor another writer can leave a file of ours
unlisted, and no result rests on the lock, which only makes writers take turns.
"""

import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from agmcore.errors import StoreError, listed
from agmcore.files import TEMPORARY_SUFFIX, beside, names_in, remove, sync, write_text
from agmcore.store import migrate
from agmcore.store.checksums import CHECKSUMS, file_checksum
from agmcore.store.layout import Outputs
from agmcore.store.locks import TRIES, taking_turns

FOLDER = "made-by-agmcore"  # It is not hidden, so that no copy of the results leaves it out.
ANY_PLAN = "any"  # for an output that only its sources decide
ZARR_HEADS = ("zarr.json", ".zgroup", ".zarray")  # A folder opens as zarr if it has one of these.
NO_FILE = -1  # in place of the checksum, where a folder is in the way


class Entry(NamedTuple):
    """One writing of an output. Its paths start from the results folder, and have checksums."""

    output: str
    plan: str  # the id of all that was asked for
    files: dict[str, int]
    sources: dict[str, int]  # the files that it was made from


class Manifest:
    """Writes, checks and removes the outputs of one results folder."""

    def __init__(self, root: Path) -> None:
        self.root, self.folder, self._marks = root, root / FOLDER, Outputs(root).plans / "made"

    @contextmanager
    def writing(
        self, output: Path, plan: str = ANY_PLAN, sources: Iterable[Path] = ()
    ) -> Iterator[Path]:
        """Yield a private path in place of `output`. All that is written around it is published.

        Enter this before reading the `sources`, which are files or datasets. When one of them
        changes, the output is removed.
        """
        self.create()
        checksums, key = self.checksums_of(sources), uuid.uuid4().hex
        draft, name = self.folder / f"{key}{TEMPORARY_SUFFIX}", self._name(output)
        try:
            (draft / name).parent.mkdir(parents=True)
            (begun := draft / "begun").touch()
            yield draft / name
            if not begun.exists():
                raise StoreError(f"`agm clean` deleted the draft of {output}. Run this again.")
            begun.unlink()
            sync(draft)
            paths = (path for path in draft.rglob("*") if path.is_file())
            files = {path.relative_to(draft).as_posix(): file_checksum(path) for path in paths}
            with taking_turns(self.folder / "lock"):
                self._publish(key, Entry(name, plan, files, checksums), draft)
        finally:
            remove(draft)
        self.remove_outdated()

    def _publish(self, key: str, entry: Entry, draft: Path) -> None:
        datasets = {name.rpartition("/")[0] for name in entry.files if _is_head(name)}
        self._require_ours([*entry.files, *_claimed_by(datasets)], entry)
        write_text(self.folder / f"{key}.json", json.dumps(entry._asdict()))
        self._remove(entry.output)
        for name in sorted(entry.files, key=_is_head):  # No half of a dataset ever opens.
            _move(draft / name, self.root / name)
        output, entries = self.root / entry.output, self.entries().values()
        if self._is_whole(entry, entries):
            write_text(self.mark(output, entry.plan), "")
        elif not any(self._is_whole(one, entries) for one in self.entries_of(output)):
            self._remove(entry.output)  # Two writers had the lock, and mixed their files.

    def mark(self, output: Path, plan: str = ANY_PLAN) -> Path:
        """An empty file that says that an output is up to date. It stands for it in Snakemake."""
        return self._marks / self._name(output) / f"{plan}.done"

    def holds(self, output: Path, plan: str = ANY_PLAN) -> bool:
        """Whether an output is up to date, and its checksums show that this plan made it."""
        if not self.mark(output, plan).exists():
            return False
        entries = self.entries().values()
        alike = (one for one in entries if (one.output, one.plan) == (self._name(output), plan))
        return any(self._is_whole(one, entries) for one in alike)

    def drop_false_marks(self) -> None:
        """Delete the mark of each output that has lost a file or a source, or is another plan's."""
        marks = set(self._marks.rglob("*.done"))
        entries = self.entries().values()
        for entry in entries:
            mark = self.mark(self.root / entry.output, entry.plan)
            if mark in marks and self._is_whole(entry, entries) and not self._is_outdated(entry):
                marks.remove(mark)
        for mark in marks:
            mark.unlink(missing_ok=True)

    def require_free(self, *paths: Path) -> None:
        """Refuse, before the work, if a user's file or dataset has one of these paths."""
        self._require_ours(_claimed_by(map(self._name, paths)))

    def is_free(self, path: Path) -> bool:
        """Whether a file is absent or ours, and so may be written."""
        return not self._not_ours([self._name(path)])

    def remove(self, *outputs: Path) -> None:
        """Remove our files of these outputs, and of all that was made from them."""
        names, entries = {*map(self._name, outputs)}, self.entries().values()
        files = {name for one in entries if one.output in names for name in one.files}
        self._withdraw(one for one in entries if one.output in names or files & {*one.sources})

    def remove_outdated(self, *also: Path) -> None:
        """Remove each output whose sources have changed, since it would pass for theirs.

        Sources outside the results folder count only for the outputs in `also`. For any other, the
        folder may have been moved beside another file of that name.
        """
        entries, named = self.entries().values(), {*map(self._name, also)}
        outdated = [one for one in entries if self._is_outdated(one, one.output in named)]
        # A writer that was killed may have left an old entry beside that of today's files.
        doubted = {entry.output for entry in outdated}
        others = (one for one in entries if one.output in doubted and one not in outdated)
        sound = {entry.output for entry in others if self._is_whole(entry, entries)}
        self._withdraw(entry for entry in outdated if entry.output not in sound)

    def _withdraw(self, entries: Iterable[Entry]) -> None:
        outputs = sorted({entry.output for entry in entries})
        if outputs:
            self.create()
            with taking_turns(self.folder / "lock"):
                removed = [str(self.root / name) for name in outputs if self._remove(name)]
            if removed:
                print(f"Out of date, and so removed: {listed(removed, 8)}.", file=sys.stderr)

    def _remove(self, output: str) -> bool:
        """Delete the files of an output that still have their checksums. Say if there were any."""
        for mark in (self._marks / output).glob("*.done"):
            mark.unlink(missing_ok=True)
        present = set(names_in(self.folder))  # A writer with a draft may still put files in place.
        entries = {key: one for key, one in self.entries().items() if one.output == output}
        written = {pair for entry in entries.values() for pair in entry.files.items()}
        names = sorted({name for name, _ in written}, key=_is_head, reverse=True)
        ours = [self.root / name for name in names if (name, self._checksum(name)) in written]
        for path in ours:
            path.unlink(missing_ok=True)
        for folder in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):  # It holds something else.
                if names_in(self.root / folder) == [".snakemake_timestamp"]:
                    (self.root / folder / ".snakemake_timestamp").unlink()
                (self.root / folder).rmdir()
        for key in entries:
            if f"{key}.json" in present and f"{key}{TEMPORARY_SUFFIX}" not in present:
                (self.folder / f"{key}.json").unlink(missing_ok=True)
        return bool(ours)

    def entries(self) -> dict[str, Entry]:
        """Every entry by its key. Results that are older than manifests get theirs by migration."""
        if not self.folder.is_dir():
            old = (one for one in migrate.outputs_in(self.root) if one[1])
            return {
                f"old-{number}": Entry(
                    self._name(output),
                    ANY_PLAN,
                    {self._name(path): value for path, value in files.items()},
                    self.checksums_of(sources),
                )
                for number, (output, files, sources) in enumerate(old)
            }
        found = {}
        for path in self.folder.glob("[!.]*.json"):
            with suppress(FileNotFoundError, ValueError, TypeError):  # It then vouches for nothing.
                found[path.stem] = Entry(**json.loads(path.read_bytes()))
        return found

    def entries_of(self, output: Path) -> list[Entry]:
        name = self._name(output)
        return [entry for entry in self.entries().values() if entry.output == name]

    def altered(self, entry: Entry) -> dict[Path, bool]:
        """The files of an entry that lack their checksums, each with whether it exists."""
        found = {name: self._checksum(name) for name in entry.files}
        return {self.root / k: v is not None for k, v in found.items() if v != entry.files[k]}

    def checksums_of(self, sources: Iterable[Path]) -> dict[str, int]:
        """The checksums of the files among these that exist. A dataset has one file of them all."""
        paths = (path / CHECKSUMS if (path / CHECKSUMS).exists() else path for path in sources)
        files = (path.resolve() for path in paths if path.is_file())
        return {os.path.relpath(path, self.root.resolve()): file_checksum(path) for path in files}

    def identity(self) -> str:
        """A name that the results folder keeps when it is moved. It is empty until `create`."""
        return next((name[3:] for name in names_in(self.folder) if name.startswith("id-")), "")

    def drafts(self) -> list[Path]:
        """The private folders of writers who are at work, or were killed."""
        return list(self.folder.glob("[0-9a-f]" * 32 + TEMPORARY_SUFFIX))

    def create(self) -> None:
        """Begin the manifest if there is none, with entries for any older results."""
        if self.folder.is_dir():
            return
        with beside(self.folder) as new:
            write_text(new / f"id-{uuid.uuid4().hex}", "")
            for key, entry in self.entries().items():
                write_text(new / f"{key}.json", json.dumps(entry._asdict()))
            try:
                new.rename(self.folder)
            except OSError:
                if not self.folder.is_dir():  # Otherwise another process has just made it.
                    raise

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _checksum(self, name: str) -> int | None:
        try:
            return file_checksum(self.root / name)
        except FileNotFoundError:
            return None
        except (IsADirectoryError, NotADirectoryError):
            return NO_FILE

    def _is_whole(self, entry: Entry, others: Iterable[Entry]) -> bool:
        """Whether its files are in place. The user may have edited one that is in no dataset."""
        for name, expected in entry.files.items():
            found = self._checksum(name)
            if found != expected and (
                found is None or ".zarr/" in name or any(o.files.get(name) == found for o in others)
            ):
                return False
        return True

    def _is_outdated(self, entry: Entry, outside_too: bool = False) -> bool:
        """A source that is absent, as on a disk that is not mounted, shows nothing."""
        names = (name for name in entry.sources if outside_too or not name.startswith("../"))
        return any(self._checksum(name) not in (entry.sources[name], None) for name in names)

    def _not_ours(self, names: Iterable[str], *more: Entry) -> Sequence[str]:
        # The files are read between two readings of the entries, which a rival may change.
        entries = [*self.entries().values(), *more]
        found = {name: self._checksum(name) for name in names}
        entries += self.entries().values()
        return [
            name
            for name, value in found.items()
            if value is not None and all(entry.files.get(name) != value for entry in entries)
        ]

    def _require_ours(self, names: Iterable[str], *more: Entry) -> None:
        if foreign := self._not_ours(names, *more):
            raise StoreError(
                f"{self.root / min(foreign)} was not made by agmcore, or has been changed since, "
                "and would be lost when the results are written. Move or delete it, or name "
                "another folder as `results` in the config."
            )


def _claimed_by(names: Iterable[str]) -> Iterator[str]:
    """The files that show these paths to be taken: a file itself, or any head of a dataset."""
    for name in names:
        yield from [f"{name}/{head}" for head in ZARR_HEADS] if name.endswith(".zarr") else [name]


def _is_head(name: str) -> bool:
    """Whether this is the file without which a dataset does not open."""
    return name.endswith(".zarr/zarr.json")


def _move(source: Path, target: Path) -> None:
    """Put a file in place. Its folder may be a link to another disk, or be removed by a rival."""
    for tries_left in reversed(range(TRIES)):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(source, target, shutil.copyfile)
            return
        except (FileNotFoundError, FileExistsError):
            if not tries_left:
                raise
