# The config, validated before any work, and what the rules share.

import gc
import sys

# Our imports would make the collector search all of Snakemake's libraries, in vain.
gc.freeze()

from agmcore.config.submission import Submission, keep
from agmcore.errors import InputError, StoreError, refusing_plainly
from agmcore.project import prefer_own_agm
from agmcore.store.letter_case import require_distinct_names
from agmcore.store.outdated import our_parts, remove_outdated
from agmcore.store.ownership import (
    is_own_zarr,
    require_own_folder,
    require_own_page,
    require_own_study,
    require_own_zarr,
)
from agmcore.studies.laboratory.config import JUDGED, load_laboratory
from agmcore.studies.paper.config import load_paper
from agmcore.sweep.plan import Plan
from agmcore.workers.progress import Watcher
from agmcore.sweep.targets import Targets
from agmcore.workers.waiting import WaitingJobs

prefer_own_agm()

# No `configfile:` directive, which would mix config/config.yaml into a file given by --configfile.
with refusing_plainly():
    SUBMISSION = Submission(workflow)
    CONFIG = SUBMISSION.config()


def targets_of(sweep_config):
    return Targets(
        Plan(sweep_config),
        cores=lambda: workflow.resource_settings.cores,
        retry=not SUBMISSION.is_job,
    )


MAIN = targets_of(CONFIG)
# No part of the plan, so the rules that draw get it as an argument of --config.
UNITS = f"units={CONFIG.units.model_dump_json(exclude_none=True)}"
# Here, since Snakemake deletes a rule's output folder before the rule could look at it.
with refusing_plainly():
    if not SUBMISSION.is_job:
        require_own_folder(MAIN.outputs.figures)
        require_own_page(MAIN.outputs.explorer)

# Each sweep here gets its own rules, named with its key as the suffix.
SWEEPS = {"": MAIN}
PAPER_SWEEPS = {}

WATCHER = Watcher(sys.stderr)
WAITING_JOBS = WaitingJobs(
    workflow.workdir_init, "`cores` and the resources in your SLURM profile"
)

# The studies that cannot be run, each with an input function that says why.
UNUSABLE_STUDIES = {}
WANTED_STUDIES = set()


def study_config(name, load, folder):
    """None if the study cannot be run, which must not stop any other target."""

    def load_or_explain():
        try:
            require_own_study(folder)
            return load(CONFIG), ""
        except StoreError as error:
            return None, str(error)
        except InputError as error:
            return None, (
                f"{error}\nThe target `{name}` reads {getattr(CONFIG, name)}. Mend that "
                f"file, or name another under the key `{name}` of your config."
            )

    def refuse(wildcards):
        raise SystemExit(f"Error: {problem}")

    study, problem = SUBMISSION.read(name, load_or_explain)
    if problem:
        UNUSABLE_STUDIES[name] = refuse
    return study


PAPER = study_config("paper", load_paper, MAIN.outputs.paper)
LABORATORY = study_config("laboratory", load_laboratory, MAIN.outputs.laboratory)


def laboratory_settings(wildcards, threads):
    """Asking for `threads` tells Snakemake that a change here is no reason to run again."""
    WANTED_STUDIES.add("laboratory")
    with refusing_plainly():
        require_distinct_names(MODELS, LABORATORY.files.root)
        return str(
            keep(LABORATORY.model_dump_json(exclude_none=True).encode(), ".json")
        )


def inference_markers(wildcards):
    with refusing_plainly():
        if not INFERENCE_JOBS:
            raise InputError(
                "The config lists no recordings. Add some, as `recordings: [data/*.csv]`."
            )
        for job in INFERENCE_JOBS.values():
            require_own_folder(job.marker.parent)
    return [job.marker for job in INFERENCE_JOBS.values()]


def inference_threads(wildcards):
    return 1 if CONFIG.dask.is_pooled else workflow.resource_settings.cores or 1


def inference_config(wildcards, threads):
    """Asking for `threads` tells Snakemake that a change here is no reason to run again."""
    with refusing_plainly():
        return str(keep(INFERENCE_JOBS[wildcards.job].config.encode(), ".json"))


def remove_what_the_config_has_outdated():
    """Snakemake replaces what it is asked for, and would leave the rest beside it."""
    outputs, old = MAIN.outputs, []
    if MAIN.is_wanted and not RECORDINGS_MARKER.exists():
        folders = [outputs.measured, outputs.comparison, outputs.chosen_comparison]
        old += our_parts([*folders, outputs.recordings])
    if any(sweep.replaces_summary for sweep in PAPER_SWEEPS.values()):
        old += [PAPER.files.claims, PAPER.files.scorecard, *PAPER_PICTURES]
    if "laboratory" in WANTED_STUDIES:
        for table in LABORATORY.files.root.glob("candidates/*.csv"):
            judged = LABORATORY.files.sweep(table.stem, JUDGED)
            if table.stem not in MODELS and is_own_zarr(judged.summary):
                old += [table, judged.ensemble, *judged.summary_copies, judged.summary]
    remove_outdated(old)


def watch_the_jobs():
    shards = (sweep.work_of_shards().items() for sweep in SWEEPS.values())
    WATCHER.start({file: work for of_sweep in shards for file, work in of_sweep})
    if workflow.non_local_exec:
        WAITING_JOBS.start()


def stop_watching():
    WATCHER.stop()
    WAITING_JOBS.stop()


def print_closing_message():
    if MAIN.is_wanted and MAIN.notice.exists():
        print(MAIN.notice.read_text("utf-8"), end="", file=sys.stderr)
        page = MAIN.outputs.explorer
        if page.exists() and page.stat().st_mtime >= MAIN.notice.stat().st_mtime:
            print(f"To explore the results, open {page} in a browser.", file=sys.stderr)


def print_paper_headline(paper_sweeps):
    headline = MAIN.log("paper-claims")
    if PAPER and all(sweep.is_wanted for sweep in paper_sweeps) and headline.exists():
        print(headline.read_text("utf-8"), end="", file=sys.stderr)
