"""What a sweep tells its user, where the truth is known."""

import pytest

from tests.project import Project

SOMETIMES = """\
import agmcore


@agmcore.statistic()
def rare(run):
    return 1.0 + run.replicate / 1e3 if run.replicate % 4 == 0 else float("nan")
"""
INDEPENDENT = {"N": 3, "C": 0, "R_marker": "inf", "v_max": "inf"}
INDEPENDENT |= {"well": 0.015, "drag": 0.01, "noise": 0.02}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, {"keep_trajectories": "none"})


def notice(project):
    path = project.plan.outputs.closing_message
    return path.read_text()


@pytest.mark.parametrize(
    "until", [None, {"steady": "10%", "error": {"K": "2%"}, "max_t_end": 2000}]
)
def test_the_pause_in_the_papers_transient_is_not_steady(project, sweep, until):
    """K pauses near 0.0073 up to t = 1000. Its final value is 0.0102."""
    sweep(grid={"N": 15}, simulation={"t_end": 1000, "dt": 0.5}, replicates=64, until=until)
    means = project.ensemble()
    assert means.K < 0.009 and means.steadiness == "drifting"
    assert ("the paper's early window" in notice(project)) == (until is None)


def test_pooling_removes_the_negative_kurtosis_of_gaussian_midges(project, sweep):
    sweep(
        grid=INDEPENDENT,
        simulation={"t_end": 1600, "dt": 0.5, "save_every": 4},
        analysis={"t_start": 800},
        until={"error": {"kurtosis_velocity_pooled_axis_mean": 0.03}},
    )
    means, name = project.ensemble().squeeze(), "kurtosis_velocity_pooled_axis_mean"
    assert means.precise and means[f"{name}_count"] == means.replicates >= 64
    assert abs(means[name]) < 3 * means[f"{name}_error"] <= 0.09
    assert means.kurtosis_velocity_axis_mean < -0.12 and "early window" not in notice(project)


def test_a_mean_says_how_many_values_it_has(project, sweep):
    (project.folder / "mine.py").write_text(SOMETIMES)
    project.configure(grid={"N": 3}, simulation={"t_end": 20}, extensions=["mine.py"])
    sweep(until={"error": {"rare": 1}, "max_replicates": 8})
    means = project.ensemble().squeeze()
    assert (means.replicates, means.rare_count, means.R_s_count) == (8, 2, 8)
    assert not means.precise and means.limit == "few_values"
    assert "no value of a statistic (rare in 6)" in notice(project)


def test_converge_passes_no_step_that_it_has_not_tested_to_the_target(project, agm):
    project.configure(grid={"N": 6}, simulation={"t_end": 400}, until={"error": {"K": "0.3%"}})
    said = agm("converge", "--replicates", 4, "--threads", 1)
    assert "Undecided: for 1 value" in said and "Halving" not in said
    project.configure(until={"error": {"K": "90%"}})
    assert "by less than its target" in agm("converge", "--replicates", 4, "--threads", 1)
