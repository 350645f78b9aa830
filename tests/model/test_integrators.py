"""The time loop against a plain one, known orbits and conserved quantities."""

import math

import numpy as np
import pytest
from scipy.special import erfc

from agmcore import Params, simulate
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import INTEGRATORS, PRECISIONS
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

FREE = {"R_marker": math.inf, "v_max": math.inf}

each_integrator = pytest.mark.parametrize("integrator", INTEGRATORS)
each_order = pytest.mark.parametrize(("integrator", "order"), [("rk4", 4), ("verlet", 2)])
each_precision = pytest.mark.parametrize("precision", PRECISIONS)


@each_integrator
@pytest.mark.parametrize("interaction", INTERACTIONS)
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-10), ("single", 1e-4)])
def test_every_step_agrees_with_the_reference(integrator, interaction, precision, tolerance):
    for n, v_max in [(1, 0.3), (2, math.inf), (7, 0.3), (16, math.inf), (21, 0.6)]:
        params = Params(n, v_max=v_max, C=2, interaction=interaction)
        x, v = cloud(n, size=6), cloud(n, seed=1, size=0.4)
        run = simulate(
            params, 1.5, 0.05, 0.05, initial=(x, v), integrator=integrator, precision=precision
        )
        expected = reference.integrate(x, v, params, 0.05, 30, integrator)
        assert max(map(relative_error, states(run), expected)) < tolerance, params


def circular_orbit(params, radius, t):
    """Two adaptive midges on opposite sides of a circle: positions and velocities at time t."""
    gap = 2 * radius
    pull = params.C * (1 - 2 * math.exp(-((gap / params.R_r) ** 2))) / (gap**2 + params.R_ad**2)
    rate = math.sqrt(pull / radius)
    cos, sin = math.cos(rate * t), math.sin(rate * t)
    x, v = radius * np.array([cos, sin, 0]), radius * rate * np.array([-sin, cos, 0])
    return np.array([x, -x]), np.array([v, -v])


@each_order
def test_order_of_convergence_to_an_exact_orbit(integrator, order):
    params = Params(2, **FREE)
    start, end = (circular_orbit(params, 2.5, t) for t in (0, 40))
    errors = [
        relative_error(states(run)[0, -1], end[0])
        for dt in (0.2, 0.1, 0.05)
        for run in [simulate(params, 40, dt, 40, initial=start, integrator=integrator)]
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.15)


def adaptive_potential(r, p):
    return p.C / p.R_ad * np.arctan(r / p.R_ad)


def repelling_newtonian_potential(r, p):
    core = np.exp(-((r / p.R_r) ** 2)) / r - math.sqrt(math.pi) / p.R_r * erfc(r / p.R_r)
    return p.C * (2 * core - 1 / r)


@each_order
@pytest.mark.parametrize(
    ("params", "potential"),
    [
        (Params(2, R_r=0, **FREE), adaptive_potential),
        (Params(2, R_r=0, interaction="pairwise", **FREE), adaptive_potential),
        (Params(2, R_r=3, interaction="newtonian", **FREE), repelling_newtonian_potential),
    ],
)
def test_two_midges_conserve_energy(params, potential, integrator, order):
    """Up to an error that vanishes with dt, as fast as the integrator's order says."""
    start = [[4, 0, 0], [-4, 0, 0]], [[0, 0.2, 0.1], [0, -0.2, -0.1]]
    for dt in (0.1, 0.01, 0.002):
        x, v, _ = states(simulate(params, 100, dt, 1, initial=start, integrator=integrator))
        kinetic = (v**2).sum(axis=(1, 2)) / 2
        energy = kinetic + potential(np.linalg.norm(x[:, 0] - x[:, 1], axis=1), params)
        assert np.ptp(energy) / np.ptp(kinetic) < (2 * dt) ** order


@each_integrator
@pytest.mark.parametrize("interaction", ["pairwise", "newtonian"])
def test_the_additive_controls_conserve_momentum(interaction, integrator):
    params, start = Params(11, interaction=interaction, **FREE), (cloud(11), cloud(11, 1, 0.3))
    v = states(simulate(params, 20, 0.02, 1, initial=start, integrator=integrator))[1]
    assert np.ptp(v.sum(axis=1), axis=0).max() < 1e-12 * abs(v).max()


@each_integrator
@pytest.mark.parametrize("interaction", INTERACTIONS)
@pytest.mark.parametrize("k", [1e-3, 3, 1e4])
def test_scaling_lengths_times_and_C_leaves_velocities_unchanged(k, interaction, integrator):
    def run(k):
        params = Params(12, 10 * k, 3 * k, 0.5, 10 * k, 15 * k, interaction)
        return states(simulate(params, 10 * k, 0.02 * k, k, integrator=integrator))

    x, v, a = run(k)
    assert np.linalg.norm(v, axis=-1).max() == pytest.approx(0.5)
    assert max(map(relative_error, (x / k, v, a * k), run(1))) < 1e-9


@each_integrator
@each_precision
def test_speeds_reach_the_cap_and_never_pass_it(integrator, precision):
    run = simulate(Params(15, v_max=0.3), 100, integrator=integrator, precision=precision)
    fastest = np.linalg.norm(states(run)[1], axis=-1).max()
    assert fastest == pytest.approx(0.3, rel=4 * float(np.finfo(run.velocity.dtype).eps))


@each_precision
def test_a_free_lone_midge_flies_straight(precision):
    x, v = np.array([[1, 2, 3]]), np.array([[0.5, 0, -0.25]])
    run = simulate(Params(1, **FREE), 8, 0.25, 1, initial=(x, v), precision=precision)
    np.testing.assert_array_equal(states(run)[0], x + v * np.arange(9)[:, None, None])


@each_integrator
@each_precision
@pytest.mark.parametrize("interaction", INTERACTIONS)
def test_midges_that_start_as_one_stay_finite_and_together(interaction, integrator, precision):
    params, x = Params(5, interaction=interaction), np.full((5, 3), 7.0)
    run = simulate(params, 20, initial=(x, 0 * x), integrator=integrator, precision=precision)
    alone = reference.integrate(x[:1], 0 * x[:1], params, 0.1, 200, integrator)[0, ::20]
    assert relative_error(states(run)[0], np.repeat(alone, 5, axis=1)) < 1e-5
