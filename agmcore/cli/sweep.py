"""Commands that start a project, and plan, run and check its sweep."""

import shlex
import signal
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import add_command, key_values, plan_from
from agmcore.project import create_project


def register(commands: Any) -> None:
    parser = add_command(commands, "init", init, config=False)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")

    add_command(commands, "plan", show_plan)

    parser = add_command(commands, "status", status)
    parser.add_argument("--all", action="store_true", help="give a line for every run, with its id")

    parser = add_command(commands, "converge", converge)
    parser.add_argument(
        "points",
        nargs="*",
        metavar="PARAMETER=VALUES",
        help="the grid points, such as N=15,90 R_ad=10; an axis left out takes its two ends",
    )
    parser.add_argument(
        "--replicates", default=16, help="runs at each grid point and time step (default: 16)"
    )
    parser.add_argument("--threads", help="cores to use (default: all that are available)")

    parser = add_command(commands, "simulate", simulate)
    parser.add_argument(
        "--shard",
        type=int,
        help="which part of the sweep to run, counted from 0 (default: all)",
    )
    parser.add_argument("--threads", type=int, default=1, help="cores to use (default: 1)")

    add_command(commands, "reduce", summarise)


def init(arguments: Namespace) -> None:
    """Start a project: a Snakefile, a config and a SLURM profile. Overwrites nothing."""
    for path, written in create_project(arguments.folder):
        print(f"Wrote {path}" if written else f"Kept the existing {path}")
    print(
        f"Edit the config, then: cd {shlex.quote(str(arguments.folder))} && snakemake --cores all"
    )


def show_plan(arguments: Namespace) -> None:
    """Show the runs to do and done, and estimate the CPU time, disk and files that they need."""
    from agmcore.sweep.budget import (
        free_bytes,
        largest_cost,
        remaining_cost,
        require_room,
        seconds_ahead,
    )
    from agmcore.sweep.status import Need, StoreStatus, describe_lacking
    from agmcore.sweep.targets import require_storable_names
    from agmcore.sweep.versions import describe_new_version
    from agmcore.units import format_bytes, format_seconds

    plan = plan_from(arguments)
    require_storable_names(plan)
    stored = StoreStatus(plan, retry=True)
    needs, least = list(stored.missing_runs.values()), remaining_cost(stored)
    most = largest_cost(stored) if plan.config.until else least

    ahead = sum(seconds_ahead(stored, stored.missing_runs).values())

    def span(amount: str, write: Any) -> str:
        low, high = (write(getattr(one, amount)) for one in (least, most))
        return (
            f"at least {low}, and at most {high}"
            if most.seconds > least.seconds
            else f"about {low}"
        )

    axes = [f"{len(values):,} {name}" for name, values in plan.axes.items()]
    if columns := plan.config.grid.columns:
        axes[-1] += f"s ({', '.join(columns)})"
    begun = sum(len(stored.runs_of(point)) for point in plan.distinct_points)
    shared = (plan.points - len(plan.distinct_points)) * plan.replicates
    limits = f"{plan.most_replicates:,} replicates of t_end = {plan.lengths[-1]:g}"
    slow = plan.extensions.lane_by_lane
    rows = {
        "runs": f"{plan.size:,} = {' x '.join(axes)} x {plan.replicates:,} replicates",
        "until": f"starts with those, and may take a grid point up to {limits}",
        "dt": f"will be chosen for each grid point; these times assume {plan.forecast.step:.2g}",
        "frames": "do not thin out, so long runs take more time and disk (until.thin_frames)",
        "shared": f"{shared:,} differ from another only in parameters that have no effect on them",
        "your forces": ", ".join(plan.extensions.forces),
        "already done": f"{begun - len(needs):,}",
        **{need.value: f"{needs.count(need):,}" for need in Need},
        "shards": f"{len(plan.shards):,}",
        "CPU time": span("seconds", format_seconds),
        "likely time": f"about {format_seconds(least.seconds + ahead)} of CPU time",
        "disk": f"{span('bytes', format_bytes)} ({format_bytes(free_bytes(stored))} free)",
        "files": span("files", "{:,}".format),
        "slow laws": f"{', '.join(slow)}: more than plain arithmetic (docs/extensions.md)",
    }
    applies = {"until": plan.config.until, "shared": shared, "slow laws": slow}
    applies["likely time"] = ahead
    applies["frames"] = plan.config.until.steady and plan.config.until.thin_frames is False
    applies["dt"] = any(stored.stage(run).awaits_pilots for run in stored.missing_runs)
    for label, value in rows.items():
        if applies.get(label, value):
            print(f"{label:<14}{value}")
    for note in (describe_lacking(stored, without=stored.missing_runs), describe_new_version(plan)):
        if note:
            print(note)
    require_room(stored)


