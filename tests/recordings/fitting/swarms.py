"""Swarms with known forces, as a camera would see them. The coverage benchmark shares these."""

import math

import numpy as np
from scipy.signal import lfilter

from agmcore import Params, simulate

SWARMS = {
    "default": {},
    "weakly adapted": {"C": 2, "R_ad": 2, "R_r": 1, "R_marker": 15},
    "fully adapted": {"C": 9000, "R_ad": 300, "R_r": 3, "R_marker": 15},
    "pairwise": {"interaction": "pairwise"},
    "newtonian": {"interaction": "newtonian", "C": 0.5},
}


def independent(N, drag=0.05):
    """Midges in a well that do not interact, about as large and fast as the default swarm."""
    free = {"C": 0, "R_marker": math.inf, "v_max": math.inf}
    return Params(N=N, well=0.015, drag=drag, noise=0.2 * drag**0.5, **free)


def measured(params, t_end, seed, save_every=2):
    """A run that does not tell its parameters."""
    return simulate(params, t_end, dt=0.05, save_every=save_every, seed=seed).drop_attrs()


def with_noise(run, level, seed, memory=0, freedom=None):
    """Add noise to the accelerations, at `level` times their rms.

    It is correlated over `memory` frames, and Student's t if it has degrees of `freedom`.
    """
    rng, shape = np.random.default_rng([seed, 1]), run.acceleration.shape
    noise = rng.standard_t(freedom, shape) if freedom else rng.normal(size=shape)
    if memory:
        noise = lfilter([1], [1, -math.exp(-1 / memory)], noise, axis=0)
    noise *= level * float(run.acceleration.std()) / noise.std()
    return run.assign(acceleration=run.acceleration + noise)


def true_values(params):
    values = {"C": params.C, "R_r": params.R_r}
    if params.interaction == "newtonian":
        return values
    return values | {"R_ad": params.R_ad, "C_over_R_ad2": params.C / params.R_ad**2}
