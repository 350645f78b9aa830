"""What differs on a Mac, as far as Linux can show it."""

import errno
import fcntl
import os
import shutil
import subprocess

import pytest
import xarray as xr

from agmcore.errors import InputError
from agmcore.files import published
from agmcore.store.datasets import write_zarr
from tests.project import Project
from tests.workflow.probes import mounted

SMALL_K = "import agmcore\n\n\n@agmcore.statistic()\ndef k(run):\n    return 7.0\n"
NO_SOLVER = """
import pulp

def cannot_run(*arguments):
    print("The solver was called.", flush=True)
    raise OSError("Bad CPU type in executable")

pulp.LpProblem.solve = cannot_run
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "small_k.py").write_text(SMALL_K)
    return Project(tmp_path, grid={"N": 3, "v_max": 1})


@pytest.fixture
def disk_that_ignores_case(tmp_path):
    """A real one, with exFAT. Like a Mac's, it keeps the case of a name but does not heed it."""
    if not shutil.which("mkfs.exfat"):
        pytest.skip("needs Debian's exfatprogs and exfat-fuse")
    (image := tmp_path / "disk.img").touch()
    os.truncate(image, 64 * 2**20)
    subprocess.run(["mkfs.exfat", image], check=True, capture_output=True)
    with mounted(tmp_path / "disk", "-t", "exfat-fuse", "-o", "loop", image) as folder:
        yield folder


def test_names_that_differ_in_case_alone_work_on_an_ordinary_disk(project, sweep):
    project.extend(interaction="power_law", n=[2, 3])
    summary = sweep(extensions=["my_model.py", "small_k.py"])
    assert (summary.k == 7).all() and (summary.K != 7).all()
    assert (summary.N.item(), list(summary.n)) == (3, [2, 3])


def test_they_are_refused_before_any_work_on_a_disk_that_ignores_case(
    project, agm, sweep, disk_that_ignores_case
):
    project.configure(results="disk/results", extensions=["small_k.py"])
    for command in ("plan", "simulate", "reduce"):
        assert "'K' and 'k' differ only in letter case" in agm(command, status=1)
    output = project.snakemake(status=1)
    assert "'K' and 'k'" in output and "Traceback" not in output
    project.extend(interaction="power_law")
    assert "'N' and 'n'" in agm("plan", status=1)
    assert not list(disk_that_ignores_case.iterdir())

    project.config["grid"].pop("interaction")
    on_that_disk = sweep(extensions=[], analysis={"extra": "all"})
    assert " 0 damaged" in agm("verify")
    xr.testing.assert_equal(on_that_disk, sweep(results="results"))


def test_no_dataset_is_published_there_with_one_variable_in_place_of_another(
    disk_that_ignores_case,
):
    with pytest.raises(InputError, match="letter case"):
        write_zarr(xr.Dataset({"K": 1.0, "k": 7.0}), disk_that_ignores_case / "recordings.zarr")
    assert not list(disk_that_ignores_case.rglob("zarr.json"))


@pytest.mark.parametrize("failure", [None, errno.ENOTSUP, errno.EIO])
def test_the_drives_own_cache_is_flushed_before_a_folder_is_published(
    tmp_path, monkeypatch, failure
):
    """Linux has no F_FULLFSYNC, so this shows only when we ask for it."""
    calls, target = [], tmp_path / "folder"

    def control(descriptor, command):
        calls.append((command, target.exists()))
        if failure:
            raise OSError(failure, os.strerror(failure))

    def publish():
        with published(target) as folder:
            folder.mkdir()
            (folder / "file").touch()

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    if failure == errno.EIO:
        with pytest.raises(OSError, match="Input/output"):
            publish()
    else:
        publish()
    assert calls == ["fsync", "fsync", (51, False)]
    assert target.exists() == (failure != errno.EIO)


def test_the_workflow_needs_no_solver(project):
    with (project.folder / "Snakefile").open("a") as file:
        file.write(NO_SOLVER + '\nfor name in "ab":\n    rule:\n        output: touch(name)\n')
    two_jobs = ("snakemake", "a", "b", "--cores", 1)
    assert "solver was called" in project.run(*two_jobs, "--scheduler", "ilp", status=1)
    project.run(*two_jobs)
