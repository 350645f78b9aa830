"""The operators' commands."""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest

import agmcore
from agmcore.files import size_of
from agmcore.store.locks import in_use
from agmcore.sweep.lookup import last_sweep
from agmcore.sweep.status import StoreStatus
from tests.project import TINY


def files_under(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def row(output, label):
    return re.search(rf"^{label} +(?:about )?([\d,.]+)", output, re.MULTILINE)[1]


def test_plan_counts_the_work_and_writes_nothing(project, agm, sweep):
    assert row(agm("plan"), "to simulate") == "8"
    assert not project.results.exists()
    sweep()
    (project.folder / "more.yaml").write_text(
        "grid: {N: [3, 4], v_max: 1}\nreplicates: 2\nsimulation: {t_end: 40, dt: 0.1}"
    )
    output = agm("plan", "--configfile", "more.yaml")
    assert [row(output, label) for label in ("to simulate", "to analyse")] == ["2", "2"]
    assert row(agm("plan"), "already done") == "8"


def test_plan_foretells_the_disk_and_the_files(project, agm):
    project.configure(grid={"N": 40}, simulation={"t_end": 200, "save_every": 0.1})
    output = agm("plan")
    agm("simulate")
    store = project.plan.store
    stored = [file for part in (store.runs, *store.record_folders()) for file in files_under(part)]
    assert int(row(output, "files")) == len(stored) <= 20 * 4
    assert 1 <= float(row(output, "disk")) * 1e6 / size_of(project.results) < 1.1


def test_status_counts_finished_and_missing_runs(project, agm, sweep):
    sweep()
    lost = project.plan.run_id(0)
    shutil.rmtree(project.plan.store.trajectory(lost))
    output = agm("status", "--all")
    assert "8 runs: 7 finished, 0 failed, 1 missing" in output
    assert f"{lost}  missing  N=3" in output


def test_clean_deletes_only_when_told_and_only_what_is_not_needed(project, agm, sweep):
    sweep()
    sweep(grid={"N": 3})
    (project.results / ".format.json.1234abcd.tmp").write_text("half a file")
    (project.results / "notes.tmp").write_text("mine")
    before = files_under(project.results)
    assert "Nothing was deleted" in agm("clean")
    assert files_under(project.results) == before

    with in_use(project.plan.store):
        assert "A sweep is using" in agm("clean", "--delete", status=1)
    agm("clean", "--delete", "--only-temporary")
    assert {p.name for p in before.keys() - files_under(project.results)} == {
        ".format.json.1234abcd.tmp"
    }
    agm("clean", "--delete")
    assert len(project.finished_runs()) == 4
    assert "4 finished" in agm("status")


def test_clean_refuses_to_guess_the_config(project, agm, sweep):
    sweep()
    (project.folder / "config/config.yaml").rename(project.folder / "mine.yaml")
    before = files_under(project.results)
    assert "--configfile" in agm("clean", "--delete", status=1)
    assert "Keeping the 8 runs of mine.yaml" in agm("clean", "--configfile", "mine.yaml")
    assert files_under(project.results) == before


def test_converge_lets_default_lengths_follow_a_chosen_r_ad(project, agm):
    (project.folder / "config/config.yaml").write_text("grid: {N: 3}\nsimulation: {t_end: 20}")
    assert "R_ad=30.0 R_r=9.0" in agm("converge", "R_ad=30", "--replicates", 2, "--threads", 1)


def test_converge_tells_a_fine_step_from_a_coarse_one(project, agm):
    project.configure(simulation={"t_end": 200}, analysis={"t_start": 40})
    points = ("N=6", "v_max=1", "--replicates", 8, "--threads", 1)
    assert "Halving dt = 0.1 moved none" in agm("converge", *points)
    # A midge crosses the marker's whole wall, from 12 to 16, in one such step.
    project.configure(simulation={"dt": 4, "save_every": 4})
    assert "dt = 4 is too coarse" in agm("converge", *points)
    assert not (project.results / "summary.zarr").exists()


def test_init_overwrites_nothing(project, agm):
    (project.folder / "Snakefile").unlink()
    config = (project.folder / "config/config.yaml").read_text()
    output = agm("init")
    assert "Wrote Snakefile" in output and "Kept the existing config/config.yaml" in output
    assert (project.folder / "config/config.yaml").read_text() == config


def test_a_missing_config_is_named(agm):
    assert "Cannot read the config nowhere.yaml" in agm(
        "plan", "--configfile", "nowhere.yaml", status=1
    )


def test_a_command_finds_the_project_upwards_or_says_that_there_is_none(
    project, agm, sweep, monkeypatch, tmp_path_factory
):
    sweep()
    (below := project.folder / "notebooks/june").mkdir(parents=True)
    monkeypatch.chdir(below)
    output = agm("plan")
    assert row(output, "already done") == "8" and f"the project in {project.folder}" in output
    monkeypatch.chdir(below)
    agm("export", "N=3", "v_max=1", "-o", "tracks.csv")
    assert (below / "tracks.csv").exists()

    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    for command in ("plan", "status", "verify", "simulate", "clean"):
        assert "There is no project" in agm(command, status=1)
    assert "built-in defaults" in agm("plan", "--config", "replicates=2")


def test_clean_spares_the_runs_of_a_study(project, agm, sweep):
    sweep(results="results/paper/sweeps/size", store="results", grid={"N": 4})
    sweep(results="results", grid={"N": 3})
    assert "Keeping the runs of results/paper" in agm("clean", "--delete")
    assert len(project.finished_runs()) == 8
    shutil.rmtree(project.results / "paper")
    agm("clean", "--delete", "--forget-missing")
    assert len(project.finished_runs()) == 4


@pytest.mark.parametrize(
    ("version", "value", "reason"),
    [
        ("plan.MODEL_VERSIONS", {"verlet": 99}, "simulated afresh"),
        ("versions.ANALYSIS_VERSION", 99, "analysed"),
    ],
)
def test_a_new_version_says_why_work_is_due_again(agm, sweep, monkeypatch, version, value, reason):
    sweep()
    assert "afresh" not in agm("plan")
    monkeypatch.setattr(f"agmcore.sweep.{version}", value)
    for command in ("plan", "status", "clean"):
        assert re.search(f"has version 99.* {reason}", agm(command))


@pytest.mark.parametrize("until", [False, {"steady": "10%", "max_t_end": 80, "max_replicates": 8}])
def test_clean_spares_a_sweep_that_names_the_store_by_another_path(project, agm, sweep, until):
    sweep()
    other = {"results": "other", "store": str(project.folder / "results"), "until": until}
    agmcore.run_sweep(grid={"N": 4}, simulation={"t_end": 40, "dt": "auto"}, replicates=2, **other)
    agm("clean", "--delete")
    assert not StoreStatus(last_sweep(project.folder / "other")).missing_runs


@pytest.mark.parametrize("is_replaced", [False, True])
def test_clean_spares_the_runs_of_results_that_were_moved(project, agm, sweep, is_replaced):
    sweep(results="june", store="store", grid={"N": 4})
    theirs = project.finished_runs().keys()
    (project.folder / "june").rename(project.folder / "published")
    sweep(results="june" if is_replaced else "july", grid={"N": 5})
    sweep(grid={"N": 3})
    assert "Keeping all runs" in agm("clean", "--delete") and len(project.finished_runs()) == 12

    agmcore.run_sweep("config/config.yaml", results="published", grid={"N": 4})
    assert "Keeping the runs of published" in agm("clean", "--delete")
    assert theirs < project.finished_runs().keys() and len(project.finished_runs()) == 8


def test_clean_spares_another_project_that_gives_its_results_a_whole_path(project, agm, sweep):
    with chdir(tempfile.mkdtemp(dir=project.folder)):
        agmcore.run_sweep(TINY, results=Path("results").absolute(), store="../store", cores=1)
    sweep(store="store", grid={"N": 4})
    agm("clean", "--delete")
    assert len(project.finished_runs()) == 12
