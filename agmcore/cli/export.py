from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli._shared import add_command, add_run_selection, selected_trajectory


def register(commands: Any) -> None:
    parser = add_command(commands, "export", export)
    add_run_selection(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the table to write: with tabs if it ends in .tsv, else with commas",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")


def export(arguments: Namespace) -> None:
    """Write a run of the sweep as a table of tracks.

    The table has a row for each midge in each stored frame, and can be listed under `recordings`.
    """
    from agmcore.errors import InputError
    from agmcore.tracks import write_tracks

    output = arguments.output.expanduser()
    # The folder that it goes to may well hold measurements, which cannot be made again.
    if output.is_file() and not arguments.force:
        raise InputError(f"{output} exists. Choose another name, or replace it with --force.")
    run = selected_trajectory(arguments)
    write_tracks(run, output)
    first, last = run.time.values[[0, -1]]
    print(f"Wrote {run.sizes['individual']:,} tracks, from t = {first:g} to {last:g}, to {output}.")
