"""Swarms whose statistics have a closed form, or are undefined."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from agmcore import Params, simulate, summarize
from agmcore.analysis.estimators import VARIABLES
from agmcore.errors import InputError
from tests.analysis.tracks import as_run, gaussian, ragged


def defined(summary):
    return {name for name in VARIABLES if np.isfinite(summary[name]).any()}


def test_a_harmonic_trap():
    rates, amplitudes = np.array([1, 2, 3]), np.array([3, 2, 1])
    t = np.linspace(0, 4 * np.pi, 400, endpoint=False)
    phase = rates * t[:, None, None] + np.random.default_rng(0).uniform(0, 2 * np.pi, (8, 3))
    x, v = amplitudes * np.sin(phase), amplitudes * rates * np.cos(phase)
    summary = summarize(as_run(x + 50, v, -(rates**2) * x, t), centre="mean")
    kinetic = np.diag((amplitudes * rates) ** 2 / 4)
    for name, expected in {
        "K_axis": rates**2,
        "K": 14 / 3,
        "kurtosis_velocity": -1.5,
        "kurtosis_acceleration": -1.5,
        "kinetic_tensor": kinetic,
        "potential_tensor": -2 * kinetic,
        "pressure": 0,
        "stationarity_tensor": 0,
        "drift": 0,
        "inertia": [13 / 2, 10 / 2, 5 / 2],
        "eta_1": 13 / 10,
        "eta_2": 13 / 5,
    }.items():
        assert_allclose(summary[name], expected, atol=1e-10, err_msg=name)


def test_a_gaussian_gas():
    """Tolerances are five standard errors of 100,000 independent samples."""
    summary = summarize(as_run(*gaussian(5000, 20)), centre="mean", windows=1)
    error, mean_length = 5 / np.sqrt(100_000), stats.maxwell.mean()
    assert_allclose(summary.R_s, mean_length, atol=error * stats.maxwell.std())
    assert_allclose(summary.kinetic_energy, 1.5, atol=error * np.sqrt(1.5))
    assert_allclose(summary.kurtosis_velocity, 0, atol=error * np.sqrt(24))
    assert_allclose(summary.angular_momentum, 2, atol=error * np.sqrt(2))
    for pdf, law in [
        (summary.velocity_pdf[0], stats.norm()),
        (summary.acceleration_pdf[1], stats.norm()),
        (summary.position_pdf[2], stats.norm(scale=1 / mean_length)),
        (summary.speed_pdf, stats.maxwell(scale=1 / mean_length)),
    ]:
        centres = pdf[pdf.dims[0]].values
        width = centres[1] - centres[0]
        shares = law.cdf(centres + width / 2) - law.cdf(centres - width / 2)
        assert_allclose(pdf * width, shares, atol=error * np.sqrt(shares.max()))


def test_a_rigid_square_that_spins_and_flies():
    angle = 0.3 * np.arange(50)[:, None] + np.pi / 2 * np.arange(4)
    r = 2 * np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    v = np.cross([0, 0, 1.5], r) + np.array([0, 0, 4])
    summary = summarize(as_run(r, v, -(1.5**2) * r))
    for name, expected in {
        "R_s": 2,
        "d_nn": 2 * np.sqrt(2),
        "d_min": 2 * np.sqrt(2),
        "paired_fraction": 0,
        "angular_momentum": 6,
        "kinetic_energy": 4.5,
        "polarisation": 4 / 5,
    }.items():
        assert_allclose(summary[name], expected, err_msg=name)
    assert np.isnan(summary.kinetic_energy_within.sel(cutoff=0.5)), "The core is empty."
    assert np.isnan(summary.kurtosis_velocity.sel(space="z")), "v_z does not vary."


@pytest.mark.parametrize("gap", [0.1, 0])
def test_a_close_pair_among_four(gap):
    x = np.array([[[0, 0, 0], [gap, 0, 0], [0, 5, 0], [0, -5, 0]]])
    summary = summarize(as_run(x, x, x))
    assert_allclose([summary.paired_fraction, summary.d_min], [0.5, gap])


def test_a_lone_midge_has_no_statistics_of_a_swarm():
    found = defined(summarize(simulate(Params(1), 200)))
    of_one = (
        "kurtosis",
        "m2",
        "velocity_pdf",
        "speed_pdf",
        "acceleration_pdf",
        "samples",
        "centre",
    )
    expected = {name for name in VARIABLES if name.startswith(of_one)}
    assert found == expected | {"polarisation", "capped_fraction", "wall_fraction"}


@pytest.mark.parametrize("centre", ["frame", "mean"])
def test_tracks_without_a_sample(centre):
    summary = summarize(as_run(*np.full((3, 10, 4, 3), np.nan)), centre=centre)
    assert defined(summary) == {"samples"}
    assert summary.samples == 0


def test_positions_alone_give_the_shape():
    x, v, a = gaussian(40, 6)
    sizes = {"R_s", "R_s_series", "R_s_halves", "R_s_octaves"}
    shape = sizes | {"inertia", "eta_1", "eta_2", "radial_density"}
    neighbours = {"d_nn", "d_min", "paired_fraction", "samples"}
    assert defined(summarize(as_run(x, v * np.nan, a * np.nan))) == shape | neighbours


def test_a_flat_swarm_has_no_spring_across_it():
    x, v, _ = gaussian(40, 6)
    x[..., 2] = 0.1
    summary = summarize(as_run(x, v, -2 * x), centre="mean")
    assert_allclose([*summary.K_axis, summary.K], [2, 2, np.nan, np.nan])


def test_one_frame_at_rest():
    summary = summarize(simulate(Params(10), 2), t_stop=0)
    assert summary.kinetic_energy == 0
    assert not defined(summary) & {"drift", "polarisation", "kurtosis_velocity", "speed_pdf"}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda run: run, {"t_start": 500}, "No frame lies between"),
        (lambda run: run, {"t_start": 150, "t_stop": 120}, "No frame lies between"),
        (lambda run: run, {"t_stop": np.nan}, "t_stop is nan"),
        (lambda run: run, {"t_start": "early"}, "t_start is 'early'"),
        (lambda run: run, {"centre": "frames"}, "Did you mean 'frame'"),
        (lambda run: run, {"windows": 0}, "windows is 0"),
        (lambda run: run.drop_vars("velocity"), {}, "`velocity`"),
        (lambda run: run.drop_vars("time"), {}, "increasing times"),
        (lambda run: run.isel(space=[0]), {}, "three dimensions"),
        (lambda run: run.isel(individual=0), {}, "three dimensions"),
        (lambda run: run.isel(individual=[]), {}, "empty"),
        (lambda run: run.isel(time=[3, 2, 1]), {}, "increasing times"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        summarize(change(ragged()), **options)


def test_a_time_given_as_text_is_read_as_a_number():
    assert summarize(ragged(), t_start="1.5e2").identical(summarize(ragged(), t_start=150))
