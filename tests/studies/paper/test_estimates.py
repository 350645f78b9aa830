"""Each measure, on made-up runs whose answer is known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from agmcore import theory
from agmcore.analysis.bins import POSITION
from agmcore.studies.paper import estimates
from agmcore.studies.paper.config import Frozen
from agmcore.studies.paper.frozen import frozen_swarms

EIGHT = xr.DataArray(np.ones(8), dims="replicate")
TENSOR = ("space", "space_2")


def axis(name, values):
    return xr.DataArray(values, {name: values}, name)


def along_space(x, y, z):
    return xr.DataArray([x, y, z], {"space": ["x", "y", "z"]}, "space")


@pytest.mark.parametrize("cubic", [0, 1])
def test_straightness(cubic):
    x = axis("scaled_position", POSITION.centres)
    profile = -(x + cubic * x**3) * along_space(1, 1, np.nan) * EIGHT
    inner, outer = (
        np.polyfit(r, r + cubic * r**3, 1)[0]
        for r in (np.array([-0.3, -0.1, 0.1, 0.3]), np.array([-0.7, -0.5, 0.5, 0.7]))
    )
    found = estimates.straightness(profile.to_dataset(name="acceleration_profile"))
    assert_allclose([*found], outer / inner)


def test_exponents_of_a_power_law():
    N, R_marker = axis("N", [10, 20, 40]), axis("R_marker", [15.0, 30, 60])
    runs = xr.Dataset({"R_s": N**0.1 * np.sqrt(R_marker) * EIGHT})
    values = 7 * N**-0.3 * runs.R_s**0.6
    assert_allclose([*estimates.exponent_at_one_density(runs, values)], 3 * -0.3 + 0.6)
    assert_allclose([*estimates.radius_exponent(runs.sel(N=20), values.sel(N=20))], 0.6)
    assert_allclose([*estimates.size_exponent(values.sel(R_marker=30))], -0.3 + 0.1 * 0.6)
    assert_allclose([*estimates.kurtosis_trend(0.2 * np.log(N) * EIGHT)], 0.2)


def test_tensors_are_judged_run_by_run_so_that_signs_do_not_cancel():
    signs = xr.DataArray([1, -1] * 4, dims="replicate")
    diagonal = xr.DataArray(np.eye(3), dims=TENSOR)
    runs = xr.Dataset(
        {
            "kinetic_tensor": 2 * diagonal + 0.2 * signs * (1 - diagonal),
            "potential_tensor": -4 * diagonal + 1.2 * signs * (1 - diagonal),
            "stationarity_tensor": 0.5 * signs * xr.ones_like(diagonal),
            "angular_momentum": 10 * EIGHT,
            "kinetic_energy": 6 * EIGHT,
            "potential_energy": -9 * EIGHT,
        }
    )
    assert_allclose(estimates.off_diagonal_share(runs).value, [0.1, 0.3])
    assert_allclose([*estimates.unsteadiness(runs)], 0.05)
    assert_allclose([*estimates.virial_ratio(runs)], 0.75)


def test_flatness_is_relative_to_the_smallest_swarm():
    kurtosis = xr.DataArray([3.0, 0, 9], dims="N") * along_space(0.5, 1.5, 99) * EIGHT
    found = estimates.flatness_ratio(kurtosis.to_dataset(name="kurtosis_acceleration"))
    assert_allclose(found.value, [0.5, 2])


def test_a_point_that_the_config_leaves_out_is_not_replaced_by_a_neighbour():
    assert estimates.at(axis("N", [3, 89]), N=3) == 3
    assert np.isnan(estimates.at(axis("N", [3, 89]), N=90))


def test_table_1():
    slopes = [estimates.table_slope(k).value for k in (1, 2, 3)]
    assert_allclose(slopes, [-1.061, -1.046, -1.272], atol=5e-4)
    first_row = {name: [r[0] for r in pair] for name, pair in estimates.table_ratios().items()}
    assert_allclose(first_row["K1/K2"], [1.075, 1.870], atol=5e-4)
    assert_allclose(first_row["K1/K3"], [1.342, 2.339], atol=5e-4)
    assert_allclose(first_row["K2/K3"], [1.342 / 1.075, 2.339 / 1.870], atol=2e-3)
    measured, predicted = estimates.table_ratios()["K1/K2"]
    assert (predicted > measured).all()
    geometric_mean = np.prod((predicted / measured).values[:9]) ** (1 / 9)
    assert estimates.table_mismatch("K1/K2").value == pytest.approx(geometric_mean)


def test_frozen_swarms_have_the_density_and_the_forces_of_the_theory():
    frozen = frozen_swarms(Frozen(N=[500, 1000], replicates=2))
    ball, cylinder = (
        frozen.sel(shape=shape, interaction="newtonian").mean("replicate")
        for shape in ("ball", "cylinder")
    )
    volume, law = frozen.N / frozen.density, {"density": frozen.density, "C": frozen.C, "R_ad": 0}
    R = np.cbrt(3 * volume / (4 * np.pi))
    assert_allclose(ball.K, theory.ball_spring(R, **law), rtol=0.03)
    assert_allclose(ball.potential_energy, theory.ball_potential(R, **law), rtol=0.03)
    L = volume / (2 * np.pi * frozen.cylinder_radius**2)
    assert_allclose(cylinder.R_s, theory.cylinder_mean_radius(frozen.cylinder_radius, L), rtol=0.01)


def test_the_pooled_kurtosis_is_that_of_all_runs_samples_together():
    rng = np.random.default_rng(0)
    v = rng.normal(size=(8, 3, 50)) * rng.uniform(1, 3, (8, 1, 1))
    v -= v.mean(axis=2, keepdims=True)
    of_runs = {"m2_velocity": v.var(axis=2), "kurtosis_velocity": stats.kurtosis(v, axis=2)}
    runs = xr.Dataset(
        {name: (("replicate", "space"), values) for name, values in of_runs.items()},
        {"space": ["x", "y", "z"]},
    )
    expected = stats.kurtosis(v[:, :2], axis=(0, 2)).mean()
    assert_allclose(estimates.pooled_kurtosis(runs, "velocity").value, expected)
    assert estimates.pooled_kurtosis(runs[["kurtosis_velocity"]], "velocity").value.isnull()
