"""Random histories of one results folder: edits, kills, two sweeps at once, and a user's files.

    python histories.py FOLDER FIRST_SEED COUNT

Each step is a forked process, so that it can be killed, and need not import anything again.
"""

import fcntl
import itertools
import json
import os
import pickle
import random
import shutil
import signal
import sys
import traceback
from collections import Counter
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import xarray as xr

import agmcore
from agmcore.cli import main

STEPS = 6
EDITS = {"C": [5, 20], "replicates": [2, 3], "t_end": [20, 40], "scale": [1, 2]}
STATISTIC = """import agmcore

@agmcore.statistic(length=1)
def size(run):
    return {} * run.position.std()
"""
USERS_NAMES = ["notes.txt", ".hidden", ".git/HEAD", "plot.png", "summary.csv.bak", "a.json"]
CHANGES_TO_THE_DISK = ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
# A sweep makes some 300 of those before it publishes, and up to 1,500 while it does.
MOST_CHANGES = 1800


def config_of(edit, results="results"):
    values = dict(zip(EDITS, edit, strict=True))
    return {
        "results": results,
        "grid": {"N": [3, 4], "C": values["C"]},
        "replicates": values["replicates"],
        "simulation": {"t_end": values["t_end"], "dt": 0.1},
        "extensions": [f"size_{values['scale']}.py"],
    }


def started(work, kill_at=None, has_locks=True):
    """Fork a process that does the work. Return a function that waits for its result."""
    reading, writing = os.pipe()
    if process := os.fork():
        os.close(writing)

        def result():
            with os.fdopen(reading, "rb") as pipe:
                content = pipe.read()
            status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
            assert status in (0, -signal.SIGKILL if kill_at else 0), Path("log").read_text()[-3000:]
            return "killed" if status else pickle.loads(content)

        return result
    changes = itertools.count(1)

    def watch(event, _):
        if event in CHANGES_TO_THE_DISK and next(changes) == kill_at:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        log = os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(log, 1), os.dup2(log, 2)
        if not has_locks:
            fcntl.flock = lambda *_: None
        sys.addaudithook(watch)
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(work(), pipe)
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def numbers(means):
    return {name: means[name].values.round(12).tolist() for name in ("K", "R_s", "size")}


def sweep(edit, results="results"):
    return numbers(agmcore.run_sweep(config_of(edit, results), cores=1).squeeze())


def on_disk():
    """The edit that the ensemble states and its numbers, as plain xarray reads them."""
    with suppress(FileNotFoundError):
        means = xr.open_zarr("results/ensemble.zarr", chunks=None).squeeze()
        config = json.loads(means.config)
        edit = means.C.item(), config["replicates"], means.t_end, int(config["extensions"][0][5])
        return edit, numbers(means)


def agm(edit, *command):
    Path("config.json").write_text(json.dumps(config_of(edit)))
    return main([*command, "--configfile", "config.json"])


def history(rng, fresh, tally):
    edit, mine = tuple(map(rng.choice, EDITS.values())), {}
    for step in ["sweep", *rng.choices([*tally][:5], [2, 3, 2, 3, 1], k=STEPS), "sweep"]:
        earlier, k = edit, rng.randrange(len(EDITS))
        edit = (*edit[:k], rng.choice([*EDITS.values()][k]), *edit[k + 1 :])
        if step == "sweep":
            assert started(partial(sweep, edit))() == fresh(edit)
        elif step == "kill":
            if started(partial(sweep, edit), kill_at=rng.randrange(1, MOST_CHANGES))() != "killed":
                step = "sweep"
        elif step == "two at once":
            other, has_locks = (25 - edit[0], *edit[1:]), rng.random() < 0.5
            calls = [started(partial(sweep, one), has_locks=has_locks) for one in (edit, other)]
            assert [call() for call in calls] == [fresh(edit), fresh(other)]
        elif step == "user's file":
            folders = (Path(parent) for parent, _, _ in os.walk("results"))
            settled = [path for path in folders if ".tmp" not in str(path)]
            for folder in [*rng.sample(settled, 3), Path("results/summary.zarr/K")]:
                path = folder / rng.choice(USERS_NAMES)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(mine.setdefault(path, f"mine {len(mine)}"))
        else:
            assert started(partial(agm, earlier, "clean", "--delete"))() == 0
        tally[step] += 1
        assert all(path.read_text() == text for path, text in mine.items())
        if step in ("kill", "two at once") and (found := started(on_disk)()):
            assert found[1] == fresh(found[0])
    assert started(on_disk)() == (edit, fresh(edit))
    assert started(partial(agm, edit, "verify"))() == 0
    tally["files kept"] += len(mine)


def run(folder, seeds):
    folder.mkdir(parents=True)
    os.chdir(folder)
    for scale in EDITS["scale"]:
        Path(f"size_{scale}.py").write_text(STATISTIC.format(scale))
    # Load all that a sweep needs. To run one here would start threads, which no fork survives.
    first = partial(sweep, next(zip(*EDITS.values(), strict=True)), "first")
    for module in started(lambda: first() and [*sys.modules])():
        with suppress(ImportError):
            import_module(module)
    agmcore.summarize(agmcore.simulate(agmcore.Params(3), 2).astype("float32"))
    known = {}

    def fresh(edit):
        if edit not in known:
            known[edit] = started(partial(sweep, edit, f"fresh-{len(known)}"))()
        return known[edit]

    tally = Counter(dict.fromkeys(["sweep", "kill", "two at once", "user's file", "clean"], 0))
    for seed in seeds:
        shutil.rmtree("results", ignore_errors=True)
        Path("log").write_text(f"seed {seed}\n")
        history(random.Random(seed), fresh, tally)
    print(f"{len(seeds)} histories:", json.dumps(tally))


if __name__ == "__main__":
    first, count = map(int, sys.argv[2:])
    run(Path(sys.argv[1]), range(first, first + count))
