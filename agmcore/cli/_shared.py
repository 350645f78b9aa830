"""What the subcommands have in common."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
            help="the sweep's config (default: config/config.yaml)",
        )
        parser.add_argument(
            "--config",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="override keys of the config, as with snakemake",
        )
    return parser


def plan_from(arguments: Namespace) -> Plan:
    from agmcore.sweep.config import load_config
    from agmcore.sweep.config_file import parse_overrides
    from agmcore.sweep.plan import Plan

    return Plan(load_config(arguments.configfile, parse_overrides(arguments.config)))
