"""The force kernel on large frozen swarms, against the mean field.

A midge does not hear itself, so evenly spread midges hear less than the continuum gives, by a
share that falls as N^(-1/3). Swarms of N and 8N midges extrapolate that away.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from agmcore import Params, accelerations, theory
from agmcore.studies.paper import frozen

# Newtonian, partly adapted, and fully adapted: R_ad² N is what counts, at unit size.
LOUDNESS = pytest.mark.parametrize("loudness", [0, 1, 1e4])


def extrapolated(measure, positions, loudness):
    values = []
    for n, seeds in ((1500, range(8)), (12_000, range(1))):
        law = {"C": 2 / n, "R_ad": np.sqrt(loudness / n)}
        interaction = "adaptive" if loudness else "newtonian"
        params = Params(n, law["R_ad"] or 1, 0, C=2 / n, R_marker=np.inf, interaction=interaction)
        swarms = [positions(n, seed) for seed in seeds]
        values.append(np.mean([measure(x, accelerations(x, params), law) for x in swarms], axis=0))
    return 2 * values[1] - values[0]


def in_shells(x, a, force):
    """Measured over predicted radial force, in three shells of equal population."""
    r = np.linalg.norm(x, axis=1)
    outward = np.sum(a * x, axis=1) / r
    return [outward[s].sum() / force(r[s]).sum() for s in np.array_split(np.argsort(r), 3)]


@LOUDNESS
def test_ball(loudness):
    def measure(x, a, law):
        law = {"density": 3 * len(x) / (4 * np.pi), **law}
        potential = np.sum(a * x) / len(x) / theory.ball_potential(1, **law)
        return [potential, *in_shells(x, a, lambda r: theory.ball_force(r, 1, **law))]

    assert_allclose(extrapolated(measure, frozen.ball, loudness), 1, atol=0.03)


@LOUDNESS
def test_gaussian(loudness):
    def measure(x, a, law):
        return in_shells(x, a, lambda r: theory.gaussian_force(r, 1, N=len(x), **law))

    assert_allclose(extrapolated(measure, frozen.gaussian, loudness), 1, atol=0.03)


@LOUDNESS
def test_ellipsoid(loudness):
    axes = np.array([1.5, 1, 0.5])

    def measure(x, a, law):
        # The sound falls away from the centre, so fit each spring as K + k₁x² + k₂y² + k₃z².
        inner = np.linalg.norm(x / axes, axis=1) < 0.7
        terms = np.column_stack([np.ones(len(x)), x**2])[inner]
        springs = [np.linalg.lstsq(terms * x[inner][:, [k]], -a[inner, k])[0][0] for k in range(3)]
        density = 3 * len(x) / (4 * np.pi * axes.prod())
        return np.divide(springs, theory.ellipsoid_springs(*axes, density=density, **law))

    ratios = extrapolated(measure, lambda n, seed: axes * frozen.ball(n, seed), loudness)
    assert_allclose(ratios, 1, atol=0.05)
