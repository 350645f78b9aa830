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
    expected = reference.integrate(x, v, params, 0.1, 2, "rk4")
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


def test_arrays_that_would_repeat_the_noise_get_a_warning():
    run = simulate(NOISY, 10)
    x, v = run.position[-1].T.values, run.velocity[-1].T.values
    for initial in ((x, v), (x, v + 0.1), (x - x.mean(0), v), (run.position[2], run.velocity[2])):
        with pytest.warns(UserWarning, match="give initial=run") as caught:
            simulate(NOISY, 10, initial=initial)
        assert caught[0].filename == __file__
    # Any warning fails a test. These repeat nothing.
    simulate(NOISY, 10, seed=1, initial=(x, v))
    simulate(NOISY.replace(noise=0), 10, initial=(x, v))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda run: {"t_end": 10}, "give a later t_end"),
        (lambda run: {"save_every": 4}, "no multiple of save_every = 4"),
        (lambda run: {"dt": 0.2}, "would repeat its noise"),
        (lambda run: {"initial": run.drop_attrs()}, "no simulated run"),
        (lambda run: {"initial": run.isel(time=[])}, "no simulated run"),
        (lambda run: {"initial": run.isel(individual=[0, 1])}, r"has shape \(2, 3\)"),
        (lambda run: {"initial": run.position}, "neither a run nor a pair"),
        (lambda run: {"initial": ("here", "fast")}, "no array of numbers"),
        (lambda run: {"initial": run.assign_coords(space=[*"uvw"])}, "Give x, y and z"),
        (lambda run: {"initial": (run.position[0], run.velocity[0, :, ::-1])}, "same midges"),
    ],
)
def test_a_start_that_cannot_be_used(arguments, message):
    run = simulate(NOISY, 10)
    with pytest.raises(InputError, match=message):
        simulate(NOISY, **{"t_end": 20, "initial": run} | arguments(run))
