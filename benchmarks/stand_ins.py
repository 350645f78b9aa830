"""Recordings whose model and parameters are known, in mm and s, for testing inference.

They are drawn by other code than inference's own simulations, from narrower ranges, and flown with
another integrator in double precision.
"""

import math
import warnings

import numpy as np

import agmcore
from examples.rivals import vicsek

KINDS = ("adaptive", "newtonian", "independent", "vicsek", "cone", "bowl")
KINDS += ("lopsided", "avoiding", "aligning")
SMALLEST, LARGEST, SOFTENING, SETTLING = 60, 140, 10, 15
OUR_NAMES = {"push": "avoidance", "push_range": "avoidance_range"}
OUR_NAMES |= {"J": "alignment_rate", "reach": "alignment_range"}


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


@agmcore.external_force(k=agmcore.Parameter(0.0, time=-2))
def one_sided(x, y, z, vx, vy, vz, t, k):
    """A further spring that acts on one side of an oblique plane."""
    pull = -k * max(0.6 * x + 0.8 * z, 0.0)
    return 0.6 * pull, 0.0 * pull, 0.8 * pull


@agmcore.swarm_force(
    push=agmcore.Parameter(0.0, length=1, time=-2),
    push_range=agmcore.Parameter(1.0, length=1),
    pull=agmcore.Parameter(0.0, length=1, time=-2),
    follow=agmcore.Parameter(0.0, time=-1),
    within=agmcore.Parameter(0.0, length=1),
    flat=agmcore.Parameter(0.0, length=0),
)
def pairs(x, v, t, push, push_range, pull, follow, within, flat):
    """A Gaussian repulsion, and an even attraction and alignment `within` a distance.

    With `flat`, the height counts for nothing, so that x and y are a swarm in a plane.
    """
    a = np.zeros_like(v)
    axes = 2 if flat else 3
    for i in range(len(x)):
        for j in range(i):
            square = 0.0
            for k in range(axes):
                square += (x[j, k] - x[i, k]) ** 2
            is_near = square < within**2
            if not is_near and square > (4 * push_range) ** 2:
                continue
            towards = (pull * is_near - push * np.exp(-square / push_range**2)) / np.sqrt(square)
            for k in range(axes):
                force = towards * (x[j, k] - x[i, k]) + follow * is_near * (v[j, k] - v[i, k])
                a[i, k] += force
                a[j, k] -= force
    return a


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


def draw_swarm(model, rng, **given):
    """The arguments of `Params`. The noise gives a Gaussian cloud the drawn size.

    N, drag, R_r, and the rate J and the `reach` over R_s of an alignment, may be `given`.
    """
    n, size = given.get("N", int(rng.integers(20, 31))), log_uniform(rng, SMALLEST, LARGEST)
    K, drag, memory = (log_uniform(rng, *ends) for ends in ((3.2, 8), (1, 4), (0.025, 0.075)))
    width, drag = size * math.sqrt(math.pi / 8), given.get("drag", drag)
    J = given.get("J", log_uniform(rng, 1, 8)) if model == "aligning" else 0
    damping = drag + 0.8 * J  # An insect has neighbours for most of the time.
    noise = width * math.sqrt(damping * K / memory * (1 + K * memory**2 / (1 + damping * memory)))
    swarm = {"N": n, "drag": drag, "noise": noise, "noise_time": memory, "C": 0, "well": K}
    swarm |= {"v_max": "inf", "R_marker": "inf", "R_init": 1.3 * size, "start": "uniform"}
    if model == "vicsek":  # Its rates are those of examples/rivals.yaml, or up to three times less.
        speed, rate = size * math.sqrt(K), log_uniform(rng, 2, 6) * math.sqrt(K)
        own = {"J": rate, "alpha": rate, "v0": speed, "reach": rng.uniform(0.3, 0.6) * size}
        return swarm | own | {"drag": 0, "forces": [vicsek]}
    if model == "aligning":
        reach = given.get("reach", rng.uniform(0.4, 1.6)) * size
        return swarm | {"J": J, "reach": reach, "forces": [vicsek]}
    if model == "avoiding":
        own = {"push": log_uniform(rng, 1000, 6000), "push_range": rng.uniform(18, 36)}
        return swarm | own | {"forces": [pairs]}
    if model == "lopsided":
        return swarm | {"well": 0.5 * K, "k": 3 * K, "forces": [one_sided]}
    if model == "cone":
        own = {"slope": 1.2 * K * size, "tip": rng.uniform(0.3, 1) * size}
        return swarm | own | {"well": 0.2 * K, "forces": [cone]}
    if model == "bowl":
        return swarm | {"well": 0, "stiffness": 12 * K, "rim": 1.2 * size, "forces": [bowl]}
    if model != "independent":
        share, R_r = rng.uniform(0.25, 1), given.get("R_r", rng.uniform(0, 40))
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


def run_of(swarm, rng, seconds=60):
    """A run with these arguments of `Params`, and its true values under inference's names."""
    params = agmcore.Params(**swarm)
    with warnings.catch_warnings(action="ignore", category=agmcore.CoarseStepWarning):
        run = agmcore.simulate(params, SETTLING + seconds, 0.005, 0.01, int(rng.integers(2**40)))
    run = agmcore.in_units(run.sel(time=slice(SETTLING, None)), length="1 mm", time="1 s")
    x = run.position.values[::100].swapaxes(1, 2)
    size = np.linalg.norm(x - x.mean(axis=1, keepdims=True), axis=-1).mean()
    truth = {OUR_NAMES.get(name, name): value for name, value in params.values().items()}
    if params.C and params.interaction == "adaptive":
        sound = np.median(attraction(x, params.R_ad, params.R_r)[1])
        truth["gain"] = params.C / (1 + params.R_ad**2 * sound)
        truth["greatest_pull"] = params.C / params.R_ad**2
    return run, truth | {"R_s": size}


def flown(model, rng, seconds=60, **given):
    """A run and its true values. A swarm that collapses or evaporates is drawn again."""
    while True:
        run, truth = run_of(draw_swarm(model, rng, **given), rng, seconds)
        if SMALLEST <= truth["R_s"] <= LARGEST:
            return run, truth


def filmed(run, camera, rng):
    """`camera` has the arguments of `Camera`.

    Its key `tracker` may hold a function of the positions and their errors, for flaws that are
    not left to `Camera`. That replaces the camera's noise and smoothing.
    """
    camera = dict(camera)
    if "tracker" in camera:
        errors = rng.normal(0, camera.pop("position_noise"), run.position.shape)
        seen = camera.pop("tracker")(run.position.values, errors)
        run, camera["smoothing"] = run.assign(position=run.position.copy(data=seen)), 0
    return agmcore.observe(run, agmcore.Camera(**camera), int(rng.integers(2**31)))


def stand_in(model, seed, seconds=60, flaws=lambda size: {}, **given):
    """Tracks and their true values. `flaws` gives further ones, for a swarm of a given R_s."""
    rng = np.random.default_rng([seed, KINDS.index(model)])
    run, truth = flown(model, rng, seconds, **given)
    return filmed(run, draw_camera(rng) | flaws(truth["R_s"]), rng), truth
