"""Force curves from the command line."""

from __future__ import annotations

import re
import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agmcore.cli.arguments import add_command, enter_project
from agmcore.cli.tracks import add_recording_choice, chosen_recordings, named_files
from agmcore.errors import InputError
from agmcore.project import find_project

if TYPE_CHECKING:
    import xarray as xr

    from agmcore.config.recordings import Recording

MARK = "agm fit"  # in a figure's metadata. An earlier figure of ours may be replaced.
WIDTH = 100


def register(commands: Any) -> None:
    parser = add_command(commands, "fit", fit)
    add_recording_choice(parser, "fit")
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path(), metavar="DIR", help="where to put figures")
    add("--force", action="store_true", help="replace a file that has a figure's name")


def fit(arguments: Namespace) -> int:
    """Say whether the insects attract, avoid or follow each other, and at which distances.

    Prints the force curves of each recording with a verdict, and draws them in NAME-forces.png.
    Recordings that have a condition are also pooled, and the conditions compared.
    """
    from agmcore.recordings.force_curves.evidence import force_curves
    from agmcore.recordings.force_curves.flight import Flight, flight_of
    from agmcore.recordings.force_curves.study import pooled_curves
    from agmcore.tracks import read_tracks

    recordings, failed = _recordings(arguments), False
    study: dict[str, list[Flight]] = {}
    for name, path, options, condition in recordings:
        try:
            flight = flight_of(read_tracks(path, **options))
        except InputError as error:
            if len(recordings) == 1:
                raise
            print(f"Error: {name} was not fitted. {error}", file=sys.stderr)
            failed = True
            continue
        _show(name, force_curves(flight), f"{_plain(name)}-forces.png", arguments)
        if condition:
            study.setdefault(condition, []).append(flight)
    if study:
        _show("The conditions", pooled_curves(study), "forces-of-conditions.png", arguments)
    return int(failed)


def _recordings(arguments: Namespace) -> list[Recording]:
    from agmcore.config.sweep import load_config
    from agmcore.config.yaml_files import parse_overrides

    if named_files(arguments) and (arguments.configfile or arguments.config):
        raise InputError("Both files and a config are named. Give one; a file takes --options.")
    if named_files(arguments):
        return chosen_recordings(arguments, ())
    if find_project():
        enter_project(arguments)
    entries = load_config(arguments.configfile, parse_overrides(arguments.config), None).recordings
    return chosen_recordings(arguments, entries)


def _plain(name: str) -> str:
    """A name that any file system takes, and that no other recording's becomes."""
    from agmcore.files import digest

    plain = re.sub(r"[^\w-]", "_", name)[-60:]
    return name if plain == name else f"{plain}-{digest(name)[:6]}"


def _show(title: str, forces: xr.Dataset, file: str, arguments: Namespace) -> None:
    from agmcore.files import published
    from agmcore.recordings.figures.forces import curves_of_conditions, force_figure
    from agmcore.recordings.tables import force_table
    from agmcore.report.style import style

    path = arguments.output.expanduser() / file
    if path.exists() and not arguments.force and MARK.encode() not in path.read_bytes():
        raise InputError(f"{path} exists. Choose a folder with -o, or replace it with --force.")
    table = force_table(forces).drop(columns=["length_unit", "time_unit"])
    print(f"{title}, in {forces.length_unit} and {forces.time_unit}:")
    print(table.to_string(index=False, na_rep="-", float_format=lambda x: f"{float(f'{x:.3g}'):g}"))
    print(*(textwrap.fill(line, WIDTH) for line in forces.verdict.splitlines()), sep="\n")
    curves = curves_of_conditions(forces) if "condition" in forces.dims else {title: forces}
    with style(), published(path) as temporary:
        figure = force_figure(title, curves, forces.verdict.splitlines())
        figure.savefig(temporary, format="png", metadata={"Creator": MARK})
    print(f"Drew the curves in {path}.\n", flush=True)
