import signal
from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "simulate", simulate)
    parser.add_argument("--shard", type=int, help="counted from 0 (default: all, one by one)")
    parser.add_argument("--threads", type=int, default=1, help="cores to use (default: 1)")


def simulate(arguments: Namespace) -> None:
    """Compute the runs that the store lacks (a step of the workflow)."""
    from agmcore.checks import whole_number
    from agmcore.sweep.execute import run_shard

    # A queue ends a job with SIGTERM. That should tidy up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    plan = plan_from(arguments)
    threads = whole_number("--threads", arguments.threads, 1, 4096)
    shards = range(len(plan.shards))
    if arguments.shard is not None:
        shard = whole_number("--shard", arguments.shard, 0, shards[-1])
        shards = range(shard, shard + 1)
    for shard in shards:
        run_shard(plan, shard, threads)
