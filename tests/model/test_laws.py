"""Users' own laws and the terms beyond the paper's model, against plain NumPy and closed forms."""

import copy
import dataclasses
import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agmcore import (
    DivergedError,
    InputError,
    Params,
    accelerations,
    external_force,
    pair_law,
    simulate,
    sound_source,
)
from agmcore.model import simulation
from agmcore.model.equations import compile_laws, is_arithmetic
from agmcore.model.params import RunSpec, Stepping
from agmcore.store.layout import run_id
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states

ALONE = {"C": 0, "R_marker": math.inf, "v_max": math.inf}
STRENGTHS = np.linspace(1, 2, 4)


def soft(r, core):
    return np.sqrt(r * r + core**2)


@numba.njit
def ramp(x):
    return max(x, 0.0)


@pair_law(n=2.0)
def power_law(r, n):
    return r**-n, r**-n


@pair_law(core=1.5)
def endless(r, core, R_ad):
    """It does not fade, so the kernel's ghosts would pull if they could."""
    return 0.01 * np.log(1 + soft(r, core)) + np.where(r < R_ad, 0.02, 0.01), np.tanh(r) / 50


@pair_law(reach=6.0)
def branching(r, reach):
    if r > reach:
        return 0.01, 0
    return math.erf(r) * STRENGTHS[int(r) % 4] / r**2, np.where(r > 1, 1 / r**2, 1.0)


@external_force(weight=0.0)
def gravity(x, y, z, vx, vy, vz, t, weight):
    return 0, 0, -weight


@external_force(friction=0.1)
def stirring(x, y, z, vx, vy, vz, t, friction, N):
    """It is not 0, or even finite, where the ghosts are."""
    r = np.sqrt(x**2 + y**2 + z**2)
    return np.cos(t) - friction * vx * abs(vy), x / r / N, np.sin(z + 3 * t) - friction * vz


@external_force(floor=-1.0)
def bouncing(x, y, z, vx, vy, vz, t, floor):
    return np.array([math.atan(t), -0.1 * vy if vy > 0 else 0.0, ramp(floor - z)])


@sound_source(volume=0.0, period=5.0)
def speaker(t, volume, period):
    return 4.0, np.cos(t), 0.0, volume * np.sin(np.pi * t / period + 1) ** 2


@sound_source()
def siren(t):
    return -1, 2, math.sqrt(t), 3.0 if t < 0.22 else 0.5


@pair_law()
def own_softening(r, softening):
    return 1 / (r + softening) ** 2, 1 / r**2


TERMS = {"drag": 0.3, "well": 0.05, "vertical_well": 0.4, "vertical_gain": 0.6, "background": 0.2}
SOURCES = {"forces": [speaker, siren], "volume": 7}
CASES = {
    **{
        f"{name}, with every further term": {"interaction": name, "softening": 0.7}
        | TERMS
        | SOURCES
        for name in ("adaptive", "pairwise", "newtonian")
    },
    "a user's law with further terms": {"interaction": branching} | TERMS | SOURCES,
    "a law that softens itself": {"interaction": own_softening, "softening": 0.7},
    "a real power": {"interaction": power_law, "n": 2.37},
    "whole and half powers": {"interaction": power_law, "n": 1.5, "R_r": 0},
    "plain arithmetic": {"interaction": endless, "forces": [stirring, gravity], "weight": 0.3},
    "lane by lane": {"interaction": branching, "forces": [bouncing, stirring]},
    "beside a control": {"interaction": "pairwise", "forces": [gravity], "weight": -0.2},
}


@pytest.mark.filterwarnings("ignore::agmcore.CoarseStepWarning")
@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
@pytest.mark.parametrize("case", CASES)
def test_every_step_agrees_with_the_reference(case, integrator):
    for n in [*range(1, 10), 15, 16, 17, 33]:
        params, x, v = Params(n, **CASES[case]), cloud(n), cloud(n, 1, 0.5)
        run = simulate(params, 0.5, 0.1, 0.1, initial=(x, v), integrator=integrator)
        expected = reference.integrate(x, v, params, 0.1, 5, integrator)
        assert max(map(relative_error, states(run), expected)) < 1e-11, n


