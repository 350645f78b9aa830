"""Made-up swarms whose statistics are known: independent particles in a harmonic trap."""

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov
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


def oscillators(n, drag, duration, count, well=0.015, noise_time=2.0, interval=2.0):
    """`count` recordings of independent midges, drawn exactly from their steady Gaussian law."""
    # The rates of change of position, velocity and random force
    rates = np.array([[0, 1, 0], [-well, -drag, 1], [0, 0, -1 / noise_time]])
    steady = solve_continuous_lyapunov(rates, -np.diag([0, 0, 1.0]))
    step, rng = expm(rates * interval), np.random.default_rng(0)
    frames = round(duration / interval) + 1
    states = rng.multivariate_normal(
        np.zeros(3), steady - step @ steady @ step.T, (frames, count, n, 3)
    )
    states[0] = rng.multivariate_normal(np.zeros(3), steady, (count, n, 3))
    for t in range(1, frames):
        states[t] += states[t - 1] @ step.T
    for one in states.swapaxes(0, 1):
        run = as_run(one[..., 0], one[..., 1], one @ rates[1], frame_interval=interval)
        yield run.assign_coords(individual=np.arange(n), time=interval * np.arange(frames))
