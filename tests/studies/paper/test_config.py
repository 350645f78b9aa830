import pytest
import yaml

from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import merged, read_config_file
from agmcore.errors import InputError
from agmcore.project import bundled
from agmcore.studies.paper.config import AXES, FIGURES, load_paper
from agmcore.studies.paper.estimates import FEWEST_REPLICATES
from agmcore.sweep.plan import Plan
from agmcore.sweep.steps import fill_store
from agmcore.sweep.summary import reduce


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_changed(path, changes):
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(merged(read_config_file(bundled("config/paper.yaml")), changes)))


def test_the_sweeps_share_the_users_store_and_nothing_of_the_grid():
    paper = load_paper(validate_config({"results": "my results", "grid": {"C": 3}}))
    assert {sweep.store for sweep in paper.sweeps.values()} == {"my results"}
    assert len({sweep.results for sweep in paper.sweeps.values()}) == len(AXES)
    assert paper.sweeps["size"].grid.entries["C"] == 10
    assert min(s.replicates for s in [*paper.sweeps.values(), paper.frozen]) >= FEWEST_REPLICATES


def test_the_projects_own_file_comes_first(tmp_path):
    write_changed(tmp_path / "config/paper.yaml", {"size": {"replicates": 9}})
    assert load_paper(validate_config({})).sweeps["size"].replicates == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sizes": {}}, "needs exactly the sections size, marker"),
        ({"size": 3}, "needs exactly the sections"),
        ({"size": {"grid": {"C": [1, 2]}}}, "`size` in mine.yaml: give several values of N,"),
        ({"marker": {"grid": {"N": 5}}}, "several values of N and R_marker and R_r"),
        ({"size": {"results": "elsewhere"}}, "it sets `results`"),
        ({"size": {"replicate": 3}}, "Did you mean 'replicates'"),
        ({"size": {"keep_trajectories": "none"}}, "it sets `keep_trajectories`"),
        ({"size": {"grid": {"interaction": "newtonian"}}}, "interaction must be adaptive"),
        ({"newtonian": {"grid": {"interaction": "pairwise"}}}, "interaction must be newtonian"),
        (
            {"marker": {"grid": {"R_marker_over_R_ad": [1, 2]}}},
            "several values of N and R_marker and R_r",
        ),
        ({"fragments": {"grid": {"R_r": [1, 3]}}}, "give R_r as 0 and one other"),
        ({"frozen": {"N": [100]}}, "two or more sizes"),
        ({"frozen": {"N": [100, 100]}}, "two or more sizes"),
        ({"frozen": {"N": [100, 10**6]}}, "two or more sizes"),
    ],
)
def test_a_config_that_would_mislead_the_claims_is_refused(tmp_path, changes, message):
    write_changed(tmp_path / "mine.yaml", changes)
    with pytest.raises(InputError, match=message):
        load_paper(validate_config({"paper": "mine.yaml"}))


def test_the_time_series_of_strength_are_whole_although_size_ran_first(tmp_path):
    size = {"replicates": 2, "grid": {"N": [2, 3]}, "simulation": {"t_end": 20}}
    strength = {"replicates": 2, "grid": {"N": [2, 3], "C": [1, 10]}, "simulation": {"t_end": 40}}
    strength["analysis"] = {"t_start": 20, "windows": 2}
    write_changed(tmp_path / "mine.yaml", {"size": size, "strength": strength})
    sweeps = load_paper(validate_config({"paper": "mine.yaml"})).sweeps
    for name in ("size", "strength"):
        fill_store(plan := Plan(sweeps[name]), cores=1)
    assert reduce(plan).kurtosis_velocity_series.notnull().all()


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"Cannot read the config smal\.yaml"):
        load_paper(validate_config({"paper": "smal.yaml"}))


def test_each_figure_has_a_caption():
    captions = {file.stem for file in bundled("workflow/report/paper").iterdir()}
    assert captions == {"claims", *(name for names in FIGURES.values() for name in names)}
