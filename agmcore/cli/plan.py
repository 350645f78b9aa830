from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    add_command(commands, "plan", show_plan)


def show_plan(arguments: Namespace) -> None:
    """Show the runs to do and done, and estimate the CPU time, disk and files that they need."""
    from agmcore.sweep.costs import format_bytes, format_seconds
    from agmcore.sweep.survey import Need, Survey

    plan = plan_from(arguments)
    survey = Survey(plan)
    needs, estimate = list(survey.pending.values()), survey.estimate()
    axes = [f"{len(values):,} {name}" for name, values in plan.axes.items()]
    rows = {
        "runs": f"{plan.size:,} = {' x '.join(axes)} x {plan.config.replicates:,} replicates",
        "already done": f"{plan.size - len(needs):,}",
        **{need.value: f"{needs.count(need):,}" for need in Need},
        "shards": f"{len(plan.shards):,}",
        "CPU time": f"about {format_seconds(estimate.seconds)}",
        "disk": f"about {format_bytes(estimate.bytes)} ({format_bytes(survey.free_bytes())} free)",
        "files": f"about {estimate.files:,}",
    }
    for label, value in rows.items():
        print(f"{label:<14}{value}")
    survey.require_room()
