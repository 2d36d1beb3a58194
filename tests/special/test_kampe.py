"""The Kampé de Fériet function against closed forms and mpmath."""

import mpmath as mp
import pytest

from spatcop.core.errors import InputError
from spatcop.special import kampe_de_feriet


def assert_matches(arguments, expected):
    assert kampe_de_feriet(*arguments) == pytest.approx(float(expected), rel=1e-14, abs=0)


@pytest.mark.parametrize("r", [1e-8, 0.3, 0.6999, 0.7001, 0.99, 1 - 1e-10, 1 - 2**-53])
def test_symmetric_clayton_like_correlation(r):
    """Equation 15 of the Clayton-like paper against its equation 16."""
    s = mp.mpf(r)
    correlation = 2 * (s * (3 * s - 1) - (s - 1) ** 2 * mp.log(1 - s)) / s**2 - 3
    assert_matches((2, 2, 1, 3, 1, r, r), (correlation / 3 + 1) / (1 - s) ** 2)


@pytest.mark.parametrize(("nu", "alpha"), [(1, 2), (0.25, 0.5), (5, 3), (40, 16)])
@pytest.mark.parametrize("r", [0.2, 0.95, 1 - 1e-10])
def test_beta_correlation(nu, alpha, r):
    """Equation 8 against the correlation of a squared direction cosine, a single 2F1."""
    c, s = (nu + alpha) / 2, mp.mpf(r)
    correlation = s * mp.hyp2f1(1, 1, c + 2, s) * c / (c + 1)
    expected = (1 + correlation * alpha / (nu * (c + 1))) / (1 - s) ** c
    assert_matches((c, nu / 2 + 1, alpha / 2, c + 1, nu / 2, r, r), expected)


@pytest.mark.parametrize(
    ("x", "y"),
    [(0, 0), (1 - 1e-10, 0.5), (-0.999, 1 - 1e-10), (1 - 1e-6, 1 - 2e-6), (-0.9, -1 + 1e-12)],
)
@pytest.mark.parametrize(("b", "c", "e"), [(2.5, 1.25, 0.5), (-2.5, -3.25, -1.5)])
def test_equal_a_and_d_give_a_product(b, c, e, x, y):
    assert_matches((1.75, b, c, 1.75, e, x, y), mp.hyp2f1(b, b, e, x) * (1 - mp.mpf(y)) ** -c)


@pytest.mark.parametrize(("a", "d"), [(4.5, 0.5), (0.5, 6), (-3, 2.5), (2, -3.5)])
def test_one_variable_gives_a_generalised_hypergeometric_function(a, d):
    assert_matches((a, 2, 1.5, d, 3, 0, 0.78), mp.hyper([a, a, 1.5], [d, d], 0.78))
    assert_matches((a, 2, 1.5, d, 3, -0.78, 0), mp.hyper([a, a, 2, 2], [d, d, 3], -0.78))


def test_polynomial_from_whole_b_and_c():
    x, y = mp.mpf(0.99), mp.mpf(0.999)
    expected = 1 + (x / 4 - y) * 4 / 9 - x * y / 16
    assert_matches((2, -1, -1, 3, 4, 0.99, 0.999), expected)


def test_overflow_is_refused():
    with pytest.raises(InputError, match=r"kampe_de_feriet\(a=.*too large"):
        kampe_de_feriet(1, 1, 200, 1, 1, 0.5, 0.99)
