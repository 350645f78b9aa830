"""`agm fit`, from a file of tracks to a finished sweep."""

import json

import pytest
import xarray as xr
import yaml

from agmcore import Params
from agmcore.cli import main
from agmcore.tracks import write_tracks
from tests.recordings.fitting.swarms import SWARMS, measured, with_noise

AWKWARD = "it's #1: [a].csv"


@pytest.fixture(autouse=True)
def tracks(project):
    run = with_noise(measured(Params(N=5, **SWARMS["weakly adapted"]), 200, 0), 0.02, seed=0)
    for name in ("swarm.csv", AWKWARD):
        write_tracks(run, project.folder / name)


def test_report_uses_the_readers_options(agm):
    report = agm("fit", "swarm.csv", "--options", "length_unit=mm", "time_unit=s")
    assert "505 samples" in report
    assert "The adaptive model predicts" in report
    assert "mm3 s-2" in report


def test_recordings_of_the_config_survive_a_bad_one(project, agm, capsys):
    (project.folder / "empty.csv").touch()
    late = {"path": "swarm.csv", "name": "late", "time_window": [100, None]}
    project.configure(recordings=["empty.csv", late])
    assert main(["fit", "--json", "--stretches", "10"]) == 1
    printed = capsys.readouterr()
    assert "empty was not fitted" in printed.err
    (name, fit), *others = json.loads(printed.out, parse_constant=pytest.fail).items()
    assert (name, fit["t_start"], fit["stretches"], others) == ("late", 100, 10, [])
    assert fit["models"]["adaptive"]["parameters"]["R_r"]["value"] == pytest.approx(1, rel=0.05)
    assert "late: 255 samples" in agm("fit", "--recording", "late")


@pytest.mark.slow
def test_written_config_runs(project, agm):
    agm("fit", AWKWARD, "--options", "length_unit=cm", "--write-config", "near.yaml")
    config = yaml.safe_load((project.folder / "near.yaml").read_text())
    assert config["recordings"] == [{"path": AWKWARD, "name": AWKWARD[:-4], "length_unit": "cm"}]
    for step in ("simulate", "reduce"):
        agm(step, "--configfile", "near.yaml", "--config", "replicates=1", "keep_trajectories=none")
    summary = xr.open_zarr(project.folder / "results-near/summary.zarr")
    assert summary.status.size == 81
    assert (summary.status == "ok").all()
    assert float(summary.R_r[1]) == pytest.approx(1, rel=0.05)
    assert not project.results.exists()


def test_config_is_replaced_only_when_told(project, agm):
    (path := project.folder / "mine.yaml").write_text("seed: 7")
    assert "--force" in agm("fit", "swarm.csv", "--write-config", path, status=1)
    assert path.read_text() == "seed: 7"
    agm("fit", "swarm.csv", "--write-config", path, "--force", "--interaction", "pairwise")
    assert yaml.safe_load(path.read_text())["grid"]["interaction"] == "pairwise"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "There are no tracks"),
        (["swam.csv"], "no file matches 'swam.csv'"),
        (["swarm.csv", "--configfile", "config/config.yaml"], "Give one"),
        (["swarm.csv", "--options", "lenght_unit=m"], "Did you mean 'length_unit'?"),
        (["swarm.csv", "--options", "region={x: [0"], "--options region"),
        (["swarm.csv", "--recording", "swarn"], "Did you mean 'swarm'?"),
        (["*.csv", "--stretches", "many"], "--stretches is 'many'"),
        (["swarm.csv", "--interaction", "adaptive"], "Add --write-config"),
        (["swarm.csv", "--write-config", "a.yaml", "--interaction", "harmonic"], "Choose from"),
        (["swarm.csv", "--write-config", "swarm.csv", "--force"], "Name a YAML file"),
        (["*.csv", "--write-config", "a.yaml"], "--recording"),
    ],
)
def test_refusals(agm, arguments, message):
    assert message in agm("fit", *arguments, status=1)
