"""Sweeps over a table or a sample of points, and the Sobol indices of one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import agmcore
from agmcore.analysis.sensitivity import indices
from agmcore.config.sample import Sample
from tests.project import Project

SHORT = {"replicates": 2, "simulation": {"t_end": 40}}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, SHORT)


def test_a_point_that_equals_a_grid_point_is_the_same_run(project, sweep, agm):
    grid = sweep(grid={"N": [3, 6], "R_ad": [8, 10], "v_max": [0.5, 1]})
    stored = project.finished_runs()
    project.config = SHORT
    summary = sweep(points={"N": [6, 3, 6], "R_ad": [8, 10, 8]}, grid={"v_max": [0.5, 1]})
    assert project.finished_runs() == stored
    assert summary.N.values.tolist() == [6, 3, 6] and summary.R_r.dims[0] == "point"
    for point, (N, R_ad) in enumerate([(6, 8), (3, 10), (6, 8)]):
        expected = grid.velocity_pdf.sel(N=N, R_ad=R_ad)
        np.testing.assert_array_equal(summary.velocity_pdf.sel(point=point), expected)
    table = pd.read_csv(project.results / "summary.csv").query("v_max == 1 and replicate == 0")
    assert table[["point", "N", "R_r"]].values.tolist() == [[0, 6, 2.4], [1, 3, 3], [2, 6, 2.4]]

    assert "3 points (N, R_ad)" in agm("plan") and "12 finished" in agm("status")
    for choice in ({"point": 1}, {"N": 3}, {"N": 3, "R_ad": 10}):
        run = agmcore.open_trajectory("results", v_max=1, **choice)
        assert (run.N, run.R_ad) == (3, 10)
    assert agmcore.open_trajectory("results", v_max=1, point=1, R_ad=8).R_ad == 8
    for choice, message in (({}, "2 of the sweep's points fit"), ({"point": 3}, "from 0 to 2")):
        with pytest.raises(agmcore.InputError, match=message):
            agmcore.open_trajectory("results", v_max=1, **choice)
    edited = "--config", "points={N: [4, 4, 4]}"
    assert "3 points (N)" in agm("plan", *edited)
    assert "Wrote 6 tracks" in agm("export", "point=2", "v_max=1", "-o", "run.csv", *edited)
    assert "point=1\n" in agm("converge", "point=1", "v_max=1", "--replicates=2", "--threads=1")


def test_a_failed_point_keeps_its_row(project, agm):
    project.configure(points={"N": [5, 4], "C": [1e9, 1]}, grid={"v_max": "inf"})
    project.configure(simulation={"dt": 0.1})
    agm("simulate")
    assert "point=0 N=5" in agm("reduce", status=1)
    agm("reduce", "--config", "allow_incomplete=true")
    table = pd.read_csv(project.results / "summary.csv")
    assert table.N.tolist() == [5, 5, 4, 4] and table.K.isna().tolist() == [1, 1, 0, 0]
    assert (table.status == "ok").tolist() == [0, 0, 1, 1]


def test_a_table_with_until_an_extension_and_a_recording(project, agm):
    """Through Snakemake. In this table `n` and `N` are two parameters."""
    (project.folder / "points.csv").write_text("n;N;interaction\n2,5;6;power_law\n2;4;adaptive\n")
    agmcore.tracks.write_tracks(agmcore.simulate(agmcore.Params(6), 200), project.folder / "a.csv")
    until = {"steady": "1%", "max_t_end": 80}
    project.extend().configure(points="points.csv", until=until, recordings=["a.csv"])
    project.run("snakemake", "compare", "--cores", 1)
    means = project.ensemble().squeeze()
    assert means.n.values.tolist() == [2.5, 2] and means.height.count() == 2
    assert "point=0 N=6 interaction=power_law n=2.5: t_end = 80" in agm("status")
    assert agmcore.open_trajectory("results", point=0).t_end == 80
    ranking = pd.read_csv(project.results / "comparison/ranking.csv").sort_values("point")
    assert ranking[["point", "N"]].values.tolist() == [[0, 6], [1, 4]]


def design(num, ranges, seed=0):
    columns = Sample(method="saltelli", num=num, ranges=ranges, seed=seed).columns()
    return {name: np.reshape(values, (num, -1)) for name, values in columns.items()}


def test_the_intervals_hold_the_indices_of_a_noisy_function():
    """Ishigami's function, with noise as large as itself, and a parameter that does nothing."""
    shares = np.array([0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225])
    (alone, second, joint), whole = shares / shares.sum(), shares.sum()
    exact = np.array([alone, second, 0, 0, alone + joint, second, joint, 0, 0.5])
    random, errors, reaches = np.random.default_rng(0), [], []
    for seed in range(10):
        x = design(512, {name: {"start": -np.pi, "stop": np.pi} for name in "abcd"}, seed)
        mean = np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2
        found = indices(100 + mean + random.normal(0, whole**0.5, (4, *mean.shape)))
        parts = found.first, found.total, found.noise
        errors.append(np.hstack([part.value for part in parts]) - exact)
        reaches.append(np.hstack([part.half_width for part in parts]))
    assert (np.abs(errors) < reaches).mean() >= 0.9 and np.mean(reaches) < 0.2
    # Uncorrected, the noise would give the idle parameter a total index of 0.2.
    assert np.abs(np.mean(errors, axis=0)).max() < 0.04


