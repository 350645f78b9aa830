"""A uniform ellipsoid with semi-axes a, b and c.

Carlson's symmetric integrals need no special case for spheres and spheroids.
"""

import numpy as np
from scipy.special import elliprd, elliprf

from agmcore.errors import InputError
from agmcore.theory.formula import Values, adapted, formula


@formula()
def ellipsoid_sound(a: Values, b: Values, c: Values, *, density: Values) -> Values:
    """The total sound, Σ 1/distance², at the centre."""
    return 4 * np.pi * density * elliprf(a**-2, b**-2, c**-2)


@formula(outputs=3)
def ellipsoid_springs(
    a: Values,
    b: Values,
    c: Values,
    *,
    density: Values,
    C: Values,
    R_ad: Values,
    fully_adapted: bool = False,
) -> tuple[Values, ...]:
    """The spring constants at the centre, along a, b and c. The longest axis has the weakest."""
    sound = ellipsoid_sound(a, b, c, density=density)
    scale = adapted(4 / 3 * np.pi * C * density * a * b * c, sound, R_ad, fully_adapted)
    return tuple(scale * integral for integral in _spring_integrals(a, b, c))


@formula(outputs=3)
def semi_axes(eta_1: Values, eta_2: Values) -> tuple[Values, ...]:
    """The semi-axes a ≥ b ≥ c, in units of c, from the inertia ratios I1/I2 and I1/I3."""
    eta_1, eta_2 = np.broadcast_arrays(eta_1, eta_2)
    second, third = 1 / eta_1, 1 / eta_2
    c_squared = second + third - 1
    if (impossible := (eta_1 < 1) | (eta_2 < eta_1) | (c_squared <= 0)).any():
        raise InputError(
            f"No solid body has the inertia ratios eta_1 = {eta_1[impossible][0]:g} and eta_2 = "
            f"{eta_2[impossible][0]:g}. Give I1/I2 and I1/I3 for I1 ≥ I2 ≥ I3, so that "
            "1 ≤ eta_1 ≤ eta_2 and 1/eta_1 + 1/eta_2 > 1."
        )
    squares = (1 + second - third, 1 - second + third, c_squared)
    return tuple(np.sqrt(square / c_squared) for square in squares)


@formula(outputs=2)
def spring_ratios(eta_1: Values, eta_2: Values) -> tuple[Values, Values]:
    """K1/K2 and K1/K3, for K1 ≥ K2 ≥ K3, from the inertia ratios. Adaptation cancels."""
    weakest, middle, strongest = _spring_integrals(*semi_axes(eta_1, eta_2))
    return strongest / middle, strongest / weakest


@formula()
def prolate_ratio(p: Values) -> Values:
    """K across over K along the axis of a spheroid that is p times as long as it is wide."""
    along, across, _ = _spring_integrals(p, 1.0, 1.0)
    return across / along


def _spring_integrals(a: Values, b: Values, c: Values) -> tuple[Values, Values, Values]:
    return elliprd(b**2, c**2, a**2), elliprd(c**2, a**2, b**2), elliprd(a**2, b**2, c**2)
