# The `laboratory` target. A round of the search depends on the one before, so one job does them all.

from agmcore.studies.laboratory.config import JUDGED

MODELS = list(LABORATORY.study.models)


rule laboratory:
    input:
        [LABORATORY.files.candidates(model) for model in MODELS],
        [LABORATORY.files.sweep(model, JUDGED).summary for model in MODELS],
    output:
        report(
            LABORATORY.files.figure,
            caption="../report/laboratory/match.rst",
            category="Laboratory",
            labels={"file": "match.png"},
        ),
        report(
            LABORATORY.files.table,
            caption="../report/laboratory/match.rst",
            category="Laboratory",
            labels={"file": "match.csv"},
        ),
        LABORATORY.files.figure.with_suffix(".pdf"),
    log:
        MAIN.log("laboratory"),
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=laboratory_settings,
        study=lambda wildcards: LABORATORY.study.model_dump_json(),
    shell:
        "agm laboratory {params.settings:q} 2>&1 | tee -i {log:q}"


rule laboratory_search:
    output:
        LABORATORY.files.candidates("{model}"),
        directory(LABORATORY.files.sweep("{model}", JUDGED).summary),
    log:
        MAIN.log("laboratory-{model}"),
    wildcard_constraints:
        model="|".join(MODELS),
    threads: lambda wildcards: max(1, (workflow.resource_settings.cores or 1) // len(MODELS))
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt * (1000 + 400 * threads),
        runtime=lambda wildcards, attempt: attempt * 60,
    params:
        settings=laboratory_settings,
        id=lambda wildcards: LABORATORY.id_of(wildcards.model),
    # The progress of each sweep goes to the log alone.
    shell:
        "agm laboratory {params.settings:q} --search {wildcards.model} --threads {threads}"
        " 2>&1 >>{log:q} | tee -i -a {log:q}"
