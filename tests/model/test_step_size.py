"""The estimate of a step's bias against closed forms, and the step that chooses itself."""

import itertools
import math
import warnings

import numpy as np
import pytest
import xarray as xr

import agmcore
from agmcore import CoarseStepWarning, DivergedError, InputError, Params, simulate, summarize
from agmcore.model.params import Stepping
from agmcore.model.step_size import BIAS_LIMIT, steps_of_ladder

ALONE = {"C": 0, "R_marker": "inf", "v_max": "inf"}
# Each is smooth at its step, and wrong by over 1%.
SILENTLY_WRONG = {
    "RK4 drains energy": (Params(10, well=16, v_max="inf"), 6000, 0.05, "rk4"),
    "RK4 overruns the cap": (Params(10, v_max=0.01), 1000, 0.1, "rk4"),
    "RK4 holds the noise": (Params(30, drag=0.05, noise=0.04), 1000, 0.5, "rk4"),
    "RK4 in a dense swarm": (Params(16, C=3, interaction="pairwise"), 400, 0.5, "rk4"),
    "a stiff well": (Params(10, well=16, v_max="inf"), 100, 0.1, "verlet"),
    "quick noise": (Params(30, drag=0.05, noise=0.04, noise_time=1), 1000, 0.5, "verlet"),
}


@pytest.mark.parametrize("case", SILENTLY_WRONG)
def test_a_step_that_is_wrong_but_smooth_is_flagged(case):
    params, t_end, dt, integrator = SILENTLY_WRONG[case]
    with pytest.warns(CoarseStepWarning, match='may bias .* Give dt="auto"'):
        run = simulate(params, t_end, dt, integrator=integrator)
    assert run.step_error < 0.5 and run.step_bias > BIAS_LIMIT


@pytest.mark.parametrize("params", [Params(3), Params(15), Params(50), Params(10, v_max=0.01)])
def test_the_default_is_verlet_at_a_long_and_sound_step(params):
    with warnings.catch_warnings(action="error"):
        run = simulate(params)
    assert run.integrator == "verlet" and run.dt >= 0.5 and run.step_bias <= BIAS_LIMIT


def energy(run, well):
    return (run.velocity**2 + well * run.position**2).sum(("space", "individual"))


def test_the_drain_of_rk4_is_that_of_an_oscillator():
    """A step multiplies its energy by 1 − (ω dt)⁶/72, and the default window is centred at 0.6."""
    run = simulate(Params(4, well=4, **ALONE), t_end=40_000, dt=0.05, integrator="rk4")
    loss = float(1 - energy(run, 4).sel(time=24_000) / energy(run, 4)[0])
    assert loss == pytest.approx(0.1**6 / 72 * 480_000, rel=0.01)
    assert run.step_bias == pytest.approx(loss, rel=0.02)


def test_the_shift_of_verlet_is_that_of_an_oscillator():
    run = simulate(Params(4, well=4, **ALONE), 500, 0.05, 0.25, integrator="verlet")
    shift = 1 - (run.velocity**2).mean() / (4 * run.position**2).mean()
    assert run.step_bias == pytest.approx(0.1**2 / 4, rel=0.01)
    assert shift == pytest.approx(run.step_bias, abs=0.001)


def test_held_noise_raises_K_by_half_the_drag_of_a_step():
    drag, dt = 0.4, 0.05
    run = simulate(Params(20, well=0.3, drag=drag, noise=0.1, **ALONE), 500, dt, integrator="rk4")
    assert run.step_bias == pytest.approx(drag * dt / 2, rel=0.1)


def test_the_cap_is_overrun_by_a_steady_pull():
    """Each step starts at v_max, and so covers v_max dt + g dt²/2."""

    @agmcore.external_force()
    def falling(x, y, z, vx, vy, vz, t):
        return 0.0, 0.0, -0.1

    run = simulate(
        Params(1, C=0, R_marker="inf", v_max=0.5, forces=[falling]), 1000, 0.1, integrator="rk4"
    )
    overrun = -run.position[:, 2, 0].diff("time")[-1] / 2 / 0.5 - 1
    assert overrun == pytest.approx(0.01) and overrun < run.step_bias < 2.1 * overrun


def test_the_bias_has_no_units():
    given = {"R_ad": 10, "C": 10, "noise": 0.04, "noise_time": 2, "drag": 0.05, "v_max": 0.4}
    scaled = given | {"R_ad": 40, "C": 40, "noise": 0.01, "noise_time": 8, "drag": 0.0125}
    one = simulate(Params(6, **given), 40, "auto", 2)
    other = simulate(Params(6, **scaled), 160, "auto", 8)
    assert other.dt == pytest.approx(4 * one.dt)
    assert other.step_bias == pytest.approx(one.step_bias, rel=1e-6)


def test_auto_keeps_the_energy_in_a_stiff_well():
    run = simulate(Params(10, well=16, **ALONE), 6000, "auto")
    assert run.dt > 0.015
    assert float(energy(run, 16)[-1] / energy(run, 16)[0]) == pytest.approx(1, abs=0.01)


def test_auto_follows_a_slow_collapse_under_the_cap():
    params = Params(10, v_max=0.01)
    chosen = simulate(params, 200, "auto")
    halved = simulate(params, 200, chosen.dt / 2)
    for name in ("K", "R_s", "kinetic_energy", "potential_energy"):
        values = [summarize(run, 40)[name] for run in (chosen, halved)]
        # Even if the error is of first order, halving the step removes half of it.
        assert 2 * abs(values[0] / values[1] - 1) < 0.01, name


