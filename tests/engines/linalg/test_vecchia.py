"""The nearest-neighbour factor, against dense algebra."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.space.ordering import coarse_to_fine
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg import vecchia
from spatcop.engines.linalg.vecchia import VecchiaFactor


def scattered(n, dimension=2):
    sites = Sites(np.random.default_rng(0).uniform(size=(n, dimension)), sc.Exponential()._metric)
    return sites, cdist(sites.points, sites.points)


def test_it_is_the_product_of_the_conditional_densities(monkeypatch):
    monkeypatch.setattr(vecchia, "_PRODUCTS_PER_CHUNK", 5000)
    sites, h = scattered(150)
    exact = 0.9 * np.exp(-h / 0.3) + 0.1 * np.eye(150)
    order, inverse = coarse_to_fine(sites.points), np.eye(150)
    for rank, site in enumerate(order):
        near = order[np.argsort(h[site, order[:rank]])[:5]]
        weights = np.linalg.solve(exact[np.ix_(near, near)], exact[near, site])
        inverse[site, near] = -weights
        inverse[site] /= np.sqrt(1 - weights @ exact[near, site])

    factor = VecchiaFactor(sites, sc.Exponential(0.3, nugget=0.1), neighbors=5)
    np.testing.assert_allclose(factor.inverse().toarray(), inverse, atol=1e-8)
    np.testing.assert_allclose(factor.correlate(inverse), np.eye(150), atol=1e-8)
    np.testing.assert_allclose(factor.correlate(inverse[:, 3]), np.eye(150)[3], atol=1e-8)
    assert factor.correlate(np.empty((150, 0))).shape == (150, 0)


@pytest.mark.parametrize(
    ("dimension", "correlation", "formula", "most"),
    [
        (1, sc.Exponential(0.1), lambda t: np.exp(-t), 1e-7),  # a Markov process
        (2, sc.Exponential(0.1), lambda t: np.exp(-t), 0.015),
        (3, sc.Exponential(0.1), lambda t: np.exp(-t), 0.03),
        (2, sc.Matern(0.1, 2.5), lambda t: (1 + t + t**2 / 3) * np.exp(-t), 0.03),
        (1, sc.PoweredExponential(0.1, 2), lambda t: np.exp(-(t**2)), 0.01),
    ],
)
def test_the_error_is_small_and_the_probes_find_most_of_it(dimension, correlation, formula, most):
    sites, h = scattered(700, dimension)
    factor = VecchiaFactor(sites, correlation)
    root = factor.correlate(np.eye(700))
    error = np.abs(root @ root.T - formula(h / 0.1)).max()
    assert error < most
    assert 0.5 * error < factor.largest_error() < error + 1e-12


def test_an_indefinite_function_is_refused():
    class Box(sc.Exponential):
        def _evaluate(self, distance, wanted):
            return 1.0 * (distance < 0.3)[np.newaxis]

    with pytest.raises(sc.InputError, match="not positive definite"):
        VecchiaFactor(scattered(50)[0], Box(1))
