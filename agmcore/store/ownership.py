"""Telling what we wrote from a user's files in the same place, as with `results: .`

Nothing in a results folder is replaced or deleted unless a check here shows that it is ours.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agmcore.errors import StoreError
from agmcore.files import published, write_text
from agmcore.store.layout import RUN_FILE, RUN_ID, Outputs, Store
from agmcore.store.manifest import MANIFEST

MARK = ".made-by-agmcore"
PAGE_MARK = '<meta name="generator" content="agmcore">'
FIGURE_FORMATS = (".png", ".pdf")
# Of figures/, measured/, comparison/ and sensitivity/, for folders that have no inventory.
ALWAYS_WRITTEN = {"against_time.png", "recordings.csv", "ranking.csv", "indices.csv"}
TABLES = {*ALWAYS_WRITTEN, "table_1.csv", "slopes.csv", "notes.txt", "verdict.txt"}

_PACK = re.compile(r"[0-9a-f]{16}-[0-9a-f]{8}\.pack")
_TEMPORARY = re.compile(r"\.(?P<name>.+)\.[0-9a-f]+\.tmp")
# A pool's keys, and the file by which a worker shows that it sees the store.
_OF_A_CLUSTER = re.compile(r"\.(keys-[a-z0-9_]{8}|[0-9a-f]{32})\.tmp")
_SET_ASIDE = re.compile(r"[0-9a-f]{8}-(?P<name>.+)")
_UNFINISHED = re.compile(rf"(?P<run>{RUN_ID})(-from-[0-9.e+-]+)?")


@contextmanager
def own_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder, which then replaces an earlier one of ours at `path`."""
    require_own_folder(path)
    with published(path) as folder:
        folder.mkdir()
        (folder / MARK).touch()
        yield folder
        # With the old names too, since a kill may leave the old folder in place.
        names = {file.name for file in _visible(folder) | own_files(path)}
        write_text(_inventory(path), json.dumps(sorted(names)))


def own_files(folder: Path) -> set[Path]:
    """Those that we wrote into one of the folders that `own_folder` makes."""
    files = _visible(folder)
    if not (folder / MARK).exists():
        return files if _has_lost_its_mark(folder) else set()
    with suppress(FileNotFoundError, ValueError):
        names = json.loads(_inventory(folder).read_bytes())
        return {file for file in files if file.name in names}
    return {file for file in files if file.name in TABLES or file.suffix in FIGURE_FORMATS}


def is_own_folder(path: Path) -> bool:
    """Whether we made it, and nobody has added to it."""
    if (path / MARK).exists():
        return own_files(path) == _visible(path)
    return _has_lost_its_mark(path)


def is_own_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return PAGE_MARK.encode() in file.read(1000)


def is_own_zarr(path: Path) -> bool:
    return (path / MANIFEST).exists()


def require_own_folder(path: Path) -> None:
    if _is_taken(path) and not is_own_folder(path):
        ours = own_files(path)
        raise _in_the_way(min(_visible(path) - ours) if ours else path)


def require_own_page(path: Path) -> None:
    if _is_taken(path) and not is_own_page(path):
        raise _in_the_way(path)


def require_own_zarr(path: Path) -> None:
    if _is_taken(path) and not is_own_zarr(path):
        raise _in_the_way(path)


def require_own_summary(outputs: Outputs) -> None:
    require_own_zarr(outputs.ensemble)
    if outputs.plans.exists():  # A sweep has run here before.
        return
    if outputs.summary.exists():
        require_own_zarr(outputs.summary)
    elif copies := [path for path in outputs.summary_copies if path.exists()]:
        raise _in_the_way(copies[0])


def require_own_study(path: Path) -> None:
    """The folder of the paper or of the laboratory study, which `results: .` may find taken."""
    if _visible(path) and not (path / "sweeps").is_dir() and not is_own_zarr(path / "frozen.zarr"):
        raise _in_the_way(path)


def is_own_temporary(path: Path) -> bool:
    found = _TEMPORARY.fullmatch(path.name)
    return _is_own_name(found["name"]) if found else bool(_OF_A_CLUSTER.fullmatch(path.name))


def was_set_aside(path: Path) -> bool:
    """Whether this is ours, and `agm verify --set-aside` moved it into the folder `damaged`."""
    found = _SET_ASIDE.fullmatch(path.name)
    if path.suffix == ".zarr" and not is_own_zarr(path):  # A user's own looks damaged to it.
        return False
    return found is not None and _is_own_name(found["name"])


def unfinished_run(path: Path) -> str | None:
    """The id of the run whose checkpoints are in this part of the folder `partial`, if any."""
    found = _UNFINISHED.fullmatch(path.name)
    return found["run"] if found and path.is_dir() else None


def _is_own_name(name: str) -> bool:
    """Whether we give it to something in the store, or at the top of a results folder."""
    if RUN_FILE.fullmatch(name) or _PACK.fullmatch(name):
        return True
    outputs = Outputs(Path())
    inventories = [_inventory(path) for path in outputs.replaced]
    return Path(name) in (*outputs.replaced, *inventories, Store(Path()).format_file)


def _inventory(folder: Path) -> Path:
    """The list of the files that we wrote into the folder."""
    return folder.with_name(f".{folder.name}.files")


def _visible(folder: Path) -> set[Path]:
    """Snakemake and file managers put hidden files into any folder."""
    return set(folder.glob("[!.]*"))


def _is_taken(path: Path) -> bool:
    return path.is_file() or any(path.glob("*"))


def _has_lost_its_mark(path: Path) -> bool:
    """As in a copy without dot files: it lies beside our datasets, and holds only what we write."""
    outputs, files = Outputs(path.parent), _visible(path)
    return (
        (is_own_zarr(outputs.summary) or is_own_zarr(outputs.recordings))
        and any(file.name in ALWAYS_WRITTEN for file in files)
        and all(
            file.name in TABLES
            or (file in (twins := {file.with_suffix(s) for s in FIGURE_FORMATS}) and twins <= files)
            for file in files
        )
    )


def _in_the_way(path: Path) -> StoreError:
    return StoreError(
        f"{path} was not made by agmcore, and would be lost when the results are written. "
        "Move it, or name another folder as `results` in the config."
    )
