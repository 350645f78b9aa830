"""The force kernel against the equations, and the symmetries that they have."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from agmcore import Params, accelerations, simulate
from agmcore.model.laws import INTERACTIONS
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

TOLERANCE = 1e-11

each_interaction = pytest.mark.parametrize("interaction", INTERACTIONS)
seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)
any_params = st.builds(
    Params,
    N=st.integers(2, 70),
    R_ad=st.floats(0.1, 100),
    R_r=st.just(0) | st.floats(0.01, 100),
    C=st.floats(0.01, 1000),
    R_marker=st.just(math.inf) | st.floats(5, 100),
    interaction=st.sampled_from(list(INTERACTIONS)),
)


@each_interaction
@pytest.mark.parametrize("R_r", [0, 3])
@pytest.mark.parametrize("R_marker", [15, math.inf])
def test_every_size_agrees_with_the_reference(interaction, R_r, R_marker):
    for n in [*range(2, 41), 63, 64, 65, 90, 257]:
        params, x = Params(n, R_r=R_r, R_marker=R_marker, interaction=interaction), cloud(n)
        error = relative_error(accelerations(x, params), reference.accelerations(x, params))
        assert error < TOLERANCE, params


@each_interaction
@pytest.mark.parametrize("n", [500, 1023])
def test_large_swarms_agree_with_the_reference(interaction, n):
    params, x = Params(n, R_marker=math.inf, interaction=interaction), cloud(n)
    assert relative_error(accelerations(x, params), reference.accelerations(x, params)) < TOLERANCE


@seeded
@given(any_params, seeds)
def test_any_parameters_agree_with_the_reference(params, seed):
    x = cloud(params.N, seed)
    assert relative_error(accelerations(x, params), reference.accelerations(x, params)) < TOLERANCE


@each_interaction
def test_two_midges_follow_the_closed_form_at_every_range(interaction):
    """From deep inside the repulsion to far beyond it, which tries the kernel's own exponential."""
    params = Params(2, R_marker=math.inf, interaction=interaction)
    screening = 0 if interaction == "newtonian" else params.R_ad**2
    for r in [*np.geomspace(1e-9, 1e9, 37), *np.linspace(0.1, 25, 100)]:
        scale = params.C / (r**2 + screening)
        pull = scale * (1 - 2 * math.exp(-((r / params.R_r) ** 2)))
        found = accelerations([[0, 0, 0], [0, r, 0]], params)
        np.testing.assert_allclose(found, [[0, pull, 0], [0, -pull, 0]], 0, TOLERANCE * scale)


@each_interaction
def test_a_lone_midge_feels_only_the_marker(interaction):
    x, params = cloud(1), Params(1, interaction=interaction)
    assert relative_error(accelerations(x, params), reference.accelerations(x, params)) < TOLERANCE
    assert not accelerations(x, replace(params, R_marker=math.inf)).any()


@each_interaction
def test_single_precision_agrees_to_its_own_rounding(interaction):
    for n in [*range(2, 41), 90, 257]:
        params = Params(n, R_marker=math.inf, interaction=interaction)
        x = cloud(n).astype(np.float32).astype(float)
        run = simulate(params, 1e-6, 1e-6, 1e-6, initial=(x, np.ones_like(x)), precision="single")
        assert relative_error(states(run)[2, 0], reference.accelerations(x, params)) < 1e-5, n


@pytest.mark.parametrize("n", [190, 193, 400])
def test_single_precision_agrees_where_the_ring_is_met_in_several_arcs(n):
    params, x = Params(n, R_marker=math.inf), cloud(n).astype(np.float32).astype(float)
    run = simulate(params, 1e-6, 1e-6, 1e-6, initial=(x, np.ones_like(x)), precision="single")
    assert relative_error(states(run)[2, 0], reference.accelerations(x, params)) < 1e-5


def test_ghosts_stay_silent_at_the_longest_ranges():
    params, x = Params(5, 1e12, 1e12, R_marker=math.inf, interaction="pairwise"), cloud(5)
    run = simulate(params, 1e-6, 1e-6, 1e-6, initial=(x, np.ones_like(x)), precision="single")
    assert relative_error(states(run)[2, 0], reference.accelerations(x, params)) < 1e-5


@pytest.mark.parametrize("interaction", ["pairwise", "newtonian"])
def test_coincident_midges_exert_no_force_on_each_other(interaction):
    params, x = Params(9, interaction=interaction), cloud(9)
    found = accelerations([*x, x[0]], replace(params, N=10))
    assert relative_error(found[[0, 9]], reference.accelerations(x, params)[[0, 0]]) < TOLERANCE


def test_coincident_midges_are_deaf_to_the_swarm_when_adaptive():
    """Their sound is infinite. The others hear both of them."""
    params, x = Params(10, R_marker=math.inf), cloud(10)
    x[9] = x[0]
    found = accelerations(x, params)
    x[9] += 1e-14
    assert relative_error(found, reference.accelerations(x, params) * (abs(found) > 1e-30)) < 1e-11
    assert abs(found[[0, 9]]).max() < 1e-30 < abs(found[1:9]).min()


@seeded
@given(any_params, seeds)
def test_without_a_marker_no_place_is_special(params, seed):
    params, x = replace(params, R_marker=math.inf), cloud(params.N, seed)
    moved = x + cloud(1, seed, size=20)
    assert relative_error(accelerations(moved, params), accelerations(x, params)) < TOLERANCE


@seeded
@given(any_params, seeds)
def test_forces_turn_with_the_swarm(params, seed):
    x, turn = cloud(params.N, seed), Rotation.random(rng=seed).apply
    turned = accelerations(turn(x), params)
    assert relative_error(turned, turn(accelerations(x, params))) < TOLERANCE


@seeded
@given(any_params, seeds)
def test_the_order_of_midges_does_not_matter(params, seed):
    x, order = cloud(params.N, seed), np.random.default_rng(seed).permutation(params.N)
    shuffled = accelerations(x[order], params)
    assert relative_error(shuffled, accelerations(x, params)[order]) < TOLERANCE


@seeded
@given(any_params, st.sampled_from(["pairwise", "newtonian"]), seeds)
def test_the_additive_controls_have_no_net_force_or_torque(params, interaction, seed):
    x = cloud(params.N, seed)
    a = accelerations(x, replace(params, R_marker=math.inf, interaction=interaction))
    for terms in (a, np.cross(x, a)):
        assert abs(terms.sum(axis=0)).max() < TOLERANCE * abs(terms).max()


def test_the_adaptive_interaction_has_a_net_force():
    a = accelerations(cloud(10), Params(10, R_marker=math.inf))
    assert abs(a.sum(axis=0)).max() > 0.01 * abs(a).max()


def test_positions_may_come_in_any_form_and_are_left_alone():
    x, params = np.round(cloud(7, size=50)), Params(7, R_marker=100)
    frozen = x.copy()
    frozen.flags.writeable = False
    expected = accelerations(frozen, params)
    for form in (x.tolist(), x.astype(int), x.astype(np.float32), np.asfortranarray(x), x):
        np.testing.assert_array_equal(accelerations(form, params), expected)
    np.testing.assert_array_equal(x, frozen)
