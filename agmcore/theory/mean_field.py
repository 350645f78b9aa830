"""The mean field of a swarm that is a uniform ball, a Gaussian, a cylinder or an ellipsoid."""

import numpy as np
from scipy.special import dawsn, elliprd, elliprf, gammainc, hyp2f1, roots_legendre

from agmcore.errors import InputError
from agmcore.theory.formula import Values, adapted, formula

# A ball of radius R and uniform number density. r is signed: a position along a diameter.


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


# N midges whose positions are normal, with deviation sigma along each axis. r is signed.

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


# On the axis of a uniform cylinder of radius R that reaches from z = −L to z = L.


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


# A uniform ellipsoid with semi-axes a, b and c.
# Carlson's symmetric integrals need no special case for spheres and spheroids.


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
