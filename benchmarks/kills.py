"""Recovery: a mixed sweep that is killed again and again, random histories, and syncing."""

import random
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from benchmarks.commands import measure, scratch_project
from benchmarks.timing import print_table
from tests.project import Project, assert_ends, assert_same_bits, wait_until

KILLS, MEAN_SECONDS, HISTORIES = 100, 1.0, 200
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


def work_in(project):
    """Changes whenever a run, a checkpoint or a summary is being written."""
    patterns = ("partial/*/work*", "statistics/*/*", "made-by-agmcore/*.tmp")
    return {path for pattern in patterns for path in project.results.glob(pattern)}


def is_killed(project, moments, killed):
    """At a random moment after it has begun to write, since most of a short sweep is start-up."""
    before = work_in(project)
    with project.started(*SWEEP) as process:
        wait_until(lambda: process.poll() is not None or work_in(project) - before)
        with suppress(subprocess.TimeoutExpired):
            process.wait(moments.expovariate(1 / MEAN_SECONDS) if killed.total() < KILLS else None)
        if process.poll() is None:
            killed[step_in_hand(project)] += 1
            return True  # Leaving the block kills every process with SIGKILL.
    assert_ends(process)
    return False


def kills(root):
    undisturbed, moments = mixed_project(root / "undisturbed"), random.Random(0)
    undisturbed.run(*SWEEP)
    killed, sweeps = Counter(), 0
    while killed.total() < KILLS:
        project, sweeps = mixed_project(root / str(sweeps)), sweeps + 1
        while is_killed(project, moments, killed):
            pass
        assert_same_bits(project.summary(), undisturbed.summary())
        assert project.ensemble().equals(undisturbed.ensemble())
        assert_same_bits(
            *(p.ensemble().drop_vars(["steadiness", "limit"]) for p in (project, undisturbed))
        )
        project.run("agm", "verify")
    runs = int(undisturbed.ensemble().replicates.sum())
    header = ["runs", "sweeps, all equal bit for bit", *(f"kills in {step}" for step in killed)]
    print_table(header, [[runs, sweeps, *killed.values()]])


def histories(root):
    """Edits, kills, two sweeps at once and a user's files, in two processes."""
    script, half = Path(__file__).parents[1] / "tests/store/histories.py", HISTORIES // 2
    commands = ([sys.executable, script, root / f"from-{k}", str(k), str(half)] for k in (0, half))
    assert not any(process.wait() for process in [*map(subprocess.Popen, commands)])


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
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        histories(Path(name))
