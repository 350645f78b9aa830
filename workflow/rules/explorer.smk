# The interactive page of the main sweep, with the recordings if there are any.


rule explore:
    input:
        MAIN.summary_mark,
        [RECORDINGS_MARK] if RECORDING_JOBS else [],
        config=MAIN.config_file,
    output:
        mark(MAIN.outputs.explorer),
    log:
        MAIN.log("explore"),
    # On a laptop it claims no core, and so runs while the figures' libraries load.
    threads: lambda wildcards: 1 if workflow.non_local_exec else 0
    resources:
        mem_mb=MAIN.summary_memory_mb,
        runtime=MAIN.summary_minutes,
    params:
        flags=["--recordings"] if RECORDING_JOBS else [],
        units=UNITS,
    shell:
        "agm explore --configfile {input.config:q} --config {params.units:q}"
        " {params.flags} 2>&1 >>{log:q} | tee -i -a {log:q}"


EXPLORER = offer(
    "explore_html",
    mark(MAIN.outputs.explorer),
    MAIN.outputs.explorer,
    "sweep/explorer",
    category="Sweep",
    labels={"figure": "explorer (interactive)"},
)
