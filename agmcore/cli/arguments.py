"""What the subcommands have in common."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agmcore.errors import InputError
from agmcore.project import find_project

if TYPE_CHECKING:
    import xarray as xr

    from agmcore.sweep.plan import Plan


def add_command(
    commands: Any, name: str, run: Callable[[Namespace], int | None], *, config: bool = True
) -> ArgumentParser:
    """Add a subcommand. The docstring of `run` is its help; what `run` returns, its exit status."""
    description = run.__doc__ or ""
    parser: ArgumentParser = commands.add_parser(
        name, help=description.partition("\n")[0], description=description
    )
    parser.set_defaults(run=run)
    if config:
        parser.add_argument(
            "--configfile",
            nargs="+",
            type=Path,
            default=[],
            metavar="FILE",
            help="the sweep's config (default: config/config.yaml, here or in a folder above)",
        )
        parser.add_argument(
            "--config",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="override keys of the config, as with snakemake",
        )
    return parser


def enter_project(arguments: Namespace) -> None:
    """Go up to the project, where its config's paths start. The arguments' paths stay put."""
    project = Path.cwd() if arguments.configfile else find_project()
    if project == Path.cwd():
        return
    if project is None and not arguments.config:
        raise InputError(
            f"There is no project in {Path.cwd()} or above it, since none of these folders has "
            "config/config.yaml. Go to your project, name a config with --configfile, or start a "
            "project with `agm init`."
        )
    if project:
        paths = {k: v for k, v in vars(arguments).items() if isinstance(v, Path)}
        vars(arguments).update({k: path.expanduser().absolute() for k, path in paths.items()})
        os.chdir(project)
        print(f"Using the project in {project}.", file=sys.stderr)


def plan_from(arguments: Namespace, run_extensions: bool = True) -> Plan:
    """A command that only reads results leaves the extensions alone, and so knows no grid."""
    from agmcore.config.sweep import load_config
    from agmcore.config.trial import describe_extensions
    from agmcore.config.yaml_files import parse_overrides
    from agmcore.sweep.plan import Plan

    enter_project(arguments)
    overrides = parse_overrides(arguments.config)
    describe = describe_extensions if run_extensions else None
    return Plan(load_config(arguments.configfile, overrides, describe))


def require_current_summary(plan: Plan) -> None:
    """Refuse unless the results folder holds the summary of this config, or one that names none."""
    from agmcore.store.manifest import ANY_PLAN, Manifest

    manifest, summary = Manifest(plan.outputs.root), plan.outputs.summary
    is_older = any(entry.plan == ANY_PLAN for entry in manifest.entries_of(summary))
    if not (is_older or manifest.holds(summary, plan.id)):
        raise InputError(
            f"{plan.outputs.summary} is missing, or was made from another config. Run "
            "`snakemake --cores all`, or name that config with --configfile."
        )


def add_hold(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--hold",
        nargs="+",
        default=[],
        metavar="AXIS=VALUE",
        help="where to hold axes, such as N=15 R_r=2 (default: nearest the model's defaults)",
    )


def add_run_selection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run_parameters",
        nargs="*",
        metavar="PARAMETER=VALUE",
        help="which run, such as N=90 R_ad=10 replicate=1; "
        "a parameter with one value in the sweep may be left out, and replicate is 0 unless given",
    )


def selected_trajectory(plan: Plan, arguments: Namespace) -> xr.Dataset:
    """The stored run that the arguments of `add_run_selection` name, opened lazily."""
    from agmcore.sweep.lookup import find_run, last_sweep

    parameters = key_values(arguments.run_parameters)
    # The number of a point must mean what it does in the results, even if the table has changed.
    by_results = plan.config.extensions or (
        plan.config.grid.columns and plan.outputs.summary.exists()
    )
    sweep = last_sweep(plan.outputs.root) if by_results else plan
    return find_run(sweep, parameters.pop("replicate", 0), parameters).dataset()


def key_values(words: Sequence[str]) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise InputError(f"'{word}' has no value. Write parameters as N=90 R_ad=10.")
    return dict(word.split("=", 1) for word in words)
