"""N midges whose positions are normal, with deviation sigma along each axis. r is signed."""

import numpy as np
from scipy.special import dawsn, gammainc

from agmcore.theory.formula import Values, adapted, formula

_CENTRE = 1e-8  # Within this many sigma, the limits at r = 0 are exact to rounding.


@formula()
def gaussian_width(R_s: Values) -> Values:
    """The sigma of the swarm whose mean distance from the centre is R_s."""
    return np.sqrt(np.pi / 8) * R_s


@formula()
def gaussian_sound(r: Values, sigma: Values, *, N: Values) -> Values:
    """The total sound, Σ 1/distance², at r."""
    y = abs(r) / (np.sqrt(2) * sigma)
    return N / sigma**2 * np.where(y < _CENTRE, 1, dawsn(y) / y)


@formula()
def gaussian_force(
    r: Values, sigma: Values, *, N: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The force at r."""
    x = abs(r) / sigma
    enclosed_over_cube = np.where(
        x < _CENTRE, np.sqrt(2 / np.pi) / 3, gammainc(1.5, x**2 / 2) / x**3
    )
    pull = -C * N * r / sigma**3 * enclosed_over_cube
    return adapted(pull, gaussian_sound(r, sigma, N=N), R_ad, fully_adapted)


@formula()
def gaussian_spring(
    sigma: Values, *, N: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The spring constant at the centre."""
    return adapted(np.sqrt(2 / np.pi) * C * N / (3 * sigma**3), N / sigma**2, R_ad, fully_adapted)
