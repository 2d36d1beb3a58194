"""Likelihoods of censored values, counts and masses."""

from itertools import permutations

import dask.dataframe as dd
import numpy as np
import own_families as own
import pytest
from inexact import KINDS, field, fitted, survey
from scipy import optimize, special, stats

import spatcop as sc
from spatcop.methods.estimation import distribute

TABLE = survey(150)
COORDS = TABLE[["x", "y"]].to_numpy()
LINE = np.array([0.0, 0.1, 0.25, 0.3, 0.7])


def log_pair(first, second, rho):
    """Of two intervals of standard normal scores, in which a point counts by its density."""
    (a, b), (c, d) = sorted([first, second], key=lambda ends: ends[1] - ends[0])
    rest = np.sqrt(1 - rho**2)
    if c == d:
        return stats.norm.logpdf(a) + stats.norm.logpdf(c, rho * a, rest)

    def given(x):
        return stats.norm.pdf(x) * (
            special.ndtr((d - rho * x) / rest) - special.ndtr((c - rho * x) / rest)
        )

    (nodes, weights), (a, b) = special.roots_sh_legendre(100), np.clip([a, b], -9, 9)
    return np.log(given(a) if a == b else (b - a) * weights @ given(a + (b - a) * nodes))


def direct_sum(scores, log_slopes, conditional):
    """Every site is a neighbour of every other, so a pair counts in both orders."""
    margins = [log_pair(ends, (-np.inf, np.inf), 0) for ends in scores] + log_slopes
    return sum(
        log_pair(scores[i], scores[j], np.exp(-abs(LINE[i] - LINE[j]) / 0.4))
        + log_slopes[[i, j]].sum()
        - conditional * margins[j]
        for i, j in permutations(range(len(LINE)), 2)
    )


@pytest.mark.parametrize("conditional", [False, True])
def test_censored_pairs_against_a_direct_sum(conditional):
    bounds = np.array([[-np.inf, 0.4], [1.3, 1.3], [0.2, 0.9], [-0.6, -0.6], [2, np.inf]])
    model = sc.GaussianField(sc.Exponential(0.4), sill=4, coef=1)
    fit = model.fit(sc.Interval(*bounds.T), LINE, method=sc.Pairwise(4, conditional=conditional))
    slopes = -np.log(2) * (bounds[:, 0] == bounds[:, 1])
    assert fit.loglik == pytest.approx(direct_sum((bounds - 1) / 2, slopes, conditional), abs=1e-9)


def test_counts_against_a_direct_sum():
    y, exposure = np.array([0, 3, 1, 7, 0]), np.array([1, 2, 0.5, 3, 1])
    model = field(sc.Poisson(), correlation=sc.Exponential(0.4), coef=0.3)
    scores = special.ndtri(stats.poisson.cdf([y - 1, y], exposure * np.exp(0.3))).T
    fit = model.fit(y, LINE, exposure=exposure, method=sc.Pairwise(4))
    assert fit.loglik == pytest.approx(direct_sum(scores, np.zeros(5), False), abs=1e-9)


def test_zeros_against_a_direct_sum():
    y, twin = np.array([0, 0.3, 0, 2.1, 0.8]), stats.gamma(2, scale=0.5)
    model = field(sc.ZeroInflated(sc.Gamma(2), 0.4), correlation=sc.Exponential(0.4), coef=0)
    upper = special.ndtri(0.4 + 0.6 * twin.cdf(y))
    slopes = np.where(y > 0, np.log(0.6) + twin.logpdf(y) - stats.norm.logpdf(upper), 0)
    expected = direct_sum(np.c_[np.where(y > 0, upper, -np.inf), upper], slopes, False)
    assert model.fit(y, LINE, method=sc.Pairwise(4)).loglik == pytest.approx(expected, abs=1e-9)


def test_independent_non_detects_get_scipys_estimates():
    data = stats.CensoredData.left_censored(TABLE["level"], TABLE["below"])
    shape, _, scale = stats.gamma.fit(data, floc=0)
    params = fitted("censored", TABLE, method=sc.Independence()).params
    np.testing.assert_allclose(params, [np.log(shape * scale), shape], rtol=1e-3)


def test_independent_successes_get_the_estimates_of_logistic_regression():
    def loss(coef):
        chances = special.expit(coef[0] + coef[1] * TABLE["w"])
        return -stats.binom.logpmf(TABLE["hits"], TABLE["tried"], chances).sum()

    params = fitted("successes", TABLE, method=sc.Independence()).params
    np.testing.assert_allclose(params, optimize.minimize(loss, [0, 0]).x, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_of_the_rows_changes_nothing(kind):
    shuffled = TABLE.sample(frac=1, random_state=0)
    first, second = fitted(kind, TABLE), fitted(kind, shuffled)
    np.testing.assert_allclose(second.params, first.params, rtol=1e-9)
    np.testing.assert_allclose(second.residuals(), first.residuals()[shuffled.index], atol=1e-8)
    errors = [fit.sandwich(3, seed=0).se for fit in (first, second)]
    np.testing.assert_allclose(*errors, rtol=1e-6)


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=() if k == "counts" else pytest.mark.slow) for k in KINDS]
)
def test_workers_give_the_same_fit(kind, client, monkeypatch):
    monkeypatch.setattr(distribute, "_PAIRS_PER_SHARD", 200)
    table = TABLE.sort_values("below")  # so that one piece has no censored row
    expected = fitted(kind, table)
    for data in (table, dd.from_pandas(table, npartitions=4, sort=False)):
        fit = fitted(kind, data, client=client)
        assert fit.loglik == pytest.approx(expected.loglik, rel=1e-10)
        np.testing.assert_allclose(fit.params, expected.params, rtol=1e-4, atol=1e-5)
        assert fit._facts()["Data"] == expected._facts()["Data"]
        assert fit._fingerprint() == expected._fingerprint()
    errors = fit.sandwich(3, seed=0, client=client).se
    np.testing.assert_allclose(errors, expected.sandwich(3, seed=0).se, rtol=1e-3)


@pytest.mark.slow
def test_a_users_copula_gives_the_fit_of_its_twin():
    mine, twin = (
        field(sc.Gamma(), copula).fit(
            TABLE["level"], COORDS, censored=TABLE["below"], method=sc.Pairwise(2)
        )
        for copula in (own.FoldedCopula(True), sc.ChiSquareCopula(True))
    )
    assert mine.loglik == pytest.approx(twin.loglik, abs=1e-4)
    np.testing.assert_allclose(mine.params, twin.params, rtol=1e-4)
