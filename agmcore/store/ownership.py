"""Telling our outputs from a user's files of the same name, as with `results: .`"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agmcore.errors import StoreError
from agmcore.files import published
from agmcore.store.layout import Outputs
from agmcore.store.manifest import MANIFEST

MARK = ".made-by-agmcore"
PAGE_MARK = '<meta name="generator" content="agmcore">'
FIGURE_FORMATS = (".png", ".pdf")
# Of figures/, measured/, comparison/ and sensitivity/.
ALWAYS_WRITTEN = {"against_time.png", "recordings.csv", "ranking.csv", "indices.csv"}
TABLES = {*ALWAYS_WRITTEN, "table_1.csv", "slopes.csv", "notes.txt", "verdict.txt"}


@contextmanager
def own_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder, which then replaces an earlier one of ours at `path`."""
    require_own_folder(path)
    with published(path) as folder:
        folder.mkdir()
        (folder / MARK).touch()
        yield folder


def require_own_folder(path: Path) -> None:
    if _is_taken(path) and not (path / MARK).exists() and not _has_lost_its_mark(path):
        raise _in_the_way(path)


def require_own_page(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if PAGE_MARK.encode() in file.read(1000):
                return
    if _is_taken(path):
        raise _in_the_way(path)


def require_own_zarr(path: Path) -> None:
    if _is_taken(path) and not (path / MANIFEST).exists():
        raise _in_the_way(path)


def _is_taken(path: Path) -> bool:
    return path.is_file() or any(path.glob("*"))


def _has_lost_its_mark(path: Path) -> bool:
    """As in a copy without dot files: it lies beside our datasets, and holds only what we write."""
    outputs, files = Outputs(path.parent), set(path.glob("[!.]*"))
    return (
        any((dataset / MANIFEST).exists() for dataset in (outputs.summary, outputs.recordings))
        and any(file.name in ALWAYS_WRITTEN for file in files)
        and all(
            file.name in TABLES
            or (file in (twins := {file.with_suffix(s) for s in FIGURE_FORMATS}) and twins <= files)
            for file in files
        )
    )


def require_own_summary(outputs: Outputs) -> None:
    require_own_zarr(outputs.ensemble)
    if outputs.plans.exists():  # A sweep has run here before.
        return
    if outputs.summary.exists():
        require_own_zarr(outputs.summary)
    elif copies := [path for path in outputs.summary_copies if path.exists()]:
        raise _in_the_way(copies[0])


def _in_the_way(path: Path) -> StoreError:
    return StoreError(
        f"{path} was not made by agmcore, which would replace it. "
        "Move it, or name another folder as `results` in the config."
    )
