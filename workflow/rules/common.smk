# The config, validated before any work, and what the rules share.

import gc
import sys

# Our imports would make the collector search all of Snakemake's libraries, in vain.
gc.freeze()

from agmcore.config.submission import Submission, keep
from agmcore.errors import InputError, refusing_plainly
from agmcore.project import prefer_own_agm
from agmcore.store.letter_case import require_distinct_names
from agmcore.store.manifest import Manifest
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
    # A job is started with `--cores all`, which would change what its rule asks for.
    CORES = SUBMISSION.read("cores", lambda: workflow.resource_settings.cores or 1)


def manifest_of(folder):
    """Snakemake knows an output by its mark, so no mark may outlast the output's files."""
    manifest = Manifest(folder)
    if not SUBMISSION.is_job:
        manifest.drop_false_marks()
    return manifest


def targets_of(sweep_config):
    plan = Plan(sweep_config)
    manifest_of(plan.outputs.root)
    return Targets(plan, CORES, retry=not SUBMISSION.is_job)


MAIN = targets_of(CONFIG)
# No part of the plan, so the rules that draw get it as an argument of --config.
UNITS = f"units={CONFIG.units.model_dump_json(exclude_none=True)}"
mark = MAIN.manifest.mark

# Snakemake deletes a rule's outputs, whatever they hold. So the rules that write have only marks as
# outputs. Each file gets a rule that does nothing, by which it can be asked for and reported.
OFFERED = []


def offer(name, made_mark, path, caption=None, **entry):
    """`caption` and `entry` put the path into Snakemake's report."""
    flagged = path if path.suffix not in ("", ".zarr") else directory(path)
    if caption:
        flagged = report(flagged, caption=f"../report/{caption}.rst", **entry)
    OFFERED.append((name, made_mark, flagged))
    return path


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


def study_config(name, load):
    """None if the study cannot be run, which must not stop any other target."""

    def load_or_explain():
        try:
            return load(CONFIG), ""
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


PAPER = study_config("paper", load_paper)
LABORATORY = study_config("laboratory", load_laboratory)


def laboratory_settings(wildcards, threads):
    """Asking for `threads` tells Snakemake that a change here is no reason to run again."""
    WANTED_STUDIES.add("laboratory")
    with refusing_plainly():
        require_distinct_names(MODELS, LABORATORY.files.root)
        return str(
            keep(LABORATORY.model_dump_json(exclude_none=True).encode(), ".json")
        )


def inference_marks(wildcards):
    if not RECORDING_JOBS:
        raise SystemExit(
            "Error: The config lists no recordings. Add some, as `recordings: [data/*.csv]`."
        )
    return INFERENCE.marks


def inference_config(wildcards, threads):
    """Asking for `threads` tells Snakemake that a change here is no reason to run again."""
    with refusing_plainly():
        return str(keep(INFERENCE.config.encode(), ".json"))


def remove_what_the_config_has_outdated():
    """Snakemake replaces what it is asked for, and would leave the rest beside it."""
    answers = (MAIN.outputs.answer(job.name) for job in RECORDING_JOBS.values())
    MAIN.manifest.remove_outdated(*answers, MAIN.outputs.study())
    if MAIN.is_wanted and not RECORDINGS_MARK.exists():
        MAIN.manifest.remove(MAIN.outputs.recordings)
    if any(sweep.replaces_summary for sweep in PAPER_SWEEPS.values()):
        PAPER_MANIFEST.remove(PAPER.files.claims, PAPER.files.figures)
    if "laboratory" in WANTED_STUDIES:
        for observed in LABORATORY.files.root.glob("observed/*.zarr"):
            if observed.stem not in MODELS:
                judged = LABORATORY.files.sweep(observed.stem, JUDGED)
                Manifest(judged.root).remove(judged.summary)
                LABORATORY_MANIFEST.remove(observed)


def watch_the_jobs():
    shards = (sweep.work_of_shards().items() for sweep in SWEEPS.values())
    WATCHER.start({file: work for of_sweep in shards for file, work in of_sweep})
    if workflow.non_local_exec:
        WAITING_JOBS.start()


def stop_watching():
    WATCHER.stop()
    WAITING_JOBS.stop()


def print_closing_message():
    outputs = MAIN.outputs
    if MAIN.is_wanted and MAIN.summary_mark.exists():
        print(outputs.closing_message.read_text("utf-8"), end="", file=sys.stderr)
        if mark(outputs.explorer).exists():
            page = outputs.explorer
            print(f"To explore the results, open {page} in a browser.", file=sys.stderr)
        if RECORDINGS_MARK.exists() and mark(outputs.comparison).exists():
            print(outputs.verdict.read_text("utf-8"), end="", file=sys.stderr)


def print_paper_headline(paper_sweeps):
    headline = MAIN.log("paper-claims")
    if PAPER and all(sweep.is_wanted for sweep in paper_sweeps) and headline.exists():
        print(headline.read_text("utf-8"), end="", file=sys.stderr)
