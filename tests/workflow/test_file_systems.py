"""File systems as clusters have them: without locks or links, shared, full, or cut off."""

import os
import shutil
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray as xr
from platformdirs import user_cache_path

import agmcore
from agmcore.sweep.run import complete
from agmcore.workers.backlog import Stopped
from tests.project import INTERRUPTIBLE, TINY, Project, assert_ends, assert_same_bits
from tests.workflow.probes import mounted

# The larger swarm is streamed to the disk, and the smaller stays in memory.
BOTH_KINDS = TINY | {"grid": {"N": [3, 60]}, "checkpoint_seconds": 0.008}
BOTH_KINDS["simulation"] = {"t_end": 40, "dt": 0.02}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, BOTH_KINDS)


@pytest.fixture(scope="session")
def faults(tmp_path_factory):
    """Gives the environment in which hard links fail, and flock ends with this errno."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    source = Path(__file__).with_name("faults.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return lambda errno: {"LD_PRELOAD": str(library), "FLOCK_ERRNO": str(errno)}


def test_no_locks_no_links_no_home_and_the_runs_on_another_disk(project, faults, sweep):
    assert {task.is_short for task in project.tasks()} == {True, False}
    expected = sweep()
    compiled = os.environ.get("NUMBA_CACHE_DIR") or str(user_cache_path("agmcore"))
    project.environment |= faults(524) | {"HOME": "/dev/null", "NUMBA_CACHE_DIR": compiled}
    project.environment.pop("XDG_CACHE_HOME", None)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as other_disk:
        assert Path(other_disk).stat().st_dev != project.folder.stat().st_dev
        (project.folder / "2024_01").mkdir()
        (project.folder / "2024_01/runs").symlink_to(other_disk)
        project.snakemake("--config", "results=2024_01")
        project.configure(results="2024_01")
        assert_same_bits(project.summary(), expected)
        assert len(project.finished_runs()) == 4


def test_netcdf_is_written_and_read_without_locks(project, faults, sweep):
    expected = sweep()
    agmcore.open_trajectory("results", N=3).to_netcdf("tracks.nc", engine="h5netcdf")
    code = "from agmcore import cli, read_tracks; read_tracks('tracks.nc'); exit(cli.main())"
    for errno in (37, 95):
        (project.results / "summary.nc").unlink()
        project.environment |= faults(errno)
        project.run(sys.executable, "-c", code, "reduce")
        xr.testing.assert_equal(xr.load_dataset(project.results / "summary.nc").K, expected.K)


@pytest.mark.parametrize("locks_reach", [True, False])
def test_two_sweeps_share_a_store(tmp_path, faults, undisturbed, locks_reach):
    first, second = (
        Project(tmp_path / name, INTERRUPTIBLE, store=str(tmp_path / "store")) for name in "ab"
    )
    if not locks_reach:
        first.environment |= faults(0)
        second.environment |= faults(0)
    with first.started("agm", "simulate") as one, second.started("agm", "simulate") as other:
        assert_ends(one)
        assert_ends(other)
    first.run("agm", "reduce")
    assert_same_bits(first.summary(), undisturbed)
    assert len(second.finished_runs()) == 6
    assert not list(tmp_path.glob("store/partial/*/work*"))


@pytest.mark.parametrize("rival_finishes", [False, True])
@pytest.mark.parametrize("keep", ["all", "none"])
def test_a_rival_on_another_node_arrives_in_the_middle_of_a_run(
    project, sweep, agm, monkeypatch, rival_finishes, keep
):
    monkeypatch.setattr("agmcore.model.integration.PAIRS_PER_CALL", 500_000)
    monkeypatch.setattr("agmcore.store.zarr_format.TARGET_CHUNK_BYTES", 3000)
    expected = sweep(grid={"N": 60}, replicates=1, keep_trajectories=keep, results="alone")
    project.configure(results="shared")
    (task,), visits = project.tasks(), []
    monkeypatch.setattr("fcntl.flock", lambda *_: None)

    def rival():
        visits.append(len(visits))
        if len(visits) == 2 and rival_finishes:
            complete(task)
        elif len(visits) == 2:
            with pytest.raises(Stopped):
                complete(task, should_stop=lambda: True)
        return False

    complete(task, should_stop=rival)
    assert len(visits) >= 2 and not project.tasks()
    assert not list(task.store.partial.iterdir())
    agm("reduce")
    assert_same_bits(project.summary(), expected)
    assert "0 damaged" in agm("verify")


FILL_AND_REDUCE = """
import shutil, pathlib
from agmcore.cli import main

