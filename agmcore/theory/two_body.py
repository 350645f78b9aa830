"""Two midges a distance |r| apart, who also hear a constant `background` of sound.

The background at the centre of a ball is `ball_sound(0, R, density=...)`.
"""

import numpy as np

from agmcore.errors import InputError
from agmcore.theory.formula import Values, formula


@formula()
def pair_force(r: Values, *, C: Values, R_ad: Values, background: Values = 0.0) -> Values:
    """The force on either of two midges that are a distance |r| apart.

    {parameters}

    Returns
    -------
    float or array
        The acceleration away from the partner, −dU/d|r|, in L T-2. Attraction is negative.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.pair_force(10, C=10, R_ad=10))
    -0.05
    """
    return -C / ((_screening(R_ad, background) * r) ** 2 + R_ad**2)


@formula()
def pair_potential(r: Values, *, C: Values, R_ad: Values, background: Values = 0.0) -> Values:
    """The potential U of two midges that are a distance |r| apart.

    {parameters}

    Returns
    -------
    float or array
        U, in L2 T-2. It vanishes far away.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.pair_potential(0, C=10, R_ad=10).round(4))
    -1.5708
    """
    gamma = _screening(R_ad, background)
    return -C * np.where(R_ad == 0, 1 / abs(r), np.arctan2(R_ad, gamma * abs(r)) / (gamma * R_ad))


@formula()
def closest_approach(
    energy: Values, beta: Values, *, C: Values, R_ad: Values, background: Values = 0.0
) -> Values:
    """How close two midges come: the smallest r with beta/r² + U(r) = energy.

    An energy for which there is no orbit raises `InputError`.

    {parameters}

    Returns
    -------
    float or array
        The distance, in L.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.closest_approach(energy=0, beta=1, C=10, R_ad=10).round(4))
    0.8195
    """
    from scipy.optimize.elementwise import find_root  # slow, and every figure imports this module

    arguments = np.broadcast_arrays(energy, beta, C, R_ad, background)
    # Half of the turning point in unscreened Newtonian gravity, which pulls hardest.
    inner = beta / (C + np.sqrt(C**2 + 4 * beta * np.maximum(energy, 0)))
    outer = np.where(energy > 0, 2 * np.sqrt(beta / energy), _circular_orbit(*arguments[1:]))
    no_orbit = ((energy <= 0) & (C == 0)) | np.isfinite(outer) & (_excess(outer, *arguments) > 0)
    _refuse(no_orbit, arguments[0])
    return find_root(_excess, (inner, outer), args=arguments).x


@formula()
def closest_approach_estimate(
    energy: Values, beta: Values, *, C: Values, R_ad: Values, background: Values = 0.0
) -> Values:
    """The paper's approximation to `closest_approach` for r ≪ R_ad, which takes U(r) to be U(0).

    {parameters}

    Returns
    -------
    float or array
        The distance √(beta/(energy − U(0))), in L. It is a lower bound.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.closest_approach_estimate(energy=0, beta=1, C=10, R_ad=10).round(4))
    0.7979
    """
    kinetic = energy - pair_potential(0, C=C, R_ad=R_ad, background=background)
    _refuse(kinetic <= 0, energy)
    return np.sqrt(beta / kinetic)


def _screening(R_ad: Values, background: Values) -> Values:
    return np.sqrt(1 + R_ad**2 * background)


def _excess(
    r: Values, energy: Values, beta: Values, C: Values, R_ad: Values, background: Values
) -> Values:
    return beta / r**2 + pair_potential(r, C=C, R_ad=R_ad, background=background) - energy


def _circular_orbit(beta: Values, C: Values, R_ad: Values, background: Values) -> Values:
    """Where beta/r² + U(r) is least: the one positive root of r³ = p r² + q."""
    p, q = 2 * beta * _screening(R_ad, background) ** 2 / C, 2 * beta * R_ad**2 / C
    return p / 3 * (1 + 2 * np.cosh(np.arccosh(1 + 13.5 * q / p**3) / 3))


def _refuse(no_orbit: Values, energy: Values) -> None:
    if no_orbit.any():
        raise InputError(
            f"energy = {np.broadcast_to(energy, no_orbit.shape)[no_orbit][0]:g} lies below the "
            "effective potential at every distance, so there is no orbit. Raise it, or lower beta."
        )
