"""A finished run continues when t_end grows, and has the bits of a fresh one."""

import numpy as np
import pytest

import agmcore
from agmcore.model.integration import Integration
from tests.project import Project, assert_same_bits

SWEEP = {"grid": {"N": 5, "noise": 0.04, "drag": 0.05}, "replicates": 3}
ON_DISK = {"checkpoint_seconds": 1e-9}  # so that no run counts as short


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, SWEEP, simulation={"t_end": 80, "dt": 0.1})


@pytest.fixture
def frames_simulated(monkeypatch):
    """Those since the last call."""
    counts, advance = [], Integration.advance

    def counting(self):
        counts.append(len(frames := advance(self)))
        return frames

    monkeypatch.setattr(Integration, "advance", counting)
    return lambda: sum(counts.pop() for _ in counts[:])


@pytest.mark.parametrize(
    ("keep", "t_end", "t_start", "frames", "changes"),
    [
        ("all", 130, 20, 3 * 25, ON_DISK),
        ("none", 160, 80, 3 * 40, {"simulation": {"integrator": "verlet", "precision": "single"}}),
        ("none", 160, 80, 3 * 40, ON_DISK),
        (1, 160, 78, 40 + 2 * 81, {}),
    ],
)
def test_the_same_bits_for_less_work(
    project, sweep, agm, frames_simulated, keep, t_end, t_start, frames, changes
):
    shorter, config = sweep(keep_trajectories=keep, **changes), project.config
    frames_simulated()
    longer = sweep(simulation={"t_end": t_end}, analysis={"t_start": t_start})
    assert frames_simulated() == frames and not longer.missing_statistics.any()
    assert_same_bits(longer, sweep(results="fresh"))
    if keep != "none":
        assert agmcore.open_trajectory("results").identical(agmcore.open_trajectory("fresh"))
        assert agmcore.open_trajectory("results", t_end=80).time[-1] == 80
    project.config = config
    frames_simulated()
    assert_same_bits(sweep(), shorter)
    assert frames_simulated() == 0


def test_series_whose_frames_are_lost_are_marked_as_missing(project, sweep, agm, frames_simulated):
    sweep(keep_trajectories="none")
    frames_simulated()
    longer = sweep(simulation={"t_end": 300}, analysis={"t_start": 150})
    assert frames_simulated() == 3 * 110 and longer.missing_statistics.all()
    assert "K_series" in longer.missing and "fill_missing=true" in agm("status")
    fresh = sweep(results="fresh")
    series = [name for name in fresh if name.endswith("_series")]
    assert_same_bits(longer[series], fresh[series].where(fresh.time - 7.5 >= 80, np.nan))
    octaves = [name for name in fresh if name.endswith("_octaves")]
    assert_same_bits(longer[octaves], fresh[octaves].where(fresh.run_share == 1, np.nan))
    others = [*series, *octaves, "missing_statistics"]
    assert_same_bits(longer.drop_vars(others), fresh.drop_vars(others))
    assert_same_bits(sweep(results="results", fill_missing=True), fresh)


@pytest.mark.parametrize(
    ("t_end", "centre", "frames"), [(320, "frame", 120), (200, "frame", 101), (160, "mean", 81)]
)
def test_until_continues_a_run_only_if_its_early_octaves_are_known(
    project, sweep, frames_simulated, t_end, centre, frames
):
    sweep(keep_trajectories="none")
    frames_simulated()
    project.configure(until={"steady": "1%", "max_t_end": t_end}, analysis={"centre": centre})
    longer = sweep(simulation={"t_end": t_end})
    assert frames_simulated() == 3 * frames and not longer.missing_statistics.any()
    assert_same_bits(longer, sweep(results="fresh"))
