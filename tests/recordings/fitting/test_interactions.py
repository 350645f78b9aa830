"""The regressors, against the simulator's force and against finite differences."""

import math

import numpy as np
import pytest
import xarray as xr

from agmcore import Params, accelerations
from agmcore.model.laws import INTERACTIONS
from agmcore.recordings.fitting.interactions import Force, Shape
from agmcore.recordings.fitting.observations import observe
from agmcore.trajectory import DIMS


@pytest.fixture(scope="module")
def ragged():
    """Frames of 2 to 11 insects in scattered slots. Slot 0 pulls, but has no acceleration."""
    rng = np.random.default_rng(0)
    position = rng.normal(0, 3, (10, 3, 12))
    for insects, frame in enumerate(position, start=2):
        frame[:, 1 + rng.permutation(11)[insects - 1 :]] = np.nan
    acceleration = position.copy()
    acceleration[..., 0] = np.nan
    run = xr.Dataset(
        {"position": (DIMS, position), "acceleration": (DIMS, acceleration)},
        {"time": np.arange(10.0)},
    )
    return position, observe(run, slice(0, 10), stretches=10, max_samples=1000)


@pytest.mark.parametrize("interaction", INTERACTIONS)
def test_force_is_the_simulators(ragged, interaction):
    position, seen = ragged
    force = Force(interaction, seen)
    shape = Shape(0.0 if interaction == "newtonian" else 0.7, math.log(2))
    values = force.parameters(1.5, shape)
    values.pop("C_over_R_ad2", None)
    expected = []
    for frame in position:
        x = frame.T[np.isfinite(frame[0])]
        params = Params(len(x), R_marker=math.inf, interaction=interaction, **values)
        expected.append(accelerations(x, params)[1:])
    np.testing.assert_allclose(
        1.5 * force.columns(shape)[0], np.concatenate(expected).ravel(), atol=1e-12
    )


@pytest.mark.parametrize("interaction", ["adaptive", "pairwise"])
@pytest.mark.parametrize("parameter", range(2))
def test_derivatives(ragged, interaction, parameter):
    force, shape, step = Force(interaction, ragged[1]), np.array([0.4, 0.5]), 1e-6
    above, below = (
        force.columns(Shape(*shape + sign * step * np.eye(2)[parameter]))[0] for sign in (1, -1)
    )
    derivative = force.columns(Shape(*shape))[1 + parameter]
    np.testing.assert_allclose(derivative, (above - below) / (2 * step), atol=1e-7)
