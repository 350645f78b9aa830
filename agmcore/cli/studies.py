"""Commands for the recordings, their comparison with the sweep, and the paper."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import add_command, plan_from


def register(commands: Any) -> None:
    parser = add_command(commands, "recordings", recordings)
    steps = parser.add_argument_group("steps of the workflow, which read no config")
    steps.add_argument("--read", type=json.loads, metavar="JSON", help="summarise one file")
    steps.add_argument("--gather", nargs="*", metavar="ID", help="join the files' statistics")
    steps.add_argument("--results", type=Path, default="results", metavar="DIR")

    parser = add_command(commands, "compare", compare)
    parser.add_argument("names", nargs="*", metavar="NAME", help="which recordings (default: all)")
    parser.add_argument(
        "--measures",
        nargs="+",
        default=[],
        metavar="MEASURE",
        help="rank by these alone, such as stiffness spacing (default: all in docs/recordings.md)",
    )

    parser = add_command(commands, "paper", paper, config=False)
    parser.add_argument("folder", type=Path, help="the paper's results, such as results/paper")
    step = parser.add_mutually_exclusive_group(required=True)
    step.add_argument("--frozen", metavar="JSON", help="compute frozen swarms, with these settings")
    step.add_argument("--claims", action="store_true", help="write the scorecard")
    step.add_argument("--figures", action="store_true", help="draw the figures")
    parser.add_argument("--threads", default=1, help="processes that draw (default: 1)")


def recordings(arguments: Namespace) -> None:
    """Summarise the config's recordings, which needs no sweep.

    Writes recordings.zarr and the folder measured/ of the results. A file that
    has not changed is not read again.
    """
    from agmcore.store.layout import Outputs
    from agmcore.studies.recordings.jobs import RecordingJob, recording_jobs
    from agmcore.studies.recordings.statistics import measure, save_statistics

    outputs, ids = Outputs(arguments.results), arguments.gather
    if arguments.read:
        job = RecordingJob(**arguments.read)
        save_statistics(measure(job), outputs.recording_statistics(job.id))
        return
    if ids is None:
        plan = plan_from(arguments)
        outputs, jobs = plan.outputs, recording_jobs(plan.config)
        for job in jobs.values():
            if not (path := outputs.recording_statistics(job.id)).exists():
                save_statistics(measure(job), path)
        ids = list(jobs)

    # Only this step needs matplotlib.
    from agmcore.studies.recordings.outputs import write_recordings

    write_recordings(outputs, ids)
    print(f"Wrote {outputs.recordings}, and tables, figures and notes in {outputs.measured}.")


def compare(arguments: Namespace) -> None:
    """Rank the sweep's grid points by their distance from each recording.

    The ranking and its figures replace the folder comparison/ of the results,
    or comparison-chosen/ if recordings or measures are named.
    """
    from agmcore.errors import InputError
    from agmcore.studies.recordings.jobs import recording_jobs
    from agmcore.studies.recordings.outputs import write_comparison

    plan = plan_from(arguments)
    outputs, ids = plan.outputs, list(recording_jobs(plan.config))
    if ids and not outputs.recordings_marker(ids).exists():
        raise InputError("The config's recordings are new or have changed. Run `agm recordings`.")
    if outputs.notices() and not outputs.notice(plan.id).exists():
        raise InputError(
            f"{outputs.summary} was made from another config. Run `snakemake --cores all`, "
            "or name that config with --configfile."
        )
    print(write_comparison(outputs, arguments.measures, arguments.names), end="")


def paper(arguments: Namespace) -> None:
    """Do one step of `snakemake --cores all paper` (a step of the workflow)."""
    from agmcore.errors import whole_number
    from agmcore.studies.paper.config import PaperFiles, parse_frozen

    files = PaperFiles(arguments.folder)
    if arguments.frozen is not None:
        from agmcore.store.datasets import write_zarr
        from agmcore.studies.paper.frozen import frozen_swarms

        write_zarr(frozen_swarms(parse_frozen(arguments.frozen, "--frozen")), files.frozen)
    elif arguments.claims:
        from agmcore.studies.paper.evidence import load_evidence
        from agmcore.studies.paper.scorecard import write_scorecard

        print(write_scorecard(load_evidence(files)))
    else:
        from agmcore.studies.paper.figures import draw_all

        names = draw_all(files, whole_number("--threads", arguments.threads, 1, 10**6))
        print(f"Drew {len(names)} figures in {files.figures}.")
