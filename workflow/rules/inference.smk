# The `infer` target. One job answers all the recordings, which share their simulations.

from agmcore.recordings.inference.jobs import InferenceJob

with refusing_plainly():
    INFERENCE = InferenceJob(CONFIG, RECORDING_JOBS.values())
if not (SUBMISSION.is_job or CONFIG.grid.extensions.are_tracked):
    for path in INFERENCE.marks:
        path.unlink(missing_ok=True)


rule infer:
    input:
        inference_marks,


if RECORDING_JOBS:

    # Only the tracks can tell how long their simulations will take.
    rule plan_inference:
        output:
            MAIN.outputs.inference_cost(INFERENCE.id),
        log:
            MAIN.log("plan-inference"),
        resources:
            mem_mb=lambda wildcards, attempt: attempt * INFERENCE.memory_mb(1),
            runtime=lambda wildcards, attempt: attempt * INFERENCE.minutes_to_read,
        params:
            config=inference_config,
            job=INFERENCE.id,
        shell:
            "agm infer --plan --job {params.job} --configfile {params.config:q}"
            " 2>&1 >>{log:q} | tee -i -a {log:q}"

    rule infer_recordings:
        input:
            MAIN.outputs.inference_cost(INFERENCE.id),
        output:
            INFERENCE.marks,
        log:
            MAIN.log("infer"),
        threads: 1 if CONFIG.dask.is_pooled else CORES
        resources:
            mem_mb=lambda wildcards, threads, attempt: attempt
            * INFERENCE.memory_mb(threads),
            runtime=lambda wildcards, input, threads, attempt: INFERENCE.minutes(
                input[0], threads, attempt
            ),
        params:
            config=inference_config,
            job=INFERENCE.id,
        shell:
            "agm infer --job {params.job} --configfile {params.config:q} --cores {threads}"
            " 2>&1 | tee -i {log:q}"
