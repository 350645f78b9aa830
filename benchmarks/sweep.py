"""Whole sweeps through Snakemake: the default one, and a longer one on one core and on two."""

import tempfile
from pathlib import Path

from agmcore.config.sweep import validate_config
from agmcore.sweep.plan import Plan
from benchmarks.commands import measure, scratch_project
from benchmarks.stopwatch import LOG_VARIABLE
from benchmarks.timing import print_table

LONGER = {"grid": {"N": [50, 100, 200, 400], "v_max": [0.5, 1]}, "replicates": 16}


def default_sweep(cache):
    with scratch_project() as folder:
        usage = measure("snakemake", "--cores", 2, folder=folder, NUMBA_CACHE_DIR=cache)
    return usage.seconds, usage.cpu_seconds, round(usage.summed_mb)


def longer_sweep(cores):
    """Its seconds, and those of bare simulation within it, which feel the same load on the host."""
    with scratch_project(**LONGER) as folder:
        log = folder / "stopwatch.txt"
        environment = {
            "PYTHONPATH": str(Path(__file__).parents[1]),
            "DASK_DISTRIBUTED__WORKER__PRELOAD": "['benchmarks.stopwatch']",
            LOG_VARIABLE: str(log),
        }
        usage = measure("snakemake", "--cores", cores, folder=folder, **environment)
        return usage.seconds, sum(map(float, log.read_text().split()))


def main():
    with tempfile.TemporaryDirectory() as cache:
        rows = [[name, *default_sweep(cache)] for name in ("first, compiling", "from the cache")]
    print_table(["default sweep on two cores", "s", "CPU s", "MB in all"], rows)

    plan = Plan(validate_config(LONGER))
    (one, bare_on_one), (two, bare_on_two) = longer_sweep(1), longer_sweep(2)
    rows = [
        ["`agm plan` foretells, CPU s", sum(map(plan.seconds, range(plan.size)))],
        ["one core, s", one],
        ["its bare simulation, CPU s", bare_on_one],
        ["two cores, s", two],
        ["their bare simulation, CPU s", bare_on_two],
        ["one core / bare simulation", one / bare_on_one],
        ["two cores / half the bare simulation", 2 * two / bare_on_two],
        ["one core / two cores", one / two],
        ["the same, at equal speed of the kernel", one / bare_on_one / (two / bare_on_two)],
    ]
    print_table([f"{plan.size} runs, figures included", ""], rows)


if __name__ == "__main__":
    main()
