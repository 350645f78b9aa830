from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from agmcore.cli._shared import add_command, plan_from

PATHS_LISTED = 10


def register(commands: Any) -> None:
    parser = add_command(commands, "clean", clean)
    parser.add_argument("--delete", action="store_true", help="delete what is listed")
    parser.add_argument("--only-temporary", action="store_true", help="leave finished runs out")
    parser.add_argument("--all", action="store_true", help="list every path, not the first few")


def clean(arguments: Namespace) -> None:
    """List temporary files and runs outside the config. Deletes nothing without --delete."""
    from agmcore.errors import InputError
    from agmcore.store.claim import sole_use
    from agmcore.store.files import remove, size_of
    from agmcore.sweep.config import DEFAULT_CONFIG_FILE
    from agmcore.sweep.costs import format_bytes
    from agmcore.sweep.leftovers import outside_config, temporary_files

    files = arguments.configfile or [DEFAULT_CONFIG_FILE]
    if not (arguments.configfile or DEFAULT_CONFIG_FILE.exists()):
        raise InputError(
            f"There is no {DEFAULT_CONFIG_FILE} to say which runs to keep. "
            "Name the sweep's config with --configfile."
        )
    plan = plan_from(arguments)
    plan.store.check_format()
    print(f"Keeping the {plan.size:,} runs of {' with '.join(map(str, files))}.")
    with sole_use(plan.store) if arguments.delete else nullcontext():
        groups = {"Temporary files, and what was set aside as damaged": temporary_files(plan)}
        if not arguments.only_temporary:
            label = (
                "Runs and statistics outside this config (the paper or another sweep may use them)"
            )
            groups[label] = outside_config(plan)
        for label, paths in groups.items():
            print(f"{label}: {len(paths):,}, {format_bytes(sum(map(size_of, paths)))}")
            shown = paths if arguments.all else paths[:PATHS_LISTED]
            for path in shown:
                print(f"  {path}")
            if len(shown) < len(paths):
                print(f"  and {len(paths) - len(shown):,} more")
            for path in paths if arguments.delete else ():
                remove(path)
    if any(groups.values()):
        print("Deleted." if arguments.delete else "Nothing was deleted. Add --delete to do so.")
