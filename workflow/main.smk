from snakemake.utils import min_version

min_version("9.20")


report: "report/workflow.rst"


include: "rules/common.smk"
include: "rules/paper.smk"
include: "rules/sweep.smk"
include: "rules/recordings.smk"


rule all:
    default_target: True
    input:
        MAIN.notice,
        MAIN.outputs.figures,
        RECORDING_TARGETS,


onsuccess:
    print_closing_message()
    print_verdict()
