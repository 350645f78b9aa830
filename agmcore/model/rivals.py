"""The forces of the models `avoiding` and `aligning`, written as a user's extension would be."""

import numpy as np

from agmcore.arrays import Array
from agmcore.extensions.declarations import Parameter
from agmcore.extensions.laws import pair_law, swarm_force


@pair_law(
    avoidance=Parameter(0.0, "strength of avoidance", length=1, time=-2),
    avoidance_range=Parameter(1.0, "range of avoidance", length=1),
)
def avoiding(r: Array, avoidance: float, avoidance_range: float) -> tuple[Array, float]:
    """Each neighbour pushes an insect away, and nothing adapts. Use it with C = 1 and R_r = 0."""
    return -avoidance * np.exp(-(r**2) / avoidance_range**2), 0.0


@swarm_force(
    alignment_rate=Parameter(0.0, "rate of alignment", time=-1),
    alignment_range=Parameter(1.0, "range of alignment", length=1),
)
def aligning(x: Array, v: Array, t: float, alignment_rate: float, alignment_range: float) -> Array:
    """Each insect takes on the mean velocity of its neighbours within a range."""
    a, neighbours = np.zeros_like(v), np.zeros(len(x))
    for i in range(len(x)):
        for j in range(i):
            square = (x[j, 0] - x[i, 0]) ** 2 + (x[j, 1] - x[i, 1]) ** 2 + (x[j, 2] - x[i, 2]) ** 2
            if square < alignment_range**2:
                neighbours[i] += 1
                neighbours[j] += 1
                for k in range(3):
                    difference = v[j, k] - v[i, k]
                    a[i, k] += difference
                    a[j, k] -= difference
    for i in range(len(x)):
        for k in range(3):
            a[i, k] *= alignment_rate / max(neighbours[i], 1)
    return a
