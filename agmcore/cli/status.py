from argparse import Namespace
from collections import Counter
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "status", status)
    parser.add_argument("--all", action="store_true", help="give a line for every run, with its id")


def status(arguments: Namespace) -> None:
    """Count the runs that are finished, failed and missing, and list those that failed."""
    from agmcore.sweep.outcomes import MISSING, OK, describe_failure, outcome_of
    from agmcore.sweep.survey import Survey

    plan = plan_from(arguments)
    pending = Survey(plan).pending
    counts = Counter(finished=0, failed=0, missing=0)
    for run in range(plan.size):
        outcome = None if run in pending else outcome_of(plan, plan.run_id(run))
        word = outcome.status if outcome else MISSING
        group = {OK: "finished", MISSING: "missing"}.get(word, "failed")
        counts[group] += 1
        if arguments.all:
            print(f"{plan.run_id(run)}  {word:<9}{plan.spec(run)}")
        if outcome and group == "failed":
            print(describe_failure(plan, run, outcome))
    print(f"{plan.size:,} runs: " + ", ".join(f"{n:,} {group}" for group, n in counts.items()))
