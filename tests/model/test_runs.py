"""Whole runs: their start, their form, stopping and resuming, and steps that are too coarse."""

import math

import numpy as np
import pytest
from scipy import stats

from agmcore import Params, simulate
from agmcore.errors import CoarseStepWarning, DivergedError
from agmcore.model.integration import Integration
from agmcore.model.params import INTEGRATORS, MAX_STEP_ERROR, PRECISIONS, RunSpec, Stepping
from agmcore.model.start import random_start
from agmcore.trajectory import frame_times
from tests.model import reference
from tests.model.swarms import cloud, states

each_stepping = pytest.mark.parametrize(
    "stepping",
    [Stepping(30, 0.1, 0.5, name, precision) for name in INTEGRATORS for precision in PRECISIONS],
    ids=lambda stepping: f"{stepping.integrator}-{stepping.precision}",
)


def start(params, **options):
    return states(simulate(params, 0.01, 0.01, 0.01, **options))[0, 0]


@pytest.mark.parametrize(("R_marker", "R_init"), [(None, 6), (40, 40), (math.inf, 6)])
def test_the_start_is_at_rest_and_uniform_in_radius_and_angles(R_marker, R_init):
    position, velocity = random_start(RunSpec(Params(5000, 4, R_marker=R_marker), Stepping()))
    (x, y, z), r = position.T, np.linalg.norm(position, axis=1)
    shares = [r / R_init, np.arccos(z / r) / np.pi, np.arctan2(y, x) / (2 * np.pi) % 1]
    assert min(stats.kstest(share, "uniform").pvalue for share in shares) > 1e-3
    assert abs(np.corrcoef(shares) - np.eye(3)).max() < 4 / math.sqrt(5000)
    assert r.max() <= R_init
    assert not velocity.any()


def test_grid_points_share_their_start():
    other = Params(9, R_ad=2, R_r=0, v_max=3, C=1, R_marker=30, interaction="pairwise")
    options = {"seed": 5, "replicate": 2}
    expected = 2 * start(Params(9, R_marker=15), **options)
    np.testing.assert_array_equal(start(other, integrator="verlet", **options), expected)
    np.testing.assert_allclose(start(other, precision="single", **options), expected, rtol=1e-7)


def test_seed_size_and_replicate_each_change_the_start():
    choices = [(seed, n, replicate) for seed in range(4) for n in (2, 3) for replicate in range(4)]
    radii = [
        np.linalg.norm(start(Params(n), seed=seed, replicate=replicate)[0])
        for seed, n, replicate in choices
    ]
    assert len(set(radii)) == len(choices)


def test_a_run_is_labelled():
    run = simulate(Params(5, v_max=0.5), t_end=0.9, dt=0.1, save_every=0.3, seed=3, replicate=1)
    assert run.position.dims == run.acceleration.dims == ("time", "space", "individual")
    assert run.time.values.tolist() == [0, 0.3, 0.6, 0.9]
    assert run.space.values.tolist() == ["x", "y", "z"]
    assert [run[name].units for name in run] == ["L", "L T-1", "L T-2"]
    assert (run.N, run.v_max, run.seed, run.replicate) == (5, 0.5, 3, 1)


@each_stepping
def test_saving_less_often_changes_nothing(stepping):
    options = {"integrator": stepping.integrator, "precision": stepping.precision}
    often, seldom = (simulate(Params(13), 30, 0.1, every, **options) for every in (0.1, 3))
    np.testing.assert_array_equal(states(often)[:, ::30], states(seldom))
    assert often.step_error == seldom.step_error


def finish(integration, steps=None):
    frames = []
    while not integration.finished:
        frames.extend(integration.advance(steps))
    return frames


@each_stepping
@pytest.mark.parametrize("n", [1, 6, 17])
def test_cutting_the_work_into_calls_changes_no_bit(stepping, n):
    spec = RunSpec(Params(n, v_max=0.4), stepping)
    whole = Integration(spec)
    expected = finish(whole, 10**6)
    assert len(expected) == stepping.frames
    for steps in (1, 3, 5, 7, 300, None):
        pieces = Integration(spec)
        np.testing.assert_array_equal(finish(pieces, steps), expected)
        assert pieces.step_error == whole.step_error


@each_stepping
@pytest.mark.parametrize("stop", [1, 5, 6, 123, 300])
def test_a_resumed_run_is_bit_for_bit_the_uninterrupted_one(stepping, stop):
    spec = RunSpec(Params(11, v_max=0.4), stepping, seed=4)
    whole, resumed = Integration(spec), Integration(spec)
    before = list(whole.advance(stop))
    checkpoint = whole.checkpoint()
    after = finish(whole)  # The checkpoint must not follow.
    resumed.resume(checkpoint)
    assert resumed.frames_done == len(before)
    np.testing.assert_array_equal(finish(resumed), after)
    np.testing.assert_array_equal(before + after, finish(Integration(spec)))
    assert resumed.step_error == whole.step_error


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_step_error_is_the_largest_unforeseen_kick_over_the_rms_speed(integrator):
    params, x, v = Params(7, v_max=math.inf), cloud(7), cloud(7, 1, 0.2)
    run = simulate(params, 20, 0.5, 5, initial=(x, v), integrator=integrator)
    _, v, a = reference.integrate(x, v, params, 0.5, 40, integrator)
    unforeseen = np.linalg.norm(np.diff(v, axis=0) - 0.5 * a[:-1], axis=-1)
    rms_speed = np.sqrt((v[1:] ** 2).sum(axis=-1).mean())
    assert run.step_error == pytest.approx(unforeseen.max() / rms_speed, rel=1e-8)


def test_an_unresolved_collision_gives_a_warning():
    with pytest.warns(CoarseStepWarning, match=r"dt = 0\.1 is too coarse.*N=15.*dt=.auto"):
        run = simulate(Params(15, R_r=0, R_marker=math.inf, interaction="newtonian"), 200, 0.1)
    assert run.step_error > MAX_STEP_ERROR


@pytest.mark.parametrize("precision", PRECISIONS)
def test_overflow_is_an_error(precision):
    with pytest.raises(DivergedError, match=r"overflowed.*dt=.auto"):
        simulate(Params(5, v_max=math.inf), 10_000, 100, 100, precision=precision)


@pytest.mark.parametrize("steps", [1, 7, None])
def test_thinned_frames_are_some_of_the_ordinary_ones(steps):
    params = Params(4, noise=0.04)
    thinned = Integration(RunSpec(params, Stepping(48, 0.25, 1, thin_after=3)))
    times = [0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48]
    assert frame_times(thinned.spec.stepping.frames, 1, 3).tolist() == times
    ordinary = np.array(finish(Integration(RunSpec(params, Stepping(48, 0.25, 1)))))
    np.testing.assert_array_equal(finish(thinned, steps), ordinary[times])
