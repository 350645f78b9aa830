"""agm export, recordings and compare, and the rules that call them."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

from agmcore import read_tracks, summarize
from agmcore.recordings import figures
from tests.recordings.swarms import record

AWKWARD = "=it's \"$x^$ $(1) $ {a} [b]; é"


@pytest.fixture
def drawn(monkeypatch):
    """The text of each figure. Rendering is slow, and left to the test through Snakemake."""
    texts = {}

    def keep(figure, folder, name):
        texts[name] = " ".join(text.get_text() for text in figure.findobj(Text))

    monkeypatch.setattr(figures, "save", keep)
    return texts


def test_export_then_read_gives_the_runs_own_summary(agm, sweep):
    own = sweep().sel(N=6, R_ad=10, R_r=3, v_max=0.5, replicate=1)
    agm("export", "N=6", "v_max=0.5", "replicate=1", "-o", "data/run.csv")
    for name, values in summarize(read_tracks("data/run.csv"), t_start=10).items():
        np.testing.assert_allclose(values, own[name], rtol=1e-12, atol=1e-14, err_msg=name)
    assert "--force" in agm("export", "N=3", "v_max=1", "-o", "data/run.csv", status=1)
    assert read_tracks("data/run.csv").N == 6


def test_a_new_run_is_matched_and_a_stranger_is_not(agm, sweep, drawn):
    grid = {"N": [1, 6, 30], "v_max": 1}
    sweep(grid=grid, replicates=4, seed=1, simulation={"t_end": 300}, analysis={"t_start": 100})
    agm("export", "N=30", "-o", "run.csv")
    entries = [{"path": "run.csv", "time_window": [100, None]}, record("trap.csv")]
    sweep(seed=0, recordings=entries)
    agm("recordings")
    run, trap, *_ = agm("compare").splitlines()
    assert run.startswith("run: Not ruled out, of 2 grid points: N = 30.")
    assert trap.startswith("trap: Every grid point is ruled out (2 tried).")
    ranking = pd.read_csv("results/comparison/ranking.csv")
    assert ranking.query("recording == 'run'").N.tolist() == [30, 6]
    assert "No grid point is near" in drawn["match_2_trap"]

    assert "Measures used: spacing." in agm("compare", "trap", "--measures", "spacing")
    assert pd.read_csv("results/comparison/ranking.csv").equals(ranking)
    ranking = pd.read_csv("results/comparison-chosen/ranking.csv")
    np.testing.assert_allclose(ranking.distance, abs(ranking["spacing deviation"]))
    assert "Did you mean 'trap'" in agm("compare", "trip", status=1)
    assert "Did you mean 'spacing'" in agm("compare", "--measures", "spaceing", status=1)
    assert "another config" in agm("compare", "--config", "replicates=5", status=1)
    record("trap.csv", seed=1)
    assert "have changed" in agm("compare", status=1)
    sweep(analysis={"centre": "mean"}, recordings=[])
    assert "bring both up to date" in agm("compare", status=1)


def test_a_planar_recording_is_measured_but_not_set_beside_the_sweep(agm, sweep, drawn):
    sweep(recordings=[{"path": record("flat.csv"), "dimensions": 2}])
    agm("recordings")
    assert "K2" in drawn["against_R_s"] and "K3 (" not in drawn["against_R_s"]
    assert "flat: Cannot be ranked: the recording lies in a plane" in agm("compare")
    assert "flat" not in drawn["measures"]
    agm("explore")
    assert "in a plane are not shown" in Path("results/explore.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_recordings_that_define_almost_nothing(agm, sweep, drawn):
    Path("point.csv").write_text("track,time,x,y,z\n1,0,1,2,3\n")
    files = ["point.csv", record("lone.csv", n=1), record("brief.csv", frames=2)]
    sweep(grid={"N": 3, "v_max": 1}, replicates=1, recordings=files)
    agm("recordings")
    assert "point: Cannot be ranked" in agm("compare")
    assert "leaves out: point, lone." in Path("results/measured/notes.txt").read_text()
    assert "1 recording against" in drawn["against_R_s"]

    sweep(recordings=files[:1])
    agm("recordings")
    assert xr.open_zarr("results/recordings.zarr").recording.values.tolist() == ["point"]
    assert not Path("results/measured/table_1.csv").exists()

    cached = next(Path("results/.readings").glob("*.json"))
    cached.write_text(cached.read_text().replace("NaN", "1.5", 1))
    assert f"{cached} is damaged" in agm("recordings", status=1)


def test_force_curves_are_drawn_beside_those_of_the_nearest_point(agm, sweep, drawn):
    changes = {"simulation": {"t_end": 900}, "analysis": {"t_start": 100}}
    sweep(grid={"N": [6, 20], "v_max": 1}, replicates=2, keep_trajectories=1, **changes)
    agm("export", "N=20", "-o", "run.csv")
    sweep(recordings=[{"path": "run.csv", "time_window": [100, None]}])
    agm("recordings")
    sweep(recordings=[])  # The workflow's config for this step lists none.
    agm("compare")
    said = " ".join(drawn["forces_1_run"].split())
    assert "The nearest grid point, N = 20, is not ruled out. Its first run was flown on" in said

    cached = next(Path("results/.readings").glob("*.npz"))
    cached.write_bytes(cached.read_bytes()[:1000])
    assert f"{cached} is damaged" in agm("compare", status=1)


def test_what_is_missing_is_named(project, agm, sweep):
    sweep(grid={"N": 3, "v_max": 1})
    assert "lists no recordings" in agm("recordings", status=1)
    assert "run `agm recordings`" in agm("compare", status=1)
    project.configure(recordings=["**/*.csv"])
    assert "summary.csv is among the results" in agm("recordings", status=1)


def test_a_users_own_zarr_is_not_replaced(project, agm):
    project.configure(recordings=[record("swarm.csv")])
    for name, command in (("recordings", "recordings"), ("summary", "all")):
        (mine := project.results / f"{name}.zarr/zarr.json").parent.mkdir(parents=True)
        mine.write_text("mine")
        assert "not made by agmcore" in project.run("snakemake", command, "--cores", 1, status=1)
        if name == "recordings":
            assert "not made by agmcore" in agm("recordings", status=1)
        assert mine.read_text() == "mine"
        mine.unlink()


def test_a_glob_without_files_is_refused_before_any_work(project):
    project.configure(recordings=["data/*.txt"])
    output = project.run("snakemake", "--cores", 1, status=1)
    assert "no file matches 'data/*.txt'" in output
    assert "Traceback" not in output
    assert not project.results.exists()


@pytest.mark.slow
def test_snakemake_reruns_only_what_it_must(project, agm):
    def jobs(*options):
        output = project.run("snakemake", "compare", "--cores", 1, "--logger-agm-detail", *options)
        return re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE), output

    first = record(f"data/{AWKWARD}.csv")
    project.configure(
        results="my 'results'", grid={"N": 5, "v_max": 1}, recordings=["data/*.csv"], replicates=2
    )
    done, output = jobs()
    assert done.index("read_recording") < done.index("simulate")
    assert output.count("The ranking and its figures") == 2  # also among the closing words
    stored = xr.open_zarr(project.results / "recordings.zarr")
    assert stored.recording.values.tolist() == [AWKWARD]
    assert stored.R_s.values[0] == pytest.approx(summarize(read_tracks(first)).R_s.item())
    assert pd.read_csv(project.results / "measured/recordings.csv").recording[0] == f"'{AWKWARD}"
    assert len(list(project.results.glob("[mc]*/*.png"))) == 4
    assert jobs("--dry-run")[0] == []

    record("data/second.csv", seed=1)
    assert jobs("--dry-run")[0] == ["read_recording", "recordings", "compare"]

    # Snakemake alone would miss a file that is replaced by an older one.
    os.utime(Path("data/second.csv").replace(first), (1e9, 1e9))
    assert jobs("--dry-run")[0] == ["read_recording", "recordings", "compare"]
