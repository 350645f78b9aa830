from snakemake.utils import min_version

min_version("9.20")


report: "report/workflow.rst"


include: "rules/common.smk"


if PAPER:

    include: "rules/paper.smk"


include: "rules/sweep.smk"
include: "rules/recordings.smk"
include: "rules/inference.smk"
include: "rules/explorer.smk"


if LABORATORY:

    include: "rules/laboratory.smk"


include: "rules/offered.smk"


for study, refusal in UNUSABLE_STUDIES.items():

    rule:
        name:
            study
        input:
            refusal,


with refusing_plainly():
    SUBMISSION.hand_to_jobs()

# For `rule all`, which must stand in the Snakefile itself to be the default.
DEFAULT_TARGETS = [*SWEEP_TARGETS, EXPLORER, *RECORDING_TARGETS]


onstart:
    remove_what_the_config_has_outdated()
    watch_the_jobs()


onerror:
    stop_watching()


onsuccess:
    stop_watching()
    print_closing_message()
    print_paper_headline(PAPER_SWEEPS.values())
