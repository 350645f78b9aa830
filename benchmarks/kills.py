"""Recovery: a mixed sweep that is killed again and again, and what syncing its files costs."""

import random
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.commands import measure, scratch_project
from benchmarks.timing import print_table
from tests.project import Project, assert_ends, assert_same_bits, kill_tree

KILLS = 100
# The small swarms are packed and the large one has checkpoints. `until` adds to both.
MIXED = {
    "grid": {"N": [3, 5, 100], "drag": 0.05, "noise": 0.04},
    "replicates": 8,
    "simulation": {"t_end": 40},
    "until": {"steady": "5%", "error": {"K": "3%"}, "max_t_end": 160, "max_replicates": 200},
    "keep_trajectories": 2,
    "checkpoint_seconds": 0.03,
}
SWEEP = ("snakemake", "reduce", "--cores", 2, "--nolock", "--rerun-incomplete")


def mixed_project(folder):
    return Project(folder, MIXED).extend(interaction="power_law", n=2.2, weight=0.001)


def step_in_hand(project):
    commands = [process.cmdline() for process in project.processes() if process.name() == "agm"]
    steps = (step for step in ("simulate", "reduce") if any(step in c for c in commands))
    return next(steps, "Snakemake")


def kills(root):
    undisturbed, moments = mixed_project(root / "undisturbed"), random.Random(0)
    start = time.perf_counter()
    undisturbed.run(*SWEEP)
    seconds, killed, sweeps = time.perf_counter() - start, Counter(), 0
    while killed.total() < KILLS:
        project, sweeps = mixed_project(root / str(sweeps)), sweeps + 1
        while True:
            with project.started(*SWEEP) as process:
                try:
                    wait = moments.uniform(0.1, 0.6) * seconds if killed.total() < KILLS else None
                    process.wait(wait)
                except subprocess.TimeoutExpired:
                    killed[step_in_hand(project)] += 1
                    kill_tree(process)
                else:
                    assert_ends(process)
                    break
        assert_same_bits(project.summary(), undisturbed.summary())
        assert project.ensemble().equals(undisturbed.ensemble())
        assert_same_bits(
            *(p.ensemble().drop_vars(["steadiness", "limit"]) for p in (project, undisturbed))
        )
        project.run("agm", "verify")
    runs = int(undisturbed.ensemble().replicates.sum())
    header = ["runs", "sweeps, all equal bit for bit", *(f"kills in {step}" for step in killed)]
    print_table(header, [[runs, sweeps, *killed.values()]])


def cost_of_syncing(root):
    (root / "sitecustomize.py").write_text("import os\nos.fsync = lambda descriptor: None\n")
    many = {"grid": {"N": 5}, "replicates": 500, "simulation": {"t_end": 40}}
    rows = []
    for name, config in (("default sweep", {}), ("500 tiny runs with trajectories", many)):
        seconds = {"": [], str(root): []}
        for path in [*seconds] * 2:
            with scratch_project(**config) as folder:
                usage = measure("snakemake", "reduce", "--cores", 2, folder=folder, PYTHONPATH=path)
                seconds[path].append(usage.seconds)
        synced, unsynced = map(min, seconds.values())
        rows.append([name, synced, unsynced, synced / unsynced])
    print_table(["up to the summary", "s", "s without syncing", "ratio"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        cost_of_syncing(Path(name))
        kills(Path(name))
