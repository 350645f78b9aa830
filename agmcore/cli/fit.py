from __future__ import annotations

import json
import shlex
import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agmcore.cli.arguments import add_command, enter_project
from agmcore.cli.tracks import add_recording_choice, chosen_recordings
from agmcore.errors import InputError
from agmcore.project import find_project

if TYPE_CHECKING:
    from agmcore.config.recordings import Recording
    from agmcore.recordings.fitting import Proposal


def register(commands: Any) -> None:
    parser = add_command(commands, "fit", fit)
    add_recording_choice(parser, "fit")
    add = parser.add_argument
    add("--stretches", help="independent stretches of time to cut a recording into (default: 20)")
    add("--max-samples", help="thin the frames to this many samples (default: 50000)")
    add("--no-wall", action="store_true", help="fit no marker force at the swarm's edge")
    add("--json", action="store_true", help="print the results as JSON")
    add("--write-config", type=Path, metavar="FILE", help="write a sweep around the fit")
    add("--interaction", help="the fit to sweep around (default: the best)")
    add("--force", action="store_true", help="replace that config if it exists")


def fit(arguments: Namespace) -> int:
    """Estimate C, R_ad and R_r from measured accelerations, and compare force laws.

    Each recording is fitted on its own, with the adaptive, pairwise and Newtonian interactions and
    a harmonic trap. They are compared on stretches of time that their fits have not seen.
    """
    from agmcore.recordings.fitting import fit_forces, sweep_around
    from agmcore.tracks import read_tracks

    recordings = _recordings(arguments)
    _check_config_request(arguments, recordings)
    settings = _settings(arguments)

    fits = {}
    for recording in recordings:
        try:
            run = read_tracks(recording.path, **recording.options)
            fits[recording.name] = found = fit_forces(run, **settings)
        except InputError as error:
            if len(recordings) == 1:
                raise
            print(f"Error: {recording.name} was not fitted. {error}", file=sys.stderr)
            continue
        if not arguments.json:
            print(f"{recording.name}: {found}\n", flush=True)
    if arguments.json:
        print(json.dumps({name: found.as_dict() for name, found in fits.items()}, indent=2))
    if arguments.write_config:
        proposal = sweep_around(found, run, arguments.interaction)
        _write_config(arguments.write_config.expanduser(), proposal, recordings[0])
    return int(len(fits) < len(recordings))


def _recordings(arguments: Namespace) -> list[Recording]:
    from agmcore.config.sweep import load_config
    from agmcore.config.yaml_files import parse_overrides

    if arguments.files and (arguments.configfile or arguments.config):
        raise InputError("Both files and a config are named. Give one; a file takes --options.")
    if not arguments.files and find_project():
        enter_project(arguments)
    if arguments.files:
        return chosen_recordings(arguments, ())
    config = load_config(arguments.configfile, parse_overrides(arguments.config), None)
    return chosen_recordings(arguments, config.recordings)


def _settings(arguments: Namespace) -> dict[str, Any]:
    from agmcore.errors import whole_number
    from agmcore.recordings.fitting.fit import LIMITS

    given = {name: value for name in LIMITS if (value := getattr(arguments, name)) is not None}
    return {"wall": not arguments.no_wall} | {
        name: whole_number(f"--{name.replace('_', '-')}", value, *LIMITS[name])
        for name, value in given.items()
    }


def _check_config_request(arguments: Namespace, recordings: list[Recording]) -> None:
    """Before the fit, which takes a while."""
    from agmcore.errors import choice
    from agmcore.model.laws import INTERACTIONS

    if not arguments.write_config:
        if arguments.interaction:
            raise InputError("--interaction chooses what to sweep around. Add --write-config FILE.")
        return
    if arguments.interaction:
        choice("--interaction", arguments.interaction, INTERACTIONS)
    if len(recordings) > 1:
        raise InputError(
            f"A config sweeps around one fit, and there are {len(recordings):,} recordings. "
            f"Choose one, as in --recording {shlex.quote(recordings[0].name)}."
        )
    path = arguments.write_config.expanduser()
    if path.is_dir() or path.suffix not in (".yaml", ".yml"):  # so that --force spares the tracks
        raise InputError(f"{path} cannot be the config. Name a YAML file, such as fit.yaml.")
    if path.exists() and not arguments.force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


def _write_config(path: Path, proposal: Proposal, recording: Recording) -> None:
    from agmcore.config.sweep import validate_config
    from agmcore.config.yaml_files import config_text
    from agmcore.files import write_text

    # A folder of its own: the project's summary and figures stay as they are.
    config = {"results": f"results-{path.stem}", **proposal.config, "recordings": [recording.entry]}
    validate_config(config, "the sweep around this fit")
    write_text(path, config_text(config, proposal.notes))
    option = f"--configfile {shlex.quote(str(path))}"
    advice = [f"See its cost:  agm plan {option}", f"Run it:        snakemake --cores all {option}"]
    notes = [textwrap.fill(note, 98) for note in proposal.notes]
    print(f"Wrote {path}.", *notes, *advice, sep="\n", file=sys.stderr)
