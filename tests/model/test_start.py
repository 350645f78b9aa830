"""Starts that the user gives: labelled arrays, and earlier runs to continue."""

import math

import numpy as np
import pytest
import xarray as xr

from agmcore import InputError, Params, accelerations, external_force, simulate, summarize
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

NOISY = Params(5, noise=0.04, drag=0.05)


@external_force()
def swaying(x, y, z, vx, vy, vz, t):
    return 0.01 * np.sin(t), 0.0, 0.0


@pytest.mark.parametrize("n", [3, 4])
@pytest.mark.parametrize(
    "arranged",
    [
        lambda a: a,
        lambda a: a.T,
        lambda a: a.sel(space=["z", "x", "y"]),
        lambda a: a.drop_vars(["space", "individual"]),
        lambda a: a.rename(space="axis", individual="midge"),
        lambda a: a.variable,
        lambda a: a.to_pandas(),
        lambda a: a.T.to_pandas().rename_axis(index=None, columns=None)[["y", "z", "x"]],
        lambda a: xr.DataArray(a.values.T),
    ],
)
def test_arrays_are_read_by_their_names_and_labels(n, arranged):
    params, x, v = Params(n), cloud(n), cloud(n, 1, 0.2)
    labels = {"space": ["x", "y", "z"], "individual": range(n)}
    given = [arranged(xr.DataArray(a.T, labels)) for a in (x, v)]
    expected = reference.integrate(x, v, params, 0.1, 2)
    run = simulate(params, 0.2, 0.1, 0.1, initial=given)
    assert max(map(relative_error, states(run), expected)) < 1e-11
    assert relative_error(accelerations(given[0], params), expected[2][0]) < 1e-11


@pytest.mark.parametrize("params", [Params(3, forces=[swaying]), NOISY.replace(noise_time=0.5)])
@pytest.mark.parametrize(("integrator", "precision"), [("rk4", "double"), ("verlet", "single")])
def test_a_continued_run_is_the_uninterrupted_one(params, integrator, precision):
    settings = {"dt": 0.05, "save_every": 0.1, "seed": 3, "replicate": 2}
    whole = simulate(params, 300, **settings, integrator=integrator, precision=precision)
    run = whole.isel(time=0)
    for t_end in (0.3, 7, 250, 300):  # By 250, the start of the noise is long forgotten.
        start, run = float(run.time.max()), simulate(params, t_end, initial=run)
        xr.testing.assert_equal(run, whole.sel(time=slice(start, t_end)))
    assert summarize(run).K == summarize(whole, t_start=250).K
    of_the_part = dict.fromkeys(("step_error", "step_bias", "worst_step"))
    assert run.attrs | of_the_part == whole.attrs | of_the_part


def test_many_short_calls_give_the_exact_speed_of_the_null_model():
    gamma, sigma, tau, k = 0.25, 0.3, 2.0, 0.2
    params = Params(200, C=0, R_marker=math.inf, v_max=math.inf, drag=gamma, noise=sigma, well=k)
    run = simulate(params, 1, 0.1, 1, integrator="verlet")
    for t_end in range(2, 41):
        run = simulate(params, t_end, initial=run)
    exact = sigma**2 * tau / (gamma * (1 + gamma * tau + k * tau**2))
    assert (run.velocity[-1] ** 2).mean() == pytest.approx(exact, rel=4 * math.sqrt(2 / 600))


def test_what_is_given_overrides_the_earlier_runs_settings():
    run = simulate(NOISY, 10, seed=3)
    other = simulate(NOISY.replace(C=5), 20, 0.05, seed=0, initial=run)
    assert (other.dt, other.seed, other.C) == (0.05, 0, 5)
    xr.testing.assert_equal(other.position[0], run.position[-1])


FREE_IN_NOISE = Params(400, C=0, R_marker=math.inf, v_max=math.inf, noise=1, noise_time=0.5)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda run: {"t_end": 10, "initial": (run.position[-1], run.velocity[-1]), "dt": 0.125},
        lambda run: {"t_end": 10, "initial": (run.position[0], run.velocity[0] + 1), "dt": 0.125},
        lambda run: {"t_end": 20, "initial": run, "dt": 0.25},
    ],
    ids=["its last arrays", "other arrays", "a longer step"],
)
def test_a_run_never_meets_an_earlier_ones_noise_again(arguments):
    run = simulate(FREE_IN_NOISE, 10, 0.125, 0.25)
    later = simulate(FREE_IN_NOISE, **{"save_every": 0.25} | arguments(run))
    forces = [one.acceleration.values.reshape(41, -1) for one in (run, later)]
    # Between any frame of one and any of the other. Chance gives 0.03, and the same numbers near 1.
    assert abs(np.corrcoef(*forces)[:41, 41:]).max() < 0.15


def test_calls_that_are_chained_by_arrays_give_the_exact_speed_of_the_null_model():
    """With the same noise in each call, the velocities would add up to about twice this."""
    params = FREE_IN_NOISE.replace(drag=0.05, noise_time=0.25)
    start = np.zeros((2, 400, 3))
    for _ in range(10):
        run = simulate(params, 10, 0.05, 10, initial=start)
        start = run.position[-1].T.values, run.velocity[-1].T.values
    exact = 0.25 / (0.05 * (1 + 0.05 * 0.25))
    assert np.mean(start[1] ** 2) == pytest.approx(exact, rel=4 * math.sqrt(2 / 1200))


def test_a_run_from_arrays_can_be_continued():
    start = cloud(5), cloud(5, 1, 0.1)
    whole, half = (simulate(NOISY, t_end, 0.1, initial=start) for t_end in (20, 10))
    xr.testing.assert_equal(simulate(NOISY, 20, initial=half), whole.sel(time=slice(10, None)))


def test_other_parameters_get_the_step_that_they_need():
    run = simulate(Params(5), 100)
    assert simulate(Params(5), 200, initial=run).dt == run.dt
    stiff = simulate(Params(5, well=4, v_max="inf"), 200, initial=run)
    assert stiff.dt < 0.075 and stiff.step_bias < 0.005


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda run: {"t_end": 10}, "give a later t_end"),
        (lambda run: {"save_every": 4}, "no multiple of save_every = 4"),
        (lambda run: {"initial": run.drop_attrs()}, "no simulated run"),
        (lambda run: {"initial": run.isel(time=[])}, "no simulated run"),
        (lambda run: {"initial": run.isel(individual=[0, 1])}, r"has shape \(2, 3\)"),
        (lambda run: {"initial": run.position}, "neither a run nor a pair"),
        (lambda run: {"initial": ("here", "fast")}, "no array of numbers"),
        (lambda run: {"initial": run.assign_coords(space=[*"uvw"])}, "Give x, y and any z"),
        (lambda run: {"initial": run.isel(space=[0, 1])}, "has shape"),
        (lambda run: {"initial": (run.position[0], run.velocity[0, :, ::-1])}, "same midges"),
    ],
)
def test_a_start_that_cannot_be_used(arguments, message):
    run = simulate(NOISY, 10)
    with pytest.raises(InputError, match=message):
        simulate(NOISY, **{"t_end": 20, "initial": run} | arguments(run))
