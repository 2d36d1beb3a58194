"""The bivariate normal cdf against mpmath and against its closed forms."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from spatcop.special._bivariate_normal import log_bivariate_cdf, log_wedge_mass

TABLE = Path(__file__).with_name("bivariate_normal_references.csv")


def test_against_mpmath(vector_path):
    h, k, rho, expected = np.loadtxt(TABLE, delimiter=",", skiprows=1).T
    assert_allclose(log_bivariate_cdf(h, k, rho), expected, rtol=1e-14, atol=1e-10)
    assert_allclose(log_bivariate_cdf(k, h, rho), expected, rtol=1e-14, atol=1e-10)


def test_independent_variables_multiply(vector_path):
    h = np.concatenate([np.linspace(-9, 9, 181), [-1e100, -1e9, -1e3, -40, 40, 1e9]])
    expected = special.log_ndtr(h) + special.log_ndtr(h[:, None])
    assert_allclose(log_bivariate_cdf(h, h[:, None], 0.0), expected, rtol=1e-14, atol=2e-12)


def test_two_wedges_make_a_half_plane(vector_path):
    h, k, rho = np.random.default_rng(0).uniform(-1, 1, (3, 20_000)) * [[8], [8], [1]]
    both = np.logaddexp(log_bivariate_cdf(h, k, rho), log_bivariate_cdf(h, -k, -rho))
    assert_allclose(both, special.log_ndtr(h), rtol=0, atol=2e-12)


def test_a_wedge_at_the_mean_has_its_share_of_the_circle(vector_path):
    angle = np.array([1e-12, 1e-3, 1.0, 3.0, np.pi - 1e-12])
    assert_allclose(np.exp(log_wedge_mass(0.0, 0.0, angle)), angle / (2 * np.pi), rtol=1e-14)
