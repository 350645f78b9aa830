"""Commands that draw and export the results of a sweep."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import (
    add_command,
    add_hold,
    add_run_selection,
    enter_project,
    key_values,
    plan_from,
    selected_trajectory,
)


def register(commands: Any) -> None:
    parser = add_command(commands, "figures", figures)
    parser.add_argument(
        "--all", action="store_true", help="also draw maps, time series, kurtoses and tracks"
    )
    parser.add_argument("--threads", default=1, help="processes that draw (default: 1)")
    add_hold(parser)

    parser = add_command(commands, "explore", explore)
    parser.add_argument(
        "--recordings",
        action="store_true",
        help="overlay the stored recordings (default: if the config lists any)",
    )

    parser = add_command(commands, "animate", animate)
    add_run_selection(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, default="swarm.gif", metavar="FILE", help="default: swarm.gif")
    add("--force", action="store_true", help="replace the file if it exists")
    add("--start", default=0, metavar="TIME", help="the time at which to begin (default: 0)")
    add("--frames", default=250, help=f"how many to show, up to {MAX_FRAMES} (default: 250)")
    add("--every", default=1, metavar="K", help="show every Kth stored frame (default: 1)")
    add("--fps", default=20, help=f"frames a second, up to {MAX_FPS} (default: 20)")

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


MAX_PROCESSES = 16  # No sweep has more figures.


def figures(arguments: Namespace) -> None:
    """Draw the main figures of a finished sweep, as PNG and PDF, with their captions as text.

    They replace the earlier ones in the folder figures/ of the results.
    """
    from agmcore.errors import counted, whole_number
    from agmcore.report.folder import TRACKS, draw_folder

    plan, hold = plan_from(arguments, run_extensions=False), key_values(arguments.hold)
    processes = min(whole_number("--threads", arguments.threads, 1, 10**6), MAX_PROCESSES)
    units = plan.config.units
    names = draw_folder(plan.outputs, plan.store, hold, units, processes, arguments.all)
    print(f"Drew {counted(len(names), 'figure')} in {plan.outputs.figures}.")
    if not arguments.all:
        print("For maps, time series and more, run `agm figures --all`.")
    elif TRACKS not in names:
        print("There are no sample tracks, since no trajectory of a good run was kept there.")


def explore(arguments: Namespace) -> None:
    """Write explore.html, an interactive page of a finished sweep that works offline."""
    from agmcore.report.explorer import write_explorer

    plan = plan_from(arguments, run_extensions=False)
    with_recordings = arguments.recordings or bool(plan.config.recordings)
    write_explorer(plan.outputs, plan.store, with_recordings, plan.config.units)
    print(f"Open {plan.outputs.explorer} in a browser.")


MAX_FRAMES = 1000  # All pictures are in memory until the file is written.
MAX_FPS = 50  # Browsers slow a faster GIF down.


def animate(arguments: Namespace) -> None:
    """Write a run of the sweep as a GIF, seen from above and from the side."""
    from agmcore.errors import InputError, number, whole_number
    from agmcore.files import published
    from agmcore.model.params import MAX_FRAMES as MAX_STORED_FRAMES

    start = number("--start", arguments.start, zero=True)
    frames = whole_number("--frames", arguments.frames, 1, MAX_FRAMES)
    every = whole_number("--every", arguments.every, 1, MAX_STORED_FRAMES)
    fps = whole_number("--fps", arguments.fps, 1, MAX_FPS)
    enter_project(arguments)
    output = arguments.output.expanduser()
    if output.suffix.lower() != ".gif":
        raise InputError(f"A GIF cannot be saved as {output}. Give a name that ends in .gif.")
    if output.exists() and not arguments.force:
        raise InputError(f"{output} exists. Choose another name, or replace it with --force.")

    plan = plan_from(arguments, run_extensions=False)
    run = selected_trajectory(plan, arguments)
    if start > run.t_end:
        raise InputError(f"--start is {start:g}, past the run's end. Give at most {run.t_end:g}.")
    shown = run.sel(time=slice(start, None)).isel(time=slice(0, frames * every, every))

    from agmcore.report.tracks import write_gif
    from agmcore.report.view import shown_in

    with published(output) as temporary, temporary.open("wb") as file:
        write_gif(shown_in(plan.config.units, shown), file, fps)
    first, last = shown.time.values[[0, -1]]
    print(
        f"Wrote {shown.sizes['time']} frames to {output}: t = {first:g} to {last:g}, "
        f"of a run that ends at {run.t_end:g}."
    )


def export(arguments: Namespace) -> None:
    """Write a run of the sweep as a table of tracks.

    The table has a row for each midge in each stored frame until the frames thin out, and can be
    listed under `recordings`.
    """
    from agmcore.errors import InputError
    from agmcore.tracks import write_tracks
    from agmcore.trajectory import evenly_spaced_part

    enter_project(arguments)
    output = arguments.output.expanduser()
    # The folder that it goes to may well hold measurements, which cannot be made again.
    if output.is_file() and not arguments.force:
        raise InputError(f"{output} exists. Choose another name, or replace it with --force.")
    run = selected_trajectory(plan_from(arguments, run_extensions=False), arguments)
    run = evenly_spaced_part(run)
    write_tracks(run, output)
    first, last = run.time.values[[0, -1]]
    print(f"Wrote {run.sizes['individual']:,} tracks, from t = {first:g} to {last:g}, to {output}.")
