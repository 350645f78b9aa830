"""Swarms to test on, and how to compare them."""

import numpy as np

from agmcore.trajectory import QUANTITIES


def cloud(n, seed=0, size=5.0):
    return np.random.default_rng([seed, n]).normal(scale=size, size=(n, 3))


def states(run):
    """A run as one array (quantity, time, individual, space), as the reference has it."""
    return np.array([run[name].transpose("time", "individual", "space") for name in QUANTITIES])


def relative_error(found, expected):
    """The largest difference, relative to the largest expected value."""
    assert np.shape(found) == np.shape(expected)
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()
