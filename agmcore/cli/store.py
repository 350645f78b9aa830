"""Commands that check and tidy the store."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from agmcore.cli.arguments import add_command, enter_project, plan_from
from agmcore.project import DEFAULT_CONFIG_FILE


def register(commands: Any) -> None:
    parser = add_command(commands, "verify", verify)
    parser.add_argument(
        "--set-aside",
        action="store_true",
        help="move what is damaged to the store's folder `damaged`, so that it is computed again",
    )

    parser = add_command(commands, "clean", clean)
    parser.add_argument("--delete", action="store_true", help="delete what is listed")
    parser.add_argument("--only-temporary", action="store_true", help="leave finished runs out")
    parser.add_argument(
        "--forget-missing",
        action="store_true",
        help="take results folders that are not found for deleted, and their runs for unused",
    )
    parser.add_argument("--all", action="store_true", help="list every path, not the first few")


def verify(arguments: Namespace) -> int:
    """Check the checksums of the whole store and the summary. The exit status is 1 on damage."""
    from agmcore.store.verify import inspect_all, set_aside

    plan = plan_from(arguments, run_extensions=False)
    checked, damaged = 0, []
    for path, error in inspect_all(plan.store, plan.outputs):
        checked += 1
        if error:
            damaged.append(path)
            print(error.finding)
    print(f"Checked {checked:,} trajectories, statistics and summaries: {len(damaged):,} damaged.")
    if damaged and arguments.set_aside:
        set_aside(damaged, plan.store)
        print(f"Moved them to {plan.store.damaged}. Run the sweep to compute them again.")
    elif damaged:
        print("Run `agm verify --set-aside`, then the sweep, to compute them again.")
    return int(bool(damaged))


PATHS_LISTED = 10


def clean(arguments: Namespace) -> None:
    """List temporary files and runs outside the config. Deletes nothing without --delete."""
    from agmcore.errors import InputError, listed
    from agmcore.store.locks import sole_use
    from agmcore.store.users import list_users
    from agmcore.sweep.cleaning import Unused, other_sweeps, temporary_files, unused_runs
    from agmcore.sweep.status import StoreStatus
    from agmcore.sweep.versions import describe_new_version
    from agmcore.units import format_bytes

    enter_project(arguments)
    files = arguments.configfile or [DEFAULT_CONFIG_FILE]
    if not (arguments.configfile or DEFAULT_CONFIG_FILE.exists()):
        raise InputError(
            f"There is no {DEFAULT_CONFIG_FILE} to say which runs to keep. "
            "Name the sweep's config with --configfile."
        )
    plan = plan_from(arguments)
    with sole_use(plan.store) if arguments.delete else nullcontext():
        stored = StoreStatus(plan)
        count = sum(1 for _ in stored.all_runs())
        print(f"Keeping the {count:,} runs of {' with '.join(map(str, files))}.")
        users = list_users(plan.store)
        others = other_sweeps(plan, users.found)
        for folder in dict.fromkeys(one.plan.outputs.root for one in others):
            print(f"Keeping the runs of {folder}.")
        if reason := describe_new_version(plan):
            print(reason)
        temporary = [Unused(path) for path in temporary_files([stored, *others])]
        groups = {"Temporary files, and what was set aside as damaged": temporary}
        if users.lost and not (arguments.forget_missing or arguments.only_temporary):
            folders = listed(sorted({*map(str, users.lost.values())}), PATHS_LISTED)
            print(
                f"Keeping all runs, since results that use this store are no longer at {folders}. "
                "If you moved them, run their sweep from the new place. If you deleted them, add "
                "--forget-missing."
            )
        elif not arguments.only_temporary:
            label = "Runs and statistics outside this config (another sweep may use them)"
            groups[label] = [*unused_runs([stored, *others]), *map(Unused, users.lost)]
        for label, group in groups.items():
            print(f"{label}: {len(group):,}, {format_bytes(sum(one.bytes for one in group))}")
            shown = group if arguments.all else group[:PATHS_LISTED]
            for one in shown:
                print(f"  {one}")
            if len(shown) < len(group):
                print(f"  and {len(group) - len(shown):,} more")
            for one in group if arguments.delete else ():
                one.delete()
    if any(groups.values()):
        print("Deleted." if arguments.delete else "Nothing was deleted. Add --delete to do so.")
