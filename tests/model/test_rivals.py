"""The forces of the models `avoiding` and `aligning`, against plain sums over all pairs."""

import numpy as np
import pytest

import agmcore
from agmcore.model.rivals import aligning, avoiding

X, V = np.random.default_rng(0).normal(size=(2, 12, 3))
OFFSET = X[None] - X[:, None]
DISTANCE = np.linalg.norm(OFFSET, axis=2) + np.diag([np.inf] * len(X))


def test_each_neighbour_pushes_by_a_gaussian_of_its_distance():
    law = {"interaction": avoiding, "avoidance": 3, "avoidance_range": 0.8}
    params = agmcore.Params(N=len(X), C=1, R_r=0, R_marker="inf", **law)
    pushes = -3 * (np.exp(-((DISTANCE / 0.8) ** 2)) / DISTANCE)[..., None] * OFFSET
    assert agmcore.accelerations(X, params) == pytest.approx(pushes.sum(axis=1))


def test_an_insect_takes_on_the_mean_velocity_of_its_neighbours_if_it_has_any():
    is_near = DISTANCE < 1.2
    expected = [
        2 * (V[near].mean(axis=0) - v) if near.any() else 0 * v
        for v, near in zip(V, is_near, strict=True)
    ]
    assert not is_near.any(axis=1).all()
    assert aligning(X, V, 0, 2, 1.2) == pytest.approx(np.array(expected))
