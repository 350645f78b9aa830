"""Whole sweeps through Snakemake: the default one, and a longer one on one core and on two."""

import sys
import tempfile
import time
from pathlib import Path

from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import read_config_file
from agmcore.sweep.plan import Plan
from benchmarks.commands import measure, released, scratch_project
from benchmarks.stopwatch import LOG_VARIABLE
from benchmarks.timing import print_table

ENDS = {"start": "logs/plan*", "simulate": "logs/simulate*", "reduce": ".plans/*/notice.txt"}
LONGER = {"grid": {"N": [50, 100, 200, 400], "v_max": [0.5, 1]}, "replicates": 16}


def default_sweep(**environment):
    """Its usage, the seconds at which each step ended, and those of a plain loop over its runs."""
    with scratch_project(environment) as folder:
        start = time.time()
        usage = measure("snakemake", "--cores", 2, folder=folder, **environment)
        ends = [next(folder.glob(f"results/{f}")).stat().st_mtime - start for f in ENDS.values()]
        dt = read_config_file(folder / "config/config.yaml")["simulation"]["dt"]
        loop = Path(__file__).with_name("plain_loop.py")
        command = sys.executable, "-P", loop, "results/summary.csv", dt
        plain = measure(*command, folder=folder, **environment).seconds
        runs = len((folder / "results/summary.csv").read_text().splitlines()) - 1
    return [runs, usage.seconds, *ends, plain, usage.seconds / plain, round(usage.summed_mb)]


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


def beside_the_release():
    with tempfile.TemporaryDirectory() as cache, released() as release:
        rows = [
            [f"{name}, {state}", *default_sweep(NUMBA_CACHE_DIR=cache, **environment)]
            for state in ("compiling", "cached", "cached")
            for name, environment in (("release 0.1", release), ("today", {}))
        ]
    ends = [f"{step} ends" for step in ENDS]
    header = [
        "default sweep on two cores",
        "runs",
        "s",
        *ends,
        "plain loop, s",
        "ratio",
        "MB in all",
    ]
    print_table(header, rows)


def one_core_and_two():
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
    beside_the_release()
    one_core_and_two()