@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
def test_it_is_the_run_at_the_step_that_it_records(integrator):
    params, settings = Params(12, drag=0.05, noise=0.04), {"t_end": 100, "integrator": integrator}
    with warnings.catch_warnings(action="error"):
        runs = [simulate(params, dt=" Auto", replicate=k, **settings) for k in (0, 5)]
    assert all(run.step_bias <= BIAS_LIMIT for run in runs)
    xr.testing.assert_identical(runs[1], simulate(params, dt=runs[1].dt, replicate=5, **settings))


def test_a_run_that_diverges_is_refined():
    with warnings.catch_warnings(action="error"):
        run = simulate(Params(8, well=4, v_max="inf"), 200, "auto")  # It diverges at dt = 2.
    assert 0.05 < run.dt < 0.15 and run.step_bias <= BIAS_LIMIT


def test_a_force_whose_period_fits_the_frames_is_seen():
    @agmcore.external_force()
    def shaking(x, y, z, vx, vy, vz, t):
        return np.sin(2 * np.pi * t), 0.0, 0.0

    run = simulate(Params(1, forces=[shaking], **ALONE), 20, "auto")
    drift = (run.position[-1] - run.position[0])[0, 0]
    assert drift == pytest.approx(20 / (2 * np.pi), rel=0.01)


@agmcore.external_force(width=1.0)
def bell(x, y, z, vx, vy, vz, t, width):
    return np.exp(-(((t - 100.37) / width) ** 2)) / (width * np.sqrt(np.pi)), 0.0, 0.0


@agmcore.external_force(width=1.0)
def block(x, y, z, vx, vy, vz, t, width):
    return (1 / width if 100.37 < t < 100.37 + width else 0.0), 0.0, 0.0


@agmcore.swarm_force(width=1.0)
def bell_on_the_last(x, v, t, width):
    a = np.zeros_like(x)
    a[-1, 0] = np.exp(-(((t - 100.37) / width) ** 2)) / (width * np.sqrt(np.pi))
    return a


@agmcore.external_force(width=1.0)
def bell_in_a_swell(x, y, z, vx, vy, vz, t, width):
    pulse = np.exp(-(((t - 100.37) / width) ** 2)) / (width * np.sqrt(np.pi))
    return pulse, 0.1 * np.cos(t / 20), 0.0


@pytest.mark.parametrize(
    ("force", "width"),
    [(bell, 0.1), (bell, 0.003), (block, 0.1), (bell_on_the_last, 0.02), (bell_in_a_swell, 0.02)],
)
def test_a_brief_pulse_gives_its_whole_impulse(force, width):
    params = Params(10, forces=[force], width=width, **ALONE)
    assert simulate(params, 200).velocity[-1, 0, -1] == pytest.approx(1, abs=0.005)


def test_a_pulse_that_falls_between_given_steps_is_flagged():
    with pytest.warns(CoarseStepWarning, match="may bias"):
        run = simulate(Params(5, forces=[bell], width=0.01), 200, 0.25)
    assert run.step_bias > 0.2


def test_a_slow_force_asks_for_no_short_step():
    @agmcore.sound_source()
    def circling(t):
        return 30 * np.cos(t / 50), 30 * np.sin(t / 50), 0.0, 2.0

    assert simulate(Params(5, forces=[circling])).dt >= 0.5


def test_a_noisy_run_goes_on_with_no_longer_step():
    params = Params(5, drag=0.01, noise=0.02)
    assert simulate(params, 40, "auto").dt > 0.1
    more = simulate(params, 40, "auto", initial=simulate(params, 20, 0.05))
    assert more.dt == 0.05
    np.testing.assert_array_equal(more.position, simulate(params, 40, 0.05).position[10:])


def test_what_no_step_can_follow_is_refused():
    @agmcore.external_force()
    def undefined(x, y, z, vx, vy, vz, t):
        return np.sqrt(-1 - x * x), 0.0, 0.0

    with pytest.raises(DivergedError, match=r"No time step down to .* cannot give NaN"):
        simulate(Params(3, forces=[undefined]), dt="auto")
    with pytest.raises(DivergedError, match=r"No time step down to .* Soften the forces"):
        simulate(Params(3, noise=1, noise_time=1e-9), 1000)
    with pytest.raises(InputError, match="Or give `auto`"):
        simulate(Params(3), dt="automatic")


@pytest.mark.parametrize("save_every", [0.003, 0.7, 2, 1000 / 3])
def test_every_step_of_the_ladder_fits_a_frame(save_every):
    steps = list(itertools.islice(steps_of_ladder(save_every), 60))
    assert all(1 < longer / shorter < 2.001 for longer, shorter in itertools.pairwise(steps))
    for dt in steps:
        count = Stepping(save_every, dt, save_every).steps
        assert math.isclose(count * dt, save_every, rel_tol=1e-11)


def test_a_law_that_fails_later_on_is_not_taken_for_a_coarse_step():
    @agmcore.external_force()
    def expiring(x, y, z, vx, vy, vz, t):
        return 0 * np.sqrt(30 - t), 0.0, 0.0

    with pytest.raises(DivergedError, match=r"A shorter time step does not help.* expiring"):
        simulate(Params(4, forces=[expiring]), 40, "auto")
