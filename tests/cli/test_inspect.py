"""`agm inspect`, and the files of trackers as recordings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from agmcore.config.sweep import validate_config
from agmcore.recordings import figures
from agmcore.recordings.jobs import recording_jobs
from tests.tracks.trackers import K, Swarm, written


def test_it_prints_the_reading_and_counts_and_draws(agm, project):
    swarm = Swarm()
    swarm.x[0, 10:15] = swarm.x[:, 30:32] = np.nan
    path, _ = written("motive", swarm, project.folder)
    path.rename(path.with_name("$take^$.csv"))
    printed = " ".join(agm("inspect", "$take^$.csv", "--options", "longest_gap=0").split())
    assert (
        "Read as Motive" in printed and "length: cm; time: s; 50 frames/s; vertical: y" in printed
    )
    assert "3 tracks, 58 frames and 4 gaps" in printed and "2 frames missing" in printed
    with Image.open(project.folder / "$take^$-tracks.png") as picture:
        assert len(picture.getcolors(10**6)) > 500
    assert "vertical: z" in agm("inspect", "$take^$.csv", "--options", "vertical=z")


def test_it_spares_other_files(agm, project):
    path, _ = written("folder", Swarm(), project.folder)
    (project.folder / "mine.png").write_text("mine")
    assert "--force" in agm("inspect", path, "-o", "mine.png", status=1)
    assert "figure cannot be saved" in agm("inspect", path, "-o", path / "bee1.csv", status=1)
    assert "matches 3 recordings" in agm("inspect", path / "*.csv", status=1)
    assert (project.folder / "mine.png").read_text() == "mine"


def test_trackers_files_as_recordings(agm, project, monkeypatch):
    monkeypatch.setattr(figures, "save", lambda *_: None)
    swarm, entries = Swarm(5, 100), []
    for values in (swarm.x, swarm.v, swarm.a):
        values -= values.mean(axis=0)  # K is measured from each frame's centre.
    for name in ("folder", "braid", "myptv"):
        path, options = written(name, swarm, project.folder)
        entries.append({"path": str(path), **options})
    listed = {"path": ["folder/bee[1-4].csv", "folder/bee5.csv"], "name": "list"}
    project.configure(recordings=[*entries, listed, "folder/bee[12].csv"])
    agm("recordings")
    found = xr.open_zarr(project.results / "recordings.zarr")
    radius = np.linalg.norm(swarm.x, axis=2).mean()
    # Braid's metres become millimetres.
    np.testing.assert_allclose(found.R_s[:4], radius * np.array([1, 1000, 1, 1]))
    np.testing.assert_allclose(found.K_axis[:4], [K] * 4, rtol=0.01)
    assert ["share a clock" in notes for notes in found.notes.values] == [False] * 4 + [True] * 2


def test_lost_and_repeated_rows_in_commands(agm, project, monkeypatch):
    monkeypatch.setattr(figures, "save", lambda *_: None)
    swarm = Swarm(5, 100)
    swarm.x -= swarm.x.mean(axis=0)
    swarm.x[:, 50:53] = np.nan
    clean = swarm.plain()
    marked = clean.fillna(np.inf, limit=9).fillna(-1)
    pd.concat([marked, marked[:5]]).to_csv(project.folder / "marked.csv", index=False)
    options = ["--options", "missing_value=[-1,inf]", "repeats=first"]

    assert "missing_value: inf" in agm("inspect", "marked.csv", status=1)
    assert "5 tracks, 100 frames and 0 gaps" in agm("inspect", "marked.csv", *options)
    entry = "{path: marked.csv, missing_value: [-1, .inf], repeats: first}"
    agm("recordings", "--config", f"recordings=[{entry}]")
    found = xr.open_zarr(project.results / "recordings.zarr")
    np.testing.assert_allclose(found.K_axis, [K], rtol=0.01)


@pytest.mark.parametrize("as_list", [False, True])
def test_a_job_follows_every_file_of_its_swarm(tmp_path, as_list):
    path, _ = written("folder", Swarm(), tmp_path)
    config = validate_config(
        {"recordings": [{"path": [f"{path}/*.csv"] if as_list else str(path)}]}
    )
    ids = [*recording_jobs(config), *recording_jobs(config)]
    (path / "bee3.csv").write_text("t,x,y,z\n")
    ids += recording_jobs(config)
    (path / "bee3.csv").rename(path / "bee4.csv")
    ids += recording_jobs(config)
    assert ids[0] == ids[1] and len(set(ids)) == 3
