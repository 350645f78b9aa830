"""Forces on the whole swarm, against plain NumPy and the exact results of a linear model."""

import dataclasses
import inspect

import numpy as np
import pytest
import xarray as xr

from agmcore import (
    AgmError,
    DivergedError,
    InputError,
    Params,
    external_force,
    pair_law,
    simulate,
    swarm_force,
)
from agmcore.model.equations import compile_laws
from agmcore.model.params import RunSpec, Stepping
from agmcore.store.layout import run_id
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

ALONE = {"C": 0, "R_marker": "inf", "v_max": "inf"}


def about_mean(vectors):
    return vectors - vectors.sum(axis=0) / len(vectors)


@swarm_force(k=0.0, b=0.0)
def centroid(x, v, t, k, b):
    return -k * about_mean(x) - b * about_mean(v)


@swarm_force(J=0.3)
def chasing(x, v, t, J, N):
    """Each midge matches the velocity of the one before it, more or less keenly."""
    a = np.empty_like(v)
    for i in range(int(N)):
        for k in range(3):
            a[i, k] = J * np.cos(t) * np.tanh(v[i - 1, k] - v[i, k] + x[i, k] / 9)
    return a


@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
@pytest.mark.parametrize("n", [1, 3, 4, 13])
@pytest.mark.parametrize("C", [0, 10])
def test_steps_equal_those_of_plain_numpy(C, n, integrator):
    params = Params(n, C=C, forces=[chasing, centroid], k=0.1, b=0.2, drag=0.1, noise=0.05)
    start = cloud(n), cloud(n, 1, size=0.4)
    run = simulate(params, 0.5, 0.1, 0.1, initial=start, integrator=integrator)
    noise = reference.random_force(params, 0.1, 5, 0, 0, run.noise_stream)
    expected = reference.integrate(*start, params, 0.1, 5, integrator, noise)
    assert relative_error(states(run), expected) < 1e-11


def test_single_precision_agrees():
    params = Params(6, forces=[centroid], k=0.1, b=0.2)
    single, double = (states(simulate(params, 4, precision=p)) for p in ("single", "double"))
    assert 0 < relative_error(single, double) < 1e-5


@pytest.mark.parametrize(("integrator", "order"), [("rk4", 4), ("verlet", 2)])
def test_the_integrators_keep_their_order(integrator, order):
    """About the centre, each midge is a damped oscillator."""
    k, b, x = 1.0, 0.4, cloud(5)
    omega = np.sqrt(k - b**2 / 4)
    left = np.exp(-b * 2) * (np.cos(4 * omega) + b / (2 * omega) * np.sin(4 * omega))
    params, errors = Params(5, forces=[centroid], k=k, b=b, **ALONE), []
    for dt in (0.05, 0.025):
        run = simulate(params, 4, dt, 4, initial=(x, 0 * x), integrator=integrator)
        errors.append(abs(states(run)[0, -1] - x - (left - 1) * about_mean(x)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_the_linear_model_has_its_exact_results():
    """The centre feels only the drag. The motion about it has b too, and (N − 1)/N of the noise."""
    n, k, b, drag, noise, tau = 4, 0.3, 0.2, 0.1, 0.2, 2.0
    params = Params(n, forces=[centroid], k=k, b=b, drag=drag, noise=noise, noise_time=tau, **ALONE)
    found = []
    for replicate in range(24):
        x, v, _ = states(simulate(params, 1600, "auto", replicate=replicate))[:, 50:]
        r, u = (w - w.mean(axis=1, keepdims=True) for w in (x, v))
        found.append([(w**2).mean() for w in (u, r, v.mean(axis=1))])
    damping = drag + b
    inner = (n - 1) / n * noise**2 * tau / (damping * (1 + damping * tau + k * tau**2))
    exact = inner, inner * (1 + damping * tau) / k, noise**2 * tau / (n * drag * (1 + drag * tau))
    errors = np.std(found, axis=0, ddof=1) / 24**0.5
    assert (abs(np.mean(found, axis=0) - exact) < 4 * errors).all() and (
        errors < 0.02 * np.array(exact)
    ).all()


def test_a_continued_run_is_the_uninterrupted_one():
    params = Params(5, forces=[chasing], noise=0.05)
    more = simulate(params, 20, initial=simulate(params, 10))
    xr.testing.assert_equal(more, simulate(params, 20).sel(time=slice(10, None)))


def test_its_code_and_its_parameters_are_in_the_id():
    def id_with(force, **values):
        return run_id(RunSpec(Params(forces=[force], **values).pinned(), Stepping()))

    def pulling(strength):
        @swarm_force(k=1.0)
        def pull(x, v, t, k):
            return -strength * k * x

        return pull

    ids = id_with(pulling(1)), id_with(pulling(1)), id_with(pulling(2)), id_with(pulling(1), k=0)
    assert ids[0] == ids[1] and len(set(ids)) == 3


def test_without_attraction_no_pair_is_visited():
    def needs_pairs(**values):
        return compile_laws(Params(**values).pinned(), np.float64).needs_pairs

    assert needs_pairs(forces=[centroid]) and not needs_pairs(C=0, forces=[centroid])
    assert not needs_pairs(C=0, well=0.1) and not needs_pairs(C=0, noise=0.1)


def transposed(x, v, t):
    return x.T.copy()


def too_few(x, v, t):
    return x[1:]


def one_vector(x, v, t):
    return x.sum(axis=0)


def past_the_end(x, v, t):
    a = np.zeros_like(x)
    for i in range(len(x)):
        a[i, 0] = x[i + 1, 0]  # here
    return a


def assigning(x, v, t):
    v[0, 0] = 0.0  # here
    return v


def subtracting(x, v, t):
    x -= x.sum(axis=0) / len(x)  # here
    return -x


def averaging(x, v, t):
    return x.mean(axis=0) - x  # here


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (transposed, r"returns the shape \(3, 7\) for N = 7"),
        (too_few, r"returns the shape \(2, 3\) for N = 3"),
        (one_vector, r"in the shape of x, which is \(N, 3\)"),
        (past_the_end, "IndexError: index 3 is out of bounds"),
        (assigning, "must not write into x or v"),
        (subtracting, "must not write into x or v"),
        (averaging, r"write `v.sum\(axis=0\) / len\(v\)`"),
    ],
)
def test_a_mistake_is_named_with_its_line(function, message):
    lines, first = inspect.getsourcelines(function)
    line = first + max(k for k, text in enumerate(lines) if "# here" in text or not k)
    with pytest.raises(InputError, match=rf"test_swarm_forces.py, line {line}: .*{message}"):
        simulate(Params(3, forces=[swarm_force(function)]), 2)


