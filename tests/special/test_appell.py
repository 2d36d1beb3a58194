"""Appell's F4 against closed forms and mpmath."""

import mpmath as mp
import numpy as np
import pytest

from spatcop.core.errors import InputError
from spatcop.special import appell_f4, log_appell_f4


def near_boundary(gap, share):
    return ((1 - gap) * share) ** 2, ((1 - gap) * (1 - share)) ** 2


def assert_log_matches(arguments, expected):
    assert log_appell_f4(*arguments) == pytest.approx(float(mp.log(expected)), rel=0, abs=1e-11)


def watson(a, b, c, x, y):
    """F4(a, b; c, a + b - c + 1; u(1 - v), v(1 - u)) is a product of two 2F1."""
    a, b, c, x, y = map(mp.mpf, (a, b, c, x, y))
    root = mp.sqrt((1 - x - y) ** 2 - 4 * x * y)
    u, v = (1 + x - y - root) / 2, (1 - x + y - root) / 2
    return mp.hyp2f1(a, b, c, u) * mp.hyp2f1(a, b, a + b - c + 1, v)


def clayton_like(nu, w, z):
    """F4(nu/2 + 1, nu/2 + 1; nu/2, 1; w, z) as two Legendre functions."""
    a, w, z = mp.mpf(nu) / 2, mp.mpf(w), mp.mpf(z)
    big, lam = 1 - w + z, (1 - w - z) ** 2 - 4 * w * z
    first, second = (mp.hyp2f1(-s / 2, (1 - s) / 2, 1, 4 * z / big**2) for s in (a, a + 1))
    return big**a * lam ** (-a - 0.5) * (first + (1 + 1 / a) * w * big * second / lam)


@pytest.mark.parametrize("nu", [0.25, 1, 2, 5, 60, 298])
@pytest.mark.parametrize("gap", [0.9, 0.1, 1e-4, 1e-10, 1e-14])
def test_clayton_like_density(nu, gap):
    for share in (0, 1e-9, 1e-4, 0.3, 0.5, 1 - 1e-6, 1):
        point = near_boundary(gap, share)
        assert_log_matches((nu / 2 + 1, nu / 2 + 1, nu / 2, 1, *point), clayton_like(nu, *point))


