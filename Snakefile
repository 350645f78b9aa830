include: "workflow/main.smk"


rule all:
    input:
        DEFAULT_TARGETS,
