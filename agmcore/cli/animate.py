from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli._shared import add_command, add_run_selection, selected_trajectory

MAX_FRAMES = 1000  # All pictures are in memory until the file is written.
MAX_FPS = 50  # Browsers slow a faster GIF down.


def register(commands: Any) -> None:
    parser = add_command(commands, "animate", animate)
    add_run_selection(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, default="swarm.gif", metavar="FILE", help="default: swarm.gif")
    add("--force", action="store_true", help="replace the file if it exists")
    add("--start", default=0, metavar="TIME", help="the time at which to begin (default: 0)")
    add("--frames", default=250, help=f"how many to show, up to {MAX_FRAMES} (default: 250)")
    add("--every", default=1, metavar="K", help="show every Kth stored frame (default: 1)")
    add("--fps", default=20, help=f"frames a second, up to {MAX_FPS} (default: 20)")


def animate(arguments: Namespace) -> None:
    """Write a run of the sweep as a GIF, seen from above and from the side."""
    from agmcore.checks import number, whole_number
    from agmcore.errors import InputError
    from agmcore.model.params import MAX_FRAMES as MAX_STORED_FRAMES
    from agmcore.store.files import published

    start = number("--start", arguments.start, zero=True)
    frames = whole_number("--frames", arguments.frames, 1, MAX_FRAMES)
    every = whole_number("--every", arguments.every, 1, MAX_STORED_FRAMES)
    fps = whole_number("--fps", arguments.fps, 1, MAX_FPS)
    output = arguments.output.expanduser()
    if output.suffix.lower() != ".gif":
        raise InputError(f"{output} is no name for a GIF. Give one that ends in .gif.")
    if output.exists() and not arguments.force:
        raise InputError(f"{output} exists. Choose another name, or replace it with --force.")

    run = selected_trajectory(arguments)
    if start > run.t_end:
        raise InputError(f"--start is {start:g}, past the run's end. Give at most {run.t_end:g}.")
    shown = run.sel(time=slice(start, None)).isel(time=slice(0, frames * every, every))

    from agmcore.figures.sweep.animation import write_gif

    with published(output) as temporary, temporary.open("wb") as file:
        write_gif(shown, file, fps)
    first, last = shown.time.values[[0, -1]]
    print(
        f"Wrote {shown.sizes['time']} frames to {output}: t = {first:g} to {last:g}, "
        f"of a run that ends at {run.t_end:g}."
    )