def test_a_mistake_that_comes_late_stops_the_run():
    @swarm_force
    def timetable(x, v, t):
        return 0.01 * v * x[int(t), 0]

    with pytest.raises(
        DivergedError, match=r"line \d+: timetable raised IndexError.* t = 4, for N = 4"
    ):
        simulate(Params(4, forces=[timetable]), 10, 0.5)
    assert simulate(Params(12, forces=[timetable]), 10, 0.5).position.notnull().all()


def test_a_pair_law_that_wants_more_is_pointed_here():
    def aligning(r, v_j):
        return r, r

    def indexed(i, r):
        return r, r

    for function in (aligning, indexed):
        with pytest.raises(InputError, match="use `@swarm_force`"):
            Params(interaction=pair_law(function))


@external_force()
def cage(x, y, z, vx, vy, vz, t):
    pull = -(((x * x + y * y + z * z) / 16) ** 5)
    return pull * x, pull * y, pull * z


@pytest.mark.parametrize("v_max", [1, "inf"])
def test_a_start_outside_a_wall_is_named_and_can_be_mended(v_max):
    params = Params(10, R_marker="inf", v_max=v_max, forces=[cage])
    with pytest.raises((AgmError, UserWarning), match=r"start may be the cause.* R_init = 15 "):
        simulate(params, 20, 0.1)
    run = simulate(params.replace(R_init=3), 20)
    assert 2 < np.linalg.norm(run.position[0], axis=0).max() < 3 == run.R_init


def test_a_late_failure_does_not_blame_the_start():
    @external_force()
    def later(x, y, z, vx, vy, vz, t):
        return np.sqrt(50 - t), 0.0, 0.0

    with pytest.raises(DivergedError) as failure:
        simulate(Params(5, forces=[later]), 100)
    assert "start" not in str(failure.value)


def test_the_start_follows_the_marker_unless_it_is_given():
    usual, given = Params(R_marker=20), Params(R_marker=20, R_init=5)
    assert dataclasses.replace(usual, R_marker=30).R_init == usual.replace(R_marker=30).R_init == 30
    assert given.replace(R_marker=30).R_init == 5 and given.replace(R_init=None) == usual
    ids = [run_id(RunSpec(p, Stepping())) for p in (usual, usual.replace(R_init=20), given)]
    assert ids[0] == ids[1] != ids[2]
