"""Telling our outputs from a user's files of the same name, as with `results: .`"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agmcore.errors import StoreError
from agmcore.files import published
from agmcore.store.layout import Outputs
from agmcore.store.manifest import MANIFEST

MARK = ".made-by-agmcore"


@contextmanager
def own_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder, which then replaces an earlier one of ours at `path`."""
    require_own_folder(path)
    with published(path) as folder:
        folder.mkdir()
        (folder / MARK).touch()
        yield folder


def require_own_folder(path: Path, mark: str = MARK) -> None:
    if path.is_file() or (any(path.glob("*")) and not (path / mark).exists()):
        raise _in_the_way(path)


def require_own_zarr(path: Path) -> None:
    require_own_folder(path, MANIFEST)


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
