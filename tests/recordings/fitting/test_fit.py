"""Fits to swarms whose forces are known."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from agmcore import Params, fit_forces, read_tracks, simulate
from agmcore.errors import InputError
from agmcore.recordings.fitting import sweep_around
from agmcore.recordings.fitting.interactions import Gravity
from agmcore.recordings.fitting.observations import observe
from agmcore.recordings.fitting.profile import Profile
from agmcore.recordings.fitting.regression import Regression
from agmcore.recordings.fitting.result import choose_model
from agmcore.trajectory import DIMS
from tests.recordings.fitting.swarms import SWARMS, independent, measured, true_values, with_noise

SMALL = Params(N=10, **SWARMS["weakly adapted"])


@pytest.fixture(scope="module")
def run():
    return with_noise(measured(SMALL, 300, 0), 0.1, seed=0)


@pytest.fixture(scope="module")
def fit(run):
    return fit_forces(run)


def adaptive(fit, name):
    return fit.models["adaptive"].parameters[name]


def width(estimate):
    return estimate.high - estimate.low


@pytest.mark.parametrize(
    ("swarm", "level"),
    [
        ("default", 0.02),
        pytest.param("weakly adapted", 0.05, marks=pytest.mark.slow),
        pytest.param("pairwise", 0.05, marks=pytest.mark.slow),
        ("newtonian", 0.1),
    ],
)
def test_recovers_the_interaction_and_its_parameters(swarm, level):
    params = Params(N=10, **SWARMS[swarm])
    fit = fit_forces(with_noise(measured(params, 1000, 0), level, seed=0))
    assert fit.best == params.interaction
    found = {name: e.value for name, e in fit.models[fit.best].parameters.items()}
    assert found == pytest.approx(true_values(params), rel=0.05)


def test_without_noise_a_run_gives_its_own_parameters():
    params = Params(N=10)
    fit = fit_forces(simulate(params, t_end=200), t_start=50)
    found = {name: e.value for name, e in fit.models["adaptive"].parameters.items()}
    assert found == pytest.approx(true_values(params), rel=1e-4)
    assert (fit.t_start, fit.frames, fit.samples) == (50, 76, 760)


def test_fully_adapted_gives_the_ratio_and_a_bound():
    fit = fit_forces(with_noise(measured(Params(N=10, **SWARMS["fully adapted"]), 400, 0), 0.1, 0))
    assert adaptive(fit, "C_over_R_ad2").value == pytest.approx(0.1, rel=0.05)
    for name, truth in {"R_ad": 300, "C": 9000}.items():
        assert math.isnan(adaptive(fit, name).value)
        assert truth / 1000 < adaptive(fit, name).low < truth < adaptive(fit, name).high == math.inf
    assert "fully adapted" in str(fit)
    assert "Warning" not in str(fit)


def test_no_repulsion_gives_an_upper_bound():
    fit = fit_forces(with_noise(measured(Params(N=10, R_r=0), 400, 0), 0.1, 0))
    assert adaptive(fit, "R_r").low == 0
    assert adaptive(fit, "R_r").high < 0.5


def test_marker_is_found_wherever_it_stands():
    params, centre = Params(N=10, C=1, R_ad=3, R_r=3, R_marker=6), [100, -40, 7]
    run = with_noise(measured(params, 400, 0), 0.05, seed=0)
    run["position"] = run.position + xr.DataArray(centre, dims="space")
    ratios = [adaptive(fit_forces(run, wall=w), "C_over_R_ad2").value * 9 for w in (True, False)]
    assert ratios[0] == pytest.approx(1, rel=0.05)
    assert ratios[1] != pytest.approx(1, rel=0.1)


def test_units_change_nothing_but_the_numbers(run, fit):
    length, time = 1000, 0.01
    other = fit_forces(
        run.assign(position=run.position * length, acceleration=run.acceleration * length / time**2)
    )
    for name, factor in {"C": length**3 / time**2, "R_ad": length, "R_r": length}.items():
        expected = [value * factor for value in vars(adaptive(fit, name)).values()]
        assert list(vars(adaptive(other, name)).values()) == pytest.approx(expected, rel=2e-3)


def test_repeated_frames_are_no_new_evidence(run, fit):
    """Were samples taken to be independent, nine copies would make intervals a third as wide."""
    frames = np.repeat(np.arange(run.sizes["time"]), 9)
    repeated = fit_forces(run.isel(time=frames).assign_coords(time=np.arange(len(frames))))
    assert width(adaptive(repeated, "R_r")) == pytest.approx(width(adaptive(fit, "R_r")), rel=0.2)


@pytest.mark.slow
def test_intervals_cover_the_truth_under_correlated_noise():
    """Four intervals a trial, of which two or three are independent: 95% ± 2%."""
    params = Params(N=8, C=2, R_ad=2, R_r=1, R_marker=math.inf)
    clean, truths, covered = measured(params, 300, 0), true_values(params), []
    for seed in range(50):
        seen = observe(with_noise(clean, 0.1, seed, memory=2), slice(0, 151), 15, 10_000)
        estimates = Profile(Gravity("adaptive", Regression(seen))).estimates()
        covered += [e.low <= truths[name] <= e.high for name, e in estimates.items()]
    assert 0.88 <= np.mean(covered) < 1


def test_noise_that_outlasts_the_stretches_is_reported(fit):
    slow = fit_forces(with_noise(measured(SMALL, 300, 0), 0.1, seed=0, memory=30))
    assert "stay correlated" in str(slow)
    assert "stay correlated" not in str(fit)


def trapped(K):
    rng, time = np.random.default_rng(0), np.arange(200.0)
    phase = np.sqrt(K) * time[:, None, None] + rng.uniform(0, 7, (3, 10))
    x = rng.rayleigh(3, (3, 10)) * np.cos(phase)
    arrays = {"position": x + 50, "velocity": x * np.nan, "acceleration": -K * x}
    return xr.Dataset({name: (DIMS, values) for name, values in arrays.items()}, {"time": time})


def test_a_floor_is_not_taken_for_a_wall_about_a_distant_centre():
    run = trapped(np.array([[0.5], [0.4], [0.2]]))
    height = run.position[:, 2] - run.position[:, 2].min()
    run.acceleration[:, 2] += 3 * np.exp(-height / 2)
    assert "inward force" not in str(fit_forces(with_noise(run, 0.2, seed=0)))


def test_a_marker_that_no_insect_feels_is_not_reported(run):
    assert "marker" in str(fit_forces(run.assign_attrs(R_marker=15), max_samples=300))
    assert "marker" not in str(fit_forces(run.assign_attrs(R_marker=1e3), max_samples=300))


def lose_one(run):
    return run.where((run.individual > 0) | (run.time < 200))


def in_fragments(run):
    return run.assign(track=run.time // 40 * 100 + run.individual)


def differentiated(run):
    return read_tracks(run[["position"]])


@pytest.mark.parametrize(
    ("spoil", "flaw"),
    [
        (lose_one, "head count changes between 9 and 10"),
        (in_fragments, "median track lasts only 20 of 201 frames"),
        (differentiated, "derived from the position"),
    ],
)
def test_flawed_tracks_get_a_warning_and_no_bound(spoil, flaw):
    params = Params(N=10, **SWARMS["fully adapted"])
    step = 0.5 if spoil is differentiated else 2
    fit = fit_forces(spoil(with_noise(measured(params, 200 * step, 0, step), 0.1, 0)))
    assert len(fit.flaws) == 1 and flaw in fit.warning
    assert "look fully adapted" in " ".join(str(fit).split())
    assert not re.search(r"(above|below) \d|shows no", str(fit))
    assert (adaptive(fit, "R_ad").low, adaptive(fit, "R_ad").high) == (0, math.inf)
    assert adaptive(fit, "C_over_R_ad2").identified


def test_a_trap_is_not_taken_for_an_interaction():
    K = np.array([[0.5], [0.4], [0.2]])
    fit = fit_forces(with_noise(trapped(K), 0.2, seed=0))
    assert fit.best == "harmonic"
    found = [e.value for e in fit.models["harmonic"].parameters.values()]
    assert found == pytest.approx(K.ravel(), rel=0.05)
    assert fit.notes == ("The harmonic trap is centred on a fixed point.",)


def test_independent_midges_get_no_interval_for_a_repulsion_that_they_lack():
    run = measured(independent(10), 1000, 0)
    fit = fit_forces(run, t_start=200)
    assert fit.best == "harmonic"
    assert adaptive(fit, "R_r").identified  # so there was an interval to withhold
    assert "R_r" not in str(fit) and "K_x" in str(fit)
    for name, model in json.loads(json.dumps(fit.as_dict(), allow_nan=False))["models"].items():
        ends = [e[end] for e in model["parameters"].values() for end in ("low", "high")]
        assert all(ends) if name == "harmonic" else not any(ends)
    assert "no evidence of attraction" in sweep_around(fit, run, "adaptive").notes[0]


@pytest.mark.parametrize("rival", ["harmonic", "pairwise"])
def test_a_tie_with_the_trap_is_called_no_evidence(fit, rival):
    tied = fit.models | {rival: replace(fit.models[rival], p_against_leader=0.3)}
    best, contenders, verdict = choose_model(tied)
    assert (best, contenders) == (None, ("adaptive", rival))
    assert ("no evidence of attraction" in verdict) == (rival == "harmonic")


def test_noise_alone_is_explained_by_nothing(run):
    noise = np.random.default_rng(0).normal(size=run.acceleration.shape)
    fit = fit_forces(run.assign(acceleration=(DIMS, noise)))
    assert (fit.best, fit.contenders) == (None, ())
    assert not any(model.parameters for model in fit.models.values())


def test_what_is_left_out_is_said(run):
    flawed = run.copy(deep=True)
    flawed.position[:5] = np.nan
    flawed.position[5, :, 0] = flawed.position[5, :, 1]
    fit = fit_forces(flawed, max_samples=1000)
    assert fit.frames == 99
    for words in ("Only 146 of 151 frames", "Used 100 evenly spaced", "Left out 1 of 100"):
        assert any(words in note for note in fit.notes)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda run: run.isel(individual=[0]), {}, "two or more insects"),
        (lambda run: run.isel(time=slice(10)), {}, "at least 20 frames"),
        (lambda run: run.isel(individual=[0, 0]), {}, "distinct positions"),
        (lambda run: run.drop_vars("acceleration"), {}, "no three-dimensional `acceleration`"),
        (lambda run: run.assign(acceleration=run.acceleration * 0), {}, "never changes"),
        (lambda run: run, {"stretches": 2}, "stretches is 2"),
        (lambda run: run, {"max_samples": 50}, "Raise it to 201"),
    ],
)
def test_refusals(run, spoil, options, message):
    with pytest.raises(InputError, match=message):
        fit_forces(spoil(run), **options)


def test_midge_excerpt(shared):
    """What docs/fitting.md says of it."""
    fit = fit_forces(read_tracks(shared / "data/sinhuber2019_Ob4_excerpt.txt"))
    assert (fit.best, fit.samples) == ("harmonic", 5020)
    assert "No model explains most" in fit.verdict
    assert "R_r" not in str(fit)
