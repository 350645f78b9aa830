from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "verify", verify)
    parser.add_argument(
        "--set-aside",
        action="store_true",
        help="move what is damaged to the store's folder `damaged`, so that it is computed again",
    )


def verify(arguments: Namespace) -> int:
    """Check the checksums of the whole store and the summary. The exit status is 1 on damage."""
    from agmcore.store.verify import inspect_all, set_aside

    plan = plan_from(arguments)
    checked = damaged = 0
    for path, error in inspect_all(plan.store, plan.outputs):
        checked += 1
        if error:
            damaged += 1
            print(error.finding)
            if arguments.set_aside:
                set_aside(path, plan.store)
    print(f"Checked {checked:,} trajectories, statistics and summaries: {damaged:,} damaged.")
    if damaged and arguments.set_aside:
        print(f"Moved them to {plan.store.damaged}. Run the sweep to compute them again.")
    elif damaged:
        print("Run `agm verify --set-aside`, then the sweep, to compute them again.")
    return int(damaged > 0)
