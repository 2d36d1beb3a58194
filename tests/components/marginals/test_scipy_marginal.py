import pickle

import numpy as np
import pytest
from scipy import stats

import spatcop as sc


def field(dist, scale=0.1, **params):
    marginal = sc.ScipyMarginal(dist)
    shape = sc.Exponential(scale)
    return sc.CopulaField(shape, copula=sc.GaussianCopula(), marginal=marginal, **params)


@pytest.mark.parametrize(
    ("variable", "older"),
    [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.Uniform(a=0.5, b=3), stats.uniform(0.5, 2.5)),
        (stats.truncate(stats.Normal(), lb=0), stats.halfnorm()),
    ],
)
def test_a_random_variable_is_its_distribution(variable, older):
    model = pickle.loads(pickle.dumps(field(variable)))
    y, rho = np.array([0.8, 2.1]), 0.4
    z = stats.norm.ppf(older.cdf(y))
    copula = (
        stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf(z) - stats.norm.logpdf(z).sum()
    )
    assert model.pair_logpdf(*y, rho) == pytest.approx(copula + older.logpdf(y).sum())
    np.testing.assert_allclose(*(m.simulate([0, 1], seed=1) for m in (model, field(older))))


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_support_that_moves_with_the_scale(seed):
    sites = np.random.default_rng(seed).uniform(size=(200, 2))
    y = field(stats.pareto(3, scale=2), 0.05).simulate(sites, seed=seed)
    fit = field(stats.pareto, sc.Free()).fit(y, sites)
    assert fit.converged
    assert 0.97 * y.min() < np.exp(fit.params["Intercept"]) < y.min()
    assert fit.params["b"] == pytest.approx(1 / np.log(y / 2).mean(), rel=0.15)
