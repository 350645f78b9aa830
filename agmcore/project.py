"""The workflow's files, and the project folders that use them."""

import os
import sysconfig
from collections.abc import Iterator
from pathlib import Path

DEFAULT_CONFIG_FILE = Path("config/config.yaml")
SNAKEFILE = """\
# The rules come with agmcore. Your own can follow at the end.
from agmcore.project import bundled


include: str(bundled("workflow/main.smk"))


rule all:
    input:
        DEFAULT_TARGETS,
"""
COPIED = (
    "config/config.yaml",
    "config/steady.yaml",
    "config/settled.yaml",
    "config/README.md",
    "profiles/default/config.yaml",
    "workflow/profiles/slurm/config.yaml",
)


def bundled(name: str) -> Path:
    """A file of the repository: the wheel's copy, or the original beside an editable install."""
    package = Path(__file__).parent
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / name


def own_or_bundled(name: str) -> Path:
    """A study's config: the working folder's, or else the one that comes with agmcore."""
    file = Path(name).expanduser()
    return bundled(name) if not file.exists() and bundled(name).is_file() else file


def find_project() -> Path | None:
    """The working folder or the nearest above it that has a sweep's config, or its results."""
    here = Path.cwd()
    signs = (DEFAULT_CONFIG_FILE, "results/format.json")
    for folder in (here, *here.parents):
        if any(os.path.exists(folder / sign) for sign in signs):  # noqa: PTH110 (it never raises)
            return folder
    return here if (here / "Snakefile").exists() else None


def prefer_own_agm() -> None:
    """Let the rules find the `agm` of this Python, also when its environment is not activated."""
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])


def create_project(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Yield each file of a project, and whether it was written; one that exists is left alone."""
    contents = {"Snakefile": SNAKEFILE.encode(), **{n: bundled(n).read_bytes() for n in COPIED}}
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            yield path, False
        else:
            yield path, True
