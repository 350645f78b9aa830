"""A project folder, used as a researcher would use it."""

import os
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import xarray as xr
import yaml

from agmcore.config.sweep import load_config
from agmcore.config.yaml_files import merged
from agmcore.project import create_project
from agmcore.store.layout import Store
from agmcore.sweep.backlog import SweepBacklog
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus

SCRIPTS = Path(sysconfig.get_path("scripts"))
TINY = {
    "grid": {"N": [3, 6], "R_ad": 10, "R_r": 3, "v_max": [0.5, 1]},
    "replicates": 2,
    "simulation": {"t_end": 40, "dt": 0.1},  # With no pilot, each run's id is known beforehand.
    "analysis": {"t_start": 10},
}

# Long enough to be caught in the middle of a run, with finished runs beside it.
INTERRUPTIBLE = {
    "grid": {"N": 150, "noise": 0.04, "drag": 0.05},
    "replicates": 6,
    "simulation": {"t_end": 600, "dt": 0.025, "save_every": 4},
    "checkpoint_seconds": 0.1,
}

# Independent midges, whose exact results are known, run until they are steady and precise.
NULL_MODEL = {
    "grid": {"N": [4, 24], "C": 0, "R_marker": "inf", "v_max": "inf"}
    | {"drag": 0.25, "well": 0.2, "noise": 0.3, "noise_time": 2.0},
    "simulation": {"t_end": 40, "dt": 0.04, "save_every": 2, "integrator": "verlet"},
    "keep_trajectories": "none",
    "until": {"steady": "15%", "error": {"K": "1%", "R_s": "0.5%"}, "max_t_end": 5120},
}

# An extension with a helper file, which a worker cannot import by itself.
MY_MODEL = {
    "shapes.py": "SOFTENING = 0.5\n\n\ndef soft(r):\n    return r + SOFTENING\n",
    "my_model.py": """\
import numpy as np

import agmcore
import shapes


@agmcore.pair_law(n=2.0)
def power_law(r, n):
    return shapes.soft(r) ** -n, r**-n  # attraction, loudness


@agmcore.external_force(weight=0.0)
def gravity(x, y, z, vx, vy, vz, t, weight):
    return 0.0, 0.0, -weight * (1 + np.sin(t) / 2)


@agmcore.statistic(long_name="mean height", length=1)
def height(run):
    return run.position.sel(space="z").mean()
""",
}


class Project:
    def __init__(self, folder, base=TINY, **changes):
        self.folder, self.config = folder, base
        # Every process that we start inherits this, so that stragglers can be found.
        self.environment = {
            **os.environ,
            "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}",
            "AGM_TEST_PROJECT": str(folder),
        }
        list(create_project(folder))
        self.configure(**changes)

    def configure(self, **changes):
        self.config = merged(self.config, changes)
        (self.folder / "config/config.yaml").write_text(yaml.safe_dump(self.config))

    def extend(self, **grid):
        """Add the extension MY_MODEL, and these entries of the grid."""
        for name, text in MY_MODEL.items():
            (self.folder / name).write_text(text)
        self.configure(extensions=["my_model.py"], grid=grid)
        return self

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    @property
    def results(self):
        return self.folder / self.config.get("results", "results")

    @property
    def plan(self):
        folders = {"results": self.results, "store": self.folder / self.store_name}
        files = {"extensions": [str(self.folder / f) for f in self.config.get("extensions", ())]}
        return Plan(load_config([self.folder / "config/config.yaml"], folders | files))

    @property
    def store_name(self):
        return self.config.get("store") or self.config.get("results", "results")

    def run(self, *command, status=0):
        """Return all that the command prints."""
        with self.started(*command) as process:
            assert_ends(process, status)
        return process.output()

    def snakemake(self, *arguments, cores=1, status=0):
        """As far as the summary. The figures take longer, and have tests of their own."""
        return self.run("snakemake", "reduce", "--cores", cores, *arguments, status=status)

    @contextmanager
    def started(self, *command):
        """In a process group of its own, as a shell would start it."""
        log = self.folder / f"output-{time.monotonic_ns()}.txt"
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                # Tests that run in the background would hand down a deaf ear for Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.output = log.read_text
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_tree(process)

    def processes(self):
        """Those that were started for this project, and still run."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("AGM_TEST_PROJECT") == str(self.folder):
                    found.append(process)
        return found

    def summary(self):
        return xr.open_zarr(self.results / "summary.zarr", chunks=None).load()

    def finished(self):
        """The summary, made without Snakemake."""
        self.run(sys.executable, "-c", "import agmcore; agmcore.run_sweep('config/config.yaml')")
        return self.summary()

    def ensemble(self):
        return xr.open_zarr(self.results / "ensemble.zarr", chunks=None).load()

    def tasks(self):
        """What a worker would be given next."""
        backlog = SweepBacklog(StoreStatus(self.plan), workers=1)
        return [batch.task for batch in backlog.waiting]

    def finished_runs(self):
        """Each stored run, with a mark that changes if it is ever written again."""
        store = Store(self.folder / self.store_name)
        manifests = {
            run: store.trajectory(run) / "manifest.json" for run in store.list_trajectories()
        }
        return {run: path.stat().st_mtime_ns for run, path in manifests.items()}


def kill_tree(process):
    members = [psutil.Process(process.pid)]
    for member in members + members[0].children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


def wait_until(condition, process=None, seconds=180):
    """Return the condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.poll() is None, process.output()
        assert time.monotonic() < deadline, process.output() if process else "waited in vain"
        time.sleep(0.02)
    return value


def assert_ends(process, status=0):
    """If it hangs, the failure shows what it had printed."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(timeout=400)
    assert process.returncode == status, process.output()


def assert_same_bits(summary, expected):
    xr.testing.assert_equal(summary, expected)
    for name, variable in expected.drop_vars("status", errors="ignore").items():
        is_known = variable.notnull().values  # The sign of a NaN means nothing.
        assert summary[name].values[is_known].tobytes() == variable.values[is_known].tobytes(), name
