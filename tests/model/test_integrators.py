"""The time loop against a plain one, known orbits and conserved quantities."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_lyapunov
from scipy.special import erfc

from agmcore import Params, external_force, simulate, swarm_force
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


@external_force()
def cruising(x, y, z, vx, vy, vz, t):
    thrust = 0.3 - vx * vx - vy * vy - vz * vz
    return thrust * vx + 0.2 * vy, thrust * vy - 0.2 * vx, thrust * vz + 0.05 * np.sin(t)


@swarm_force()
def aligning(x, v, t):
    return 0.3 * (v.sum(axis=0) / len(v) - v)


def orders(params, start, exact, t_end=8):
    """By which the error of the last positions falls, as dt is halved twice."""
    runs = (simulate(params, t_end, dt, t_end, initial=start) for dt in (0.04, 0.02, 0.01))
    return -np.diff(np.log2([abs(states(run)[0, -1] - exact).max() for run in runs]))


@pytest.mark.parametrize(
    "terms", [{"drag": 0.4}, {"forces": [cruising]}, {"forces": [aligning], "drag": 0.1}]
)
def test_verlet_is_of_second_order_with_forces_that_depend_on_velocity(terms):
    params, start = Params(4, **FREE | terms), np.array([cloud(4), cloud(4, 1, 0.3)])

    def slope(t, state):
        x, v = state.reshape(start.shape)
        return np.ravel([v, reference.accelerations(x, params, v, t)])

    exact = solve_ivp(slope, (0, 8), start.ravel(), "DOP853", rtol=1e-12, atol=1e-12).y[:12, -1]
    np.testing.assert_allclose(orders(params, start, exact.reshape(4, 3)), 2, atol=0.1)


@external_force()
def falling(x, y, z, vx, vy, vz, t):
    return 0.0, 0.0, -0.3


def test_verlet_is_of_second_order_for_a_midge_that_reaches_the_cap():
    """It falls freely until t = 2.004, and then at v_max."""
    params = Params(1, C=0, R_marker=math.inf, v_max=0.6012, forces=[falling])
    depth = params.v_max * 8 - params.v_max**2 / 0.6
    for dt in (0.5, 0.1, 0.02):
        run = simulate(params, 8, dt, 8, initial=np.zeros((2, 1, 3)))
        assert abs(run.position[-1, 2, 0] + depth) <= 0.3 * dt**2 / 8


def test_verlet_is_of_second_order_on_a_circle_at_the_cap():
    params = Params(1, C=0, R_marker=math.inf, v_max=1, well=0.25)
    end = [[2 * math.cos(4), 2 * math.sin(4), 0]]
    np.testing.assert_allclose(orders(params, ([[2, 0, 0]], [[0, 1, 0]]), end), 2, atol=0.1)


def test_a_midge_that_the_cap_brakes_turns_with_an_error_of_first_order():
    """At the cap, tan(θ/2) of its angle from the force falls as exp(−g t/v_max).

    Each half kick turns it too little by the share g cos θ dt/(4 v_max). RK4 is far worse.
    """
    params = Params(1, C=0, R_marker=math.inf, v_max=1, forces=[falling])
    start = [[0, 0, 0]], [[1, 0, 0]]
    end = [[(2 * math.atan(math.tanh(1.2))) / 0.3, 0, -math.log(math.cosh(2.4)) / 0.3]]
    np.testing.assert_allclose(orders(params, start, end), 1, atol=0.1)
    runs = (simulate(params, 8, 0.1, 8, initial=start, integrator=k) for k in ("verlet", "rk4"))
    verlet, rk4 = (abs(states(run)[0, -1] - end).max() for run in runs)
    assert verlet < 0.3 * 0.1 < rk4 / 2


def test_verlet_is_of_second_order_in_the_variances_that_noise_gives():
    """A step of the null model is linear. Its matrix, read from runs, gives the variances."""
    drag, well, memory = 0.25, 0.2, 2.0
    params = Params(6, C=0, drag=drag, well=well, noise=1, noise_time=memory, **FREE)
    D = 1 + drag * memory + well * memory**2
    exact = np.array([(1 + drag * memory) / well, 1]) * memory / (drag * D)
    errors = []
    for dt in (0.4, 0.2, 0.1):
        x, v, a = states(simulate(params, 2 * dt, dt, dt)).reshape(3, 3, -1)
        state, kept = np.array([x, v, a + well * x + drag * v]), math.exp(-dt / memory)
        fresh = state[2, 2] - kept * state[2, 1]
        matrix = np.linalg.lstsq(np.c_[state[:, 1].T, fresh], state[:, 2].T)[0].T
        added = np.outer(matrix[:, 3], matrix[:, 3]) * (1 - kept**2)
        errors.append(solve_discrete_lyapunov(matrix[:, :3], added).diagonal()[:2] / exact - 1)
    np.testing.assert_allclose(-np.diff(np.log2(np.abs(errors)), axis=0), 2, atol=0.1)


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
    run = simulate(params, 20, 0.1, initial=(x, 0 * x), integrator=integrator, precision=precision)
    alone = reference.integrate(x[:1], 0 * x[:1], params, 0.1, 200, integrator)[0, ::20]
    assert relative_error(states(run)[0], np.repeat(alone, 5, axis=1)) < 1e-5