@pytest.mark.parametrize("case", CASES)
def test_large_swarms_and_single_precision(case):
    params, x = Params(150, **CASES[case]), cloud(150).astype(np.float32).astype(float)
    expected = reference.accelerations(x, params)
    assert relative_error(accelerations(x, params), expected) < 1e-11
    run = simulate(params, 1e-6, 1e-6, 1e-6, initial=(x, 0 * x + 1e-9), precision="single")
    assert relative_error(states(run)[2, 0], expected) < 1e-5


def test_only_what_is_more_than_arithmetic_runs_lane_by_lane():
    laws = power_law, endless, gravity, stirring, branching, bouncing
    values = Params(interaction=branching, forces=laws[2:4] + laws[5:]).values()
    found = [is_arithmetic(law, values | {"n": 2.1, "core": 1}) for law in laws]
    assert found == [True] * 4 + [False] * 2


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.floats(-3, 14) | st.integers(-6, 28).map(lambda k: k / 2), st.integers(2, 12))
def test_any_power(n, size):
    params, x = Params(size, interaction=power_law, n=n, R_marker=math.inf), cloud(size)
    assert relative_error(accelerations(x, params), reference.accelerations(x, params)) < 1e-11


@pytest.mark.parametrize("register_bits", [256, 512])
@pytest.mark.parametrize("n", [-2.7, -0.3, 0.1, 2.3, 5.9, 9.7, 13.1])
def test_real_powers_are_right_at_every_distance(n, register_bits, monkeypatch):
    """Those from a table and those that are too steep for one, in the vectors of either CPU."""
    monkeypatch.setattr("agmcore.model.equations.register_bits", lambda: register_bits)
    r = np.r_[np.geomspace(1e-9, 1e9, 500), np.sqrt(1 + np.arange(17) / 16)]
    x = np.zeros((2 * len(r), 3))
    x[1::2, 0] = r
    pairs = simulation.Snapshots(x, np.arange(0, len(x) + 1, 2), np.arange(0, len(x), 2))
    params = Params(2, interaction=power_law, n=n, R_r=0, R_marker=math.inf).pinned()
    expected = params.C / (r**n + params.R_ad**2)
    np.testing.assert_allclose(pairs.accelerations(params)[:, 0], expected, 2e-12)


def test_each_real_power_of_a_law_has_its_own_table():
    @pair_law()
    def three_powers(r):
        return r**-2.3 + 0.1 * r**-0.4, r**-1.7

    params, x = Params(21, interaction=three_powers), cloud(21)
    assert relative_error(accelerations(x, params), reference.accelerations(x, params)) < 1e-11


def test_a_real_power_of_an_undefined_distance_stops_the_run():
    @external_force()
    def undefined(x, y, z, vx, vy, vz, t):
        return np.sqrt(0.05 - t), -np.sqrt(0.05 - t), 0.0

    with pytest.raises(DivergedError):
        simulate(Params(9, interaction=power_law, n=2.3, forces=[undefined]), 2, 0.1)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_papers_law_as_an_extension_is_the_papers_law(precision):
    own, built_in = (
        simulate(Params(9, interaction=law), 200, precision=precision)
        for law in (power_law, "adaptive")
    )
    assert own.equals(built_in) and (own.interaction, own.n) == ("power_law", 2)


FUNCTIONS = {
    "sqrt exp log": lambda x: (np.sqrt(x), np.exp(x), np.log(x)),
    "sin cos tanh": lambda x: (np.sin(x), np.cos(x), np.tanh(x)),
    "abs minimum maximum": lambda x: (abs(x), np.clip(x, -1, 0.3), np.maximum(2.0, -x)),
    "powers": lambda x: (x**3 - x**-2, x**1.7, x**-2.5),
    "exponents": lambda x: (1.5**x, (1 + x * x) ** np.tanh(x), np.square(x) / (x**0 + 2)),
    "conditions": lambda x: (
        np.where((x > 1) & ~(x >= 5) | (x == 0), x, -1),
        (x <= 2) * 3.0,
        np.where(x, 1, x != x),
    ),
}


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 2e-13), ("single", 2e-5)])
@pytest.mark.parametrize("names", FUNCTIONS)
def test_every_function_is_numpys(names, precision, tolerance):
    """Also where it overflows or is undefined. A power's error grows with its logarithm."""
    function = FUNCTIONS[names]

    @external_force()
    def probe(x, y, z, vx, vy, vz, t):
        return function(vx)

    sizes = np.r_[np.geomspace(1e-8, 80, 600), np.linspace(0, 20, 400), 1e3, 1e4]
    inputs = np.r_[sizes, 0 - sizes, np.nan].astype(simulation.PRECISIONS[precision])
    params, v = Params(len(inputs), forces=[probe], **ALONE).pinned(), np.c_[(inputs,) * 3]
    assert is_arithmetic(params.forces[0], {})
    spec = RunSpec(params, Stepping(precision=precision))
    integration = simulation.Integration(spec, (cloud(len(v)), v))
    with pytest.raises(DivergedError):
        integration.advance(1)
    found = integration.checkpoint()["state"][2, :, : len(v)]
    with np.errstate(all="ignore"):
        expected = np.array(function(inputs.astype(float))).astype(inputs.dtype)
    near_zero = tolerance / 10 if names in ("sin cos tanh", "powers") else 1e-36
    np.testing.assert_allclose(found, expected, tolerance, near_zero)


