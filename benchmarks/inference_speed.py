"""Inference beside a bare loop of its simulations, and beside sbi's neural posterior.

The second needs `pip install sbi`, which brings PyTorch. AGM_SBI_PYTHON may name another Python
that has it, with xarray and h5netcdf.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import agmcore
from agmcore.config.extensions import Extensions
from agmcore.recordings.inference.learning import TESTED_ONE_IN, Posterior, quantiles
from agmcore.recordings.inference.swarms import Swarm
from agmcore.recordings.inference.table import read_table, row_of
from agmcore.store.layout import Store
from agmcore.tracks import write_tracks
from agmcore.workers.local import ENVIRONMENT
from benchmarks.inference import WIDTHS, inference
from benchmarks.stand_ins import stand_in
from benchmarks.timing import print_table

CORES, SEED = 2, 3


def simulate(model, numbers):
    with threadpool_limits(1):
        return [row_of(Swarm(model, number, Extensions())) for number in numbers]


def bare_loop(design):
    shares = np.array_split(range(design.simulations), 50)
    work = [(model, share.tolist()) for model in design.models.values() for share in shares]
    start = time.perf_counter()
    with ProcessPoolExecutor(CORES) as pool:
        list(pool.map(simulate, *zip(*work, strict=True)))
    return time.perf_counter() - start


def command(folder):
    """The seconds of `agm infer`, and the most memory that its processes held together."""
    arguments = [sys.executable, "-m", "agmcore", "infer", "swarm.csv", "--cores", str(CORES)]
    start, most = time.perf_counter(), 0
    process = psutil.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.returncode is None:
        with suppress(psutil.Error):  # A process may end meanwhile.
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(one.memory_full_info().pss for one in family))
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            process.wait(5)  # Reading the memory takes CPU time from the workers.
    assert process.returncode == 0, process.stderr.read()
    return time.perf_counter() - start, most


def beside_sbi(measured, folder):
    names = list(measured.statistics)
    table = read_table(measured.design, "adaptive", Store(folder / "results"), names)
    start = time.perf_counter()
    with threadpool_limits(1), ThreadPoolExecutor(CORES) as pool:
        learned = Posterior(table, names, pool)
    seconds, ours = time.perf_counter() - start, {}
    for name in WIDTHS:
        low, high = quantiles(learned.test_draws[name], [0.05, 0.95])
        truth = learned.test_truth[name]
        width = np.mean(high - low) / np.ptp(np.quantile(truth, [0.05, 0.95]))
        ours[name] = float(np.mean((low <= truth) & (truth <= high))), width
    arguments = folder / "results/inference/swarm/simulations.nc", TESTED_ONE_IN, json.dumps(ours)
    python, script = (
        os.environ.get("AGM_SBI_PYTHON", sys.executable),
        Path(__file__).with_name("npe.py"),
    )
    rival = subprocess.run(
        [python, "-P", script, *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )
    if rival.returncode:
        print(f"sbi did not run: {rival.stderr.splitlines()[-1]}\n")
        return
    theirs = json.loads(rival.stdout.splitlines()[-1])
    rows = [
        (k, f"{held:.0%}", width, theirs[k], width / theirs[k]) for k, (held, width) in ours.items()
    ]
    rows.append(("seconds", "", seconds, theirs["seconds"], seconds / theirs["seconds"]))
    print_table(("parameter", "coverage of both", "our width", "sbi's", "ratio"), rows)


def main(folder):
    write_tracks(stand_in("adaptive", SEED)[0], folder / "swarm.csv")
    measured = inference().measure(agmcore.read_tracks(folder / "swarm.csv"))
    simulate(measured.design.models["adaptive"], [0])  # to compile
    (seconds, memory), bare = command(folder), bare_loop(measured.design)
    row = measured.design.scales.head_count, seconds, bare, seconds / bare, memory / 1e9
    print_table(("insects seen", "agm infer (s)", "bare loop (s)", "ratio", "memory (GB)"), [row])
    beside_sbi(measured, folder)


if __name__ == "__main__":
    if not ENVIRONMENT.items() <= os.environ.items():  # The bare loop gets what our workers get.
        command_line = [sys.executable, "-m", "benchmarks.inference_speed"]
        os.execve(sys.executable, command_line, os.environ | ENVIRONMENT)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
