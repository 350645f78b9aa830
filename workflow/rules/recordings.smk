# Measured tracks: files → statistics → comparison. `rule all` asks for RECORDING_TARGETS.

from agmcore.recordings.jobs import print_verdict, recording_jobs

with refusing_plainly():
    RECORDING_JOBS = SUBMISSION.read("recordings", recording_jobs, CONFIG)
    if RECORDING_JOBS and not SUBMISSION.is_job:
        require_own_folder(MAIN.outputs.measured)
        require_own_folder(MAIN.outputs.comparison)
        require_own_zarr(MAIN.outputs.recordings)

RECORDINGS_MARKER = MAIN.outputs.recordings_marker(list(RECORDING_JOBS))
RECORDING_TARGETS = (
    [
        MAIN.outputs.recordings,
        MAIN.outputs.measured,
        MAIN.outputs.comparison,
        RECORDINGS_MARKER,
    ]
    if RECORDING_JOBS
    else []
)


# The file is no input, which could not have braces in its name. Its size and date are in the id.
rule read_recording:
    output:
        MAIN.outputs.recording_statistics("{job}"),
    log:
        MAIN.log("recording-{job}"),
    # Before the sweep, so that a bad file stops the workflow early.
    priority: 1
    resources:
        mem_mb=lambda wildcards, attempt: attempt
        * RECORDING_JOBS[wildcards.job].memory_mb,
        runtime=lambda wildcards, attempt: attempt
        * RECORDING_JOBS[wildcards.job].minutes,
    params:
        job=lambda wildcards: RECORDING_JOBS[wildcards.job].as_json(),
        results=MAIN.outputs.root,
    shell:
        "agm recordings --read {params.job:q} --results={params.results:q}"
        " 2>&1 | tee -i {log:q}"


rule recordings:
    input:
        [MAIN.outputs.recording_statistics(job) for job in RECORDING_JOBS],
    output:
        directory(MAIN.outputs.recordings),
        RECORDINGS_MARKER,
        report(
            directory(MAIN.outputs.measured),
            patterns=["{name}.png", "{name}.csv", "{name}.txt"],
            caption="../report/recordings/measured.rst",
            category="Recordings",
            labels={"file": "{name}"},
        ),
    log:
        MAIN.log("recordings"),
    resources:
        mem_mb=1000 + len(RECORDING_JOBS),
        runtime=15 + len(RECORDING_JOBS) // 50,
    params:
        jobs=list(RECORDING_JOBS),
        results=MAIN.outputs.root,
    shell:
        "agm recordings --gather {params.jobs} --results={params.results:q}"
        " 2>&1 | tee -i {log:q}"


rule compare:
    input:
        MAIN.outputs.summary,
        MAIN.notice,
        MAIN.outputs.recordings,
        RECORDINGS_MARKER,
        config=MAIN.config_file,
    output:
        report(
            directory(MAIN.outputs.comparison),
            patterns=["{name}.png", "{name}.csv", "{name}.txt"],
            caption="../report/recordings/comparison.rst",
            category="Comparison",
            labels={"file": "{name}"},
        ),
    log:
        MAIN.log("compare"),
    resources:
        mem_mb=MAIN.summary_memory_mb,
        runtime=MAIN.summary_minutes,
    shell:
        "agm compare --configfile {input.config:q} 2>&1 | tee -i {log:q}"
