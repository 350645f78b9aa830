"""How far below zero the kurtosis of a Gaussian swarm would read, in a recording like this one.

The excess kurtosis of n independent Gaussian samples has the mean −6/(n + 2). Correlated samples
count as fewer: n = (number of samples)² / Σρ², with ρ the correlation of each pair of them.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.fft import irfft, next_fast_len, rfft

from agmcore.analysis.dimensionless import HORIZONTAL
from agmcore.arrays import Array

# The coordinate of a recording that holds each bias, and its quantity
BIASES = {"velocity_tails_bias": "velocity", "acceleration_tails_bias": "acceleration"}


def kurtosis_bias(run: xr.Dataset, quantity: str) -> float:
    """The mean over x and y, for independent individuals. NaN with fewer than two tracks."""
    track = run.get("track", run.individual).broadcast_like(run.time)
    labels = track.transpose("individual", "time").values
    components = (run[quantity].sel(space=k).transpose("individual", "time") for k in HORIZONTAL)
    counts = np.array([_independent_samples(one.values, labels) for one in components])
    return float(np.mean(-6 / (counts + 2)))


def _independent_samples(values: Array, labels: Array) -> float:
    """Both arrays have a row for each slot, and a column for each frame."""
    samples = np.isfinite(values).sum()
    if not samples:
        return np.nan
    # At each lag: the sum of products, and the number of pairs of samples, within tracks.
    totals, squares = np.zeros((2, 2, values.shape[1]))
    for track in _tracks(values - np.nanmean(values, dtype=float), labels):
        size = next_fast_len(2 * track.size, real=True)
        spectra = rfft([np.nan_to_num(track), np.isfinite(track)], size)
        lagged = irfft(abs(spectra) ** 2, size)[:, : track.size]
        totals[:, : track.size] += lagged
        squares[:, : track.size] += lagged**2
    # Squaring an estimate of ρ would add its noise, so we multiply those of different tracks.
    products, pairs = totals**2 - squares
    if not (pairs[0] > 0.5 and products[0] > 0):
        return np.nan
    known = pairs > 0.5
    rho_squared = products[known] / pairs[known] / (products[0] / pairs[0])
    each_way = max((totals[1, known] * rho_squared)[1:].sum(), 0)
    return float(samples**2 / (samples + 2 * each_way))


def _tracks(values: Array, labels: Array) -> Iterator[Array]:
    """Each from its first sample to its last, with NaN in its gaps."""
    for row, label in zip(values, labels, strict=True):
        seen = np.flatnonzero(np.isfinite(row))
        for frames in np.split(seen, np.flatnonzero(np.diff(label[seen])) + 1):
            if frames.size:
                yield row[frames[0] : frames[-1] + 1]


def bias_note(recording: xr.Dataset) -> list[str]:
    """What the report says of it. Empty if no bias is known."""
    biases = {quantity: recording[name].item() for name, quantity in BIASES.items()}
    known = [f"{bias:.2g} for {name}" for name, bias in biases.items() if np.isfinite(bias)]
    if not known:
        return []
    return [
        "A finite recording gives too low a kurtosis. In tracks as many, as long and as slowly "
        "changing as these, independent Gaussian individuals would show an excess kurtosis of "
        f"about {' and '.join(known)} along x or y, instead of 0. The bias is larger if "
        "individuals move together, or if tracks break before their motion is forgotten."
    ]
