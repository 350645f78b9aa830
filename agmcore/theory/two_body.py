"""Two midges a distance |r| apart, who also hear a constant `background` of sound.

The background at the centre of a ball is `ball_sound(0, R, density=...)`.
"""

import numpy as np

from agmcore.errors import InputError
from agmcore.theory.formula import Values, formula


@formula()
def pair_force(r: Values, *, C: Values, R_ad: Values, background: Values = 0.0) -> Values:
    """The force on either midge along the line that leads away from the other: −dU/d|r|."""
    return -C / ((_screening(R_ad, background) * r) ** 2 + R_ad**2)


@formula()
def pair_potential(r: Values, *, C: Values, R_ad: Values, background: Values = 0.0) -> Values:
    """The potential U, which vanishes far away."""
    gamma = _screening(R_ad, background)
    return -C * np.where(R_ad == 0, 1 / abs(r), np.arctan2(R_ad, gamma * abs(r)) / (gamma * R_ad))


@formula()
def closest_approach(
    energy: Values, beta: Values, *, C: Values, R_ad: Values, background: Values = 0.0
) -> Values:
    """The inner turning point: the smallest r with beta/r² + U(r) = energy."""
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
    """The paper's approximation for r ≪ R_ad, which takes U(r) to be U(0). A lower bound."""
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