def test_noise_alone_gives_no_indices():
    found = indices(np.random.default_rng(0).normal(size=(4, 64, 5)))
    assert np.isnan(found.total.value).all() and abs(found.noise.value - 1) < found.noise.half_width


def test_noise_that_all_points_share_hides_no_effect():
    x = design(128, {name: {"start": 0, "stop": 1} for name in "ab"})
    found = indices(x["a"] + np.reshape([0, 30, -20, 50], (4, 1, 1)))
    assert found.noise.value > 0.99 and found.total.value == pytest.approx([1, 0], abs=0.03)


def test_the_indices_of_the_null_models_kinetic_energy(project, sweep, agm):
    ranges = {"R_ad": (5, 20), "drag": (0.2, 0.8), "noise": (0.1, 0.2)}
    held = {"N": 4, "C": 0, "R_marker": "inf", "v_max": "inf", "well": 0.2, "noise_time": 2}
    sweep(
        sample={
            "method": "saltelli",
            "num": 64,
            "ranges": {k: {"start": low, "stop": high} for k, (low, high) in ranges.items()},
        },
        grid=held,
        replicates=4,
        simulation={"t_end": 300, "dt": 0.2},
        keep_trajectories="none",
    )
    assert "kinetic_energy: drag " in agm("sensitivity", "kinetic_energy", "K")
    table = pd.read_csv("results/sensitivity/indices.csv", index_col=["statistic", "parameter"])
    caption = (project.results / "sensitivity/indices.txt").read_text("utf-8")
    assert "(a) kinetic energy E_kin; (b) spring constant K" in caption

    middles = (np.arange(500) + 0.5) / 500
    drag, noise = (
        xr.DataArray(np.interp(middles, [0, 1], ranges[k]), dims=k) for k in ("drag", "noise")
    )
    energy = noise**2 / (drag * (1 + 2 * drag + 0.2 * 2**2))
    for name, other in (("drag", "noise"), ("noise", "drag")):
        row = table.loc["kinetic_energy", name]
        assert row.first_order_low < energy.mean(other).var() / energy.var() < row.first_order_high
        assert 0 < row.total_low < energy.var(name).mean() / energy.var() < row.total_high
    # R_ad only sets where these midges start, and K does not depend on the size of the noise.
    for idle in (("kinetic_energy", "R_ad"), ("K", "R_ad"), ("K", "noise")):
        assert abs(table.total[idle]) < 0.001
    assert "Did you mean 'R_s'" in agm("sensitivity", "Rs", status=1)
    assert "another config" in agm("sensitivity", "--config", "seed=1", status=1)


@pytest.mark.parametrize(
    ("sample", "changes", "message"),
    [
        ({"method": "sobol"}, {}, "method: saltelli"),
        ({"num": 2}, {}, "num: 32"),
        ({}, {"replicates": 1}, "It takes 4 replicates"),
        ({}, {"replicates": 4, "analysis": {"max_step_error": 1e-9}}, "would be biased"),
    ],
)
def test_a_design_that_cannot_support_indices_is_refused(sweep, agm, sample, changes, message):
    ranges = {name: {"start": 1, "stop": 2} for name in ("C", "R_r")}
    sweep(
        sample={"method": "saltelli", "num": 32, "ranges": ranges} | sample,
        grid={"N": 3},
        simulation={"t_end": 10},
        keep_trajectories="none",
        allow_incomplete=True,
        **changes,
    )
    assert message in agm("sensitivity", status=1)
