# The `infer` target: one job for each recording. Those that are alike share their simulations.

from agmcore.recordings.inference.jobs import inference_jobs

with refusing_plainly():
    INFERENCE_JOBS = inference_jobs(CONFIG, RECORDING_JOBS.values())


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
