"""Counts, and distributions with masses, against scipy.stats."""

import numpy as np
import own_families as own
import pytest
from scipy import special, stats

import spatcop as sc

LEVELS = np.array([1e-10, 0.013, 0.31, 0.52, 0.88, 1 - 1e-9])
COUNTS = [
    *((sc.Poisson(), np.log(m), 1, stats.poisson(m)) for m in (1e-4, 2, 300, 1e5)),
    (sc.Poisson(), -1, 25.5, stats.poisson(25.5 / np.e)),
    *(
        (sc.NegativeBinomial(k), np.log(m / 4), 4, stats.nbinom(k, k / (k + m)))
        for k, m in [(0.05, 3), (2, 2), (1e4, 40), (3, 1e6)]
    ),
    *(
        (sc.Binomial(), special.logit(p), n, stats.binom(n, p))
        for n, p in [(1, 0.3), (12, 0.9), (500, 1e-3), (10**7, 0.4)]
    ),
]


def field(marginal, eta):
    return sc.CopulaField(
        sc.Exponential(1), copula=sc.GaussianCopula(), marginal=marginal, coef=eta
    )


@pytest.mark.parametrize(("marginal", "eta", "size", "twin"), COUNTS, ids=range(len(COUNTS)))
def test_counts(marginal, eta, size, twin):
    marginal, y = marginal._of_size(np.array(float(size))), twin.ppf(LEVELS)
    np.testing.assert_array_equal(marginal.quantile(LEVELS, eta), y)
    np.testing.assert_allclose(marginal.log_density(y, eta), np.log(twin.pmf(y)), atol=1e-8)
    np.testing.assert_allclose(marginal.cdf(y + 0.5, eta), twin.cdf(y), rtol=1e-8)
    np.testing.assert_allclose(marginal.moments(eta), twin.stats(), rtol=1e-9)


def test_quantiles_with_a_mean_for_each_row():
    mean, p = np.geomspace(0.01, 1e5, 200), np.random.default_rng(0).uniform(size=200)
    actual = sc.NegativeBinomial(0.7).quantile(p, np.log(mean))
    np.testing.assert_array_equal(actual, stats.nbinom.ppf(p, 0.7, 0.7 / (0.7 + mean)))


@pytest.mark.parametrize(
    "marginal",
    [sc.Poisson(), sc.NegativeBinomial(0.01), sc.Binomial(), sc.ZeroInflated(sc.Gamma(0.5), 0.2)],
    ids=repr,
)
def test_the_cdf_of_any_number_is_a_probability(marginal):
    prediction = field(marginal, 0.0).fit([0, 1], [0, 9]).predict([4], draws=512, seed=0)
    y = np.c_[[-np.inf, -0.5, 1e20, 1e200, 1.7e308, np.inf]]
    np.testing.assert_allclose(prediction.cdf(y)[:, 0], [0, 0, 1, 1, 1, 1])


@pytest.mark.parametrize("coupling", [0, 0.8])
@pytest.mark.parametrize(
    ("inner", "twin"),
    [
        (sc.Gamma(2.5), stats.gamma(2.5, scale=np.e / 2.5)),
        (own.Weibull(1), stats.expon(scale=np.e)),
        (sc.Poisson(), stats.poisson(np.e)),
    ],
    ids=["gamma", "a user's", "poisson"],
)
def test_zero_inflated(inner, twin, coupling):
    marginal = sc.ZeroInflated(inner, 0.6, coupling=coupling)
    zero, y = special.expit(special.logit(0.6) - coupling), np.array([0.0, 1, 2, 9])
    own_mass = twin.pmf(y) if hasattr(twin, "pmf") else twin.pdf(y) * (y > 0)
    expected = np.log(zero * (y == 0) + (1 - zero) * own_mass)
    np.testing.assert_allclose(marginal.log_density(y, 1), expected, rtol=1e-10)
    np.testing.assert_allclose(marginal.cdf(y, 1), zero + (1 - zero) * twin.cdf(y), rtol=1e-10)
    expected = np.nan_to_num(twin.ppf((LEVELS - zero) / (1 - zero)))
    np.testing.assert_allclose(marginal.quantile(LEVELS, 1), expected, rtol=1e-6)
    mean, square = ((1 - zero) * twin.moment(k) for k in (1, 2))
    np.testing.assert_allclose(marginal.moments(1), [mean, square - mean**2], rtol=1e-7)


def test_inflated_beta():
    marginal, eta = sc.Beta(5, (0, 100), inflated=True, zero=0.2, one=0.25), special.logit(0.4)
    twin, y = stats.beta(2, 3, scale=100), np.array([0.0, 3, 70, 100])
    expected = [0.2, *(0.6 * twin.pdf(y[1:3])), 0.2]
    np.testing.assert_allclose(np.exp(marginal.log_density(y, eta)), expected)
    np.testing.assert_allclose(marginal.cdf(y, eta), 0.2 + 0.6 * twin.cdf(y) + 0.2 * (y == 100))
    expected = twin.ppf(np.clip((LEVELS - 0.2) / 0.6, 0, 1))
    np.testing.assert_allclose(marginal.quantile(LEVELS, eta), expected)
    mean, square = (0.6 * twin.moment(k) + 0.2 * 100**k for k in (1, 2))
    np.testing.assert_allclose(marginal.moments(eta), [mean, square - mean**2])


def test_independent_estimates_of_masses_are_their_shares():
    rng = np.random.default_rng(0)
    y = np.r_[np.zeros(30), np.ones(14), inner := rng.beta(2, 3, 56)]
    model, coords = field(sc.Beta(inflated=True), sc.Free()), rng.uniform(size=(100, 2))
    params = model.fit(y, coords, method=sc.Independence()).params
    a, b = stats.beta.fit(inner, floc=0, fscale=1)[:2]
    expected = [np.log(a / b), a + b, 30 / 100, 14 / 70]
    np.testing.assert_allclose(params[["Intercept", "precision", "zero", "one"]], expected, 1e-5)
    assert "one" not in model.fit(y[y < 1], coords[y < 1], method=sc.Independence()).params


def test_simulated_counts_take_each_rows_exposure():
    exposure = np.array([0.5, 40])
    draws = field(sc.Poisson(), 0.0).simulate([0, 0.3], exposure=exposure, size=4000, seed=0)
    assert (np.abs(draws.mean(axis=0) - exposure) < 4 * np.sqrt(exposure / 4000)).all()


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: sc.ZeroInflated(sc.Normal()), "positive values or of counts"),
        (lambda: sc.ZeroInflated(sc.ZeroInflated()), "positive values or of counts"),
        (lambda: sc.ZeroInflated(sc.Gamma), "an object such as"),
        (lambda: sc.ZeroInflated(zero=1.2), "zero"),
        (lambda: sc.Beta(zero=0.1), "need inflated=True"),
        (lambda: sc.Poisson().log_density(1.5, 0), "whole numbers from 0"),
    ],
)
def test_what_makes_no_distribution_is_refused(make, complaint):
    with pytest.raises(sc.InputError, match=complaint):
        make()
