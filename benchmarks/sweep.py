"""What a user waits for, beside release 0.2 in the same run: whole sweeps, summaries and starts."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from agmcore.config.yaml_files import read_config_file
from agmcore.files import size_of
from benchmarks.commands import measure, released, scratch_project
from benchmarks.timing import print_table

SIZES = (3, 5, 15, 40, 90)
FIRST_RUN = "import agmcore as a; a.summarize(a.simulate(a.Params(N=5), t_end=10))"
SUMMARIES = f"""
import timeit, agmcore as a
for n in {SIZES}:
    run = a.simulate(a.Params(N=n), dt=0.5)
    print(1000 * min(timeit.repeat(lambda: a.summarize(run, 200), number=1, repeat=40)))
"""
WARM_CALLS = """
import time, agmcore as a
for seed in range(6):
    start = time.perf_counter()
    a.run_sweep(grid={"N": [3, 6]}, simulation={"t_end": 40}, seed=seed)
    open("seconds", "a").write(f"{time.perf_counter() - start}\\n")
"""


def in_turns(calls, rounds):
    """The least of each value that each call returns."""
    results = [[call() for call in calls] for _ in range(rounds)]
    return [list(map(min, zip(*of_call, strict=True))) for of_call in zip(*results, strict=True)]


def sweep(environment, **config):
    """Seconds, memory and disk of a project's first sweep, and the seconds of a second call."""
    with scratch_project(environment, **config) as folder:
        snakemake = partial(measure, "snakemake", "--cores", 2, folder=folder, **environment)
        first, idle = snakemake(), min(snakemake().seconds for _ in range(3))
        return [
            first.seconds,
            first.peak_mb,
            first.summed_mb,
            size_of(folder / "results") / 1e6,
            idle,
        ]


def summaries(environment):
    command = "env", *(f"{k}={v}" for k, v in environment.items()), sys.executable, "-P"
    return [float(ms) for ms in subprocess.check_output([*command, "-c", SUMMARIES]).split()]


def first_run(environment):
    with tempfile.TemporaryDirectory() as cache:
        run = partial(measure, "python", "-P", "-c", FIRST_RUN, NUMBA_CACHE_DIR=cache)
        return [run(**environment).seconds for _ in ("compiling", "cached")]


def empty_workflow():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "Snakefile").write_text("rule all:\n    input: 'Snakefile'\n")
        return min(measure("snakemake", "--cores", 2, folder=folder).seconds for _ in range(5))


def warm_call():
    with tempfile.TemporaryDirectory() as folder:
        measure("python", "-c", WARM_CALLS, folder=folder)
        return min(map(float, Path(folder, "seconds").read_text().split()[1:]))


def main():
    of_sweep = ["s", "MB in the largest process", "MB in all", "MB on disk", "s with nothing to do"]
    with released("0.2") as release:
        same = read_config_file(Path(release["PYTHONPATH"], "config/config.yaml"))
        same = {key: same[key] for key in same.keys() - {"until"}} | {"replicates": 32}
        rows = []
        for work, rounds, labels in (
            (summaries, 5, [f"summarize, N = {n}, ms" for n in SIZES]),  # It fills the caches.
            (first_run, 2, ["first run and summary, compiling, s", "the same from the cache, s"]),
            (partial(sweep, **same), 2, [f"1,024 runs, {label}" for label in of_sweep]),
            (sweep, 1, [f"each one's default sweep, {label}" for label in of_sweep]),
        ):
            then, now = in_turns([partial(work, release), partial(work, {})], rounds)
            rows += [[label, a, b, b / a] for label, a, b in zip(labels, then, now, strict=True)]
    print_table(["", "release 0.2", "today", "ratio"], rows)
    empty = empty_workflow()
    print(f"A Snakefile of one empty rule takes {empty:.2f} s: ratio {now[-1] / empty:.2f}.")
    print(f"A warm call of run_sweep with eight tiny runs takes {warm_call():.2f} s.\n")


if __name__ == "__main__":
    main()
