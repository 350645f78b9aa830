"""Whatever stops a sweep, running it again gives the undisturbed result."""

import os
import signal
import time

import pytest

from agmcore.sweep.status import StoreStatus
from tests.project import assert_ends, assert_same_bits, kill_tree, wait_until
from tests.workflow.probes import assert_closed_to_strangers, busy_worker, interrupt, mounted

TWO_CORES = ("snakemake", "reduce", "--cores", 2)


def checkpoints(project):
    return list(project.results.glob("partial/*/work*/checkpoint.npz"))


def test_a_killed_worker_is_replaced(project, undisturbed):
    with project.started(*TWO_CORES) as workflow:
        wait_until(lambda: checkpoints(project), workflow)
        wait_until(lambda: busy_worker(project), workflow).kill()
        assert_ends(workflow)
    assert_same_bits(project.summary(), undisturbed)


@pytest.mark.slow
def test_ctrl_c_and_sigkill_of_the_whole_workflow_at_several_moments(project, undisturbed):
    moments = {
        "within the first run": lambda: checkpoints(project),
        "halfway": lambda: len(project.finished_runs()) >= 3,
        "while writing the summary": lambda: list(project.results.glob("made-by-agmcore/*.tmp")),
    }
    recover = ("snakemake", "reduce", "--cores", 1, "--rerun-incomplete")
    kept = {}
    with project.started(*recover) as workflow:  # Ctrl-C comes first, and needs no unlocking.
        wait_until(moments.pop("within the first run"), workflow)
        interrupt(project, workflow)
    for has_come in moments.values():
        with project.started(*recover) as workflow:
            wait_until(has_come, workflow)
            kill_tree(workflow)
        assert kept.items() <= project.finished_runs().items()
        kept = project.finished_runs()
        project.run("snakemake", "--unlock")
    project.run(*recover)
    assert_same_bits(project.summary(), undisturbed)
    assert project.finished_runs() == kept
    assert "0 damaged" in project.run("agm", "verify")


def test_ctrl_c_stops_a_long_run_and_leaves_no_process(project):
    project.configure(simulation={"t_end": 1e6, "save_every": 1000})  # a quarter of an hour each
    with project.started(*TWO_CORES) as workflow:
        wait_until(lambda: len(checkpoints(project)) == 2, workflow)
        assert_closed_to_strangers(project)
        interrupt(project, workflow)
    assert len(checkpoints(project)) == 2 and "Finished work is kept" in workflow.output()


def test_workers_do_not_outlive_a_killed_scheduler(project):
    project.configure(simulation={"t_end": 1e6, "save_every": 1000})
    with project.started("agm", "simulate", "--threads", 2) as shard:
        wait_until(lambda: checkpoints(project), shard)
        os.kill(shard.pid, signal.SIGKILL)
        wait_until(lambda: not project.processes(), seconds=60)


@pytest.fixture
def small_disk(project):
    with mounted(project.results, "-t", "tmpfs", "-o", "size=16m", "tmpfs") as folder:
        yield folder


@pytest.mark.slow
def test_a_disk_that_fills_up(project, small_disk, undisturbed):
    with project.started("snakemake", "reduce", "--cores", 1) as workflow:
        kept = wait_until(project.finished_runs, workflow)
        with pytest.raises(OSError, match="No space"):
            (small_disk / "thesis").write_bytes(bytes(20_000_000))
        assert_ends(workflow, status=1)
    assert "No space left on device. Make room" in workflow.output()
    assert "Traceback" not in workflow.output()

    assert "the disk has" in project.snakemake(status=1)
    (small_disk / "thesis").unlink()
    project.snakemake()
    assert_same_bits(project.summary(), undisturbed)
    assert kept.items() <= project.finished_runs().items()


def test_until_survives_kills_with_the_same_decisions_and_bits(project, with_until):
    for stages in (1, 3):
        with project.started("agm", "simulate") as shard:
            wait_until(lambda n=stages: len([*project.results.glob("statistics/*")]) >= n, shard)
            kill_tree(shard)
        assert StoreStatus(project.plan).missing_runs
    project.snakemake()
    assert_same_bits(project.summary(), with_until)
    assert "Nothing to be done" in project.snakemake()


@pytest.mark.parametrize("cores", [1, 2])
def test_a_sweep_goes_on_after_it_was_stopped_for_longer_than_dask_waits(project, cores):
    project.configure(replicates=2)
    project.environment["DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL"] = "1s"  # for its five minutes
    with project.started("agm", "simulate", "--threads", cores) as shard:
        wait_until(lambda: checkpoints(project), shard)
        os.killpg(shard.pid, signal.SIGSTOP)
        time.sleep(7)  # Dask also waits for ten heartbeats.
        shard.send_signal(signal.SIGCONT)
        time.sleep(1.5)
        os.killpg(shard.pid, signal.SIGCONT)
        assert_ends(shard)
    assert len(project.finished_runs()) == 2
