"""What inference costs: beside release 0.2, for a study, beside its estimate, and beside sbi.

python -m benchmarks.inference_speed [--quick]

The last needs `pip install sbi`, which brings PyTorch. AGM_SBI_PYTHON may name another Python
that has it, with xarray and h5netcdf.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import agmcore
from agmcore.config.objects import config_from_python
from agmcore.recordings.inference.learning import TESTED_ONE_IN, Posterior, quantiles
from agmcore.recordings.inference.requests import Request
from agmcore.recordings.inference.steps import Inference
from agmcore.recordings.inference.table import read_table, tables_of
from agmcore.sweep.plan import Plan
from agmcore.tracks import write_tracks
from agmcore.workers.local import ENVIRONMENT
from benchmarks import stand_ins
from benchmarks.timing import print_table

RELEASE, SEED, ROOT = "a258cfb", 3, Path(__file__).parents[1]
WIDTHS = ("R_ad", "C", "gain", "R_r", "noise")
SHARE = 0.25 if "--quick" in sys.argv else 1  # of each release's default simulations


def infer(folder, *words, code=ROOT, simulations=1200):
    """The CPU time of `agm infer` on one core, and what it printed."""
    command = [sys.executable, "-m", "agmcore", "infer", *words, "--cores", "1"]
    command += ["--simulations", str(round(SHARE * simulations))]
    environment = os.environ | ENVIRONMENT | {"PYTHONPATH": str(code)}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, printed
    return usage.ru_utime + usage.ru_stime, printed


def estimated(folder, *words):
    amount, unit = re.search(
        r"about (\S+) (\w+) of CPU", infer(folder, *words, "--plan")[1]
    ).groups()
    return float(amount) * {"s": 1, "min": 60, "h": 3600}[unit]


def write_study(folder):
    """Twelve recordings of 10 to 24 insects and of 40 to 60 s, of which the last is the largest."""
    rng = np.random.default_rng(SEED)
    law, camera = stand_ins.draw_swarm("adaptive", rng, N=17, R_r=20), stand_ins.draw_camera(rng)
    for k, (n, seconds) in enumerate(np.linspace((10, 40), (24, 60), 12).round().astype(int)):
        run = stand_ins.run_of(law | {"N": int(n)}, rng, int(seconds))[0]
        write_tracks(stand_ins.filmed(run, camera, rng), folder / f"{k}.csv")
    return [
        word
        for k in (0, 1)
        for word in ("--condition", f"c{k}", *(f"{n}.csv" for n in range(k, 12, 2)))
    ]


def beside_sbi(folder):
    keys = {"results": folder / "one", "infer": {"simulations": round(SHARE * 1200)}}
    inference = Inference(Plan(*config_from_python(None, keys)))
    request = Request("11", lambda: agmcore.read_tracks(folder / "11.csv"))
    (measured,) = inference.measure([request], go_on=False)
    names, design = list(measured.statistics), measured.design
    table = read_table(design, tables_of(design)[0], inference.plan.store, names)
    start = time.perf_counter()
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        learned = Posterior(table, names, pool)
    seconds, ours = time.perf_counter() - start, {}
    for name in WIDTHS:
        low, high = quantiles(learned.test_draws[name], [0.05, 0.95])
        truth = learned.test_truth[name]
        width = np.mean(high - low) / np.ptp(np.quantile(truth, [0.05, 0.95]))
        ours[name] = float(np.mean((low <= truth) & (truth <= high))), width
    arguments = folder / "one/inference/11/simulations.nc", TESTED_ONE_IN, json.dumps(ours)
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
    study = write_study(folder)
    archive = subprocess.check_output(["git", "archive", "--prefix=released/", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    every, one = [*study, "--results", "all"], ["11.csv", "--results", "one"]
    infer(folder, *one, "--plan")  # to compile
    with ThreadPoolExecutor(2) as pool:
        twelve, old, new = [
            pool.submit(lambda: (estimated(folder, *every), infer(folder, *every)[0])),
            pool.submit(infer, folder, "11.csv", code=folder / "released", simulations=2000),
            pool.submit(lambda: (estimated(folder, *one), infer(folder, *one)[0])),
        ]
    rows = [("release 0.2: the largest recording, three models", old.result()[0], "", "")]
    for title, future in ("that recording, five models", new), ("all twelve", twelve):
        estimate, seconds = future.result()
        rows.append((title, seconds, seconds / rows[-1][1], estimate / seconds))
    print_table(("agm infer", "CPU (s)", "over the row above", "its estimate over that"), rows)
    beside_sbi(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
