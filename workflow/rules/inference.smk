# The `infer` target: one job for each recording. Those that are alike share their simulations.

from agmcore.recordings.inference.jobs import inference_jobs

with refusing_plainly():
    INFERENCE_JOBS = inference_jobs(CONFIG, RECORDING_JOBS.values())
if not (SUBMISSION.is_job or CONFIG.grid.extensions.are_tracked):
    for job in INFERENCE_JOBS.values():
        job.mark.unlink(missing_ok=True)


rule infer:
    input:
        inference_marks,


# Only the tracks can tell how long their simulations will take.
rule plan_inference:
    output:
        MAIN.outputs.inference_cost("{answer}"),
    log:
        MAIN.log("plan-inference-{answer}"),
    resources:
        mem_mb=lambda wildcards, attempt: attempt
        * INFERENCE_JOBS[wildcards.answer].recording.memory_mb,
        runtime=lambda wildcards, attempt: attempt
        * INFERENCE_JOBS[wildcards.answer].recording.minutes,
    params:
        config=inference_config,
    shell:
        "agm infer --plan --job {wildcards.answer} --configfile {params.config:q}"
        " 2>&1 >>{log:q} | tee -i -a {log:q}"


rule infer_recording:
    input:
        MAIN.outputs.inference_cost("{answer}"),
    output:
        mark(MAIN.outputs.root / "inference/{folder}", "{answer}"),
    log:
        MAIN.log("infer-{folder}-{answer}"),
    threads: 1 if CONFIG.dask.is_pooled else CORES
    resources:
        mem_mb=lambda wildcards, threads, attempt: attempt
        * INFERENCE_JOBS[wildcards.answer].memory_mb(threads),
        runtime=lambda wildcards, input, threads, attempt: INFERENCE_JOBS[
            wildcards.answer
        ].minutes(input[0], threads, attempt),
    params:
        config=inference_config,
    shell:
        "agm infer --job {wildcards.answer} --configfile {params.config:q} --cores {threads}"
        " 2>&1 | tee -i {log:q}"
