# Measured tracks: files → statistics → comparison. `rule all` asks for RECORDING_TARGETS.

from agmcore.recordings.readings import print_verdict, readings_of

with refusing_plainly():
    READINGS = readings_of(CONFIG)

READINGS_MARKER = MAIN.outputs.readings_marker(list(READINGS))
RECORDING_TARGETS = (
    [MAIN.outputs.recordings, MAIN.outputs.measured, MAIN.outputs.comparison]
    if READINGS
    else []
)


# The file is no input, which could not have braces in its name. Its size and date are in the id.
rule read_recording:
    output:
        MAIN.outputs.reading("{reading}"),
    log:
        MAIN.log("recording-{reading}"),
    # Before the sweep, so that a bad file stops the workflow early.
    priority: 1
    conda:
        "../../environment.yml"
    resources:
        mem_mb=lambda wildcards, attempt: attempt
        * READINGS[wildcards.reading].memory_mb,
        runtime=lambda wildcards, attempt: attempt * READINGS[wildcards.reading].minutes,
    params:
        reading=lambda wildcards: READINGS[wildcards.reading].as_json(),
        results=MAIN.outputs.root,
    shell:
        "agm recordings --read {params.reading:q} --results={params.results:q}"
        " 2>&1 | tee -i {log:q}"


rule recordings:
    input:
        [MAIN.outputs.reading(reading) for reading in READINGS],
    output:
        directory(MAIN.outputs.recordings),
        READINGS_MARKER,
        report(
            directory(MAIN.outputs.measured),
            patterns=["{name}.png", "{name}.csv", "{name}.txt"],
            caption="../report/recordings/measured.rst",
            category="Recordings",
            labels={"file": "{name}"},
        ),
    log:
        MAIN.log("recordings"),
    conda:
        "../../environment.yml"
    resources:
        mem_mb=1000 + len(READINGS),
        runtime=15 + len(READINGS) // 50,
    params:
        readings=list(READINGS),
        results=MAIN.outputs.root,
    shell:
        "agm recordings --gather {params.readings} --results={params.results:q}"
        " 2>&1 | tee -i {log:q}"


rule compare:
    input:
        MAIN.outputs.summary,
        MAIN.notice,
        MAIN.outputs.recordings,
        READINGS_MARKER,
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
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MAIN.summary_memory_mb,
        runtime=MAIN.summary_minutes,
    shell:
        "agm compare --configfile {input.config:q} 2>&1 | tee -i {log:q}"
