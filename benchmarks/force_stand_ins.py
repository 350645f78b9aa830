"""Recordings of 25 insects whose forces are known, in mm and s, for testing the force curves."""

import math
import warnings

import numpy as np

import agmcore
from benchmarks import stand_ins
from benchmarks.stand_ins import one_sided, pairs
from examples.rivals import vicsek

TRAPS = ("harmonic", "soft", "steep", "lopsided")
INTERACTIONS = ("avoiding", "adaptive", "aligning")
RIVALS = ("dragged", "unequal", "cruising", "newtonian", "vicsek", "following", "sluggish")
KINDS = (*TRAPS, *INTERACTIONS, *RIVALS)
PUSH, PUSH_RANGE = 2500, 25  # the repulsion of the avoiding insects, in mm/s² and mm
INSECTS, DROPPED = 25, 0.1


@agmcore.external_force(k=agmcore.Parameter(0.0, time=-2), rim=agmcore.Parameter(1.0, length=1))
def dragged_bowl(x, y, z, vx, vy, vz, t, k, rim):
    """A steep trap that moves about, so that the insects lag behind it."""
    x = x - 0.25 * rim * (np.sin(0.5 * t) + 0.5 * np.sin(1.3 * t))
    y = y - 0.25 * rim * (np.sin(0.37 * t + 1) + 0.5 * np.sin(0.9 * t))
    pull = -k * (1 - rim / max(np.sqrt(x * x + y * y + z * z), rim))
    return pull * x, pull * y, pull * z


@agmcore.swarm_force(k=agmcore.Parameter(0.0, time=-2), apart=agmcore.Parameter(0.0, length=1))
def own_wells(x, v, t, k, apart):
    """Each insect has a well of its own stiffness, around a place of its own."""
    a = np.zeros_like(v)
    for i in range(len(x)):
        for axis in range(3):
            home = apart * np.sin(i * (1.0 + axis) ** 1.5 + axis)
            a[i, axis] = -k * 2 ** np.sin(2.4 * i) * (x[i, axis] - home)
    return a


def draw_swarm(kind, rng):
    """The arguments of `Params`."""
    known = {"soft": "cone", "steep": "bowl"} | {k: k for k in ("adaptive", "newtonian", "vicsek")}
    swarm = stand_ins.draw_swarm(known.get(kind, "independent"), rng) | {"N": INSECTS}
    K, size = swarm["well"], swarm["R_init"] / 1.3
    return swarm | {
        "lopsided": {"well": 0.5 * K, "k": 3 * K, "forces": [one_sided]},
        "dragged": {"well": 0, "k": 12 * K, "rim": 1.2 * size, "forces": [dragged_bowl]},
        "unequal": {"well": 0, "k": K, "apart": 0.3 * size, "forces": [own_wells]},
        "cruising": {"drag": 0, "alpha": 3 * K**0.5, "v0": size * K**0.5, "forces": [vicsek]},
        "avoiding": {"push": PUSH, "push_range": PUSH_RANGE, "forces": [pairs]},
        "following": {
            "follow": stand_ins.log_uniform(rng, 0.3, 2),
            "within": 50,
            "forces": [pairs],
        },
        "sluggish": {"drag": 15, "noise": 2500, "noise_time": 0.5, "well": 25, "forces": [pairs]}
        | {"push": 3 * PUSH, "push_range": PUSH_RANGE},
        "aligning": {
            "J": stand_ins.log_uniform(rng, 0.5, 2) * K**0.5,
            "reach": rng.uniform(0.4, 0.7) * size,
            "forces": [vicsek],
        },
    }.get(kind, {})


def flown(kind, rng, seconds=60, **changes):
    """A run and its true values. A swarm that collapses or evaporates is drawn again."""
    while True:
        params = agmcore.Params(**draw_swarm(kind, rng) | changes)
        with warnings.catch_warnings(action="ignore", category=agmcore.CoarseStepWarning):
            run = agmcore.simulate(
                params, stand_ins.SETTLING + seconds, 0.005, 0.01, int(rng.integers(2**40))
            )
        run = run.sel(time=slice(stand_ins.SETTLING, None))
        x = run.position.values[::100]
        size = np.linalg.norm(x - x.mean(axis=2, keepdims=True), axis=1).mean()
        if stand_ins.SMALLEST <= size <= stand_ins.LARGEST:
            run = agmcore.in_units(run, length="1 mm", time="1 s")
            return run, params.values() | {"R_s": size, "run": run}


def filmed(run, camera, rng, planar=False):
    """What the camera sees, which loses a share of the rows."""
    tracks = agmcore.observe(
        run, agmcore.Camera(**camera, dropped=DROPPED), int(rng.integers(2**31))
    )
    return tracks.sel(space=["x", "y"]) if planar else tracks


def stand_in(kind, seed, seconds=60, wandering=False, planar=False, flaws=None, **changes):
    """Tracks with ordinary flaws, and their true values. `changes` are arguments of `Params`."""
    rng = np.random.default_rng([seed, KINDS.index(kind), wandering])
    if planar:
        changes |= {"flat": 1}
    run, truth = flown(kind, rng, seconds, **changes)
    width = truth["R_s"] * math.sqrt(math.pi / 8)
    wander = {"wander": 0.3 * width, "wander_time": 2.5} if wandering else {}
    return filmed(run, stand_ins.draw_camera(rng) | wander | (flaws or {}), rng, planar), truth


def repulsion_in_bands(run, edges):
    """The true attraction of avoiding insects, averaged over the pairs in each band of distance."""
    x = run.position.values[::5]
    r = np.linalg.norm(x[..., None] - x[..., None, :], axis=1)
    r = r[r > 0]
    total, _ = np.histogram(r, edges, weights=-PUSH * np.exp(-((r / PUSH_RANGE) ** 2)))
    return total / np.maximum(np.histogram(r, edges)[0], 1)
