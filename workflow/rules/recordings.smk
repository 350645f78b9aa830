# Measured tracks: files → statistics → comparison. `rule all` asks for RECORDING_TARGETS.

from agmcore.files import digest
from agmcore.recordings.jobs import recording_jobs

with refusing_plainly():
    RECORDING_JOBS = SUBMISSION.read("recordings", recording_jobs, CONFIG)

RECORDED_BYTES = sum(job.size for job in RECORDING_JOBS.values())
RECORDINGS_MARK = mark(MAIN.outputs.recordings, digest(list(RECORDING_JOBS)))
if not (SUBMISSION.is_job or CONFIG.grid.extensions.are_tracked):
    RECORDINGS_MARK.unlink(missing_ok=True)

RECORDING_TARGETS = []
if RECORDING_JOBS:
    RECORDING_TARGETS = [
        offer("recordings_zarr", RECORDINGS_MARK, MAIN.outputs.recordings),
        *(
            offer(
                f"{folder.name}_folder",
                mark(folder),
                folder,
                f"recordings/{folder.name}",
                patterns=["{name}.png", "{name}.csv", "{name}.txt"],
                category=category,
                labels={"file": "{name}"},
            )
            for folder, category in (
                (MAIN.outputs.measured, "Recordings"),
                (MAIN.outputs.comparison, "Comparison"),
            )
        ),
    ]


# The file is no input, which could not have braces in its name. Its size and date are in the id.
rule read_recording:
    output:
        MAIN.outputs.readings("{job}"),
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
        [path for job in RECORDING_JOBS for path in MAIN.outputs.readings(job)],
    output:
        RECORDINGS_MARK,
        mark(MAIN.outputs.measured),
    log:
        MAIN.log("recordings"),
    resources:
        # The flights of a study are pooled in memory, and each is smaller than its file.
        mem_mb=1000 + len(RECORDING_JOBS) + RECORDED_BYTES // 10**6,
        runtime=15 + len(RECORDING_JOBS) // 20 + RECORDED_BYTES // 10**8,
    params:
        jobs=list(RECORDING_JOBS),
        results=MAIN.outputs.root,
    shell:
        "agm recordings --gather {params.jobs} --results={params.results:q}"
        " 2>&1 | tee -i {log:q}"


rule compare:
    input:
        MAIN.summary_mark,
        RECORDINGS_MARK,
        config=MAIN.config_file,
    output:
        mark(MAIN.outputs.comparison),
    log:
        MAIN.log("compare"),
    resources:
        mem_mb=MAIN.summary_memory_mb,
        runtime=MAIN.summary_minutes,
    shell:
        "agm compare --configfile {input.config:q} 2>&1 | tee -i {log:q}"