filler = pathlib.Path("results/thesis")
for room in range(0, 3_000_000, 60_000):
    filler.write_bytes(b"")
    filler.write_bytes(bytes(shutil.disk_usage("results").free - room))
    if not main(["reduce"]):
        break
"""


def test_a_disk_that_fills_up_at_any_point_of_the_reduce(project, agm):
    with mounted(project.results, "-t", "tmpfs", "-o", "size=8m", "tmpfs"):
        agm("simulate")
        errors = project.run(sys.executable, "-c", FILL_AND_REDUCE).splitlines()
        assert any("summary.nc" in line for line in errors)
        assert all("No space left on device. Make room" in line for line in errors), errors
        assert "0 damaged" in agm("verify") and project.summary().K.count() == 4
        assert not list(project.results.rglob("*.tmp"))


def test_every_file_is_on_the_disk_before_it_is_published(project, sweep, monkeypatch):
    """Otherwise a power cut could leave it empty under its final name."""
    synced, fsync = {}, os.fsync

    def identity(found):
        return found.st_ino, found.st_size, found.st_mtime_ns

    def noted_fsync(descriptor):
        fsync(descriptor)
        synced[identity(os.fstat(descriptor))] = Path(f"/proc/self/fd/{descriptor}").resolve()

    monkeypatch.setattr(os, "fsync", noted_fsync)
    sweep()
    folders = ("runs", "statistics", "summary.zarr", "ensemble.zarr")
    files = [path for name in folders for path in (project.results / name).rglob("*")]
    files = [path for path in (*files, project.results / "summary.nc") if path.is_file()]
    assert len(project.finished_runs()) == 4 and len(files) > 40
    for path in files:
        name_when_synced = synced.get(identity(path.stat()))
        assert name_when_synced not in (None, path.resolve()), path


def test_a_store_that_a_group_shares(project, agm, monkeypatch):
    if os.geteuid() or not shutil.which("setpriv"):
        pytest.skip("needs root and setpriv, to act as another user")
    group, store = 4242, project.folder / "store"
    store.mkdir()
    os.chown(store, -1, group)
    store.chmod(0o2775)
    project.configure(store="store", results="store/first")
    monkeypatch.setattr("agmcore.model.integration.PAIRS_PER_CALL", 500_000)
    umask = os.umask(0o002)
    try:
        with pytest.raises(Stopped):
            complete(project.tasks()[0], should_stop=lambda: True)
        agm("simulate", "--config", "grid={N: 3}")
        for lock in (store / ".lock", *store.glob("partial/*/lock")):
            lock.chmod(0o644)
        # The second user may read everything, as this Python may lie in root's home.
        reading = [f"--{kind}-caps=+dac_read_search" for kind in ("inh", "ambient")]
        second = ("setpriv", "--reuid=4243", "--regid=4243", f"--groups={group}", *reading)
        project.run(*second, "agm", "simulate")
        agm("reduce")
    finally:
        os.umask(umask)
    assert project.summary().K.count() == 4
    found = [path.stat() for path in store.rglob("[!.]*")]
    assert {one.st_uid for one in found} == {0, 4243}
    assert {(one.st_gid, stat.S_IMODE(one.st_mode)) for one in found} == {
        (group, 0o664),
        (group, 0o2775),
    }


def test_a_store_that_was_copied_through_a_mac_or_without_its_dot_files(project, sweep, agm):
    expected = sweep(grid={"N": 3}, replicates=2)
    agm("figures")
    shutil.copytree("results", "bare", ignore=shutil.ignore_patterns(".*"))
    for path in list(project.results.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7")
    for results in ("results", "bare"):
        project.configure(results=results)
        assert "0 damaged" in agm("verify") and not project.tasks()
        assert "outside this config (another sweep may use them): 0," in agm("clean")
        assert agmcore.open_trajectory(results).sizes["individual"] == 3
        assert_same_bits(sweep(), expected)
    assert "Drew" in agm("figures")
