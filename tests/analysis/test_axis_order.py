"""A trajectory is read by its names and labels, and not by their order."""

import xarray as xr

from agmcore import Params, simulate, statistic, summarize


@statistic(per_axis=True)
def width(run):
    return run.position.std(["time", "individual"])


def test_results_for_each_axis_keep_their_labels():
    params = Params(3, C=0, R_marker="inf", well=0.04, vertical_well=4, v_max="inf")
    run = simulate(params, 200)
    shuffled = run.sel(space=["z", "x", "y"]).transpose("individual", "time", "space")
    summary = summarize(shuffled, centre="mean", statistics=[width])
    xr.testing.assert_allclose(summary, summarize(run, centre="mean", statistics=[width]))
    assert summary.K_axis.values.round(6).tolist() == [0.04, 0.04, 0.16]
