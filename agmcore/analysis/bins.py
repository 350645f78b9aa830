"""Standardised bins, the same for every run so that histograms can be pooled."""

from dataclasses import dataclass

import numpy as np

from agmcore.arrays import Array


@dataclass(frozen=True)
class Bins:
    """Equal bins, whose centres are the coordinate `dim`."""

    dim: str
    long_name: str
    low: float
    width: float
    count: int

    @property
    def edges(self) -> Array:
        return self.low + self.width * np.arange(self.count + 1)

    @property
    def centres(self) -> Array:
        return np.round(self.edges[:-1] + self.width / 2, 12)


SCORE = Bins("score", "deviation from the mean, in standard deviations", -8, 0.25, 64)
SPEED = Bins("scaled_speed", "speed over mean speed", 0, 0.125, 40)
POSITION = Bins("scaled_position", "position from the centre over the swarm radius", -3, 0.2, 30)
RADIUS = Bins("scaled_radius", "distance from the centre over the swarm radius", 0, 0.125, 32)
DISTANCE = Bins("scaled_distance", "distance of a pair over the swarm radius", 0, 0.125, 32)
ALL_BINS = (SCORE, SPEED, POSITION, RADIUS, DISTANCE)

CUTOFFS = np.array([0.5, 1.0])  # in units of R_s
OCTAVE_ENDS = 2.0 ** np.arange(-11, 1)  # as shares of the run; each octave starts at half its end
LAGS = np.r_[0:64, 64:128:2, 128:256:4, 256:512:8, 512:1025:16]  # in frames
LANES = 4  # the frames in a group, on which the compiled loops work at once