@external_force(friction=0.4, omega=1.3)
def driving(x, y, z, vx, vy, vz, t, friction, omega):
    return np.cos(omega * t) - friction * vx, 0.0, 0.0


@pytest.mark.parametrize(("integrator", "order"), [("rk4", 4), ("verlet", 2)])
def test_the_order_holds_for_forces_of_velocity_and_time(integrator, order):
    params, rest, t = Params(1, forces=[driving], **ALONE), np.zeros((1, 3)), np.arange(9)
    gamma, omega = params.friction, params.omega
    exact = ((np.exp(1j * omega * t) - np.exp(-gamma * t)) / (gamma + 1j * omega)).real
    runs = (simulate(params, 8, dt, 1, 0, 0, (rest, rest), integrator) for dt in (0.04, 0.02))
    coarse, fine = (abs(run.velocity.values[:, 0, 0] - exact).max() for run in runs)
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def test_single_precision_keeps_the_phase_of_a_long_run():
    params, rest = Params(1, forces=[driving], **ALONE), np.zeros((1, 3))
    run = simulate(params, 60_000, 0.1, 6_000, initial=(rest, rest), precision="single")
    drive = (run.acceleration + params.friction * run.velocity)[:, 0, 0]
    np.testing.assert_allclose(drive, np.cos(params.omega * run.time), atol=1e-6)


def test_a_run_does_not_depend_on_how_it_is_cut_into_calls(monkeypatch):
    params = Params(6, forces=[driving], omega=0.2, v_max=5)
    whole = simulate(params, 20)
    monkeypatch.setattr("agmcore.model.integration.PAIRS_PER_CALL", 900)
    assert simulate(params, 20).identical(whole)


def test_a_notebook_sees_every_new_value_of_a_constant_or_helper():
    """Run as cells are, with no file to read the source from."""
    cell = """
@external_force()
def wind(x, y, z, vx, vy, vz, t):
    return gust(), (SPEED if {condition} else 0.0), 0.0
"""
    for condition in ("True", "x == x"):
        names = {"external_force": external_force, "SPEED": 1.0}
        exec("def gust(): return 2.0" + cell.format(condition=condition), names)
        params = copy.deepcopy(Params(1, forces=[names["wind"]], **ALONE))
        assert accelerations([[1, 1, 1]], params).tolist() == [[2, 1, 0]]
        exec("SPEED = 3.0", names)
        assert accelerations([[1, 1, 1]], params).tolist() == [[2, 3, 0]]
        exec("def gust(): return 4.0", names)
        assert accelerations([[1, 1, 1]], params).tolist() == [[4, 3, 0]]


def test_a_helper_that_numba_has_compiled_keeps_no_old_constant():
    names = {"numba": numba, "GAIN": 2.0}
    exec("@numba.vectorize\ndef scaled(x): return GAIN * x", names)
    scaled = names["scaled"]
    assert scaled(1.0) == 2

    @external_force()
    def push(x, y, z, vx, vy, vz, t):
        return scaled(x), 0.0, 0.0

    names["GAIN"] = 3.0
    assert accelerations([[1, 1, 1]], Params(1, forces=[push], **ALONE))[0, 0] == 3


def test_an_error_in_a_law_stops_the_run():
    @pair_law()
    def tabulated(r):
        return STRENGTHS[int(r)], 0.0

    with pytest.raises(DivergedError, match="tabulated cannot give NaN or infinity, or raise"):
        simulate(Params(5, interaction=tabulated), 10)


