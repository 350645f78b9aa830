from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    add_command(commands, "reduce", summarise)


def summarise(arguments: Namespace) -> None:
    """Gather the finished runs into the summary (a step of the workflow)."""
    from agmcore.store.claim import in_use
    from agmcore.sweep.reduce import reduce
    from agmcore.sweep.results import write_results

    plan = plan_from(arguments)
    with in_use(plan.store):
        write_results(reduce(plan), plan)
