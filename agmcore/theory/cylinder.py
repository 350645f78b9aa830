"""On the axis of a uniform cylinder of radius R that reaches from z = −L to z = L."""

import numpy as np

from agmcore.theory.formula import Values, adapted, formula


@formula()
def cylinder_mean_radius(R: Values, L: Values) -> Values:
    """R_s, the mean distance from the centre. It tends to L/2 for a long cylinder."""
    corner = np.hypot(R, L)
    return (2 * L**2 / (corner + L) + 5 * corner + 3 * R**2 / L * np.arcsinh(L / R)) / 12


@formula()
def cylinder_sound(z: Values, R: Values, L: Values, *, density: Values) -> Values:
    """The total sound, Σ 1/distance², at z."""
    ends = sum(np.where(u == 0, 0, u * np.log1p((R / u) ** 2)) for u in (L - z, L + z))
    angle = np.arctan2(2 * L * R, R**2 + (z - L) * (z + L))
    return np.pi * density * (ends + 2 * R * angle)


@formula()
def cylinder_force(
    z: Values,
    R: Values,
    L: Values,
    *,
    density: Values,
    C: Values,
    R_ad: Values,
    fully_adapted: bool = False,
) -> Values:
    """The force at z, inside or outside."""
    pull = -4 * np.pi * C * density * np.clip(z, -L, L) * _end_factor(R, abs(L - z), abs(L + z))
    return adapted(pull, cylinder_sound(z, R, L, density=density), R_ad, fully_adapted)


@formula()
def cylinder_spring(
    R: Values, L: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """K_z at the centre. For a long cylinder it falls as R_s⁻², with or without adaptation."""
    spring = 4 * np.pi * C * density * _end_factor(R, L, L)
    return adapted(spring, cylinder_sound(0, R, L, density=density), R_ad, fully_adapted)


def _end_factor(R: Values, near: Values, far: Values) -> Values:
    """1 − (near + far)/(sum of the distances to the two rims), without the cancellation."""
    near_rim, far_rim = np.hypot(R, near), np.hypot(R, far)
    return R**2 * (1 / (near_rim + near) + 1 / (far_rim + far)) / (near_rim + far_rim)