@pytest.mark.parametrize("nu", [2.5, 200])
@pytest.mark.parametrize(("rho", "y1", "y2"), [(0.3, 1.0, -0.5), (0.999, 2.0, 2.1)])
def test_t_density(nu, rho, y1, y2):
    """Equation 10 of the t paper, against a single integral of elementary functions."""
    scale = (y1**2 + nu) * (y2**2 + nu)
    point = (rho * y1 * y2) ** 2 / scale, (nu * rho) ** 2 / scale
    even = mp.exp(log_appell_f4((nu + 1) / 2, (nu + 1) / 2, 0.5, nu / 2, *point))
    odd = mp.exp(log_appell_f4(nu / 2 + 1, nu / 2 + 1, 1.5, nu / 2, *point))
    nu = mp.mpf(nu)
    ratio = mp.gamma(nu / 2 + 1) / mp.gamma((nu + 1) / 2)
    a, b = mp.sign(y1 * y2) * mp.sqrt(point[0]), mp.sqrt(point[1])

    def integrand(w):
        c = mp.cosh(w) - a
        return (c**2 + b**2 / nu) * (c**2 - b**2) ** (-(nu + 3) / 2) / even

    with mp.workdps(20):
        area = mp.quad(integrand, [0, 0.01, 0.1, 1, 5, 40], method="gauss-legendre")
    expected = 2 * ratio / mp.sqrt(mp.pi) * area
    assert float(1 + 2 * a * ratio**2 * odd / even) == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(
    ("a", "b", "c"), [(0.5, 0.25, 1.5), (30, 2.5, 0.125), (-3.25, 7.5, -4.5), (-8.5, -6.25, 2)]
)
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize(("gap", "share"), [(0.5, 0.4), (1e-10, 0.5), (1e-8, 1e-5)])
def test_every_sign_up_to_the_boundary(a, b, c, signs, gap, share):
    x, y = np.multiply(signs, near_boundary(gap, share))
    expected = float(watson(a, b, c, x, y))
    assert appell_f4(a, b, c, a + b - c + 1, x, y) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("a", "b", "c", "x"),
    [
        # Either side of each limit of the Bessel integral.
        (150, 0.5, 150, 0.999),
        (150.001, 0.5, 150, 0.999),
        (1e-100, 40, 2, 0.999),
        (9e-101, 40, 2, 0.999),
        (2, 3, 1e-100, 1e-99),
        (2, 3, 9e-101, 1e-99),
        (2, 3, 4, 1e-300),
        (2, 3, 4, -1e-300),
        # Either side of the first Taylor step.
        (-0.5, 3, 4, 0.6999),
        (-0.5, 3, 4, 0.7001),
        # Terms that become negligible and then return.
        (1, 1, -100.5, 0.45),
        (-2 + 2**-51, -3 + 2**-51, -30.5, 0.9),
        # A value far below its terms, and below the equation's other solutions.
        (100, 2.5, 2.5, -0.99),
        (-20.5, 3, 3, 0.999),
        # A polynomial, the largest parameter, and the last float below 1.
        (-40, 30, 1.5, 1 - 1e-12),
        (1000, 1000, 1000, 0.8),
        (1.5, 2, 0.5, 1 - 2**-53),
        (1.5, -0.25, -0.5, 1 - 2**-53),
    ],
)
def test_one_variable_gives_gauss_function(a, b, c, x):
    expected = mp.hyp2f1(a, b, c, x, maxprec=20000)
    if expected > 0:
        assert_log_matches((a, b, c, 1.25, x, 0), expected)
    else:
        assert appell_f4(a, b, 1.25, c, 0, x) == pytest.approx(float(expected), rel=1e-11, abs=0)


@pytest.mark.parametrize(("c1", "c2"), [(0.5, 0.5), (1, 1), (0.5, -0.5), (-2.5, -4.5)])
def test_whole_c1_plus_c2_where_the_recurrence_degenerates(c1, c2):
    with mp.workdps(25):
        expected = float(mp.appellf4(1.25, 2.5, c1, c2, 0.1, -0.15))
    assert appell_f4(1.25, 2.5, c1, c2, 0.1, -0.15) == pytest.approx(expected, rel=1e-14)


def test_exact_values():
    assert appell_f4(2, 3, 4, 5, 0, 0) == 1
    assert appell_f4(-2.5, 3, 4, 5, 0, 0) == 1
    assert appell_f4(0, 3, 4, 5, 0.2, 0.2) == 1
    assert appell_f4(-1, 3, 1, 3, 0.25, 0.25 - 2**-54) == 2**-54
    assert appell_f4(-1, 6, 1, 3, 0.125, 0.125) == 0


def test_overflow_points_to_the_logarithm():
    for a in (30, 200):
        with pytest.raises(InputError, match=r"appell_f4\(a=.*too large.*use log_appell_f4"):
            appell_f4(a, 60, 1, 1, 0.25, 0.2499)


def test_logarithm_of_a_negative_value_is_refused():
    with pytest.raises(InputError, match="not positive"):
        log_appell_f4(-1, 30, 1, 1, 0.1, 0.1)


@pytest.mark.parametrize(("x", "y"), [(0.25, 0.25), (-0.25, 0.25), (0.5, -0.5), (0.5625, 0.0625)])
def test_points_outside_the_domain_are_refused(x, y):
    for function in (appell_f4, log_appell_f4):
        with pytest.raises(InputError, match=r"sqrt\|x\| \+ sqrt\|y\| < 1"):
            function(1, 1, 1, 1, [0, x], y)
