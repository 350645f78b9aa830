# The config, validated before any work, and what the rules share.

import sys

from agmcore.config.submission import Submission, keep
from agmcore.errors import refusing_plainly
from agmcore.project import prefer_own_agm
from agmcore.store.ownership import (
    require_own_folder,
    require_own_page,
    require_own_zarr,
)
from agmcore.sweep.plan import Plan
from agmcore.sweep.progress import Watcher
from agmcore.sweep.targets import Targets

prefer_own_agm()

# No `configfile:` directive, which would mix config/config.yaml into a file given by --configfile.
with refusing_plainly():
    SUBMISSION = Submission(workflow)
    CONFIG = SUBMISSION.config()


def targets_of(sweep_config):
    return Targets(Plan(sweep_config), cores=lambda: workflow.resource_settings.cores)


MAIN = targets_of(CONFIG)
# Here, since Snakemake deletes a rule's output folder before the rule could look at it.
with refusing_plainly():
    for folder in (
        MAIN.outputs.figures,
        MAIN.outputs.measured,
        MAIN.outputs.comparison,
    ):
        require_own_folder(folder)
    require_own_zarr(MAIN.outputs.recordings)
    require_own_page(MAIN.outputs.explorer)

# Each sweep here gets its own rules, named with its key as the suffix.
SWEEPS = {"": MAIN}

WATCHER = Watcher(sys.stderr)


def laboratory_settings(wildcards, threads):
    """Asking for `threads` tells Snakemake that a change here is no reason to run again."""
    with refusing_plainly():
        return str(
            keep(LABORATORY.model_dump_json(exclude_none=True).encode(), ".json")
        )


def watch_the_shards():
    shards = (sweep.work_of_shards().items() for sweep in SWEEPS.values())
    WATCHER.start({file: work for of_sweep in shards for file, work in of_sweep})


def print_closing_message():
    if MAIN.is_wanted and MAIN.notice.exists():
        print(MAIN.notice.read_text("utf-8"), end="", file=sys.stderr)
        page = MAIN.outputs.explorer
        if page.exists() and page.stat().st_mtime >= MAIN.notice.stat().st_mtime:
            print(f"To explore the results, open {page} in a browser.", file=sys.stderr)


def print_paper_headline(paper_sweeps):
    headline = MAIN.log("paper-claims")
    if all(sweep.is_wanted for sweep in paper_sweeps) and headline.exists():
        print(headline.read_text("utf-8"), end="", file=sys.stderr)
