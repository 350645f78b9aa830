"""The mean field of a swarm that is a uniform ball, a Gaussian, a cylinder or an ellipsoid."""

import numpy as np
from scipy.special import dawsn, elliprd, elliprf, gammainc, hyp2f1, roots_legendre

from agmcore.errors import InputError
from agmcore.theory.formula import Values, adapted, formula

# A ball of radius R and uniform number density. r is signed: a position along a diameter.


@formula()
def ball_radius(R_s: Values) -> Values:
    """The radius of the uniform ball whose mean distance from the centre is R_s.

    {parameters}

    Returns
    -------
    float or array
        The radius R = 4 R_s/3, in L.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ball_radius(3))
    4.0
    """
    return 4 / 3 * R_s


@formula()
def ball_sound(r: Values, R: Values, *, density: Values) -> Values:
    """The total sound, Σ 1/distance², at r inside or outside a uniform ball.

    {parameters}

    Returns
    -------
    float or array
        The sound, in L-2. At the centre it is 4π density R.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ball_sound(0, R=1, density=1).round(4))
    12.5664
    """
    inside = abs(r) < R
    bracket = _outer_sound(np.where(inside, abs(r) / R, R / abs(r)))
    return 2 * np.pi * density * R * np.where(inside, 2 - bracket, bracket)


@formula()
def ball_force(
    r: Values, R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The force on a midge at r, inside or outside a uniform ball.

    {parameters}

    Returns
    -------
    float or array
        The acceleration along +r, in L T-2. It points towards the centre.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ball_force([5, 10, 20], R=10, density=0.01, C=10, R_ad=10).round(4))
    [-0.0181 -0.0656 -0.0868]
    """
    pull = -4 / 3 * np.pi * C * density * r * (R / np.maximum(abs(r), R)) ** 3
    return adapted(pull, ball_sound(r, R, density=density), R_ad, fully_adapted)


@formula()
def ball_spring(
    R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The spring constant at the centre of a uniform ball.

    With ρ the density, it is 4πCρ/3 for R_ad = 0, and C/(3 R_ad² R) when fully adapted.

    {parameters}

    Returns
    -------
    float or array
        The spring constant, in T-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ball_spring(10, density=1, C=30, R_ad=10, fully_adapted=True).round(4))
    0.01
    """
    return adapted(4 / 3 * np.pi * C * density, 4 * np.pi * density * R, R_ad, fully_adapted)


@formula()
def ball_potential(
    R: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The virial potential W of a uniform ball: the mean of r times the force.

    {parameters}

    Returns
    -------
    float or array
        W for one midge, in L2 T-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ball_potential(1, density=1, C=1, R_ad=1, fully_adapted=True).round(4))
    -0.2957
    """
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
    """The sigma of the Gaussian swarm whose mean distance from the centre is R_s.

    {parameters}

    Returns
    -------
    float or array
        The width sigma = √(π/8) R_s, in L.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.gaussian_width(10).round(4))
    6.2666
    """
    return np.sqrt(np.pi / 8) * R_s


@formula()
def gaussian_sound(r: Values, sigma: Values, *, N: Values) -> Values:
    """The total sound, Σ 1/distance², at r in a Gaussian swarm.

    {parameters}

    Returns
    -------
    float or array
        The sound, in L-2. At the centre it is N/sigma².

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.gaussian_sound(0, sigma=5, N=50))
    2.0
    """
    y = abs(r) / (np.sqrt(2) * sigma)
    return N / sigma**2 * np.where(y < _CENTRE, 1, dawsn(y) / y)


@formula()
def gaussian_force(
    r: Values, sigma: Values, *, N: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The force on a midge at r in a Gaussian swarm.

    {parameters}

    Returns
    -------
    float or array
        The acceleration along +r, in L T-2. It points towards the centre.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.gaussian_force([-5, 5], sigma=5, N=50, C=10, R_ad=10).round(4))
    [ 0.0272 -0.0272]
    """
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
    """The spring constant at the centre of a Gaussian swarm.

    {parameters}

    Returns
    -------
    float or array
        The spring constant, in T-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.gaussian_spring(sigma=5, N=50, C=10, R_ad=10).round(4))
    0.0053
    """
    return adapted(np.sqrt(2 / np.pi) * C * N / (3 * sigma**3), N / sigma**2, R_ad, fully_adapted)


# On the axis of a uniform cylinder of radius R that reaches from z = −L to z = L.


@formula()
def cylinder_mean_radius(R: Values, L: Values) -> Values:
    """The mean distance from the centre of a uniform cylinder.

    {parameters}

    Returns
    -------
    float or array
        R_s, in L. It tends to half of the argument L for a long cylinder.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.cylinder_mean_radius(R=1, L=100).round(1))
    50.0
    """
    corner = np.hypot(R, L)
    return (2 * L**2 / (corner + L) + 5 * corner + 3 * R**2 / L * np.arcsinh(L / R)) / 12


