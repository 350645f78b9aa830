from snakemake.utils import min_version

min_version("9.20")


report: "report/workflow.rst"


include: "rules/common.smk"
include: "rules/paper.smk"
include: "rules/sweep.smk"
include: "rules/recordings.smk"
include: "rules/explorer.smk"
include: "rules/laboratory.smk"


with refusing_plainly():
    SUBMISSION.hand_to_jobs()

# For `rule all`, which must stand in the Snakefile itself to be the default.
DEFAULT_TARGETS = [
    *MAIN.summaries,
    MAIN.outputs.figures,
    MAIN.outputs.explorer,
    *RECORDING_TARGETS,
]


onstart:
    watch_the_shards()


onerror:
    WATCHER.stop()


onsuccess:
    WATCHER.stop()
    print_closing_message()
    print_paper_headline(PAPER_SWEEPS.values())
    print_verdict(MAIN, RECORDINGS_MARKER)
