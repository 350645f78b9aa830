"""Replicates that share the lanes have the bits that each has alone."""

import math

import numpy as np
import pytest

from agmcore import DivergedError, Params, external_force, pair_law
from agmcore.model.abreast import SWARMS, finish_abreast
from agmcore.model.params import RunSpec, Stepping
from agmcore.model.simulation import Integration
from tests.model.swarms import cloud


@pair_law()
def screened(r):
    return math.erfc(r / 20) / (1 + r), 1 / (1 + r)  # erfc is called one lane at a time.


@external_force()
def stirring(x, y, z, vx, vy, vz, t):
    return 0.01 * np.sin(t) - 0.02 * vy, 0.02 * vx, 0.0


def bits(integration, parts=()):
    parts = [*parts]
    while not integration.finished:
        parts.append(integration.advance())
    state = {name: (a.shape, a.tobytes()) for name, a in integration.checkpoint().items()}
    return np.concatenate(parts).tobytes(), state, integration.step_error


@pytest.mark.parametrize("integrator", ["rk4", "verlet"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interaction": "pairwise", "noise": 0.05, "drag": 0.1},
        {"interaction": "newtonian", "softening": 1, "v_max": 0.3},
        {"interaction": screened, "forces": [stirring]},
    ],
)
def test_each_replicate_has_its_own_bits_though_one_diverges(options, integrator):
    for n in range(2, SWARMS + 1):
        params, stepping = Params(N=n, **options).pinned(), Stepping(20, integrator=integrator)
        specs = [RunSpec(params, stepping, 7, k) for k in range(max(n, 4))]
        members = [Integration(spec) for spec in specs]
        members[1] = Integration(specs[1], (1e30 * cloud(n), cloud(n)))
        frames = finish_abreast(members)
        assert [one.finished for one in members] == [k != 1 for k in range(len(specs))]
        with pytest.raises(DivergedError):
            bits(members[1], frames[1])
        for k in (0, *range(2, len(specs))):
            assert bits(members[k], frames[k]) == bits(Integration(specs[k])), (n, k)
