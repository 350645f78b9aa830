"""The statistics of footage, from positions alone. All but the size are pure numbers."""

import numpy as np
from threadpoolctl import ThreadpoolController

from agmcore.recordings.inference.forces import drag_of, force_statistics
from agmcore.recordings.inference.motion import Motion, Named, without_jumps
from agmcore.recordings.inference.random_force import random_force_statistics
from agmcore.tracks.filming import Footage

SIZE, LOST = "size", "share of lost rows"
PACE = "variance of velocity"  # its logarithm, in units of the size and the lag
# Statistics whose names start so describe the camera. No model is to blame if they are unusual.
OF_THE_CAMERA: tuple[str, ...] = ("head count", "duration", LOST, "usable share")
OF_THE_CAMERA += ("jitter", "smoothing", "doubt about the random")
_THREADS = ThreadpoolController()


def statistics_of(footage: Footage, lag: int, lost: float = 0) -> dict[str, float]:
    """`lag` is the frames over which an acceleration is taken, and `lost` the share of bridges."""
    footage = without_jumps(footage)
    # Footage that shows too little gives NaN. More threads would change the last bits.
    with np.errstate(all="ignore"), _THREADS.limit(limits=1):
        motion = Motion(footage, lag)
        if not motion.is_usable.any():
            return {SIZE: np.nan}
        drag = drag_of(motion)
        parts = (
            _shape(motion),
            iter([("duration", np.log(len(footage.track) / lag)), (LOST, lost)]),
            _swarm_motion(motion),
            random_force_statistics(footage, motion, drag, lag),
            force_statistics(motion, drag),
        )
        return {name: float(value) for part in parts for name, value in part}


def _shape(motion: Motion) -> Named:
    """The swarm's size, and the distributions of position, velocity and acceleration."""
    yield SIZE, np.log(motion.size)
    yield "head count", np.log(motion.head_count)
    yield "usable share", motion.is_usable.sum() / motion.is_seen.sum()
    for name, values, counts in (
        ("position", motion.x, motion.is_seen),
        ("velocity", motion.v, motion.is_usable),
        ("acceleration", motion.a, motion.is_usable),
    ):
        squares = np.square(values)
        second, fourth = (
            part.sum(axis=0).sum(axis=1, dtype=float) / counts.sum()
            for part in (squares, np.square(squares))
        )
        yield f"variance of {name}", np.log(second.sum())
        yield f"vertical share of {name}", np.log(second[2] / second.sum())
        # Heavy-tailed errors of position would decide the kurtosis of the acceleration.
        if name != "acceleration":
            yield f"kurtosis of {name}", np.log(np.mean(fourth / second**2))
    yield "median distance from the centre", np.log(np.median(motion.distance[motion.is_seen]))
    totals, counts = motion.distance.sum(axis=1), motion.is_seen.sum(axis=1)
    first, second = (half.sum() for half in np.array_split(totals, 2))
    seen_first, seen_second = (half.sum() for half in np.array_split(counts, 2))
    yield "growth of the swarm", np.log(second * seen_first / (first * seen_second))


def _swarm_motion(motion: Motion) -> Named:
    """Statistics of the centre's motion. A well holds it, and an interaction does not."""
    is_known = motion.is_usable.any(axis=1)
    centre = motion.centre[is_known, :, 0].var(axis=0, dtype=float) / motion.size**2
    yield "horizontal motion of the centre", np.log(centre[:2].mean())
    yield "vertical motion of the centre", np.log(centre[2])
    velocity = motion.swarm_velocity[..., 0]
    by_chance = np.square(motion.v).sum() / motion.is_usable.sum() / motion.head_count
    yield (
        "speed of the centre",
        np.log(np.square(velocity[is_known]).sum(axis=1).mean() / by_chance),
    )
    for lags in (2, 6, 12, 24, 40):
        change = (velocity[lags:] - velocity[:-lags])[is_known[lags:] & is_known[:-lags]]
        power = np.square(change).sum() / np.float64(len(change))
        yield f"change of the centre's velocity in {lags} lags", np.log(power / by_chance)
