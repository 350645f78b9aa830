from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "compare", compare)
    parser.add_argument("names", nargs="*", metavar="NAME", help="which recordings (default: all)")
    parser.add_argument(
        "--measures",
        nargs="+",
        default=[],
        metavar="MEASURE",
        help="rank by these alone, such as stiffness spacing (default: all in docs/recordings.md)",
    )


def compare(arguments: Namespace) -> None:
    """Rank the sweep's grid points by their distance from each recording.

    The ranking and its figures replace the folder comparison/ of the results,
    or comparison-chosen/ if recordings or measures are named.
    """
    from agmcore.errors import InputError
    from agmcore.recordings.comparison import write_comparison
    from agmcore.recordings.readings import readings_of

    plan = plan_from(arguments)
    outputs, ids = plan.outputs, list(readings_of(plan.config))
    if ids and not outputs.readings_marker(ids).exists():
        raise InputError("The config's recordings are new or have changed. Run `agm recordings`.")
    if outputs.notices() and not outputs.notice(plan.id).exists():
        raise InputError(
            f"{outputs.summary} was made from another config. Run `snakemake --cores all`, "
            "or name that config with --configfile."
        )
    print(write_comparison(outputs, arguments.measures, arguments.names), end="")
