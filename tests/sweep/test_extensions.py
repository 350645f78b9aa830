"""Sweeps over a user's laws and statistics: their results, and what each edit costs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import agmcore
from agmcore.config.extensions import load
from tests.project import Project, assert_same_bits

GRID = {"N": 5, "v_max": 1, "interaction": ["adaptive", "power_law"]}
AXES = {"n": [1.5, 3], "weight": [-0.01, 0]}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, grid=GRID).extend(**AXES)


def costs(agm):
    """How many runs are still to simulate, and how many only to analyse."""
    rows = {line[:14].strip(): line[14:] for line in agm("plan").splitlines()}
    return int(rows["to simulate"]), int(rows["to analyse"])


def test_the_summary_is_what_a_notebook_computes(project, sweep):
    summary = sweep()
    assert summary.height.dims[-4:] == ("interaction", "n", "weight", "replicate")
    assert (summary.height.long_name, summary.height.units) == ("mean height", "L")
    law, force, height = load(["my_model.py"])
    params = agmcore.Params(5, interaction=law, forces=[force], n=3, weight=-0.01)
    run = agmcore.simulate(params, 40, 0.1, replicate=1).astype(np.float32)
    expected = agmcore.summarize(run, t_start=10, statistics=[height])
    point = {"interaction": "power_law", "n": 3, "weight": -0.01, "replicate": 1}
    for name in ("height", "K"):
        assert summary[name].sel(point).item() == expected[name].item()
    assert expected.height == pytest.approx(run.position.values[5:, 2].mean(), rel=1e-5)

    table = pd.read_csv(project.results / "summary.csv")
    row = table.set_index(list(point)).loc[tuple(point.values())]
    assert row.height == pytest.approx(expected.height.item(), rel=1e-12)
    # n does nothing to the adaptive interaction, so its runs are shared.
    assert len(table) == 16 and table.run_id.nunique() == len(project.finished_runs()) == 12


def test_results_open_without_the_extension_and_run_nothing(project, sweep, agm):
    source = sweep().law_source
    for text in ("shapes.soft(r) ** -n", "SOFTENING = 0.5", "def gravity", "def height"):
        assert text in source
        assert any(text in path.read_text() for path in project.results.glob("source/*"))
    for path in (project.folder / "my_model.py", *project.results.glob("source/*")):
        path.write_text(path.read_text() + "\nopen('ran', 'w')\n")
    (project.folder / "shapes.py").unlink()

    run = agmcore.open_trajectory("results", interaction="power_law", n=3, weight=0)
    assert (run.n, run.weight) == (3, 0) and "SOFTENING" in run.law_source
    assert "def gravity" not in run.law_source
    assert agmcore.open_trajectory("results", interaction="adaptive", weight=-0.01).weight == -0.01
    with pytest.raises(agmcore.InputError, match="several values of n"):
        agmcore.open_trajectory("results", interaction="power_law", weight=0)

    assert " 0 damaged" in agm("verify")
    agm("export", "interaction=power_law", "n=1.5", "weight=-0.01", "-o", "run.csv")
    exported = agmcore.read_tracks("run.csv")
    assert (exported.interaction, exported.n, exported.weight) == ("power_law", 1.5, -0.01)
    agm("animate", "interaction=power_law", "n=3", "weight=0", "--frames", 1)
    assert not (project.folder / "ran").exists()


def test_the_source_has_the_defaults_and_labels_of_today(project, sweep):
    assert "@agmcore.pair_law(n=2.0)\ndef power_law(" in sweep().law_source
    # As release 0.2 recorded it.
    (path,) = project.results.glob("source/power_law-*")
    path.write_text(
        path.read_text().replace("def power", "@agmcore.pair_law(\n n=2.0\n)\ndef power")
    )
    project.edit("my_model.py", "n=2.0", "n=agmcore.Parameter(2.5, 'power')")
    project.edit("my_model.py", "mean height", "altitude")
    summary = sweep()
    run = agmcore.open_trajectory("results", interaction="power_law", n=3, weight=0)
    for source in (summary.law_source, run.law_source):
        assert "n=agmcore.Parameter(default=2.5, meaning='power'" in source and "2.0" not in source
    assert "(long_name='altitude', length=1)\ndef height(" in summary.law_source


def test_each_edit_costs_only_what_it_must(project, sweep, agm):
    first, plan = sweep(), project.plan.id
    project.edit("my_model.py", "# attraction, loudness", "# Something\n    # else.")
    assert project.plan.id == plan and costs(agm) == (0, 0)

    project.edit("my_model.py", ".mean()", ".mean() * 2")
    assert costs(agm) == (0, 12)
    runs, doubled = project.finished_runs(), sweep()
    assert (doubled.height == 2 * first.height).all() and project.finished_runs() == runs

    project.edit("shapes.py", "0.5", "0.6")
    assert costs(agm) == (8, 0)
    moved = (sweep().K != first.K).squeeze()
    assert moved.sel(interaction="power_law").all() and not moved.sel(interaction="adaptive").any()

    project.edit("my_model.py", "np.sin(t)", "np.cos(t)")
    assert costs(agm) == (6, 0)

    project.extend(**AXES)
    assert costs(agm) == (0, 0)
    assert_same_bits(sweep(), first)


def test_a_store_without_extensions_is_built_on(tmp_path, sweep, agm, project):
    project.config = Project(tmp_path, grid={"N": 5, "v_max": 1}, keep_trajectories=1).config
    plain = sweep()
    project.extend(**GRID, **AXES)
    # One of the two plain runs has a trajectory from which to take the new statistic.
    assert costs(agm) == (11, 1)
    shared = sweep().sel(interaction="adaptive", n=3, weight=0)
    assert (shared.K.values == plain.K.values).all() and shared.height.notnull().all()
    agm("clean", "--delete")
    assert costs(agm) == (0, 0)


def test_a_statistic_that_raises_loses_no_run(project, sweep, agm):
    project.configure(keep_trajectories="none", grid={"interaction": "power_law", "n": 2})
    project.edit("my_model.py", "def height(run):", "def height(run, weight):\n    1 / weight")
    agm("simulate")
    output = agm("reduce", status=1)
    assert "2 of 4 runs failed" in output and "Traceback" not in output
    assert "my_model.py, line 19: height raised ZeroDivisionError" in output
    assert "2 finished, 2 failed" in agm("status")

    summary = sweep(allow_incomplete=True).squeeze()
    assert summary.status.values.tolist() == [["ok", "ok"], ["error", "error"]]
    assert summary.K.notnull().all() and (summary.height.isnull() == (summary.weight == 0)).all()

    project.edit("my_model.py", "    1 / weight", "")
    project.configure(grid={"weight": 0})
    assert costs(agm) == (0, 2)
    assert sweep().height.notnull().all()


def test_a_job_keeps_to_the_laws_of_its_plan(project, agm):
    plan = project.folder / "plan.json"
    plan.write_text(project.plan.config.resolved_json(frozen=True))
    project.edit("shapes.py", "0.5", "0.6")
    output = agm("simulate", "--configfile", plan, status=1)
    assert "power_law, or something that it reads, has changed" in output
    assert not project.finished_runs()


def test_the_summarys_config_follows_the_extension_as_it_is_now(project, sweep, agm):
    (project.folder / "again.yaml").write_text(sweep().config)
    assert "declared" not in json.loads(project.summary().config)
    project.edit("shapes.py", "0.5", "0.6")
    assert "to simulate   8" in agm("plan", "--configfile", "again.yaml")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"interaction": "powerlaw"}, "Did you mean 'power_law'?"),
        ({"wieght": 1}, "Did you mean 'weight'?"),
        ({"n": "steep"}, "grid.n is 'steep'"),
    ],
)
def test_a_bad_grid_is_refused(project, agm, grid, message):
    project.configure(grid=grid)
    assert message in agm("plan", status=1)


def test_ranges_may_pass_through_zero_and_an_unused_law_is_pointed_out(project, agm):
    project.configure(
        grid={"interaction": "adaptive", "weight": {"start": -0.3, "stop": 0.4, "num": 8}}
    )
    assert project.plan.axes["weight"] == (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4)
    assert "No run uses the pair law power_law" in agm("plan")


def test_converge_uses_the_laws(project, agm):
    project.configure(grid={"interaction": "power_law", "n": 3, "weight": 0.01})
    assert "Halving dt = 0.1 moved none" in agm("converge", "--replicates", 3, "--threads", 1)
    assert len(list(project.results.glob("source/*"))) == 2


@pytest.mark.slow
def test_a_new_built_in_statistic_is_marked_as_missing_until_it_is_computed(tmp_path, project):
    """As a maintainer would add one, to a copy of the package and with no other edit."""
    project = Project(tmp_path, grid={"N": 3, "v_max": 1})
    project.run("agm", "simulate")
    runs = project.finished_runs()
    shutil.copytree(agmcore.__path__[0], tmp_path / "fork/agmcore")
    with (tmp_path / "fork/agmcore/analysis/estimators.py").open("a") as file:
        file.write('\n@variable("diameter", LENGTH)\ndef diameter(s):\n    return 2 * R_s(s)\n')
    project.environment["PYTHONPATH"] = str(tmp_path / "fork")
    project.run("agm", "reduce")
    assert "diameter" in project.summary().missing and project.summary().missing_statistics.all()
    project.run("agm", "simulate")
    project.run("agm", "reduce")
    xr.testing.assert_equal(project.summary().diameter, 2 * project.summary().R_s)
    assert project.finished_runs() == runs
