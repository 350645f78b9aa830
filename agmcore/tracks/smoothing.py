"""The kernels with which trackers smooth positions.

A width is in frames. Kernels of one width smooth about equally, and `Camera` describes each.
"""

import math

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.errors import InputError

GAUSSIAN_REACH, CUT_REACH, LONGEST_REACH = 4, 2, 30  # in widths
NEGLIGIBLE = 1e-4  # of the largest weight


def kernel_weights(kernel: str, width: float) -> Array:
    """The weights of the frames around the one that is smoothed, for one of `camera.KERNELS`."""
    if kernel in ("gaussian", "cut_gaussian"):
        reach = GAUSSIAN_REACH * width if kernel == "gaussian" else round(CUT_REACH * width)
        weights = np.exp(-0.5 * (_offsets(math.ceil(reach)) / width) ** 2)
    elif kernel == "backward":
        kept = 2 * width**2 / (2 * width**2 + 1 + math.sqrt(4 * width**2 + 1))  # from each frame
        offsets = _offsets(math.floor(math.log(NEGLIGIBLE, kept)))
        weights = kept ** abs(offsets) * (offsets <= 0)
    elif kernel == "moving_average":
        weights = np.ones(max(1, round(math.sqrt(12) * width)))
    elif kernel == "savitzky_golay":
        from scipy.signal import savgol_coeffs  # It takes half a second to import.

        weights = savgol_coeffs(2 * max(1, math.floor(4 * width)) + 1, polyorder=2)
    else:
        weights = _recursive(kernel, width)
    return np.asarray(weights / weights.sum())


def _offsets(reach: int) -> Array:
    return np.arange(-reach, reach + 1)


def _recursive(kernel: str, width: float) -> Array:
    """These filters run forwards and backwards, and divide each wave by 1 + its damping."""
    reach = math.ceil(LONGEST_REACH * width)
    half = np.pi * np.fft.rfftfreq(2 * reach + 1)  # of each frequency
    smooth, sharp = 2 * width * np.sin(half), np.tan(half) / np.tan(min(1 / width, np.pi) / 2)
    dampings = {"exponential": smooth**2 / 2, "spline": smooth**4}
    dampings |= {"butterworth_2": sharp**4, "butterworth_4": sharp**8}
    weights = np.fft.irfft(1 / (1 + dampings[kernel]), 2 * reach + 1)
    reach = np.flatnonzero(abs(weights[: reach + 1]) > NEGLIGIBLE * weights[0])[-1]
    return np.asarray(weights[_offsets(reach)])


def smoothed(position: Array, kernel: str, width: float) -> Array:
    """The run's ends are continued by a point reflection, which leaves straight flight straight."""
    if GAUSSIAN_REACH * width >= len(position):
        raise InputError(
            f"smoothing is {width:,.0f} frames, and the run has only {len(position):,}. "
            "Give it as a time, in the run's unit."
        )
    weights = kernel_weights(kernel, width)
    reach = len(weights) // 2
    padded = np.pad(position, [(reach, reach), (0, 0), (0, 0)], "reflect", reflect_type="odd")
    smooth = np.zeros(position.shape, position.dtype)
    rows = (values.reshape(len(values), -1) for values in (padded, smooth))
    entry_point(_correlate)(weights.astype(position.dtype), *rows)
    return smooth


def _correlate(weights: Array, padded: Array, smooth: Array) -> None:
    """SciPy's `correlate1d` gathers each column first, and takes five times as long."""
    for frame in range(len(smooth)):
        total = smooth[frame]
        for k, weight in enumerate(weights):
            row = padded[frame + k]
            for column in range(len(row) if weight else 0):
                total[column] += weight * row[column]
