"""Stores that agmcore 0.1.0 and 0.2.0 wrote. Every later release must open them whole."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import xarray as xr
import yaml

import agmcore
from agmcore.files import digest
from agmcore.store.datasets import open_dataset

OLD_DEFAULTS = {"integrator": "rk4", "dt": 0.1}  # The changelog says to give them.


@pytest.fixture
def results(project):
    shutil.unpack_archive(Path(__file__).with_name("version_1.zip"), project.folder)
    return project.results


def test_the_trajectory_and_the_summary_hold_what_was_written(results):
    run = agmcore.open_trajectory(results, R_marker=15).load()
    assert run.position[-1, 0, 0].item() == -4.098930835723877
    assert run.acceleration[-1, 2, 3].item() == -0.019804570823907852

    summary = open_dataset(results / "summary.zarr").load()
    xr.testing.assert_identical(summary, xr.open_zarr(results / "summary.zarr").load())
    assert len(summary) == 40
    assert summary.status.values.ravel().tolist() == ["diverged", "ok"]
    assert summary.K.sel(R_marker=15).item() == 0.005117819154088039


def test_every_file_passes_its_check(results, agm):
    assert "Checked 4 trajectories, statistics and summaries: 0 damaged" in agm("verify")


def test_its_runs_keep_their_ids(results, agm):
    """Until RK4's version is raised, nobody's runs may be computed again."""
    assert "to simulate   0" in agm("plan", "--config", f"simulation={OLD_DEFAULTS}")


def test_version_1_gets_figures_without_an_ensemble(results, agm):
    assert "Drew 3 figures" in agm("figures", "--all")


def unpack(name, project):
    subprocess.run(
        ["tar", "-xJf", Path(__file__).with_name(name), "-C", project.folder], check=True
    )
    project.config = yaml.safe_load((project.folder / "config/config.yaml").read_text())


def test_version_2_opens_and_continues(project, agm, sweep):
    unpack("version_2.tar.xz", project)
    project.configure(simulation=OLD_DEFAULTS)
    K = [0.0022902845983892306, 0.007650240352180431, -0.004845152728983232]
    assert agmcore.open_trajectory("results").position[-1, 0, 0] == -4.855844020843506
    assert project.summary().K.values.ravel().tolist() == K
    assert project.ensemble().K_error.item() == 0.003619226742062241
    assert "Checked 7 trajectories, statistics and summaries: 0 damaged" in agm("verify")
    assert "to simulate   0" in agm("plan")
    assert sweep().K.values.ravel().tolist() == pytest.approx(K, rel=1e-12)
    project.configure(simulation={"t_end": 40}, analysis={"t_start": 20})
    assert "3 continue from a shorter run" in agm("simulate")


def test_a_store_of_both_versions_grows(project, agm, sweep):
    unpack("versions_1_and_2.tar.xz", project)
    project.configure(simulation=OLD_DEFAULTS)
    before = project.finished_runs()
    assert "Checked 9 trajectories, statistics and summaries: 0 damaged" in agm("verify")
    assert "to simulate   2" in agm("plan", "--config", "replicates=4")
    K = sweep(replicates=4).K.sel(R_marker=15).values.ravel()
    assert K[0] == pytest.approx(0.005117819154088039, rel=1e-12) and len(set(K)) == 4
    assert before.items() < project.finished_runs().items()


@pytest.fixture
def last_of_0_2(project):
    """Three sweeps: a user's law under `dt: auto`, the earlier Verlet, and one with no times."""
    unpack("version_2_at_a258cfb.tar.xz", project)
    return project


@pytest.mark.parametrize(
    ("results", "point", "K", "x"),
    [
        ("results", {"n": 2.5}, 0.005395213008261446, -5.526285648345947),
        ("results-verlet", {}, 0.021003652205633116, -2.6927602291107178),
        ("results-untimed", {}, 0.00841124260081302, -2.3436079025268555),
    ],
)
def test_the_last_sweeps_of_0_2_open(last_of_0_2, agm, results, point, K, x):
    assert open_dataset(Path(results, "summary.zarr")).K.values.ravel()[-1] == K
    assert agmcore.open_trajectory(results, **point).position[-1, 0, 0] == x
    assert " 0 damaged" in agm("verify", "--config", f"results={results}")


def test_an_inference_of_0_2_opens(last_of_0_2):
    answer = xr.load_dataset(last_of_0_2.results / "inference/swarm/answer.nc")
    assert answer.posterior.sel(parameter="drag", level=0.5).item() == 1.5762945578980208


