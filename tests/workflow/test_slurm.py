"""The two routes through a real SLURM."""

import sys

import pytest
import yaml

from agmcore.workers.waiting import WaitingJobs
from tests.project import TINY, assert_ends, assert_same_bits, wait_until
from tests.workflow.private_slurm import CORES, free_port
from tests.workflow.probes import assert_closed_to_strangers, interrupt, last_runs_held_back

pytestmark = pytest.mark.xdist_group("slurm")

# The test cluster has no accounting, and need not be spared frequent questions.
PROFILE = (
    *("snakemake", "reduce", "--profile", "workflow/profiles/slurm", "--cores", 2),
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1),
)
POOL = {"cluster": "slurm", "max_jobs": 2, "interface": "lo", "walltime": "00:10:00"}
LOCAL = ("snakemake", "reduce", "--cores", 1)
# A worker can die between finishing a run and being asked about it. This holds that gap open.
NEVER_HANDS_OVER = """
import asyncio

def dask_setup(worker):
    worker.handlers["get_data"] = lambda **request: asyncio.Event().wait()
"""
EVERY_OTHER_CALL_FAILS = """#!/bin/sh
if rm "$0.failed" 2>/dev/null; then exec {}/sbatch "$@"; fi
touch "$0.failed"; echo "sbatch: error: Socket timed out" >&2; exit 1
"""


def all_tries(project):
    return "".join(log.read_text() for log in project.results.glob("logs/*.all-tries"))


def test_shards_as_jobs_survive_edits_and_scancel_and_retry_with_more(
    project, slurm, with_own_laws
):
    project.configure(shards=2)
    (project.folder / "mine.yaml").write_text((project.folder / "config/config.yaml").read_text())
    earlier = set(slurm.jobs("all"))
    with project.started(*PROFILE, "--configfile", "mine.yaml") as workflow:
        with last_runs_held_back(project):
            wait_until(slurm.jobs, workflow)
            for name in ("mine.yaml", "config/config.yaml", "config/paper.yaml", "my_model.py"):
                (project.folder / name).write_text("half: [an edit")
            project.edit("shapes.py", "0.5", "0.6")
            wait_until(lambda: all_tries(project).count("to do, about") == 2, workflow)
            wait_until(project.finished_runs, workflow)
            cancelled = slurm.jobs("running")[0]
            slurm.call("scancel", cancelled)
        kept = project.finished_runs()
        assert_ends(workflow)

    assert_same_bits(project.summary(), with_own_laws)
    assert kept.items() <= project.finished_runs().items()
    first = slurm.describe(cancelled)
    jobs = map(slurm.describe, sorted(set(slurm.jobs("all")) - earlier - {cancelled}))
    (retry,) = [job for job in jobs if job["Comment"] == first["Comment"]]
    assert (first["JobState"], retry["JobState"]) == ("CANCELLED", "COMPLETED")
    assert first["CPUs/Task"] == "2"
    assert all_tries(project).count("to do, about") == 3 and "on 2 workers" in all_tries(project)
    assert retry["TimeLimit"] > first["TimeLimit"]
    assert int(retry["MinMemoryNode"].rstrip("M")) > int(first["MinMemoryNode"].rstrip("M"))


@pytest.mark.slow
def test_pool_outlives_its_workers_and_ends_with_ctrl_c(project, slurm):
    # As if the walltime were a few seconds, which SLURM cannot give.
    retire_soon = {"worker_extra_args": ["--lifetime=5s", "--lifetime-stagger=0s"]}
    project.configure(replicates=400, dask=POOL | {"max_jobs": 1, "options": retire_soon})
    with project.started(*LOCAL) as workflow:
        (first,) = wait_until(lambda: slurm.jobs("running"), workflow)
        wait_until(lambda: first not in slurm.jobs(), workflow)
        by_first_worker = project.finished_runs()
        wait_until(lambda: len(project.finished_runs()) > len(by_first_worker), workflow)
        interrupt(project, workflow)
    wait_until(lambda: not slurm.jobs(), seconds=60)
    assert not list(project.results.glob(".keys-*"))


