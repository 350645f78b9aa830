"""Recordings whose model and parameters are known, in mm and s, for testing inference.

They are drawn by other code than inference's own simulations, from narrower ranges, and flown with
another integrator in double precision.
"""

import math
import warnings

import numpy as np

import agmcore
from examples.rivals import vicsek

MODELS = ("adaptive", "newtonian", "independent")
KINDS = (*MODELS, "vicsek", "cone", "bowl")
SMALLEST, LARGEST, SOFTENING, SETTLING = 60, 140, 10, 15


@agmcore.external_force(
    slope=agmcore.Parameter(0.0, length=1, time=-2), tip=agmcore.Parameter(1.0, length=1)
)
def cone(x, y, z, vx, vy, vz, t, slope, tip):
    """A trap whose pull levels off, as that of an attracting swarm does."""
    pull = -slope / np.sqrt(x * x + y * y + z * z + tip * tip)
    return pull * x, pull * y, pull * z


@agmcore.external_force(
    stiffness=agmcore.Parameter(0.0, time=-2), rim=agmcore.Parameter(1.0, length=1)
)
def bowl(x, y, z, vx, vy, vz, t, stiffness, rim):
    """A trap with a flat floor and a steep wall."""
    pull = -stiffness * (1 - rim / max(np.sqrt(x * x + y * y + z * z), rim))
    return pull * x, pull * y, pull * z


def log_uniform(rng, start, stop):
    return math.exp(rng.uniform(math.log(start), math.log(stop)))


def attraction(x, R_ad, R_r):
    """The accelerations at C = 1 and the sounds, for positions of shape (frame, midge, 3)."""
    offset = x[:, None] - x[:, :, None]
    square = (offset**2).sum(axis=-1)
    loudness = (1 - np.eye(x.shape[1])) / (square + SOFTENING**2)
    pull = (loudness**1.5 * (1 - 2 * np.exp(-square / R_r**2)))[..., None] * offset
    sound = loudness.sum(axis=2)
    return pull.sum(axis=2) / (1 + R_ad**2 * sound[..., None]), sound


def draw_swarm(model, rng):
    """The arguments of `Params`. The noise gives a Gaussian cloud the drawn size."""
    n, size = int(rng.integers(20, 31)), log_uniform(rng, SMALLEST, LARGEST)
    K, drag, memory = (log_uniform(rng, *ends) for ends in ((3.2, 8), (1, 4), (0.025, 0.075)))
    width = size * math.sqrt(math.pi / 8)
    noise = width * math.sqrt(drag * K / memory * (1 + K * memory**2 / (1 + drag * memory)))
    swarm = {"N": n, "drag": drag, "noise": noise, "noise_time": memory, "C": 0, "well": K}
    swarm |= {"v_max": "inf", "R_marker": "inf", "R_init": 1.3 * size, "start": "uniform"}
    if model == "vicsek":  # Its rates are those of examples/rivals.yaml, or up to three times less.
        speed, rate = size * math.sqrt(K), log_uniform(rng, 2, 6) * math.sqrt(K)
        own = {"J": rate, "alpha": rate, "v0": speed, "reach": rng.uniform(0.3, 0.6) * size}
        return swarm | own | {"drag": 0, "forces": [vicsek]}
    if model == "cone":
        own = {"slope": 1.2 * K * size, "tip": rng.uniform(0.3, 1) * size}
        return swarm | own | {"well": 0.2 * K, "forces": [cone]}
    if model == "bowl":
        return swarm | {"well": 0, "stiffness": 12 * K, "rim": 1.2 * size, "forces": [bowl]}
    if model != "independent":
        share, R_r = rng.uniform(0.25, 1), rng.uniform(0, 40)
        R_ad = size * log_uniform(rng, 0.05, 3)
        cloud = rng.normal(0, width, (30, n, 3))
        a, _ = attraction(cloud, R_ad * (model == "adaptive"), R_r)
        C = -share * K * (cloud**2).sum() / (a * cloud).sum()
        swarm |= {"interaction": model, "C": C, "well": (1 - share) * K, "R_ad": R_ad, "R_r": R_r}
        swarm["softening"] = SOFTENING
    return swarm


def draw_camera(rng):
    return {
        "position_noise": rng.uniform(0.1, 0.5),
        "smoothing": 0.028,
        "track_duration": rng.uniform(3, 15),
        "missed": rng.uniform(0, 0.2),
    }


def flown(model, rng, seconds=60):
    """A run and its true values. A swarm that collapses or evaporates is drawn again."""
    while True:
        params = agmcore.Params(**draw_swarm(model, rng))
        with warnings.catch_warnings(action="ignore", category=agmcore.CoarseStepWarning):
            run = agmcore.simulate(
                params, SETTLING + seconds, 0.005, 0.01, int(rng.integers(2**40))
            )
        run = agmcore.in_units(run.sel(time=slice(SETTLING, None)), length="1 mm", time="1 s")
        x = run.position.values[::100].swapaxes(1, 2)
        size = np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=-1).mean()
        if SMALLEST <= size <= LARGEST:
            truth = params.values() | {"R_s": size}
            if model == "adaptive":
                sound = np.median(attraction(x, params.R_ad, params.R_r)[1])
                truth["gain"] = params.C / (1 + params.R_ad**2 * sound)
            return run, truth


def stand_in(model, seed, seconds=60, flaws=lambda size: {}):
    """Tracks and their true values. `flaws` gives further ones, for a swarm of a given R_s.

    Its key `tracker` may hold a function of the positions and their errors, for flaws that
    `Camera` cannot have. That replaces the camera's noise and smoothing.
    """
    rng = np.random.default_rng([seed, KINDS.index(model)])
    run, truth = flown(model, rng, seconds)
    camera = draw_camera(rng) | flaws(truth["R_s"])
    if "tracker" in camera:
        errors = rng.normal(0, camera.pop("position_noise"), run.position.shape)
        seen = camera.pop("tracker")(run.position.values, errors)
        run, camera["smoothing"] = run.assign(position=run.position.copy(data=seen)), 0
    return agmcore.observe(run, agmcore.Camera(**camera), seed), truth
