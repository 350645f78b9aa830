"""Commands that ask a question of sweeps: recordings, sensitivity, the paper, the laboratory."""

import json
import signal
from argparse import Namespace
from pathlib import Path
from typing import Any

from agmcore.cli.arguments import (
    add_command,
    add_hold,
    key_values,
    plan_from,
    require_current_summary,
)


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

    parser = add_command(commands, "sensitivity", sensitivity)
    parser.add_argument(
        "names", nargs="*", metavar="STATISTIC", help="such as K kinetic_energy (default: all)"
    )
    add_hold(parser)

    parser = add_command(commands, "paper", paper, config=False)
    parser.add_argument("folder", type=Path, help="the paper's results, such as results/paper")
    step = parser.add_mutually_exclusive_group(required=True)
    step.add_argument("--frozen", metavar="JSON", help="compute frozen swarms, with these settings")
    step.add_argument(
        "--claims", action="store_true", help="run the control, and write the scorecard"
    )
    step.add_argument("--figures", action="store_true", help="draw the figures")
    parser.add_argument("--threads", default=1, help="cores to use (default: 1)")

    parser = add_command(commands, "laboratory", laboratory, config=False)
    parser.add_argument("settings", type=Path, help="the file that the workflow has written")
    parser.add_argument("--search", metavar="MODEL", help="search this model (default: report)")
    parser.add_argument("--threads", default=1, help="cores to use (default: 1)")


def recordings(arguments: Namespace) -> None:
    """Summarise the config's recordings and draw their force curves, which needs no sweep.

    Writes recordings.zarr and the folder measured/ of the results. A file that
    has not changed is not read again.
    """
    from agmcore.recordings.force_curves.stored import save_flight
    from agmcore.recordings.jobs import RecordingJob, recording_jobs
    from agmcore.recordings.statistics import measure, save_statistics, tracks_of
    from agmcore.store.layout import Outputs

    def read(job: RecordingJob) -> None:
        tracks = tracks_of(job)
        save_statistics(measure(job, tracks), outputs.recording_statistics(job.id))
        save_flight(tracks, job.condition, outputs.recording_flight(job.id))

    outputs, ids = Outputs(arguments.results), arguments.gather
    if arguments.read:
        read(RecordingJob(**arguments.read))
        return
    if ids is None:
        plan = plan_from(arguments)
        outputs, jobs = plan.outputs, recording_jobs(plan.config)
        for job in jobs.values():
            if not all(path.exists() for path in outputs.readings(job.id)):
                read(job)
        ids = list(jobs)

    # Only this step needs matplotlib.
    from agmcore.recordings.outputs import write_recordings

    write_recordings(outputs, ids)
    print(f"Wrote {outputs.recordings}, and tables, figures and notes in {outputs.measured}.")


def compare(arguments: Namespace) -> None:
    """Rank the sweep's grid points by their distance from each recording.

    The ranking and its figures go to the folder comparison/ of the results,
    or comparison-chosen/ if recordings or measures are named.
    """
    from agmcore.errors import InputError
    from agmcore.files import digest
    from agmcore.recordings.jobs import recording_jobs
    from agmcore.recordings.outputs import write_comparison
    from agmcore.store.manifest import Manifest

    plan = plan_from(arguments)
    outputs, ids = plan.outputs, list(recording_jobs(plan.config))
    if ids and not Manifest(outputs.root).holds(outputs.recordings, digest(ids)):
        raise InputError("The config's recordings are new or have changed. Run `agm recordings`.")
    require_current_summary(plan)
    print(write_comparison(plan, arguments.measures, arguments.names), end="")


def sensitivity(arguments: Namespace) -> None:
    """Say which parameters govern each statistic, by their Sobol indices.

    The sweep needs a `sample` with `method: saltelli`. A table and a figure
    go to the folder sensitivity/ of the results.
    """
    from agmcore.studies.sensitivity import write_sensitivity

    plan = plan_from(arguments)
    require_current_summary(plan)
    print(write_sensitivity(plan.outputs, arguments.names, key_values(arguments.hold)))


def paper(arguments: Namespace) -> None:
    """Do one step of `snakemake --cores all paper` (a step of the workflow)."""
    from agmcore.errors import whole_number
    from agmcore.store.manifest import Manifest
    from agmcore.studies.paper.config import PaperFiles, parse_frozen

    files = PaperFiles(arguments.folder)
    threads = whole_number("--threads", arguments.threads, 1, 10**6)
    if arguments.frozen is not None:
        from agmcore.store.datasets import write_zarr
        from agmcore.studies.paper.frozen import frozen_swarms

        with Manifest(files.root).writing(files.frozen) as dataset:
            write_zarr(frozen_swarms(parse_frozen(arguments.frozen, "--frozen")), dataset)
    elif arguments.claims:
        from agmcore.studies.paper.control import run_controls
        from agmcore.studies.paper.evidence import load_evidence
        from agmcore.studies.paper.scorecard import write_scorecard

        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as in `agm simulate`
        with Manifest(files.root).writing(files.claims, sources=files.evidence) as claims:
            evidence = load_evidence(files)
            headline = write_scorecard(evidence, run_controls(evidence, threads), claims.parent)
        print(headline)
    else:
        from agmcore.studies.paper.figures import draw_all

        names = draw_all(files, threads)
        print(f"Drew {len(names)} figures in {files.figures}.")


def laboratory(arguments: Namespace) -> None:
    """Do one step of `snakemake --cores all laboratory` (a step of the workflow)."""
    from agmcore.config.sweep import validated
    from agmcore.config.yaml_files import read_config_file
    from agmcore.errors import choice, whole_number
    from agmcore.studies.laboratory.config import Laboratory

    settings = validated(Laboratory, read_config_file(arguments.settings), str(arguments.settings))
    if arguments.search:
        from agmcore.studies.laboratory.search import search

        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as in `agm simulate`
        model = choice("--search", arguments.search, settings.study.models)
        search(settings, model, whole_number("--threads", arguments.threads, 1, 4096))
    else:
        from agmcore.studies.laboratory.report import write_report

        print(write_report(settings))
