"""Short recordings of swarms whose forces are known, flown by a plain integrator in mm and s."""

from functools import cache

import numpy as np
import xarray as xr

STEP, FRAME = 0.01, 0.04
WELL, DRAG, NOISE, MEMORY = 5.0, 2.0, 850.0, 0.05
PUSH_RANGE, REACH = 25.0, 50.0


def repulsion(r, push):
    return -push * np.exp(-((r / PUSH_RANGE) ** 2))


@cache
def swarm(push=0.0, pull=0.0, follow=0.0, reach=REACH, wall=0.0, n=20, axes=3, seconds=30, seed=0):
    """Insects in a well, or behind a steep `wall`. They `pull` and `follow` within `reach`."""
    rng = np.random.default_rng(seed)
    x, v, f = np.array([60, 130, NOISE])[:, None, None] * rng.normal(size=(3, n, axes))
    kept, frames = np.exp(-STEP / MEMORY), []
    for _ in range(round((seconds + 2) / STEP)):
        a = f - DRAG * v
        a -= x * (
            wall * np.maximum(1 - 120 / np.linalg.norm(x, axis=1), 0)[:, None] + WELL * (not wall)
        )
        if push or pull or follow:
            offset = x - x[:, None]
            r = np.linalg.norm(offset, axis=2) + 1e9 * np.eye(n)
            is_near = 1.0 * (r < reach)
            a += np.einsum("ij,ijk->ik", (repulsion(r, push) + pull * is_near) / r, offset)
            a += follow * (is_near @ v - is_near.sum(axis=1)[:, None] * v)
        v = v + STEP * a
        x = x + STEP * v
        f = kept * f + NOISE * np.sqrt(1 - kept**2) * rng.normal(size=f.shape)
        frames.append(x.T)
    position = np.array(frames[round(2 / STEP) :: round(FRAME / STEP)])
    return xr.Dataset(
        {"position": (("time", "space", "individual"), position)},
        {"time": FRAME * np.arange(len(position)), "space": list("xyz"[:axes])},
        {"length_unit": "mm", "time_unit": "s"},
    )


def moved(tracks, position):
    return tracks.assign(position=tracks.position.copy(data=position))


def kinds_shown(forces):
    return forces.kind.values[forces.shows.values].tolist()
