"""Which model made a recording?"""

import sys
import textwrap
from argparse import SUPPRESS, Namespace
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import add_command, enter_project
from agmcore.cli.tracks import add_recording_choice, chosen_recordings
from agmcore.errors import InputError, counted
from agmcore.project import find_project
from agmcore.units import format_seconds


def register(commands: Any) -> None:
    parser = add_command(commands, "infer", infer)
    add_recording_choice(parser, "take")
    add = parser.add_argument
    add("--simulations", help="for each model, in place of the config's infer.simulations")
    add("--results", type=Path, metavar="FOLDER", help="in place of the config's results")
    add("--cores", help="the most cores of this machine to use (default: all)")
    add("--plan", action="store_true", help="show the priors and the cost, and simulate nothing")
    add("--job", help=SUPPRESS)  # Snakemake's id of the answer. For it, too little data is one.


def infer(arguments: Namespace) -> int:
    """Find which model, with which parameters, made each recording.

    Simulates and films thousands of swarms of each model, which takes minutes, and learns from
    them. Writes a verdict, a page and datasets into the folder inference/ of the results. Priors
    and models are under `infer` in the config, which is optional.
    """
    config = _config(arguments)
    recordings = chosen_recordings(arguments, config.recordings)

    from agmcore.recordings.inference.scales import TooLittleData
    from agmcore.recordings.inference.steps import Inference
    from agmcore.sweep.plan import Plan

    inference, unanswered = Inference(Plan(config), arguments.cores), 0
    missing: dict[Any, Any] = {}
    for recording in recordings:
        print(f"\n{recording.name}:", flush=True)
        try:
            if arguments.plan:
                missing |= inference.plan_file(recording, arguments.job)
            else:
                inference.answer_file(recording, arguments.job)
        except TooLittleData as error:
            print(textwrap.fill(str(error), 100))
            unanswered += not arguments.job
        except InputError as error:
            if len(recordings) == 1:
                raise
            print(f"Error: {recording.name} has no answer. {error}", file=sys.stderr)
            unanswered += 1
    if arguments.plan:
        runs = counted(sum(batch.runs for batch in missing.values()), "simulation")
        cpu = format_seconds(sum(batch.seconds for batch in missing.values()))
        print(f"\n{runs} to do: about {cpu} of CPU time.")
    return int(unanswered > 0)


def _config(arguments: Namespace) -> Any:
    """The config of the project or of --configfile. Named files need neither."""
    from agmcore.config.sweep import load_config
    from agmcore.config.yaml_files import merged, parse_overrides

    project = find_project()
    if project or not arguments.files:
        if project != Path.cwd() and not arguments.configfile:
            arguments.files = [str(Path(file).expanduser().absolute()) for file in arguments.files]
        enter_project(arguments)
    overrides = parse_overrides(arguments.config)
    if arguments.simulations:
        overrides = merged(overrides, {"infer": {"simulations": arguments.simulations}})
    if arguments.results:
        overrides["results"] = str(arguments.results)
    return load_config(arguments.configfile, overrides, expects_file=not arguments.files)
