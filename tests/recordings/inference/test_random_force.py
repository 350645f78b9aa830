"""The powers against SciPy and closed forms, and the fit to them against known swarms."""

import math

import numpy as np
import pytest
from scipy import signal
from scipy.special import comb

from agmcore.recordings.inference.random_force import TRIAL_WIDTHS
from agmcore.recordings.inference.scales import footage_of
from agmcore.recordings.inference.spectrum import Spectrum
from agmcore.recordings.inference.statistics import statistics_of
from agmcore.tracks.camera import KERNELS
from agmcore.tracks.filming import Footage
from tests.recordings.inference.recordings import INDEPENDENT, filmed

LAG, FRAME = 4, 0.01


def white(frames=6000, insects=20):
    position = np.random.default_rng(0).standard_normal((frames, 3, insects), np.float32)
    return Footage(position, np.tile(np.arange(insects), (frames, 1)))


def found_in(params=INDEPENDENT, **flaws):
    tracks = filmed(params | {"N": 24}, 60, frame_rate=100, **flaws)
    return statistics_of(footage_of(tracks)[0], LAG)


def strength(found):
    return math.exp(found["apparent strength of the random force"] + found["size"]) / FRAME**2


def memory(found):
    return math.exp(found["apparent memory of the random force"]) * FRAME


def test_the_spectrum_is_scipys(monkeypatch):
    monkeypatch.setattr("agmcore.recordings.inference.spectrum.ROUGHEST", math.inf)
    footage, spectrum = white(500, 3), Spectrum(LAG)
    bends = np.diff(footage.position[:, :2], 2, axis=0) / 2
    frequency, density = signal.welch(bends, nperseg=48, detrend=False, axis=0)
    expected = density.mean(axis=(1, 2))[2:-1] * np.sum(signal.get_window("hann", 48) ** 2) / 2
    assert spectrum.frequencies == pytest.approx(2 * np.pi * frequency[2:-1])
    assert spectrum.measure(footage, 2)[0][: len(expected)] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("lag", [1, 4, 19])
def test_white_noise_has_the_powers_that_the_gains_predict(lag):
    spectrum = Spectrum(lag)
    expected = spectrum.gains(np.pi * (np.arange(2000) + 0.5) / 2000).mean(axis=1)
    exact = [comb(2 * order, order) for _, order in spectrum.differences]
    assert expected[-len(exact) :] == pytest.approx(exact)
    assert spectrum.measure(white(12_000), 1)[0] == pytest.approx(expected, rel=0.07)


def test_each_kernel_of_the_camera_is_tried():
    assert {*TRIAL_WIDTHS} == {*KERNELS}


@pytest.mark.parametrize(
    "flaws",
    [
        {},
        {"noise_memory": 0.012},
        {"swap_distance": 4, "smoothing": 0.02},
        *({"smoothing": 0.02, "kernel": kernel} for kernel in KERNELS),
    ],
    ids=str,
)
def test_independent_midges_give_their_random_force_through_any_camera(flaws):
    found = found_in(**flaws)
    assert strength(found) == pytest.approx(800, rel=0.05)
    assert memory(found) == pytest.approx(0.08, rel=0.15)
    assert found["spring constant"] == pytest.approx(1, abs=0.03)  # the virial theorem


@pytest.mark.parametrize("tails", [math.inf, 3])
def test_plain_errors_are_not_taken_for_a_smoothing(tails):
    found = found_in(position_noise=0.4, noise_tails=tails)
    assert math.exp(found["jitter"] + found["size"]) == pytest.approx(0.4, rel=0.1)
    assert found["smoothing's damping"] == pytest.approx(0, abs=0.1)


def test_the_strength_is_that_of_the_horizontal():
    found = found_in(INDEPENDENT | {"vertical_noise": 0.4})
    assert strength(found) == pytest.approx(800, rel=0.05)
    assert math.exp(found["vertical share of velocity"]) == pytest.approx(0.16 / 2.16, rel=0.1)


def test_the_digits_of_a_file_hardly_matter():
    exact, rounded = (found_in(smoothing=0.028, resolution=step) for step in (0, 0.001))
    changed = {name for name in exact if rounded[name] != pytest.approx(exact[name], abs=0.01)}
    assert all(name.startswith("doubt") for name in changed)
    coarse = found_in(smoothing=0.028, resolution=0.02)
    assert (strength(coarse), memory(coarse)) == pytest.approx(
        (strength(exact), memory(exact)), 0.03
    )
