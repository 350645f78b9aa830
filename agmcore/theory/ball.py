"""A ball of radius R and uniform number density. r is signed: a position along a diameter."""

import numpy as np
from scipy.special import hyp2f1, roots_legendre

from agmcore.theory.formula import Values, adapted, formula


@formula()
def ball_radius(R_s: Values) -> Values:
    """The radius of the ball whose mean distance from the centre is R_s."""
    return 4 / 3 * R_s


@formula()
def ball_sound(r: Values, R: Values, *, density: Values) -> Values:
    """The total sound, Σ 1/distance², at r."""
    inside = abs(r) < R
    bracket = _outer_sound(np.where(inside, abs(r) / R, R / abs(r)))
    return 2 * np.pi * density * R * np.where(inside, 2 - bracket, bracket)


@formula()
def ball_force(
    r: Values, R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The force at r, inside or outside."""
    pull = -4 / 3 * np.pi * C * density * r * (R / np.maximum(abs(r), R)) ** 3
    return adapted(pull, ball_sound(r, R, density=density), R_ad, fully_adapted)


@formula()
def ball_spring(
    R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The spring constant at the centre: 4πCρ/3 for R_ad = 0, and C/(3 R_ad² R) fully adapted."""
    return adapted(4 / 3 * np.pi * C * density, 4 * np.pi * density * R, R_ad, fully_adapted)


@formula()
def ball_potential(
    R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The virial potential W: the mean of r times the force, over the ball."""
    # The sound has an infinite slope at the edge, which x = 1 − t⁴ smooths for Gauss's rule.
    nodes, weights = roots_legendre(48)
    t = (nodes + 1) / 2
    x, dx = 1 - t**4, 2 * t**3 * weights
    R, density, C, R_ad = (value[..., None] for value in (R, density, C, R_ad))
    force = ball_force(x * R, R, density=density, C=C, R_ad=R_ad, fully_adapted=fully_adapted)
    return np.sum(x * R * force * 3 * x**2 * dx, axis=-1)


def _outer_sound(y: Values) -> Values:
    """1 − (1 − y²) artanh(y)/y, which cancels near y = 0 and is 0 · ∞ at y = 1."""
    series = 2 / 3 * y**2 * hyp2f1(0.5, 1, 2.5, np.minimum(y, 0.5) ** 2)
    closed = 1 - (1 - y) * (1 + y) * np.arctanh(y) / y
    return np.select([y < 0.5, y == 1], [series, 1.0], closed)
