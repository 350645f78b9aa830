"""Disks that take `k` and `K` for one name, as those of macOS and Windows do."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from agmcore.errors import InputError


def require_distinct_names(names: Iterable[str], folder: Path) -> None:
    """Each name becomes a file or folder somewhere in `folder`, which need not exist yet."""
    earlier: dict[str, str] = {}
    for name in names:
        other = earlier.setdefault(name.casefold(), name)
        if other != name and _are_one_name(name, other, folder):
            raise InputError(
                f"The names '{other}' and '{name}' differ only in letter case, which the disk of "
                f"{folder} ignores, so one would overwrite the other. Rename the one that is "
                "yours, or put `results` on a disk that tells them apart."
            )


def _are_one_name(name: str, other: str, folder: Path) -> bool:
    """Only a trial can tell, since it varies from disk to disk, and on some by folder."""
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if path.is_dir())
    try:
        with TemporaryDirectory(prefix=".", dir=nearest) as trial:
            Path(trial, name).touch()
            return Path(trial, other).exists()
    except OSError:  # Then no results can be written there either, which has its own message.
        return False
