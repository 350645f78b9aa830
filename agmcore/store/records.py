"""Records: the small results of runs, such as their statistics, under the runs' ids.

The records that one task made lie together in a file, called a pack: a line of JSON with their
fields, ids and checksums, and then their bytes. A pack is named by its date and by that line's
checksum. A pack of one run has its id in the name too, so that a listing alone finds it.
"""

import json
import os
import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agmcore.arrays import Arrays
from agmcore.errors import ClusterError, DamageError
from agmcore.files import names_in, write_bytes
from agmcore.store import migrate
from agmcore.store.archives import as_record
from agmcore.store.checksums import checksum

FAILURE = "failure"  # In the record of a run or a statistic that failed, the field that says why.
PACK = re.compile(r"(?P<date>[0-9a-f]{16})-(?P<checksum>[0-9a-f]{8})(-(?P<run>\w+))?\.pack")
SECONDS_TO_APPEAR = 180  # A network file system may hide another node's new file for a minute.


def wait_for_records(have_appeared: Callable[[], bool], work: str, root: Path) -> None:
    """Wait until what other nodes have saved is seen here. `work` says what they have finished."""
    deadline = time.monotonic() + SECONDS_TO_APPEAR
    while not have_appeared():
        if time.monotonic() > deadline:
            raise ClusterError(
                f"A worker finished {work}, but the results have not appeared in {root}. Check "
                "that all nodes share that folder, then run the command again."
            )
        time.sleep(1)


class Place(NamedTuple):
    """Where the record of one run lies. Without a `dtype`, its file has not been opened yet."""

    path: Path
    run: str
    dtype: Any = None
    offset: int = 0
    checksum: int = 0

    def load(self) -> Arrays:
        """The record's fields by name, checked for damage."""
        if self.path.suffix != ".pack":
            return migrate.load_record(self.path, FAILURE)
        if self.dtype is None:
            return _index(self.path)[self.run].load()
        with self.path.open("rb", buffering=0) as file:
            content = os.pread(file.fileno(), self.dtype.itemsize, self.offset)
        if len(content) != self.dtype.itemsize or checksum(content) != self.checksum:
            raise DamageError(self.path, "fails its checksum")
        record = np.frombuffer(content, self.dtype).reshape(())
        return {name: record[name] for name in self.dtype.names}

    def is_failure(self) -> bool:
        return FAILURE in (self.load() if self.dtype is None else self.dtype.names)


def places_in(path: Path) -> dict[str, Place]:
    """The records of one file, by run. The file is opened only if its name does not tell them."""
    name = PACK.fullmatch(path.name)
    run = name["run"] if name else path.name.partition(".")[0]
    return {run: Place(path, run)} if run else _index(path)


def _index(path: Path) -> dict[str, Place]:
    with path.open("rb") as file:
        line = file.readline()
    if path.stem.split("-")[1] != f"{checksum(line):08x}" or not line:
        raise DamageError(path, "fails its checksum")
    fields, checksums = json.loads(line).values()
    dtype = _dtype(json.dumps(fields))
    return {
        run: Place(path, run, dtype, len(line) + row * dtype.itemsize, expected)
        for row, (run, expected) in enumerate(checksums.items())
    }


@lru_cache(maxsize=64)
def _dtype(fields: str) -> np.dtype[Any]:
    return np.dtype([(name, kind, tuple(shape)) for name, kind, shape in json.loads(fields)])


class Records:
    """One folder of records. It is listed when first asked, and again only by `refresh`.

    Where several files hold a run, the latest counts.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._places: dict[str, Place] | None = None
        self._seen: set[str] = set()

    def __contains__(self, run: str) -> bool:
        return run in self._all()

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def find(self, run: str) -> Place | None:
        return self._all().get(run)

    def find_alone(self, run: str) -> Place | None:
        """The record of a run that had a task to itself. No pack is opened to find it."""
        found = max(self.folder.glob(f"[!.]*-{run}.pack"), default=None)
        return Place(found, run) if found else None

    def files(self) -> list[Path]:
        """Every file of records, the oldest first."""
        packs = sorted(filter(PACK.fullmatch, names_in(self.folder)))
        return [*migrate.record_files(self.folder), *(self.folder / name for name in packs)]

    def refresh(self) -> None:
        """Take note of the packs that have appeared since the last listing."""
        places, new = self._all(), set(names_in(self.folder)) - self._seen
        for name in sorted(filter(PACK.fullmatch, new)):
            places |= places_in(self.folder / name)
        self._seen |= new

    def _all(self) -> dict[str, Place]:
        if self._places is None:
            files = self.files()
            self._places = {run: place for path in files for run, place in places_in(path).items()}
            self._seen = {path.name for path in files}
        return self._places

    def save(self, records: Mapping[str, Arrays]) -> None:
        """These replace any earlier records of the same runs. No file goes, as it may be in use."""
        _write_packs(records, self.folder, f"{time.time_ns():016x}")


def discard(path: Path, runs: Collection[str]) -> None:
    """Take runs out of a file. The rest of a pack is published before the pack goes."""
    rest = {run: place.load() for run, place in places_in(path).items() if run not in runs}
    _write_packs(rest, path.parent, path.stem.partition("-")[0])
    path.unlink()


def _write_packs(records: Mapping[str, Arrays], folder: Path, date: str) -> None:
    """Write a pack for each form of record."""
    alike: dict[Any, dict[str, bytes]] = {}
    for run, arrays in records.items():
        record = as_record(arrays)
        alike.setdefault(record.dtype, {})[run] = record.tobytes()
    for dtype, contents in alike.items():
        fields = [[name, dtype[name].base.str, dtype[name].shape] for name in dtype.names]
        checksums = {run: checksum(content) for run, content in contents.items()}
        line = json.dumps({"fields": fields, "checksums": checksums}).encode() + b"\n"
        name = "-".join([date, f"{checksum(line):08x}", *(contents if len(contents) == 1 else ())])
        write_bytes(folder / f"{name}.pack", b"".join([line, *contents.values()]))
