"""Snakemake does what a change requires, and no more."""

import shutil
from pathlib import Path

import pytest

from agmcore.store.manifest import Manifest
from tests.project import TINY, Project, assert_ends, assert_same_bits, wait_until
from tests.recordings.swarms import record


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, results='my "best" $results')


def test_a_sweep_from_config_to_figures(project):
    output = project.run("snakemake", "--cores", 2)
    assert f"The results of 8 runs are in {project.config['results']}" in output
    assert "drifting at" in output and "of 4 grid points" in output
    assert "There are 8 runs to do" in output and "8 of 8 runs" in output
    assert output.endswith("explore.html in a browser.\n") and len(output.splitlines()) <= 10
    assert "rule reduce" in next(project.folder.glob(".snakemake/log/*.log")).read_text()
    for name in ("summary.zarr", "summary.nc", "summary.csv", "explore.html"):
        assert (project.results / name).exists()
    figures = project.results / "figures"
    assert (
        {p.stem for p in figures.glob("*.png")} == {p.stem for p in figures.glob("*.pdf")} != set()
    )
    output = project.run("snakemake", "--cores", 1)
    assert "Nothing to be done" in output and "Out of date" not in output

    table = (project.results / "summary.csv").read_bytes()
    (project.results / "summary.csv").unlink()
    project.run("snakemake", "--cores", 1)
    assert (project.results / "summary.csv").read_bytes() == table

    project.configure(replicates=1)
    assert "Out of date" in project.run("snakemake", "--dry-run")


@pytest.mark.slow
def test_each_change_of_the_config_costs_only_what_it_must(project):
    project.snakemake()
    first, runs = project.summary(), project.finished_runs()

    project.configure(grid={"N": [3, 5, 6]}, shards=2)
    project.snakemake(cores=2)
    longer = project.finished_runs()
    assert len(longer) == 12 and runs.items() <= longer.items()
    assert_same_bits(project.summary().sel(N=[3, 6]), first)

    project.configure(grid={"N": [3, 6]}, analysis={"t_start": 20})
    project.snakemake()
    shorter = project.summary()
    assert (list(shorter.N), shorter.t_start) == ([3, 6], 20)
    assert (shorter.K != first.K).all()
    assert project.finished_runs() == longer

    # Back to a config whose markers exist already, while the summary is another's.
    project.config = TINY | {"results": project.config["results"]}
    project.configure()
    project.snakemake()
    assert_same_bits(project.summary(), first)

    lost = project.plan.run_id(5)
    shutil.rmtree(project.plan.store.trajectory(lost))
    project.snakemake()
    now = project.finished_runs()
    assert [run for run in longer if now[run] != longer[run]] == [lost]

    project.configure(dask={"timeout": 99}, checkpoint_seconds=5)
    assert "Nothing to be done" in project.snakemake(cores=2)


def test_a_configfile_stands_alone_and_config_overrides_it(project):
    text = "grid:\r\n  R_ad: '12'\r\nreplicates: 3\r\nsimulation: {t_end: 1e1, dt: 1e-1}\r\n"
    (project.folder / "other.yaml").write_text(text, encoding="utf-8-sig", newline="")
    project.snakemake("--configfile", "other.yaml", "--config", "replicates=1", "grid={C: 5e-1}")
    summary = Project(project.folder).summary()
    assert dict(summary.K.sizes) == {"N": 1, "R_ad": 1, "R_r": 1, "v_max": 1, "replicate": 1}
    assert (summary.N, summary.R_ad, summary.C, summary.t_end) == (50, 12, 0.5, 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [("replicats: 2", "Did you mean 'replicates'?"), ("seed: 1\nseed: 2", "given twice")],
)
def test_a_bad_config_is_refused_before_any_work(project, text, message):
    (project.folder / "config/config.yaml").write_text(text)
    output = project.snakemake(status=1)
    assert message in output and "Traceback" not in output
    assert not (project.folder / "results").exists()


@pytest.mark.parametrize(
    ("content", "message"), [(None, "No such file"), (b"seed: 1 # \xe9", "Save it as UTF-8")]
)
def test_a_configfile_that_snakemake_cannot_read(project, content, message):
    if content:
        (project.folder / "mine.yaml").write_bytes(content)
    output = project.snakemake("--configfile", "mine.yaml", status=1)
    assert message in output and 'File "' not in output


def test_failed_runs_fail_the_workflow_with_their_list(project):
    project.configure(grid={"N": 6, "v_max": "inf", "R_marker": [15, 0.01]}, replicates=1)
    output = project.snakemake(status=1)
    assert "1 of 2 runs failed" in output and "R_marker=0.01" in output
    assert "Traceback" not in output and len(project.finished_runs()) == 1
    assert "reduce.log" in output and "| tee" not in output