def test_pool_survives_scancel_and_is_closed_to_strangers(project, slurm, with_own_laws):
    preload = project.folder / "never_hands_over.py"
    preload.write_text(NEVER_HANDS_OVER)
    options = {"worker_extra_args": [f"--preload={preload}"]}
    project.configure(dask=POOL | {"max_jobs": 1, "options": options})
    with project.started(*LOCAL) as workflow:
        with last_runs_held_back(project):
            # The second run shows that the worker has reported the first.
            wait_until(lambda: len(project.finished_runs()) >= 2, workflow)
            kept = project.finished_runs()
            (job,) = slurm.jobs("running")
            assert_closed_to_strangers(project)
            slurm.call("scancel", job)
        assert_ends(workflow)
    assert "Traceback" not in workflow.output()
    assert_same_bits(project.summary(), with_own_laws)
    assert kept.items() <= project.finished_runs().items()
    wait_until(lambda: not slurm.jobs(), seconds=60)


def test_until_on_a_pool_whose_controller_is_busy_at_times(project, slurm, with_until):
    (sbatch := project.folder / "bin/sbatch").parent.mkdir()
    sbatch.write_text(EVERY_OTHER_CALL_FAILS.format(slurm.bin))
    sbatch.chmod(0o755)
    project.environment["PATH"] = f"{sbatch.parent}:{project.environment['PATH']}"
    project.configure(dask=POOL)
    assert project.run("agm", "simulate").count("tried again: sbatch: error: Socket timed out") >= 2
    project.run("agm", "reduce")
    assert_same_bits(project.summary(), with_until)


@pytest.mark.slow
def test_ctrl_c_cancels_the_shards_jobs(project, slurm):
    project.configure(replicates=400)
    with project.started(*PROFILE) as workflow:
        wait_until(project.finished_runs, workflow)
        interrupt(project, workflow)
    wait_until(lambda: not slurm.jobs(), seconds=60)
    assert len(project.finished_runs()) < 200


def test_pool_reports_what_the_queue_refuses(project, slurm):
    project.configure(dask=POOL | {"queue": "nowhere", "timeout": 2})
    output = project.run("agm", "simulate", status=1)
    assert "invalid partition" in output and "dask." in output
    assert "Traceback" not in output


@pytest.mark.parametrize("route", ["shards", "pool"])
def test_a_job_that_no_node_can_take_is_explained(project, slurm, route):
    command = (*PROFILE, "--set-threads", f"simulate={CORES + 1}", "--cores", CORES + 1)
    if route == "pool":
        project.configure(dask=POOL | {"cores": CORES + 1})
        command = LOCAL
    with project.started(*command) as workflow:
        wait_until(lambda: "cannot start" in workflow.output(), workflow)
        waiting = slurm.jobs("pending")
        interrupt(project, workflow)
    (line,) = [line for line in workflow.output().splitlines() if "cannot start" in line]
    assert any(f"SLURM job {job} " in line for job in waiting)
    assert "more than any node" in line and f"cores {CORES + 1}," in line
    assert ("dask.cores" if route == "pool" else "SLURM profile") in line
    wait_until(lambda: not slurm.jobs(), seconds=60)


def test_only_the_projects_own_jobs_are_explained(project, slurm, monkeypatch):
    monkeypatch.setenv("PATH", project.environment["PATH"])
    submit = ("sbatch", "--parsable", "--wrap=true")
    slurm.call(*submit, "--chdir=/", f"--cpus-per-task={CORES + 1}")
    held = slurm.call(*submit, f"--chdir={project.folder}", "--hold").strip()
    waiting = WaitingJobs(project.folder, "the config")
    waiting.start()
    reasons = wait_until(lambda: waiting.reasons)
    waiting.stop()
    assert list(reasons) == ["JobHeldUser"]
    assert f"job {held} waits, because somebody has put it on hold" in reasons["JobHeldUser"]


def test_a_pool_follows_the_sites_jobqueue_yaml(project, slurm):
    (site := project.folder / "site").mkdir()
    (python := site / "python").write_text(
        f'#!/bin/sh\necho "$GREETING $*" >{site}/called\nexec {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    port = free_port()
    settings = {
        "python": str(python),
        "job-script-prologue": "export GREETING=hello",
        "worker-extra-args": ["--resources", "nets=1"],
        "scheduler-options": {"port": port, "protocol": "tcp://"},
        "log-directory": "site/logs",
    }
    (site / "jobqueue.yaml").write_text(yaml.safe_dump({"jobqueue": {"slurm": settings}}))
    project.environment["DASK_CONFIG"] = str(site)
    project.config = TINY
    project.configure(dask=POOL | {"max_jobs": 1})
    project.run("agm", "simulate")
    called = (site / "called").read_text()
    assert called.startswith("hello ") and "--resources nets=1" in called
    assert f"tls://127.0.0.1:{port} " in called
    assert len(project.finished_runs()) == 8 and list(site.glob("logs/*.err"))
