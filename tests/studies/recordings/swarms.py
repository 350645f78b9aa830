"""Made-up swarms whose statistics are known: independent particles in a harmonic trap."""

import numpy as np
from scipy.signal import lfilter

from agmcore.tracks import write_tracks
from tests.analysis.tracks import as_run

SPRINGS = np.array([2.0, 3.0, 1.0])


def trapped(seed=0, frames=120, n=8, size=1.0, memory=0.0, length_unit="mm", time_unit="s"):
    """Frames are a crossing time apart, or near it. The springs are SPRINGS / size."""
    white = np.random.default_rng(seed).normal(size=(3, frames + 200, n, 3))
    x, v, noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=1)[:, 200:]
    a = -SPRINGS * (x - x.mean(axis=1, keepdims=True)) + 0.1 * noise
    units = {"length_unit": length_unit, "time_unit": time_unit}
    return as_run(size * x, size * v, a, frame_interval=1.0, **units).assign_coords(
        individual=np.arange(n)
    )


def record(path, **options):
    write_tracks(trapped(**options), path)
    return str(path)