def test_a_source_is_heard_like_pinned_midges_and_cannot_be_negative():
    @sound_source(strength=2.0)
    def hum(t, strength):
        return 1.0, 2.0, 3.0, strength

    x, params = cloud(6), Params(6, forces=[hum])
    pinned = accelerations([*x, [1, 2, 3], [1, 2, 3]], Params(8))[:6]
    assert relative_error(accelerations(x, params), pinned) < 1e-12
    with pytest.raises(DivergedError, match="hum cannot give a negative strength"):
        accelerations(x, params.replace(strength=-1))


def id_of(**values):
    return run_id(RunSpec(Params(**values).pinned(), Stepping()))


def test_an_id_holds_only_what_acts():
    @external_force(amplitude=0.0, period=5.0)
    def shaking(x, y, z, vx, vy, vz, t, amplitude, period):
        return amplitude * np.sin(t / period), -(amplitude * x) / period, 0.0

    assert id_of() == id_of(forces=[gravity, shaking], period=7)
    assert id_of(forces=[gravity], weight=1) == id_of(forces=[shaking, gravity], weight=1)
    assert id_of() == id_of(forces=[speaker], noise_time=9, drag=0, vertical_gain=1, start="paper")
    assert id_of(interaction="pairwise") == id_of(interaction="pairwise", background=1)
    assert id_of() == id_of(vertical_well=0.4, vertical_noise=0.4)
    acting = [
        *({"well": 0.05} | {name: value} for name, value in TERMS.items()),
        {"noise": 1},
        {"noise": 1, "noise_time": 9},
        {"noise": 1, "vertical_noise": 0},
        {"softening": 1},
        {"start": "uniform"},
        {"forces": [speaker], "volume": 1},
        {},
        {"forces": [gravity], "weight": 1},
        {"forces": [shaking], "amplitude": 1},
        {"forces": [shaking], "amplitude": 1, "period": 7},
        {"forces": [driving], "friction": 0},
        {"forces": [driving], "friction": 0, "omega": 0},
        {"interaction": power_law},
    ]
    assert len({id_of(**values) for values in acting}) == len(acting)
    off = simulate(Params(5, forces=[gravity]), 100)
    assert off.equals(simulate(Params(5), 100)) and off.weight == 0


def test_one_compilation_serves_a_whole_grid():
    grid = [Params(interaction=power_law, n=n, C=C).pinned() for n in (1.7, 2.3) for C in (3, 7)]
    compiled = [compile_laws(params, np.float64) for params in grid]
    assert len({(laws.over_pairs, laws.over_midges) for laws in compiled}) == 1


def test_built_in_laws_are_shared_only_by_equal_parameters_and_precisions():
    laws = compile_laws(Params(3), np.float64)
    assert compile_laws(Params(3), "float64") is laws
    assert compile_laws(Params(3), np.float32).over_pairs != laws.over_pairs
    assert 7 in compile_laws(Params(3, C=7), np.float64).midge_constants


def test_without_attraction_pairs_are_skipped_even_if_nothing_else_acts():
    assert not compile_laws(Params(**ALONE), np.float64).needs_pairs
    assert not accelerations(cloud(5), Params(5, **ALONE)).any()


def test_params_with_laws_are_values():
    params = Params(7, interaction=endless, forces=[gravity, driving], core=2, weight=0.1)
    again = pickle.loads(pickle.dumps(params))
    assert again == params and hash(again) == hash(params)
    assert simulate(again, 2).identical(simulate(params, 2))
    changed = dataclasses.replace(params, N=8, weight=0.2)
    assert (changed.N, changed.weight, changed.core, changed.omega) == (8, 0.2, 2, 1.3)
    assert dataclasses.replace(params, interaction="adaptive", forces=[]) == Params(7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": 2}, "No law here has a parameter 'n'"),
        ({"forces": [gravity], "wieght": 2}, "Did you mean 'weight'"),
        ({"forces": [gravity], "weight": math.nan}, "^weight is nan"),
        ({"forces": [gravity, gravity]}, "already taken"),
        ({"forces": [power_law]}, "@agmcore.external_force"),
        ({"interaction": gravity}, "@agmcore.pair_law"),
        ({"interaction": soft}, "@agmcore.pair_law"),
        ({"interaction": power_law, "softening": 1}, "let power_law take `softening`"),
        ({"interaction": "power_law"}, "which is unknown"),
    ],
)
def test_bad_laws_and_values(values, message):
    with pytest.raises(InputError, match=message):
        Params(**values)
