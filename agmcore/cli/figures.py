from argparse import Namespace
from typing import Any

from agmcore.cli._shared import add_command, key_values, plan_from

MAX_PROCESSES = 16  # No sweep has more figures.


def register(commands: Any) -> None:
    parser = add_command(commands, "figures", figures)
    parser.add_argument("--threads", default=1, help="processes that draw (default: 1)")
    parser.add_argument(
        "--hold",
        nargs="+",
        default=[],
        metavar="AXIS=VALUE",
        help="where to hold axes, such as N=15 R_r=2 (default: nearest the model's defaults)",
    )


def figures(arguments: Namespace) -> None:
    """Draw the figures of a finished sweep, as PNG and PDF.

    They replace the folder figures/ of the results.
    """
    from agmcore.checks import whole_number
    from agmcore.figures.sweep.folder import TRACKS, draw_folder

    plan, hold = plan_from(arguments), key_values(arguments.hold)
    processes = min(whole_number("--threads", arguments.threads, 1, 10**6), MAX_PROCESSES)
    names = draw_folder(plan.outputs, plan.store, hold, processes)
    print(f"Drew {len(names)} figures in {plan.outputs.figures}.")
    if TRACKS not in names:
        print("There are no sample tracks, since no trajectory of a good run was kept there.")