@formula()
def cylinder_sound(z: Values, R: Values, L: Values, *, density: Values) -> Values:
    """The total sound, Σ 1/distance², at z on the axis of a uniform cylinder.

    {parameters}

    Returns
    -------
    float or array
        The sound, in L-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.cylinder_sound(0, R=1, L=1, density=1).round(4))
    14.2248
    """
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
    """The force on a midge at z on the axis of a uniform cylinder, inside or outside.

    {parameters}

    Returns
    -------
    float or array
        The acceleration along +z, in L T-2. It points towards the centre.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.cylinder_force(10, R=5, L=20, density=0.01, C=10, R_ad=10).round(4))
    -0.0054
    """
    pull = -4 * np.pi * C * density * np.clip(z, -L, L) * _end_factor(R, abs(L - z), abs(L + z))
    return adapted(pull, cylinder_sound(z, R, L, density=density), R_ad, fully_adapted)


@formula()
def cylinder_spring(
    R: Values, L: Values, *, density: Values, C: Values, R_ad: Values, fully_adapted: bool = False
) -> Values:
    """The spring constant K_z along the axis, at the centre of a uniform cylinder.

    For a long cylinder it falls as R_s⁻², with or without adaptation.

    {parameters}

    Returns
    -------
    float or array
        The spring constant, in T-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.cylinder_spring(R=1, L=[10, 20], density=1, C=1, R_ad=0).round(4))
    [0.0624 0.0157]
    """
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
    """The total sound, Σ 1/distance², at the centre of a uniform ellipsoid.

    {parameters}

    Returns
    -------
    float or array
        The sound, in L-2.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.ellipsoid_sound(1, 1, 1, density=1).round(4))
    12.5664
    """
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
    """The spring constants at the centre of a uniform ellipsoid.

    {parameters}

    Returns
    -------
    tuple of three floats or arrays
        The constants along a, b and c, in T-2. The longest axis has the weakest.

    Examples
    --------
    >>> from agmcore import theory
    >>> springs = theory.ellipsoid_springs(2, 1, 1, density=1, C=1, R_ad=0)
    >>> print(*(K.round(2) for K in springs))
    2.18 5.19 5.19
    """
    sound = ellipsoid_sound(a, b, c, density=density)
    scale = adapted(4 / 3 * np.pi * C * density * a * b * c, sound, R_ad, fully_adapted)
    return tuple(scale * integral for integral in _spring_integrals(a, b, c))


@formula(outputs=3)
def semi_axes(eta_1: Values, eta_2: Values) -> tuple[Values, ...]:
    """The shape of the uniform ellipsoid that has these ratios of its moments of inertia.

    {parameters}

    Returns
    -------
    tuple of three floats or arrays
        The semi-axes a ≥ b ≥ c, in units of c.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(*(axis.round(2) for axis in theory.semi_axes(eta_1=1, eta_2=2.5)))
    2.0 1.0 1.0
    """
    eta_1, eta_2 = np.broadcast_arrays(eta_1, eta_2)
    second, third = 1 / eta_1, 1 / eta_2
    c_squared = second + third - 1
    impossible = (eta_1 < 1) | (eta_2 < eta_1) | (c_squared <= 0)
    if impossible.any():
        raise InputError(
            f"No solid body has the inertia ratios eta_1 = {eta_1[impossible][0]:g} and eta_2 = "
            f"{eta_2[impossible][0]:g}. Give I1/I2 and I1/I3 for I1 ≥ I2 ≥ I3, so that "
            "1 ≤ eta_1 ≤ eta_2 and 1/eta_1 + 1/eta_2 > 1."
        )
    squares = (1 + second - third, 1 - second + third, c_squared)
    return tuple(np.sqrt(square / c_squared) for square in squares)


@formula(outputs=2)
def spring_ratios(eta_1: Values, eta_2: Values) -> tuple[Values, Values]:
    """The ratios of the spring constants of a uniform ellipsoid. Adaptation cancels in them.

    {parameters}

    Returns
    -------
    tuple of two floats or arrays
        The pure numbers K1/K2 and K1/K3, for K1 ≥ K2 ≥ K3.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(*(ratio.round(2) for ratio in theory.spring_ratios(eta_1=1, eta_2=2.5)))
    1.0 2.38
    """
    weakest, middle, strongest = _spring_integrals(*semi_axes(eta_1, eta_2))
    return strongest / middle, strongest / weakest


@formula()
def prolate_ratio(p: Values) -> Values:
    """The spring constant across the axis of a uniform spheroid, over that along it.

    {parameters}

    Returns
    -------
    float or array
        The ratio, which is a pure number.

    Examples
    --------
    >>> from agmcore import theory
    >>> print(theory.prolate_ratio([1, 2]).round(2))
    [1.   2.38]
    """
    along, across, _ = _spring_integrals(p, 1.0, 1.0)
    return across / along


def _spring_integrals(a: Values, b: Values, c: Values) -> tuple[Values, Values, Values]:
    return elliprd(b**2, c**2, a**2), elliprd(c**2, a**2, b**2), elliprd(a**2, b**2, c**2)
