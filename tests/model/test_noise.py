"""The random force, and the exact results for the terms beyond the paper's model."""

import math

import numpy as np
import pytest
from scipy import stats

from agmcore import CoarseStepWarning, Params, external_force, simulate, summarize
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

FREE = {"C": 0, "R_marker": math.inf, "v_max": math.inf}
STANDARD_ERRORS = 4


def assert_mean(values, expected, precision):
    """The mean of independent values is as expected, and is known well enough to tell."""
    error = stats.sem(values, axis=None)
    assert abs(np.mean(values) - expected) < STANDARD_ERRORS * error and error < precision


def test_the_reference_generator_gives_the_published_answers():
    ones = 2**32 - 1
    assert reference.philox((0,) * 4, (0, 0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    expected = (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)
    assert reference.philox((ones,) * 4, (ones, ones)) == expected


@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
@pytest.mark.parametrize("terms", [{}, {"drag": 0.2}, {"vertical_noise": 0.4}])
def test_every_noisy_step_agrees_with_the_reference(integrator, terms):
    for n in (1, 3, 4, 5, 9):
        params, x, v = Params(n, noise=0.3, noise_time=0.7, **terms), cloud(n), cloud(n, 1, 0.5)
        for precision, tolerance in (("double", 1e-11), ("single", 1e-5)):
            run = simulate(params, 0.8, 0.1, 0.1, 5, n, (x, v), integrator, precision)
            noise = reference.random_force(params, 0.1, 8, 5, n, run.noise_stream)
            expected = reference.integrate(x, v, params, 0.1, 8, integrator, noise)
            assert max(map(relative_error, states(run), expected)) < tolerance, n


def force_alone(n=200, t_end=400, **options):
    params = Params(n, noise=0.04, noise_time=2, **FREE)
    return (
        simulate(params, t_end, 0.1, 0.5, integrator="verlet", **options).acceleration.values / 0.04
    )


def test_the_noise_has_its_variance_and_memory_from_the_start():
    f = force_alone()
    assert_mean(f[0] ** 2, 1, 0.07)
    for frames in (0, 1, 4, 12):
        products = (f[frames:] * f[: len(f) - frames]).mean(axis=0)
        assert_mean(products, math.exp(-0.5 * frames / 2), 0.005)
    assert stats.kstest(f[::40].ravel(), "norm").pvalue > 1e-4


def test_the_noise_is_independent_between_midges_axes_replicates_and_seeds():
    f = force_alone()
    others = [np.roll(f, shift, axis) for shift, axis in ((1, 1), (1, 2), (4, 2))]
    others += [force_alone(replicate=1), force_alone(seed=1), force_alone(201)[..., :200]]
    for other in others:
        assert_mean((f * other).mean(axis=0), 0, 0.005)
        assert_mean(((f**2 - 1) * (other**2 - 1)).mean(axis=0), 0, 0.005)


@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
def test_the_null_model_has_its_exact_variances_and_spring_constant(integrator):
    gamma, k, sigma, tau = 0.2, 0.05, 0.3, 3.0
    params = Params(12, drag=gamma, well=k, noise=sigma, noise_time=tau, **FREE)
    runs = [
        simulate(params, 2000, 0.05, 2, replicate=r, integrator=integrator).sel(
            time=slice(100, None)
        )
        for r in range(16)
    ]
    D = 1 + gamma * tau + k * tau**2
    for name, exact in {
        "velocity": sigma**2 * tau / (gamma * D),
        "position": sigma**2 * tau * (1 + gamma * tau) / (gamma * k * D),
    }.items():
        assert_mean([(run[name].values ** 2).mean() / exact for run in runs], 1, 0.01)
    K = [summarize(run, windows=1).K.item() for run in runs]
    assert_mean(np.divide(K, k / (1 + gamma * tau)), 1, 0.015)


@pytest.mark.parametrize("omega", [0.1, 0.22, 0.5])
def test_the_response_to_a_moving_well(omega):
    @external_force()
    def moving_centre(x, y, z, vx, vy, vz, t, well):
        return well * np.cos(omega * t), 0.0, 0.0

    gamma, k = 0.2, 0.05
    params = Params(3, drag=gamma, well=k, forces=[moving_centre], **FREE)
    run = simulate(params, 400, 0.1, integrator="rk4").sel(time=slice(300, None))
    exact = (k / (k - omega**2 + 1j * gamma * omega) * np.exp(1j * omega * run.time.values)).real
    np.testing.assert_allclose(run.position[:, 0].mean("individual"), exact, atol=1e-6)


def test_a_newtonian_ball_falls_freely():
    """Its radius is halved after 1/2 + 1/π of the free-fall time."""
    n, R, C = 600, 15, 10
    free = FREE | {"C": C, "R_r": 0, "softening": 0.2}
    params = Params(n, interaction="newtonian", start="uniform", **free)
    t_free, ratios = math.pi / 2 * math.sqrt(R**3 / (2 * C * n)), []
    for replicate in range(10):
        run = simulate(params, 0.74, 0.002, 0.01, replicate=replicate, integrator="verlet")
        R_s = np.linalg.norm(run.position, axis=1).mean(axis=1)
        ratios.append(np.interp(-0.5, -R_s / R_s[0], run.time) / (0.5 + 1 / math.pi) / t_free)
    assert_mean(ratios, 1, 0.01)


def test_the_uniform_start_fills_the_ball_and_the_papers_crowds_the_poles():
    uniform, papers = (
        simulate(Params(3000, start=start, C=0), 0.1, 0.1, 0.1).position.values[0]
        for start in ("uniform", "paper")
    )
    r = np.linalg.norm(uniform, axis=0)
    for share in (
        (r / 15) ** 3,
        (1 + uniform[2] / r) / 2,
        np.arctan2(*uniform[:2]) / (2 * np.pi) + 0.5,
    ):
        assert stats.kstest(share, "uniform").pvalue > 1e-4
    assert_mean(papers[2] ** 2 / (papers**2).sum(axis=0), 1 / 2, 0.01)


def test_a_step_longer_than_the_noises_memory_is_coarse():
    params = Params(4, noise=0.04, drag=0.05, noise_time=0.08)
    with pytest.warns(CoarseStepWarning):
        simulate(params, 20, dt=0.1)
    assert simulate(params, 20, dt=0.05).step_error < 0.5
