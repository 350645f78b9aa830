"""The flaws of ordinary trackers, as `stand_ins.stand_in` takes them. SciPy makes most of them."""

import math

import numpy as np
from scipy import ndimage, signal


def lasting_errors(x, errors):
    """Like those of the laboratory midges, they persist, and are smaller along the vertical."""
    return x + signal.lfilter([0.9], [1, -0.45], errors * [[1.15], [1.15], [0.65]], axis=0)


def filled_gaps(x, errors):
    """Every insect is lost for 1 to 5 frames now and then, and a straight line fills the gap."""
    seen, frames, rng = x + errors, np.arange(len(x)), np.random.default_rng(0)
    for path in seen.T:
        starts = rng.integers(len(x), size=len(x) // 40)
        lost = [start + k for start in starts for k in range(rng.integers(1, 6))]
        kept = np.setdiff1d(frames, lost)
        path[:] = [np.interp(frames, kept, along[kept]) for along in path]
    return seen


def smoothing_by(function):
    return lambda size: {"tracker": lambda x, errors: function(x + errors).round(2)}


FLAWS = {
    "plain": lambda size: {},
    "wandering": lambda size: {"wander": 0.3 * size * math.sqrt(math.pi / 8), "wander_time": 2.5},
    "unsmoothed": lambda size: {"smoothing": 0},
    "heavy tails": lambda size: {"noise_tails": 3},
    "heavy tails, unsmoothed": lambda size: {"noise_tails": 3, "smoothing": 0},
    "rounded": lambda size: {"resolution": 0.01},
    "lasting, unequal errors": lambda size: {"tracker": lasting_errors},
    "moving average": smoothing_by(lambda x: ndimage.uniform_filter1d(x, 9, axis=0)),
    "Savitzky-Golay": smoothing_by(lambda x: signal.savgol_filter(x, 15, 3, axis=0)),
    "cut Gaussian": smoothing_by(lambda x: ndimage.gaussian_filter1d(x, 2, axis=0, radius=4)),
    "running median": smoothing_by(lambda x: ndimage.median_filter(x, (5, 1, 1))),
    "one-sided filter": smoothing_by(
        lambda x: signal.lfilter([0.5], [1, -0.5], x - x[0], 0) + x[0]
    ),
    "lost rows": lambda size: {"dropped": 0.1},
    "filled gaps": lambda size: {"tracker": filled_gaps},
}
