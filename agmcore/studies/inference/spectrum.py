"""Statistics of the tracks' roughness, which tell the noise and the drag from the camera's flaws.

Mean squares of differences hold what the autocorrelations of velocity and acceleration do, and
suffer no more from broken tracks. Times are in frames.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.optimize import leastsq, nnls

from agmcore.arrays import Array
from agmcore.errors import counted
from agmcore.studies.inference.motion import Named
from agmcore.tracks.filming import Footage

FREQUENCIES = 100
# What is fitted, each with the width of its prior in the logarithm.
FITTED = {
    "apparent random force": 3,
    "jitter before smoothing": 3,
    "jitter by jumps": 2,
    "jitter after smoothing": 3,
    "apparent memory of the random force": 0.7,
    "apparent drag": 1,
    "apparent restoring constant": 1,
    "jitter's smoothing": 1.5,
}
SOURCES = 4  # the first of those, to whose squares the spectrum is proportional
TRIAL_MEMORY, TRIAL_SMOOTHING = (0.5, 1, 2), np.geomspace(0.7, 5, 12).tolist()
MISFIT = 0.01  # that is expected of a mean square


def spectrum_statistics(footage: Footage, size: float, lag: int) -> Named:
    differences = _differences(lag)
    measured = np.log(_mean_squares(footage, differences) / size**2)
    by_difference = dict(zip(differences, measured, strict=True))
    for lags in (1, 2, 4, 8):
        second, third = by_difference[lags * lag, 2], by_difference[lags * lag, 3]
        yield f"change of velocity in {counted(lags, 'lag')}", second
        yield f"change of acceleration in {counted(lags, 'lag')}", third - second
    yield "jitter", by_difference[1, 3]
    yield "jitter's roughness", by_difference[1, 4] - by_difference[1, 3]
    is_known = np.isfinite(measured).all()
    fitted = _fit(measured, lag) if is_known else np.full(len(FITTED), np.nan)
    yield from zip(FITTED, fitted, strict=True)


def _differences(lag: int) -> list[tuple[int, int]]:
    """The span and the order of each."""
    short, long = sorted({1, 2, max(1, lag // 2), lag}), (2 * lag, 4 * lag, 8 * lag)
    found = [(span, order) for span in short for order in (2, 3, 4, 5)]
    return found + [(span, order) for span in long if span not in short for order in (2, 3)]


def _mean_squares(footage: Footage, differences: list[tuple[int, int]]) -> Array:
    """For one axis, and without the motion that all insects share."""
    found = []
    for span, order in differences:
        if order == 2:
            values, track = np.diff(footage.position[::span], axis=0), footage.track[::span]
        values = np.diff(values, axis=0)
        is_whole = (track[order:] == track[:-order]) & (track[order:] >= 0)
        weight, count = is_whole.astype(values.dtype), is_whole.sum(axis=1)
        squares = (np.einsum("tsi,tsi->ti", values, values) * weight).sum()
        shared = np.square(np.einsum("tsi,ti->ts", values, weight)).sum(axis=1) / count.clip(1)
        found.append((squares - shared.sum()) / (3 * (count - 1).clip(0).sum()))
    return np.array(found)


@lru_cache(maxsize=4)
def _transfer(lag: int) -> tuple[Array, Array]:
    """Squared frequencies, and the weights that make mean squares of a spectrum at those."""
    omega = np.geomspace(0.002 / lag, np.pi, FREQUENCIES)
    span, order = np.array(_differences(lag)).T[..., None]
    edges = np.r_[omega[0], np.sqrt(omega[1:] * omega[:-1]), omega[-1]]
    # The sine turns many times between two high frequencies.
    within = np.linspace(edges[:-1], edges[1:], 33)[1::2, None]
    gain = ((2 * np.sin(within * span / 2)) ** (2 * order)).mean(axis=0)
    return omega**2, gain * np.diff(edges) / np.pi


def _fit(measured: Array, lag: int) -> Array:
    """The logarithms of FITTED, for a damped oscillator that is filmed by a flawed camera."""
    square, transfer = _transfer(lag)
    usual = np.log([0.015 / lag**2, 1e-3, 1e-4, 1e-6, 1.2 * lag, 0.08 / lag, 0.006 / lag**2, 1])
    widths, step = np.array([*FITTED.values()]), 2 - 2 * np.cos(np.sqrt(square))

    def parts(logarithms: Array) -> Array:
        """The mean squares that each source gives, as (set of parameters, source, difference)."""
        values = np.exp(np.clip(logarithms, -30, 30)).T[..., None]
        force, before, jumps, after, memory, drag, K, smoothing = values
        flight = 2 * force**2 * memory / (1 + square * memory**2)
        flight /= (K - square) ** 2 + drag**2 * square
        kept = np.exp(-square * smoothing**2)
        spectra = flight * kept, before**2 * kept, jumps**2 / step * kept, after**2 + 0 * kept
        return np.stack(spectra, axis=1) @ transfer.T

    def misfits(logarithms: Array) -> Array:
        off = (np.log(parts(logarithms).sum(axis=1)) - measured) / MISFIT
        return np.hstack([off, (logarithms - usual) / widths])

    def slopes(logarithms: Array) -> Array:
        off = misfits(logarithms + 1e-6 * np.eye(len(usual) + 1, len(usual)))
        return np.asarray((off[:-1] - off[-1]).T / 1e-6)

    def fit_from_best(smoothings: Sequence[float], sources: int) -> tuple[float, Array]:
        """Start from the best trial, with the best strengths of its first sources."""
        starts = np.tile(usual, (len(TRIAL_MEMORY) * len(smoothings), 1))
        starts[:, [SOURCES, -1]] += np.log([*product(TRIAL_MEMORY, smoothings)])
        for start, shares in zip(
            starts, parts(starts)[:, :sources] / np.exp(measured), strict=True
        ):
            largest = shares.max(axis=1)
            strength = nnls(shares.T / largest, np.ones(len(measured)), maxiter=100)[0]
            start[:sources] += np.log(strength.clip(0.02) / largest) / 2
        best = starts[np.square(misfits(starts)).sum(axis=1).argmin()]
        found = leastsq(lambda x: misfits(x[None])[0], best, (), slopes, True, ftol=3e-3, maxfev=80)
        return float(np.square(found[2]["fvec"]).sum()), found[0]

    # There are two minima, since jitter that came after a smoothing looks like that without one.
    fits = fit_from_best((0.2, 0.5), SOURCES - 1), fit_from_best(TRIAL_SMOOTHING, SOURCES)
    return min(fits, key=lambda fit: fit[0])[1]
