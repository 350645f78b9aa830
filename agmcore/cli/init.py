import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli._shared import add_command
from agmcore.project import create_project


def register(commands: Any) -> None:
    parser = add_command(commands, "init", init, config=False)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")


def init(arguments: Namespace) -> None:
    """Start a project: a Snakefile, a config and a SLURM profile. Overwrites nothing."""
    for path, written in create_project(arguments.folder):
        print(f"Wrote {path}" if written else f"Kept the existing {path}")
    print(
        f"Edit the config, then: cd {shlex.quote(str(arguments.folder))} && snakemake --cores all"
    )
