"""Which model made a recording?"""

from argparse import SUPPRESS, Namespace
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import add_command, enter_project
from agmcore.cli.tracks import add_recording_choice, chosen_recordings, named_files
from agmcore.errors import counted
from agmcore.files import write_text
from agmcore.project import find_project
from agmcore.units import format_seconds


def register(commands: Any) -> None:
    parser = add_command(commands, "infer", infer)
    add_recording_choice(parser, "take")
    add = parser.add_argument
    add("--simulations", help="for each model, in place of the config's infer.simulations")
    add("--results", type=Path, metavar="FOLDER", help="in place of the config's results")
    add("--cores", help="the most cores of this machine to use (default: all)")
    add("--plan", action="store_true", help="only show the priors and the cost")
    add("--job", help=SUPPRESS)  # Snakemake's id of the answer. For it, too little data is one.


def infer(arguments: Namespace) -> int:
    """Find which model, with which parameters, made each recording.

    Simulates and films thousands of swarms of each model, which takes minutes, and learns from
    them. Writes a verdict, a page and datasets into the folder inference/ of the results.
    Recordings that have a condition are also pooled and compared, in the folder study/. Priors and
    models are under `infer` in the config, which is optional.
    """
    config = _config(arguments)
    recordings = chosen_recordings(arguments, config.recordings)

    from agmcore.recordings.inference.requests import Request
    from agmcore.recordings.inference.scales import TooLittleData
    from agmcore.recordings.inference.steps import Inference
    from agmcore.store.manifest import ANY_PLAN
    from agmcore.sweep.plan import Plan

    inference, requests = Inference(Plan(config), arguments.cores), [*map(Request.of, recordings)]
    if arguments.plan:
        _show_plan(inference, inference.measure(requests, go_on=True), arguments.job)
    else:
        inference.run(requests, job=arguments.job or ANY_PLAN, go_on=True)
    refusals = inference.unanswered.values()
    return int(any(not (arguments.job and isinstance(one, TooLittleData)) for one in refusals))


def _show_plan(inference: Any, recordings: list[Any], job: str | None) -> None:
    """For a `job` of Snakemake, the CPU time is also noted in a file."""
    from agmcore.recordings.inference.cost import cost_of
    from agmcore.recordings.inference.words import priors_in_words

    for one in recordings:
        print(f"\n{one.recorded.name}:\n{priors_in_words(one)}", flush=True)
    runs, seconds = cost_of(recordings, inference.plan, whole=bool(job))
    cpu = format_seconds(seconds)
    print(f"\n{counted(runs, 'simulation')} to do. All the work takes about {cpu} of CPU time.")
    if job:
        write_text(inference.plan.outputs.inference_cost(job), str(seconds))


def _config(arguments: Namespace) -> Any:
    """The config of the project or of --configfile. Named files need neither."""
    from agmcore.config.sweep import load_config
    from agmcore.config.yaml_files import merged, parse_overrides

    project, has_files = find_project(), bool(named_files(arguments))
    if project or not has_files:
        if project != Path.cwd() and not arguments.configfile:
            for files, first in (arguments.files, 0), *((one, 1) for one in arguments.condition):
                files[first:] = [str(Path(file).expanduser().absolute()) for file in files[first:]]
        enter_project(arguments)
    overrides = parse_overrides(arguments.config)
    if arguments.simulations:
        overrides = merged(overrides, {"infer": {"simulations": arguments.simulations}})
    if arguments.results:
        overrides["results"] = str(arguments.results)
    return load_config(arguments.configfile, overrides, expects_file=not has_files)