def test_a_users_own_files_are_never_replaced(project):
    project.configure(results=".")
    mine = [project.folder / name for name in ("summary.csv", "figures/.git/HEAD", "figures/a.png")]
    for path in mine:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    output = project.run("snakemake", "--cores", 1, status=1)
    assert "summary.csv was not made by agmcore" in output and "Traceback" not in output
    mine[0] = mine[0].rename(project.folder / "mine.csv")
    project.run("snakemake", "figures", "--cores", 2, "--config", "grid={N: 3, v_max: 1}")
    assert (project.folder / "figures/against_N.png").exists()
    assert {path.read_text() for path in mine} == {"mine"}


def test_a_users_rule_can_take_the_summary_as_its_input(project):
    project.configure(results="results")
    with (project.folder / "Snakefile").open("a") as file:
        file.write('\nrule mine:\n    input: "results/summary.csv"\n    output: "lines.txt"\n')
        file.write('    shell: "wc -l <{input} >{output}"\n')
    for replicates in (2, 1):
        project.run("snakemake", "mine", "--cores", 1, "--config", f"replicates={replicates}")
        assert int((project.folder / "lines.txt").read_text()) == 1 + 4 * replicates


@pytest.mark.slow
def test_a_sweep_over_a_users_law(project):
    project.extend(N=4, v_max=1, interaction="power_law", weight=[0, 0.01])
    project.edit("my_model.py", ", r**-n  #", "  #")
    output = project.run("snakemake", "--cores", 2, status=1)
    assert "my_model.py, line 7: power_law returns 1 value" in output
    assert "Traceback" not in output and not project.results.exists()

    project.extend()
    with project.started("snakemake", "--cores", 2) as workflow:
        wait_until(lambda: list(project.folder.glob(".snakemake/agmcore/*.json")), workflow)
        project.edit("shapes.py", "0.5", "0.6")  # The jobs keep to the files as they were.
        assert_ends(workflow)
    assert (project.results / "figures/against_weight.png").exists()
    assert "0.5" in project.summary().law_source
    project.extend()
    project.edit("my_model.py", "import shapes", "import shapes  # beside this file\n")
    assert "Nothing to be done" in project.run("snakemake", "--cores", 2)


def test_a_users_own_file_with_the_name_of_a_studys_config_stops_that_study_alone(project):
    for name in ("paper", "laboratory"):
        shutil.copy(project.folder / "config/config.yaml", project.folder / f"config/{name}.yaml")
    assert "The results of 8 runs" in project.snakemake("--configfile", "config/paper.yaml")
    for name in ("paper", "laboratory"):
        output = project.run("snakemake", name, "--cores", 1, status=1)
        assert f"The target `{name}` reads config/{name}.yaml" in output
        assert "Traceback" not in output


@pytest.mark.slow
def test_nothing_of_the_recordings_stays_once_the_config_drops_them(project, agm):
    project.configure(grid={"N": 5, "v_max": 1}, recordings=[record("swarm.csv")])
    targets = ("snakemake", "compare", "explore", "--cores", 1)
    assert "removed" not in project.run(*targets)
    agm("compare", "--measures", "spacing")
    names = ("recordings.zarr", "measured", "comparison", "comparison-chosen")
    made = [project.results / name for name in names]

    project.configure(recordings=[])
    project.run("snakemake", "--dry-run")
    assert all(path.exists() for path in made)
    assert "Out of date, and so removed" in project.run("snakemake", "explore", "--cores", 1)
    assert not any(path.exists() for path in made)
    assert (project.results / "explore.html").exists() and (project.folder / "swarm.csv").exists()


@pytest.mark.parametrize(
    ("study", "output", "old", "mine"),
    [
        ("paper", "figures", "figures/kurtosis.pdf", "figures/sketch.pdf"),
        ("laboratory", "observed/gone.zarr", "observed/gone.zarr/a", "candidates/favourites.csv"),
    ],
)
def test_a_study_first_removes_what_another_config_of_it_left(project, study, output, old, mine):
    folder = project.results / study
    with Manifest(folder).writing(folder / output) as draft:
        draft.mkdir()
        (draft / Path(old).name).touch()
    (folder / mine).parent.mkdir(exist_ok=True)
    (folder / mine).touch()
    small = f"{study}=config/{study}-small.yaml"
    with project.started("snakemake", study, "--cores", 1, "--config", small) as workflow:
        wait_until(lambda: "and so removed" in workflow.output(), workflow)
    assert [name for name in (old, mine) if (folder / name).exists()] == [mine]
