"""`agm fit`, and the force curves among the results of `agm recordings`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agmcore import fit_forces, read_tracks
from agmcore.recordings import figures
from agmcore.tracks import write_tracks
from tests.recordings.force_curves.swarms import swarm

AWKWARD = "=it's $x^$ #1"


def record(name, seed=0, frames=None, **law):
    tracks = swarm(**law, n=10, seconds=15, seed=seed).isel(time=slice(frames))
    write_tracks(read_tracks(tracks), name)
    return name


@pytest.fixture
def study(project, agm):
    """Two conditions of two recordings, and a recording that is too short."""
    light = [record(f"light{seed}.csv", seed, push=2500) for seed in (0, 1)]
    dark = [record(f"dark{seed}.csv", seed) for seed in (0, 1)]
    entries = [
        {"path": "light*.csv", "condition": AWKWARD},
        {"path": "dark*.csv", "condition": "dark"},
    ]
    project.configure(recordings=[*entries, record("brief.csv", frames=40)])
    return {AWKWARD: light, "dark": dark}


def test_the_verdict_is_printed_and_the_curves_are_drawn(agm):
    said = agm("fit", record("swarm.csv", push=2500))
    assert "The insects repel each other within" in said
    assert Path("swarm-forces.png").read_bytes().startswith(b"\x89PNG")


def test_only_our_own_figure_is_replaced(agm):
    Path("swarm-forces.png").write_text("mine")
    assert "--force" in agm("fit", record("swarm.csv"), status=1)
    assert Path("swarm-forces.png").read_text() == "mine"
    agm("fit", "swarm.csv", "--force")
    assert "Drew the curves" in agm("fit", "swarm.csv")


def test_the_configs_conditions_are_compared_in_spite_of_a_short_recording(agm, study):
    said = agm("fit", "-o", "curves", status=1)
    assert "brief was not fitted. The tracks are too short" in said
    assert f"{AWKWARD}: The insects repel" in said
    assert Path("curves/forces-of-conditions.png").exists()


def test_conditions_can_be_named_on_the_command_line(agm, study):
    said = agm("fit", "--condition", "on", "light*.csv", "--condition", "off", *study["dark"])
    assert "on: The insects repel" in said and "off: No repulsion" in said
    assert "takes a name and then files" in agm("fit", "--condition", *study["dark"], status=1)


def test_the_recordings_step_pools_as_the_function_does(agm, study, monkeypatch):
    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, folder, name: drawn.append(name))
    agm("recordings")
    assert {"forces_1_light0", "forces_of_conditions"} <= {*drawn}
    assert "brief: No curves. The tracks are too" in Path("results/measured/forces.txt").read_text(
        "utf-8"
    )
    table = pd.read_csv("results/measured/forces_of_conditions.csv")
    expected = fit_forces({name: [*map(read_tracks, files)] for name, files in study.items()})
    np.testing.assert_allclose(table.attraction, expected.attraction.values.ravel())
    assert table.condition.unique().tolist() == [f"'{AWKWARD}", "dark"]
