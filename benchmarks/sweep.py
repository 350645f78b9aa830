"""Whole sweeps through Snakemake: the default one, and a longer one on one core and on two."""

import tempfile
import time

from agmcore import simulate
from agmcore.sweep.config import validate_config
from agmcore.sweep.plan import Plan
from benchmarks.commands import measure, scratch_project
from benchmarks.timing import print_table

LONGER = {"grid": {"N": [50, 100, 200, 400], "v_max": [0.5, 1]}, "replicates": 16}


def default_sweep(cache):
    with scratch_project() as folder:
        usage = measure("snakemake", "--cores", 2, folder=folder, NUMBA_CACHE_DIR=cache)
    return usage.seconds, usage.cpu_seconds, round(usage.summed_mb)


def bare_seconds(plan):
    """`simulate` alone, in memory, for one replicate in eight."""
    specs = [spec for spec in map(plan.spec, range(plan.size)) if spec.replicate % 8 == 0]
    simulate(specs[0].params, t_end=2)
    start = time.perf_counter()
    for spec in specs:
        simulate(spec.params, **vars(spec.stepping), replicate=spec.replicate)
    return (time.perf_counter() - start) * plan.size / len(specs)


def main():
    with tempfile.TemporaryDirectory() as cache:
        rows = [[name, *default_sweep(cache)] for name in ("first, compiling", "from the cache")]
    print_table(["default sweep on two cores", "s", "CPU s", "MB in all"], rows)

    plan, seconds = Plan(validate_config(LONGER)), {}
    bare = 0.0
    # On either side of the one-core sweep, in case the machine's speed drifts.
    for cores in (1, 2):
        bare += bare_seconds(plan) / 2
        with scratch_project(**LONGER) as folder:
            seconds[cores] = measure("snakemake", "--cores", cores, folder=folder).seconds
    rows = [
        ["bare simulation, s", bare],
        ["`agm plan` foretells, s", sum(map(plan.seconds, range(plan.size)))],
        ["one core, s", seconds[1]],
        ["two cores, s", seconds[2]],
        ["one core / bare simulation", seconds[1] / bare],
        ["one core / two cores", seconds[1] / seconds[2]],
    ]
    print_table([f"{plan.size} runs, figures included", ""], rows)


if __name__ == "__main__":
    main()
