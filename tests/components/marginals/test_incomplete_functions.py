"""The compiled beta and gamma cdfs, and their shape derivatives, against mpmath."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from spatcop._kernels import beta, gamma
from spatcop.components.marginals.beta import Beta


def beta_terms(logit_x, a, b):
    x, rest = 1 / (1 + mp.exp(-logit_x)), 1 / (1 + mp.exp(logit_x))
    log_density = a * mp.log(x) + b * mp.log(rest) - mp.log(mp.beta(a, b))
    lower, upper = mp.hyp2f1(a + b, 1, a + 1, x) / a, mp.hyp2f1(a + b, 1, b + 1, rest) / b
    return log_density, mp.log(lower / upper)


def gamma_terms(log_x, a):
    x = mp.exp(log_x)
    return a * log_x - x - mp.loggamma(a), mp.log(mp.gammainc(a, 0, x) / mp.gammainc(a, x))


@cache
def with_partials(function, *point):
    """For the log-density and the logit: the value, and its partial in each argument."""
    with mp.workdps(70):
        base, step = mp.matrix(function(*map(mp.mpf, point))), mp.mpf(1e-20)
        moved = [
            [mp.mpf(x) + step * (i == k) for i, x in enumerate(point)] for k in range(len(point))
        ]
        rows = [base, *((mp.matrix(function(*p)) - base) / step for p in moved)]
        return np.array([[float(x) for x in row] for row in rows]).T


@pytest.mark.parametrize(
    ("a", "b"), [(0.02, 0.3), (0.5, 0.5), (1, 1), (3, 9.999), (10.001, 2), (234.5, 97.7)]
)
@pytest.mark.parametrize("offset", [-28, -1, -1e-9, 1e-9, 0.2, 28])
def test_beta(a, b, offset, vector_path):
    logit_x = np.log((a + 1) / (b + 1)) + offset  # the fraction changes tail at offset 0
    density, logit = with_partials(beta_terms, logit_x, a, b)
    actual = beta.cdf(1 / (1 + np.exp(-logit_x)), 1 / (1 + np.exp(logit_x)), float(a), float(b))
    expected = [*density[[0, 2, 3]], *logit[[0, 2, 3, 1]]]
    np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("a", [0.02, 1, 3, 9.999, 10.001, 2500.5])
@pytest.mark.parametrize("offset", [-200, -1, -1e-9, 1e-9, 0.2, 12])
def test_gamma(a, offset, vector_path):
    log_x = np.log(a + 0.7) + offset  # the fraction changes tail at offset 0
    density, logit = with_partials(gamma_terms, log_x, a)
    expected = [*density[[0, 2]], *logit[[0, 2, 1]]]
    np.testing.assert_allclose(gamma.cdf(np.exp(log_x), float(a)), expected, rtol=1e-11, atol=1e-12)


def test_nan_is_passed_on(vector_path):
    assert np.isnan(beta.cdf(np.nan, np.nan, 2.0, 3.0)).all()
    assert np.isnan(gamma.cdf(1.0, np.nan)).all()


@pytest.mark.parametrize("precision", [0.05, 1.5, 8, 330, 1e5])
def test_beta_quantiles_match_scipy(precision):
    logit, eta = np.meshgrid([-np.inf, -60, -9, -1, 0, 0.3, 4, 30, np.inf], [-4, -0.2, 0, 2])
    a, b = precision * special.expit(eta), precision * special.expit(-eta)
    tail = special.expit(-np.abs(logit))
    expected = np.where(logit < 0, special.betaincinv(a, b, tail), special.betainccinv(a, b, tail))
    assert Beta(precision)._quantile(logit, eta) == pytest.approx(expected, rel=1e-11, abs=1e-290)


def test_a_beta_quantile_whose_probability_underflows():
    x = Beta(330)._quantile(np.array(-800.0), np.array(0.0))
    assert float(mp.log(mp.betainc(165, 165, 0, float(x), regularized=True))) == pytest.approx(-800)
