"""Small records of runs, such as their statistics, under the runs' ids.

A lone record has a file of its own. Those of short runs lie together in a pack: a line of JSON with
their fields, ids and checksums, and then their bytes. The pack's name ends in that line's checksum.
"""

import json
import os
import time
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agmcore.arrays import Arrays
from agmcore.errors import ClusterError, DamageError
from agmcore.files import write_bytes
from agmcore.store.layout import list_spread
from agmcore.store.manifest import checksum
from agmcore.store.records import FAILURE, as_record, load_arrays, save_arrays

SINGLE, PACK = ".npz", ".pack"
SECONDS_TO_APPEAR = 180  # A network file system may hide another node's new file for a minute.


def wait_for_records(have_appeared: Callable[[], bool], work: str, root: Path) -> None:
    """Those that workers on other nodes have saved. `work` says what they have finished."""
    deadline = time.monotonic() + SECONDS_TO_APPEAR
    while not have_appeared():
        if time.monotonic() > deadline:
            raise ClusterError(
                f"A worker finished {work}, but the results have not appeared in {root}. Check "
                "that all nodes share that folder, then run the command again."
            )
        time.sleep(1)


class Place(NamedTuple):
    """Where one record lies. All but the path is for one in a pack."""

    path: Path
    dtype: Any = None
    offset: int = 0
    checksum: int = 0

    def load(self) -> Arrays:
        if self.dtype is None:
            return load_arrays(self.path)
        with self.path.open("rb", buffering=0) as file:
            content = os.pread(file.fileno(), self.dtype.itemsize, self.offset)
        if len(content) != self.dtype.itemsize or checksum(content) != self.checksum:
            raise DamageError(self.path, "fails its checksum")
        record = np.frombuffer(content, self.dtype).reshape(())
        return {name: record[name] for name in self.dtype.names}

    def is_failure(self) -> bool:
        return FAILURE in (self.load() if self.dtype is None else self.dtype.names)


def places_in(path: Path) -> dict[str, Place]:
    """The records of one file of either kind."""
    if path.suffix == SINGLE:
        return {path.stem: Place(path)}
    with path.open("rb") as file:
        line = file.readline()
    if not path.stem.endswith(f"-{checksum(line):08x}") or not line:
        raise DamageError(path, "fails its checksum")
    fields, checksums = json.loads(line).values()
    dtype = _dtype(json.dumps(fields))
    return {
        run: Place(path, dtype, len(line) + row * dtype.itemsize, expected)
        for row, (run, expected) in enumerate(checksums.items())
    }


@lru_cache(maxsize=64)
def _dtype(fields: str) -> np.dtype[Any]:
    return np.dtype([(name, kind, tuple(shape)) for name, kind, shape in json.loads(fields)])


class Records:
    """One folder of them. It is listed when first asked, and again only by `refresh`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._singles: set[str] | None = None
        self._packed: dict[str, Place] = {}
        self._packs: set[str] = set()

    def single(self, run: str) -> Path:
        return self.folder / run[:2] / f"{run}{SINGLE}"

    def files(self) -> list[Path]:
        return [*map(self.single, sorted(self._list_singles())), *self._list_packs()]

    def _list_singles(self) -> set[str]:
        return {name[: -len(SINGLE)] for name in list_spread(self.folder) if name.endswith(SINGLE)}

    def _list_packs(self) -> list[Path]:
        """Oldest first."""
        return sorted(self.folder.glob(f"packs/[!.]*{PACK}"))

    def refresh(self, runs: Collection[str] = ()) -> set[str]:
        """Take note of new packs, and of these runs if they are new. Returns the lone records."""
        if self._singles is None:
            self._singles = self._list_singles()
        for path in self._list_packs():
            if path.name not in self._packs:
                self._packed |= places_in(path)
                self._packs.add(path.name)
        unsettled = (r for r in runs if r not in self._packed or self._packed[r].is_failure())
        self._singles |= {run for run in unsettled if self.single(run).exists()}
        return self._singles

    def find(self, run: str) -> Place | None:
        if run in (self.refresh() if self._singles is None else self._singles):
            return Place(self.single(run))
        return self._packed.get(run)

    def save(self, records: Mapping[str, Arrays]) -> None:
        """These replace any earlier records of the same runs. No file goes, as it may be in use."""
        spread = {folder.name for folder in self.folder.glob("??")}
        packed = {}
        for run, arrays in records.items():
            if len(records) == 1 or (run[:2] in spread and self.single(run).exists()):
                save_arrays(self.single(run), arrays)
            else:
                packed[run] = arrays
        _write_packs(packed, self.folder / "packs", f"{time.time_ns():016x}")


def discard(path: Path, runs: Collection[str]) -> None:
    """Take runs out of a file. The rest of a pack is published before the pack goes."""
    rest = {run: place.load() for run, place in places_in(path).items() if run not in runs}
    _write_packs(rest, path.parent, path.stem.partition("-")[0])
    path.unlink()


def _write_packs(records: Mapping[str, Arrays], folder: Path, date: str) -> None:
    """One for each form of record. Where two hold a run, that of the later `date` counts."""
    alike: dict[Any, dict[str, bytes]] = {}
    for run, arrays in records.items():
        record = as_record(arrays)
        alike.setdefault(record.dtype, {})[run] = record.tobytes()
    for dtype, contents in alike.items():
        fields = [[name, dtype[name].base.str, dtype[name].shape] for name in dtype.names]
        checksums = {run: checksum(content) for run, content in contents.items()}
        line = json.dumps({"fields": fields, "checksums": checksums}).encode() + b"\n"
        name = f"{date}-{checksum(line):08x}{PACK}"
        write_bytes(folder / name, b"".join([line, *contents.values()]))
