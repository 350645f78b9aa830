# The config, validated before any work, and what the rules share.

import sys

from agmcore.config.submission import Submission
from agmcore.errors import refusing_plainly
from agmcore.project import prefer_own_agm
from agmcore.store.ownership import require_own_folder, require_own_zarr
from agmcore.sweep.plan import Plan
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

# Each sweep here gets its own rules, named with its key as the suffix.
SWEEPS = {"": MAIN}


def print_closing_message():
    if MAIN.is_wanted and MAIN.notice.exists():
        print(MAIN.notice.read_text("utf-8"), end="", file=sys.stderr)


def print_paper_headline(paper_sweeps):
    headline = MAIN.log("paper-claims")
    if all(sweep.is_wanted for sweep in paper_sweeps) and headline.exists():
        print(headline.read_text("utf-8"), end="", file=sys.stderr)
