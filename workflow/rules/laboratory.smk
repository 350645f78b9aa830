# The `laboratory` target. A round of the search depends on the one before, so one job does them all.

MODELS = list(LABORATORY.study.models)
LABORATORY_MANIFEST = manifest_of(LABORATORY.files.root)
MATCH_MARK = LABORATORY_MANIFEST.mark(LABORATORY.files.table)


rule laboratory:
    input:
        [
            offer(
                path.name.replace(".", "_"),
                MATCH_MARK,
                path,
                "laboratory/match",
                category="Laboratory",
                labels={"file": path.name},
            )
            for path in (LABORATORY.files.figure, LABORATORY.files.table)
        ],


rule laboratory_match:
    input:
        [
            LABORATORY_MANIFEST.mark(LABORATORY.files.observed(m), LABORATORY.id_of(m))
            for m in MODELS
        ],
    output:
        MATCH_MARK,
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
        LABORATORY_MANIFEST.mark(LABORATORY.files.observed("{model}"), "{id}"),
    log:
        MAIN.log("laboratory-{model}-{id}"),
    wildcard_constraints:
        model="|".join(MODELS),
    threads: max(1, CORES // len(MODELS))
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt * (1000 + 400 * threads),
        runtime=lambda wildcards, attempt: attempt * 60,
    params:
        settings=laboratory_settings,
    # The progress of each sweep goes to the log alone.
    shell:
        "agm laboratory {params.settings:q} --search {wildcards.model} --threads {threads}"
        " 2>&1 >>{log:q} | tee -i -a {log:q}"
