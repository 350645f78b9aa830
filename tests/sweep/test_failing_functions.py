"""Sweeps with a user's function that raises an error, never returns, or crashes Python."""

import os
import signal
import sys

import numpy as np
import pytest

from agmcore.sweep.targets import Targets
from tests.project import Project, assert_ends, assert_same_bits, wait_until

HEAD = "import ctypes, logging\nimport numpy as np\nimport agmcore\n\n"
# It only writes files. It logs each call, and fails for as long as the folder `out` is missing.
NEEDS_A_FOLDER = """
@agmcore.statistic
def size(run):
    if run.sizes["individual"] != 12:  # as in the trial
        with logging.FileHandler("calls").stream as calls:
            calls.write(".")
        np.savetxt("out/zero.txt", [0])
    return abs(run.position).mean()
"""
STATISTIC = (
    "@agmcore.statistic\ndef odd(run):\n    while run.N == {}:\n        {}\n    return 1.0\n"
)
ENDLESS_LAW = """@agmcore.external_force(level=1.0)
def odd(x, y, z, vx, vy, vz, t, level):
    while t > 1 and level > 1:
        x = np.sin(x) + 1
    return 0 * x, 0.0, 0.0
"""
CRASH = "ctypes.string_at(0)"
IMPATIENT = "import agmcore.cli, agmcore.extensions.watch as w; w.PATIENCE_SECONDS = 0.5; "
IMPATIENT += "raise SystemExit(agmcore.cli.main(['simulate']))"


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, grid={"N": 3, "v_max": 1}, extensions=["mine.py"])


def extend(project, text):
    (project.folder / "mine.py").write_text(HEAD + text)


def calls(project):
    """How often the statistic was called since this was last asked."""
    count = len((project.folder / "calls").read_text())
    (project.folder / "calls").write_text("")
    return count


@pytest.mark.parametrize("checkpoint_seconds", [60, 1e-6], ids=["short runs", "long runs"])
def test_each_sweep_tries_a_failed_statistic_once_more(project, sweep, agm, checkpoint_seconds):
    extend(project, NEEDS_A_FOLDER)
    project.configure(
        allow_incomplete=True, keep_trajectories="none", checkpoint_seconds=checkpoint_seconds
    )
    for _ in range(2):
        assert (sweep().status == "error").all() and calls(project) == 2
    runs = project.finished_runs()

    (project.folder / "out").mkdir()
    summary = sweep()
    assert (summary.status == "ok").all() and (summary["size"] > 0).all() and calls(project) == 2
    agm("simulate")
    assert calls(project) == 0 and project.finished_runs() == runs


def test_snakemake_tries_a_failed_statistic_once_more(project, agm):
    extend(project, NEEDS_A_FOLDER)
    project.configure(allow_incomplete=True)
    project.snakemake()
    assert (project.summary().status == "error").all() and calls(project) == 2
    assert "to analyse    2" in agm("plan") and "2 failed, 0 missing" in agm("status")
    # A cluster job that makes the summary must not wait for one more try.
    for retry in (False, True):
        markers = Targets(project.plan, 1, retry).shard_markers(None)
        assert any(not marker.exists() for marker in markers) == retry

    (project.folder / "out").mkdir()
    project.snakemake()
    assert (project.summary().status == "ok").all() and calls(project) == 2
    assert "Nothing to be done" in project.snakemake()


@pytest.mark.parametrize("allow_incomplete", [False, True])
def test_until_goes_on_once_the_cause_is_mended(project, sweep, agm, allow_incomplete):
    extend(project, NEEDS_A_FOLDER)
    until = {"error": {"size": "0.1%"}, "max_replicates": 12}
    project.configure(replicates=8, until=until, allow_incomplete=allow_incomplete)
    for _ in range(2):
        agm("simulate")
        assert calls(project) == 8
    (project.folder / "out").mkdir()
    mended = sweep()
    assert calls(project) == mended.sizes["replicate"] == 12
    assert_same_bits(mended, sweep(results="never-failed"))


def test_a_parameter_that_does_not_act_makes_a_statistic_nan(project, sweep):
    extend(
        project,
        "@agmcore.statistic\ndef gain(run, vertical_well):\n    return vertical_well\n"
        "@agmcore.statistic\ndef hum(run, background):\n    return background\n",
    )
    grid = {"well": [0, 0.01], "vertical_well": [0.25, 1], "background": [0, 0.1]}
    summary = sweep(replicates=1, grid=grid | {"interaction": ["adaptive", "pairwise"]})
    gain = summary.vertical_well.where(summary.well > 0)
    hum = summary.background.where(summary.interaction == "adaptive")
    for found, expected in ((summary.gain, gain), (summary.hum, hum)):
        np.testing.assert_array_equal(found, expected.broadcast_like(found).transpose(*found.dims))


@pytest.mark.parametrize(("size", "case"), [(12, "the trial"), (3, "the run N=3 ")])
def test_a_crash_names_the_function_and_the_run(project, size, case):
    extend(project, STATISTIC.format(size, CRASH))
    with project.started("agm", "simulate") as process:
        assert_ends(process, -signal.SIGSEGV)
        wait_until(lambda: not project.processes())
    assert (
        f"Error: Python ended abruptly in odd (mine.py, line 5), during {case}" in process.output()
    )
    assert "Traceback" not in process.output() and not list(project.results.glob(".notes*"))


def test_a_crash_of_a_worker_is_named_too(project):
    extend(project, STATISTIC.format(3, CRASH))
    output = project.run("agm", "simulate", "--threads", 2, status=1)
    assert "Error: Python ended abruptly in odd (mine.py, line 5), during the run N=3 " in output


@pytest.mark.parametrize(
    ("text", "grid", "case"),
    [
        (STATISTIC.format(12, "pass"), {}, "the trial"),
        (STATISTIC.format(3, "pass"), {}, "the run N=3 "),
        (ENDLESS_LAW, {"level": 2}, "the run N=3 "),
    ],
    ids=["trial", "statistic", "compiled law"],
)
def test_an_endless_loop_is_named_and_ctrl_c_ends_it(project, text, grid, case):
    extend(project, text)
    project.configure(grid=grid)
    with project.started(sys.executable, "-c", IMPATIENT) as process:
        warning = f"s for odd (mine.py, line 5), during {case}"
        wait_until(lambda: warning in process.output(), process)
        os.killpg(process.pid, signal.SIGINT)
        assert_ends(process, 128 + signal.SIGINT)
    assert "Traceback" not in process.output()
    wait_until(lambda: not project.processes())
