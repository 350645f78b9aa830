# The `infer` target: one job for each recording. Those that are alike share their simulations.

from agmcore.studies.inference.jobs import inference_jobs

with refusing_plainly():
    INFERENCE_JOBS = inference_jobs(CONFIG, RECORDING_JOBS.values())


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


rule infer:
    input:
        inference_markers,


rule infer_recording:
    output:
        touch(MAIN.outputs.inference_marker("{folder}", "{job}")),
    log:
        MAIN.log("infer-{folder}-{job}"),
    wildcard_constraints:
        job="[0-9a-f]+",
    threads: inference_threads
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt
        * INFERENCE_JOBS[wildcards.job].memory_mb(threads),
        runtime=lambda wildcards, threads, attempt: attempt
        * INFERENCE_JOBS[wildcards.job].minutes(threads),
    params:
        config=inference_config,
    shell:
        "agm infer --job --configfile {params.config:q} --cores {threads} 2>&1 | tee -i {log:q}"
