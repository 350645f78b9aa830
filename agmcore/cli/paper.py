from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli._shared import add_command


def register(commands: Any) -> None:
    parser = add_command(commands, "paper", paper, config=False)
    parser.add_argument("folder", type=Path, help="the paper's results, such as results/paper")
    step = parser.add_mutually_exclusive_group(required=True)
    step.add_argument("--frozen", metavar="JSON", help="compute frozen swarms, with these settings")
    step.add_argument("--claims", action="store_true", help="write the scorecard")
    step.add_argument("--figures", action="store_true", help="draw the figures")
    parser.add_argument("--threads", default=1, help="processes that draw (default: 1)")


def paper(arguments: Namespace) -> None:
    """Do one step of `snakemake --cores all paper` (a step of the workflow)."""
    from agmcore.checks import whole_number
    from agmcore.paper.config import PaperFiles, parse_frozen

    files = PaperFiles(arguments.folder)
    if arguments.frozen is not None:
        from agmcore.paper.frozen import frozen_swarms
        from agmcore.store.datasets import write_zarr

        write_zarr(frozen_swarms(parse_frozen(arguments.frozen, "--frozen")), files.frozen)
    elif arguments.claims:
        from agmcore.paper.evidence import load_evidence
        from agmcore.paper.scorecard import write_scorecard

        print(write_scorecard(load_evidence(files)))
    else:
        from agmcore.paper.figures import draw_all

        names = draw_all(files, whole_number("--threads", arguments.threads, 1, 10**6))
        print(f"Drew {len(names)} figures in {files.figures}.")
