from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, key_values, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "converge", converge)
    parser.add_argument(
        "points",
        nargs="*",
        metavar="PARAMETER=VALUES",
        help="the grid points, such as N=15,90 R_ad=10; an axis left out takes its two ends",
    )
    parser.add_argument(
        "--replicates", default=16, help="runs at each point and step (default: 16)"
    )
    parser.add_argument("--threads", help="cores to use (default: all that are ours)")


def converge(arguments: Namespace) -> None:
    """Repeat grid points at dt and dt/2, and say whether the statistics move."""
    from dask.system import CPU_COUNT  # within a cluster job's share of the node

    from agmcore.checks import whole_number
    from agmcore.sweep.converge import convergence, report

    comparison = convergence(
        plan_from(arguments),
        {name: values.split(",") for name, values in key_values(arguments.points).items()},
        whole_number("--replicates", arguments.replicates, 2, 100_000),
        whole_number("--threads", arguments.threads or CPU_COUNT, 1, 4096),
    )
    print(*report(comparison), sep="\n")