def status(arguments: Namespace) -> None:
    """Count the runs that are finished, failed and missing, and list those that failed.

    Under `until` or `dt: auto`, say too how far each grid point has come.
    """
    from agmcore.sweep.status import (
        MISSING,
        OK,
        SKIPPED,
        StoreStatus,
        describe_failure,
        describe_lacking,
    )
    from agmcore.sweep.versions import describe_new_version

    plan = plan_from(arguments)
    stored, counts = StoreStatus(plan), Counter(finished=0, failed=0, missing=0)
    pending = stored.needs(stored.all_runs())
    for point in range(plan.points):
        runs = stored.runs_of(point)
        if plan.may_grow:
            done = sum(run not in pending for run in runs)
            print(f"{plan.point_text(point)}: {stored.course(point).in_words(done)}")
        for run in runs:
            outcome = None if run in pending else stored.outcome(run)
            word = outcome.status if outcome else MISSING
            group = {OK: "finished", MISSING: "missing", SKIPPED: "missing"}.get(word, "failed")
            counts[group] += 1
            if arguments.all:
                print(f"{stored.stage(run).run_id(run)}  {word:<9}{plan.spec(run)}")
            if outcome and group == "failed":
                print(describe_failure(plan, run, outcome))
    for note in filter(
        None, (describe_lacking(stored, without=pending), describe_new_version(plan))
    ):
        print(note)
    print(f"{counts.total():,} runs: " + ", ".join(f"{n:,} {word}" for word, n in counts.items()))


def converge(arguments: Namespace) -> None:
    """Repeat grid points at dt and dt/2, and say whether the statistics move."""
    from agmcore.errors import whole_number
    from agmcore.sweep.converge import MAX_REPLICATES, convergence, report
    from agmcore.workers.runner import checked_cores

    comparison = convergence(
        plan_from(arguments),
        {name: values.split(",") for name, values in key_values(arguments.points).items()},
        whole_number("--replicates", arguments.replicates, 2, MAX_REPLICATES),
        checked_cores("--threads", arguments.threads),
    )
    print(*report(comparison), sep="\n")


def simulate(arguments: Namespace) -> None:
    """Compute the runs that the store lacks (a step of the workflow)."""
    from agmcore.errors import whole_number
    from agmcore.sweep.status import StoreStatus
    from agmcore.sweep.steps import compute_missing, record_use
    from agmcore.sweep.targets import require_writable
    from agmcore.workers.runner import checked_cores

    # A queue ends a job with SIGTERM. That should tidy up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    plan, shard, runs = plan_from(arguments), arguments.shard, None
    require_writable(plan)
    threads = checked_cores("--threads", arguments.threads)
    if shard is not None:
        runs = plan.shards[whole_number("--shard", shard, 0, len(plan.shards) - 1)]
    record_use(plan)
    compute_missing(StoreStatus(plan, runs, retry=True), threads, shard=shard)


def summarise(arguments: Namespace) -> None:
    """Gather the finished runs into the summary (a step of the workflow)."""
    from agmcore.sweep.steps import write_summary
    from agmcore.sweep.targets import require_writable

    plan = plan_from(arguments)
    require_writable(plan)
    write_summary(plan, read=lambda outputs: None)
