"""What a user waits for, beside the last release in the same run: whole sweeps and small calls."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from agmcore.config.yaml_files import read_config_file
from agmcore.files import size_of
from benchmarks.commands import measure, released, scratch_project
from benchmarks.timing import print_table

RELEASE = "last 0.2"
ROOT = Path(__file__).parents[1]
SIZES = (3, 15, 90)
FIRST_RUN = "import agmcore as a; a.summarize(a.simulate(a.Params(N=5), t_end=10))"
SMALL_CALLS = f"""
import timeit, agmcore as a
for n in {SIZES}:
    run = a.simulate(a.Params(N=n))
    for call in (lambda: a.simulate(a.Params(N=n)), lambda: a.summarize(run, 200)):
        print(1000 * min(timeit.repeat(call, number=1, repeat=300 // n)))
"""
OF_SWEEP = ("s", "s of CPU time", "MB in the largest process", "MB in all", "MB on disk")


def in_turns(calls, rounds):
    """The least of each value that each call returns."""
    results = [[call() for call in calls] for _ in range(rounds)]
    return [list(map(min, zip(*of_call, strict=True))) for of_call in zip(*results, strict=True)]


def sweep(environment, **config):
    """The figures of OF_SWEEP for a project's first sweep, and the seconds of a second call."""
    with scratch_project(environment, **config) as folder:
        snakemake = partial(measure, "snakemake", "--cores", 2, folder=folder, **environment)
        first = snakemake()
        return [*first, size_of(folder / "results") / 1e6, snakemake().seconds]


def early_window(environment, old_config):
    """The last release's grid and window, with 64 replicates. Each code has a sound step."""
    config = {key: old_config[key] for key in old_config.keys() - {"until"}} | {"replicates": 64}
    return sweep(environment, **config | ({} if environment else {"simulation": {"t_end": 1000}}))


def settled(environment):
    config = read_config_file(Path(environment.get("PYTHONPATH", ROOT), "config/settled.yaml"))
    return sweep(environment, **config | {"results": "results"})


def small_calls(environment):
    command = "env", *(f"{k}={v}" for k, v in environment.items()), sys.executable, "-P"
    return [float(ms) for ms in subprocess.check_output([*command, "-c", SMALL_CALLS]).split()]


def first_run(environment):
    with tempfile.TemporaryDirectory() as cache:
        run = partial(measure, "python", "-P", "-c", FIRST_RUN, NUMBA_CACHE_DIR=cache)
        return [run(**environment).seconds for _ in ("compiling", "cached")]


def main():
    def of_sweep(name):
        return [f"{name}, {label}" for label in (*OF_SWEEP, "s with nothing to do")]

    calls = [f"{call}, N = {n}, ms" for n in SIZES for call in ("simulate", "summarize")]
    with released(RELEASE) as release:
        old_config = read_config_file(Path(release["PYTHONPATH"], "config/config.yaml"))
        for code in (release, {}):  # This fills the caches of compiled code.
            tiny = {"t_end": 40, "precision": "single"}
            sweep(code, grid={"N": 5}, simulation=tiny)
        rows = []
        for work, rounds, labels in (
            (small_calls, 2, calls),
            (first_run, 1, ["first run and summary, compiling, s", "the same from the cache, s"]),
            (partial(early_window, old_config=old_config), 1, of_sweep("early window")),
            (sweep, 1, of_sweep("each one's default sweep")),
            (settled, 1, of_sweep("each one's settled.yaml")),
        ):
            then, now = in_turns([partial(work, release), partial(work, {})], rounds)
            rows += [[label, a, b, b / a] for label, a, b in zip(labels, then, now, strict=True)]
    print_table(["", "release 0.2", "today", "ratio"], rows)


if __name__ == "__main__":
    main()