def test_runs_of_rk4_are_used_again_as_the_changelog_says(last_of_0_2, agm, sweep):
    assert "give `integrator: rk4, dt: auto, t_end: 40.0`" in agm("plan")
    before = last_of_0_2.summary()
    last_of_0_2.configure(simulation={"integrator": "rk4"})
    assert "to simulate   0" in agm("plan")
    xr.testing.assert_equal(sweep().K, before.K)

    untimed = "--configfile", "config/untimed.yaml"
    assert "give `integrator: rk4, dt: 0.1, t_end: 1000.0`" in agm("plan", *untimed)
    old_defaults = "simulation={integrator: rk4, dt: 0.1, t_end: 1000}"
    assert "to simulate   0" in agm("plan", *untimed, "--config", old_defaults)


def test_runs_of_the_two_verlets_are_never_mixed(last_of_0_2, agm):
    config = "--configfile", "config/verlet.yaml", "--config", "simulation={dt: 0.1}"
    plan = agm("plan", *config)
    assert "to simulate   2" in plan and "whose verlet has version 1" in plan
    assert agmcore.open_trajectory("results-verlet").model_version == 1
    assert "continue" not in agm("simulate", *config)
    agm("reduce", *config)
    assert agmcore.open_trajectory("results-verlet").model_version == 2


def test_an_unknown_bias_of_the_step_is_flagged(project, sweep):
    unpack("version_2.tar.xz", project)
    sweep(replicates=4, simulation=OLD_DEFAULTS)
    assert project.ensemble().biased_by_step.all()
    notice = project.plan.outputs.closing_message
    assert "the bias by the time step is unknown" in notice.read_text()


def test_old_outputs_are_replaced_but_not_what_their_owner_added_or_edited(last_of_0_2, sweep):
    figures = last_of_0_2.results / "figures"
    figures.mkdir()
    for name in (".made-by-agmcore", "against_n.png", "thesis.png"):
        (figures / name).write_text(name)
    (last_of_0_2.results / ".figures.files").write_text('["against_n.png"]')
    table = last_of_0_2.results / "summary.csv"
    table.write_text(edited := table.read_text() + "a remark\n")
    with pytest.raises(agmcore.StoreError, match=r"summary\.csv .* has been changed"):
        sweep(simulation={"integrator": "rk4"})
    assert table.read_text() == edited
    table.unlink()
    sweep()
    assert [path.name for path in figures.iterdir()] == ["thesis.png"]
    assert (last_of_0_2.results / "inference/swarm/answer.nc").exists()


def test_a_whole_file_that_was_recorded_as_source_is_not_passed_on(last_of_0_2, sweep):
    (path,) = last_of_0_2.results.glob("source/height-*.txt")
    path.write_text(f"# All of my_model.py:\nTOKEN = 'secret'\n\n{path.read_text()}")
    source = sweep(simulation={"integrator": "rk4"}).law_source
    assert "secret" not in source and source.count("@agmcore.statistic") == 1


def test_clean_keeps_old_records_that_are_in_use(project, agm):
    unpack("versions_1_and_2.tar.xz", project)
    project.configure(simulation=OLD_DEFAULTS, replicates=1)
    before = agm("status", "--all")
    agm("clean", "--delete")
    assert agm("status", "--all") == before and "diverged. Positions" in before
    assert len(list(project.results.glob("runs/*/*"))) == 2


def test_a_users_folder_with_a_name_of_ours_is_not_taken_for_an_old_output(last_of_0_2, sweep):
    mine = [last_of_0_2.results / "sensitivity" / name for name in ("indices.csv", "plot.py")]
    mine[0].parent.mkdir()
    for path in mine:
        path.write_text("mine")
    sweep(simulation={"integrator": "rk4"})
    assert all(path.exists() for path in mine)


def test_an_old_summary_is_not_called_another_configs(last_of_0_2, agm):
    assert "saltelli" in agm("sensitivity", status=1)


def test_clean_spares_old_results_that_were_moved_and_replaced(project, agm, sweep):
    sweep(results="june", store="store", grid={"N": 4})
    (note,) = project.folder.glob("store/.users/*")
    paths = json.loads(note.read_text())[:2]  # as format 2 has them
    note.rename(note.with_stem(digest(paths))).write_text(json.dumps(paths))
    (project.folder / "june").rename(project.folder / "published")
    sweep(grid={"N": 3})
    assert "Keeping all runs" in agm("clean", "--delete")
