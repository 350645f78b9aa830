"""The default sweep through Snakemake, beside that of the last release and beside a plain loop."""

import sys
import tempfile
import time
from pathlib import Path

from agmcore.config.yaml_files import read_config_file
from benchmarks.commands import measure, released, scratch_project
from benchmarks.timing import print_table

ENDS = {"start": "logs/plan*", "simulate": "logs/simulate*", "reduce": ".plans/*/notice.txt"}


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


def beside_the_release():
    with tempfile.TemporaryDirectory() as cache, released("0.2") as release:
        rows = [
            [f"{name}, {state}", *default_sweep(NUMBA_CACHE_DIR=cache, **environment)]
            for state in ("compiling", "cached", "cached")
            for name, environment in (("release 0.2", release), ("today", {}))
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


if __name__ == "__main__":
    beside_the_release()
