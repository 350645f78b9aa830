# config → runs → summary, for every sweep in SWEEPS; and the figures of the main one.

for suffix, sweep in SWEEPS.items():

    rule:
        name:
            f"plan{suffix}"
        output:
            sweep.config_file,
        log:
            sweep.log("plan"),
        localrule: True
        params:
            config=sweep.config_copy,
        shell:
            "cat {params.config:q} >{output:q} 2>{log:q} && sync {output:q}"

    rule:
        name:
            f"simulate{suffix}"
        input:
            sweep.config_file,
        output:
            touch(sweep.shard_marker),
        log:
            sweep.log("simulate-{shard}.{round}"),
        wildcard_constraints:
            shard=r"\d+",
            round=r"\d+",
        threads: sweep.shard_threads
        resources:
            mem_mb=sweep.shard_memory_mb,
            runtime=sweep.shard_minutes,
        params:
            execution=sweep.execution_overrides,
        # Snakemake deletes the log before a retry, so a second file keeps what every try said.
        # Progress goes to those alone, and warnings and errors to the terminal too.
        shell:
            "date >>{log:q}.all-tries; (agm simulate --configfile {input:q}"
            " --config {params.execution:q} --shard {wildcards.shard} --threads {threads}"
            " | tee -i -a {log:q} {log:q}.all-tries >/dev/null)"
            " 2>&1 | tee -i -a {log:q} {log:q}.all-tries"

    rule:
        name:
            f"reduce{suffix}"
        input:
            config=sweep.config_file,
            shards=sweep.shard_markers,
        output:
            sweep.summary_mark,
        log:
            sweep.log("reduce"),
        resources:
            mem_mb=sweep.summary_memory_mb,
            runtime=sweep.summary_minutes,
        shell:
            "agm reduce --configfile {input.config:q} 2>&1 | tee -i {log:q}"


rule figures:
    input:
        config=MAIN.config_file,
        summary=MAIN.summary_mark,
    output:
        mark(MAIN.outputs.figures),
    log:
        MAIN.log("figures"),
    threads: 4
    resources:
        mem_mb=MAIN.summary_memory_mb,
        runtime=MAIN.summary_minutes,
    params:
        units=UNITS,
    shell:
        "agm figures --configfile {input.config:q} --config {params.units:q}"
        " --threads {threads} 2>&1 >>{log:q} | tee -i -a {log:q}"


SWEEP_TARGETS = [
    offer("summary_zarr", MAIN.summary_mark, MAIN.outputs.summary),
    offer("ensemble_zarr", MAIN.summary_mark, MAIN.outputs.ensemble),
    offer("summary_nc", MAIN.summary_mark, MAIN.outputs.netcdf),
    offer("summary_csv", MAIN.summary_mark, MAIN.outputs.table),
    offer(
        "figures_folder",
        mark(MAIN.outputs.figures),
        MAIN.outputs.figures,
        "sweep/figures",
        patterns=["{name}.{kind,png|txt}"],
        category="Sweep",
        labels={"figure": "{name}.{kind}"},
    ),
]
