"""Made-up tracks. Arrays are (frame, individual, space)."""

import numpy as np
import xarray as xr

from agmcore.trajectory import DIMS, QUANTITIES, SPACE


def as_run(x, v, a, t=None, **attrs):
    arrays = dict(zip(QUANTITIES, (x, v, a), strict=True))
    return xr.Dataset(
        {name: (DIMS, np.swapaxes(values, 1, 2)) for name, values in arrays.items()},
        {"time": np.arange(len(x), dtype=float) if t is None else t, "space": SPACE},
        attrs,
    )


def as_arrays(run):
    ordered = run.transpose("time", "individual", "space")
    return run.time.values, *(ordered[name].values.astype(float) for name in QUANTITIES)


def gaussian(frames, n, seed=0):
    """Independent positions, velocities and accelerations of unit variance."""
    return np.random.default_rng(seed).normal(size=(3, frames, n, 3))


def ragged(frames=120, n=9, seed=0):
    """A lopsided, wandering swarm on an uneven clock, with every kind of gap."""
    rng = np.random.default_rng(seed)
    x, v, a = rng.standard_t(5, size=(3, frames, n, 3))
    x = x @ [[3, 1, 0], [0, 2, 0.5], [0, 0, 1]] + rng.normal(40, 1, (frames, 1, 3))
    v = 0.2 * x + v * np.linspace(1, 2, frames)[:, None, None]
    a = a + 5 - x * [0.3, 0.2, 0.1]
    v[rng.random((frames, n)) < 0.05] = 0
    for values in (x, v, a):
        values[rng.random((frames, n)) < 0.1] = np.nan
        values[rng.random(values.shape) < 0.01] = np.nan
    x[7], x[11, 1:], v[13], a[17], x[:, -1] = [np.nan] * 5
    return as_run(x, v, a, 100 + np.cumsum(rng.uniform(0.5, 1.5, frames)))
