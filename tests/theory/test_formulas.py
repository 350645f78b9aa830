"""Each closed form against quadrature of its defining integral, and against known values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import dblquad, quad

from agmcore import theory

NEWTON = {"C": 1, "R_ad": 0}
LOUD = {"C": 3, "R_ad": 2, "fully_adapted": True}


def integral(function, low, high, *breaks):
    points = [point for point in breaks if low < point < high] or None
    return quad(function, low, high, points=points, epsabs=0, epsrel=1e-10, limit=200)[0]


def stack_of_discs(z, half_length, radius_squared):
    """Force and sound on the axis of a solid of revolution of unit density."""

    def pull(h):
        rim = np.sqrt(radius_squared(h) + (h - z) ** 2)
        return 2 * np.pi * np.sign(h - z) * radius_squared(h) / (rim * (rim + abs(h - z)))

    def sound(h):
        return np.pi * np.log1p(radius_squared(h) / (h - z) ** 2)

    near_end = half_length - np.logspace(-7, -1, 4)  # where a point just outside changes fastest
    return (integral(f, -half_length, half_length, z, *near_end) for f in (pull, sound))


@pytest.mark.parametrize("r", [0.01, 0.6, 1, 1.5, 1.999, 2, 2.001, 3, 4, 50, 1e7, -0.6, -3])
def test_ball_against_quadrature(r):
    pull, sound = stack_of_discs(r, 2, lambda h: 4 - h**2)
    assert_allclose(theory.ball_sound(r, 2, density=5), 5 * sound, rtol=1e-9)
    for law, expected in [
        (NEWTON, 5 * pull),
        ({"C": 3, "R_ad": 0.2}, 15 * pull / (1 + 0.2 * sound)),
        (LOUD, 0.75 * pull / sound),
    ]:
        assert_allclose(theory.ball_force(r, 2, density=5, **law), expected, rtol=1e-9)


def test_ball_at_centre_and_edge():
    sound = theory.ball_sound([0, 1e-300, 1e-9, 2 - 1e-15, 2, 2 + 1e-15], 2, density=1)
    assert_allclose(sound / np.pi, [8, 8, 8, 4, 4, 4], rtol=1e-13)
    assert_allclose(theory.ball_spring(7, density=5, **NEWTON), 20 * np.pi / 3)
    assert_allclose(theory.ball_spring(7, density=5, **LOUD), 3 / (3 * 4 * 7))
    assert_allclose(integral(lambda r: 3 * r**3, 0, 1) * theory.ball_radius(6), 6)


def test_virial_potential_of_the_ball():
    assert_allclose(theory.ball_potential(2, density=5, **NEWTON), -16 * np.pi, rtol=1e-13)
    assert_allclose(theory.ball_potential(7, density=5, **LOUD) * 4 / 21, -0.295670, atol=5e-7)
    law = {"density": 0.1, "C": 3, "R_ad": 0.8}
    expected = integral(lambda r: 3 * r**3 / 8 * theory.ball_force(r, 2, **law), 0, 2)
    assert_allclose(theory.ball_potential([1, 2], **law)[1], expected, rtol=1e-10)


@pytest.mark.parametrize("r", [1e-3, 0.5, 2, 6, 40])
def test_gaussian_against_quadrature(r):
    def shell(s):
        return 7 * np.sqrt(2 / np.pi) * s**2 * np.exp(-(s**2) / 8) / 8

    def heard(s):
        return shell(s) * np.arctanh(min(r, s) / max(r, s)) / (r * s)

    sound, pull = integral(heard, 0, 30, r), -integral(shell, 0, r) / r**2
    assert_allclose(theory.gaussian_sound(r, 2, N=7), sound, rtol=1e-9)
    force = theory.gaussian_force([r, -r], 2, N=7, C=3, R_ad=2)
    assert_allclose(force, np.array([3, -3]) * pull / (1 + 4 * sound), rtol=1e-9)
    assert_allclose(theory.gaussian_width(integral(lambda s: s * shell(s) / 7, 0, 30)), 2)


def test_gaussian_check_values():
    sound = theory.gaussian_sound([0, 0.5, 1, 2], 1, N=1)
    assert_allclose(sound, [1, 0.920689, 0.724778, 0.319994], atol=5e-7)


@pytest.mark.parametrize("z", [0.01, 1, 2.999, 3, 3.001, 10, 1e4, -1, -10])
@pytest.mark.parametrize("R", [0.2, 1, 20])
def test_cylinder_against_quadrature(z, R):
    pull, sound = stack_of_discs(z, 3, lambda h: R**2)
    assert_allclose(theory.cylinder_sound(z, R, 3, density=5), 5 * sound, rtol=1e-8)
    force = theory.cylinder_force(z, R, 3, density=5, C=3, R_ad=2)
    assert_allclose(force, 15 * pull / (1 + 20 * sound), rtol=1e-7)


def test_long_cylinder():
    mean = dblquad(lambda s, z: 2 * s * np.hypot(s, z) / 12, 0, 3, 0, 2)[0]
    assert_allclose(theory.cylinder_mean_radius(2, 3), mean)
    L = np.array([1e7, 1e9])
    assert_allclose(theory.cylinder_mean_radius(2, L), L / 2)
    assert_allclose(theory.cylinder_spring(2, L, density=5, **NEWTON), 40 * np.pi / L**2)
    assert_allclose(theory.cylinder_spring(2, L, density=5, **LOUD), 1.5 / (np.pi * L**2), 1e-6)


@pytest.mark.parametrize("law", [NEWTON, LOUD, {"C": 3, "R_ad": 0.3}])
@pytest.mark.parametrize("r", [0, 1e-200, 1e-9, 1e-7])
def test_springs_are_the_slopes_at_the_centre(law, r):
    for force, spring, shape, amount in [
        (theory.ball_force, theory.ball_spring, [2], {"density": 5}),
        (theory.gaussian_force, theory.gaussian_spring, [2], {"N": 5}),
        (theory.cylinder_force, theory.cylinder_spring, [2, 3], {"density": 5}),
    ]:
        expected = -r * spring(*shape, **amount, **law)
        assert_allclose(force(r, *shape, **amount, **law), expected, rtol=1e-12)


@pytest.mark.parametrize("axes", [(3, 2, 1), (1, 5, 1), (2, 2, 2), (2, 2 + 1e-12, 2)])
def test_ellipsoid_against_quadrature(axes):
    squares = np.square(axes, dtype=float)

    def reach(theta, phi):
        n = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        return np.sin(theta) / np.sqrt(np.sum(np.square(n) / squares))

    def spring(own):
        along = quad(lambda v: 1 / ((own + v) * np.sqrt(np.prod(squares + v))), 0, np.inf)[0]
        return 2 * np.pi * np.prod(axes) * along

    sound = 8 * dblquad(reach, 0, np.pi / 2, 0, np.pi / 2)[0]
    springs = np.array([spring(own) for own in squares])
    assert_allclose(theory.ellipsoid_sound(*axes, density=5), 5 * sound)
    assert_allclose(theory.ellipsoid_springs(*axes, density=5, **LOUD), 0.75 * springs / sound)
    assert_allclose(sum(theory.ellipsoid_springs(*axes, density=1, **NEWTON)), 4 * np.pi)  # Poisson


def test_ellipsoid_check_values():
    assert_allclose(theory.ellipsoid_sound(3, 2, 1, density=1), 21.060912, atol=5e-7)
    assert_allclose(theory.semi_axes(1.3, 2.6), [3, 2, 1])
    assert_allclose(theory.spring_ratios(1, 1), [1, 1])
    assert_allclose(theory.prolate_ratio([1.5, 2, 3]), [1.646094, 2.380782, 4.099416], atol=5e-7)
    small = np.array([0, 1e-12, 1e-8, -1e-8])
    assert_allclose(theory.prolate_ratio(1 + small), 1 + 1.2 * small, rtol=1e-14)


def test_semi_axes_invert_the_moments_of_inertia():
    c, b, a = np.sort(np.random.default_rng(0).uniform(0.1, 10, (3, 200)), axis=0)
    ratios = (a**2 + b**2) / (a**2 + c**2), (a**2 + b**2) / (b**2 + c**2)
    assert_allclose(theory.semi_axes(*ratios), np.array([a, b, c]) / c)


@pytest.mark.parametrize(("R_ad", "background"), [(0, 0), (2, 0), (2, 0.7)])
@pytest.mark.parametrize("r", [0.01, 2, 300])
def test_pair_potential_is_the_work_of_the_force(r, R_ad, background):
    def force(s):
        return -3 / s**2 / (1 + R_ad**2 * (background + 1 / s**2))

    law = {"C": 3, "R_ad": R_ad, "background": background}
    assert_allclose(theory.pair_force(r, **law), force(r))
    work = integral(lambda u: force(1 / u) / u**2, 0, 1 / r)
    assert_allclose(theory.pair_potential(r, **law), work)


def test_pair_in_contact():
    assert_allclose(theory.pair_force(0, C=3, R_ad=2), -0.75)
    assert_allclose(theory.pair_potential(0, C=3, R_ad=2), -0.75 * np.pi)


@pytest.mark.parametrize("energy", [-0.2, 0, 0.5, 1e6])
def test_closest_approach_is_the_first_turning_point(energy):
    law = {"C": 3, "R_ad": 2, "background": 0.7}
    root = theory.closest_approach(energy, 0.1, **law)
    r = root * np.linspace(0.01, 1, 100)
    barrier = 0.1 / r**2 + theory.pair_potential(r, **law)
    assert_allclose(barrier[-1], energy, atol=1e-12)
    assert (barrier[:-1] > energy).all()
    assert theory.closest_approach_estimate(energy, 0.1, **law) < root
    assert_allclose(
        theory.closest_approach_estimate(energy, 1e-12, **law),
        theory.closest_approach(energy, 1e-12, **law),
        rtol=1e-5,
    )
    kepler = 0.2 / (3 + np.sqrt(9 + 0.4 * energy))
    assert_allclose(theory.closest_approach(energy, 0.1, C=3, R_ad=0), kepler)
