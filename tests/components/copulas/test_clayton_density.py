"""The Clayton-like log-density against mpmath, on every vector path."""

import itertools
from functools import cache

import mpmath as mp
import numpy as np
import pytest

import spatcop as sc

LEVELS = [1e-12, 1e-4, 0.3, 0.3000001, 0.9, 1 - 1e-6, 1 - 1e-12]
RHOS = [0.0, 1e-3, 0.5, -0.9, 0.999, 1 - 1e-5, 1 - 1e-8]
POINTS = [(u, v, r) for u, v in itertools.combinations_with_replacement(LEVELS, 2) for r in RHOS]


def series(u, v, rho, nu):
    """Equation (12) of Bevilacqua, Alvarado and Caamaño-Carrillo (2024)."""
    a, R = mp.mpf(nu) / 2, mp.mpf(rho) ** 2
    y1, y2 = mp.mpf(u) ** (1 / a), mp.mpf(v) ** (1 / a)
    f4 = mp.appellf4(a + 1, a + 1, a, 1, R * y1 * y2, R * (1 - y1) * (1 - y2))
    return mp.log((1 - R) ** (a + 1) * f4)


def closed_form(u, v, rho, nu):
    a, R = mp.mpf(nu) / 2, mp.mpf(rho) ** 2
    y1, y2 = mp.mpf(u) ** (1 / a), mp.mpf(v) ** (1 / a)
    w, z = R * y1 * y2, R * (1 - y1) * (1 - y2)
    A, lam = 1 - w + z, (1 - w - z) ** 2 - 4 * w * z
    G, G_next = (mp.hyp2f1(-s / 2, (1 - s) / 2, 1, 4 * z / A**2) for s in (a, a + 1))
    bracket = G + (1 + 1 / a) * w * A * G_next / lam
    return mp.log((1 - R) ** (a + 1) * A**a * lam ** (-a - 0.5) * bracket)


@cache
def expected(nu):
    with mp.workdps(50):
        return [float(closed_form(*point, nu)) for point in POINTS]


@pytest.mark.parametrize("nu", [0.5, 1, 2, 3.73, 50])
def test_the_closed_form_is_the_papers_series(nu):
    with mp.workdps(40):
        for point in [(0.2, 0.7, 0.6), (1e-12, 1e-3, 0.7), (0.95, 1 - 1e-12, 0.7)]:
            assert abs(closed_form(*point, nu) - series(*point, nu)) < 1e-30


@pytest.mark.parametrize("nu", [0.5, 1, 1.0001, 2, 3, 3.73, 6, 17.2, 38, 49, 50, 199.5])
def test_log_density(nu, vector_path):
    u, v, rho = np.transpose(POINTS)
    copula = sc.ClaytonLikeCopula(nu)
    np.testing.assert_allclose(copula.logpdf(u, v, rho), expected(nu), rtol=0, atol=1e-9)
    np.testing.assert_allclose(copula.logpdf(v, u, rho), expected(nu), rtol=0, atol=1e-9)


@pytest.mark.parametrize("u", [1e-12, 0.4, 1 - 1e-12])
def test_reflection_keeps_the_digits_of_both_tails(u, vector_path):
    with mp.workdps(50):
        exact = closed_form(1 - mp.mpf(u), 1 - mp.mpf(1e-11), 1 - 1e-8, 3)
    actual = sc.ClaytonLikeCopula(3, reflected=True).logpdf(u, 1e-11, 1 - 1e-8)
    assert actual == pytest.approx(float(exact), abs=1e-9, rel=0)


@pytest.mark.parametrize("nu", [0.5, 3, 21.3])
@pytest.mark.parametrize("point", [(0.2, 0.7, 0.6), (1e-9, 1e-8, 0.99), (0.6, 0.6001, 1 - 1e-7)])
def test_partials(nu, point, vector_path):
    u, v, rho = point
    copula = sc.ClaytonLikeCopula(nu)
    first, second = (copula._kernel_inputs(np.log(np.array(p) / (1 - p))) for p in (u, v))
    _, by_1, by_2, by_rho, by_nu = copula._pair_kernel().kernel(rho, *first.rows, *second.rows)
    actual = [
        by_1 * first.by_logit / (u * (1 - u)),
        by_2 * second.by_logit / (v * (1 - v)),
        by_rho,
        by_nu + by_1 * first.by_shape["nu"] + by_2 * second.by_shape["nu"],
    ]
    with mp.workdps(50):
        exact = [float(mp.diff(closed_form, (*point, nu), order)) for order in np.eye(4, dtype=int)]
    np.testing.assert_allclose(actual, exact, rtol=1e-7, atol=1e-12)
