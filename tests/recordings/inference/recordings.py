"""Small recordings whose truth is known, in mm and s."""

from functools import cache

import agmcore
from agmcore.model.rivals import avoiding
from examples.rivals import vicsek

SWARM = {"N": 8, "drag": 2, "noise": 800, "noise_time": 0.08, "v_max": "inf", "R_marker": "inf"}
INDEPENDENT = {"C": 0, "well": 4}
ADAPTIVE = {"C": 1.5e7, "R_ad": 150, "R_r": 30, "softening": 10, "well": 0.8}
AVOIDING = {"interaction": avoiding, "C": 1, "R_r": 0, "well": 4}
AVOIDING |= {"avoidance": 4000, "avoidance_range": 40}
ALIGNING = INDEPENDENT | {"forces": (vicsek,), "J": 4, "reach": 90, "noise": 1200}
CAMERA = {"frame_rate": 25, "position_noise": 0.2, "track_duration": 10, "missed": 0.05}


@cache
def flown(seconds=30, seed=0, **params):
    params = agmcore.Params(**SWARM | {"R_init": 120} | params)
    run = agmcore.simulate(params, seconds + 6, 0.0025, 0.01, seed).sel(time=slice(6, None))
    return agmcore.in_units(run, length="1 mm", time="1 s")


def filmed(params=INDEPENDENT, seconds=30, seed=0, **flaws):
    return agmcore.observe(flown(seconds, seed, **params), agmcore.Camera(**CAMERA | flaws), seed)
