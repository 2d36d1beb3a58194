"""Densities against direct quadrature of their definitions, and scores against differences."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import spatcop as sc
from spatcop.models.factor.estimate import FactorProblem
from spatcop.models.factor.likelihood import ReplicateLikelihood
from spatcop.models.factor.precision import SiteLags
from spatcop.models.factor.records import Scores, read_records
from spatcop.models.factor.with_margins import CopulaWithMargins, TableValues

COORDS = np.array([[0, 0], [0.3, 0.1], [0.2, 0.9], [1.0, 0.7]])
CORRELATION = sc.Exponential(0.6, nugget=0.1)
MATRIX = CORRELATION(np.linalg.norm(COORDS[:, None] - COORDS, axis=2))
W = np.array([[0.3, -0.4, 1.1, 0.2], [-3.5, -2.6, -4, -1], [6, 7.5, 5, 6.2], [4, -3, 0, 1]])


def weibull(rate, shape):
    return stats.weibull_min(shape, scale=rate ** (-1 / shape))


FAMILIES = [
    (sc.ExponentialFactor(1.7, 3), stats.expon(scale=1 / 1.7), stats.expon(scale=1 / 3)),
    (sc.ExponentialFactor(0.6, math.inf), stats.expon(scale=1 / 0.6), None),
    (sc.ExponentialFactor(400, 0.9), stats.expon(scale=1 / 400), stats.expon(scale=1 / 0.9)),
    (sc.ParetoFactor(1.5, 1, 4, 5), stats.pareto(4, scale=1.5), stats.pareto(5)),
    (sc.ParetoFactor(0, 2, lower_shape=2), None, stats.pareto(2, scale=2)),
    (sc.WeibullFactor(3, 2.5, 0.8, 0.6), weibull(3, 0.8), weibull(2.5, 0.6)),
    (sc.WeibullFactor(0.3, 2, 2.5, 0.35), weibull(0.3, 2.5), weibull(2, 0.35)),
    (sc.WeibullFactor(0.1, math.inf, 4, 1), weibull(0.1, 4), None),
]


def rule(distribution):
    """Gauss-Legendre panels in the logarithm of the cumulative hazard."""
    if distribution is None:
        return np.zeros(1), np.ones(1)
    nodes, weights = special.roots_legendre(10)
    edges = np.r_[np.linspace(-38, -3, 12)[:-1], np.linspace(-3, 3.6, 34)]
    hazard = np.exp(np.concatenate([a + (b - a) * (1 + nodes) / 2 for a, b in pairwise(edges)]))
    widths = np.outer(np.diff(edges) / 2, weights).ravel()
    return distribution.isf(np.exp(-hazard)), widths * hazard * np.exp(-hazard)


@pytest.mark.parametrize(("factor", "upper", "lower"), FAMILIES)
def test_against_quadrature(factor, upper, lower):
    (v1, p1), (v2, p2) = rule(upper), rule(lower)
    v, p = (v1[:, None] - v2).ravel(), np.outer(p1, p2).ravel()
    w = W + v1[0] - v2[0]  # from the least values of Pareto's distributions
    u = np.array([[special.ndtr(x - v) @ p for x in row] for row in w])
    usable = (np.minimum(u, 1 - u) > 1e-6).all(axis=1)  # else u itself lacks the digits
    joint = stats.multivariate_normal(cov=MATRIX)
    expected = [
        np.log(joint.pdf(row - v[:, None]) @ p)
        - sum(np.log(np.exp(-((x - v) ** 2) / 2) @ p / math.sqrt(2 * math.pi)) for x in row)
        for row in w[usable]
    ]
    assert len(expected) >= 2
    found = sc.FactorCopula(CORRELATION, factor).logpdf(u[usable], COORDS)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("df", [None, 0.8, 4.5, 300])
def test_the_gaussian_and_t_copulas_against_scipy(df):
    u = np.array([[0.2, 0.5, 0.7, 0.4], [1e-9, 1e-8, 1e-7, 1e-9], [0.999, 0.01, 0.5, 0.9]])
    margin = stats.t(df) if df else stats.norm()
    joint = stats.multivariate_t(shape=MATRIX, df=df or np.inf)
    w = margin.ppf(u)
    found = sc.FactorCopula(CORRELATION, df and sc.StudentTFactor(df)).logpdf(u, COORDS)
    np.testing.assert_allclose(found, joint.logpdf(w) - margin.logpdf(w).sum(axis=1), atol=1e-8)


def test_the_lattice_agrees_with_the_closed_form_far_into_the_tails():
    u = special.expit([[-30, -28, -31, -29], [25, 26, 24, 25], [-20, 15, 0, 3]])
    exact, lattice = (
        sc.FactorCopula(CORRELATION, factor).logpdf(u, COORDS)
        for factor in (sc.ExponentialFactor(0.1, 2), sc.WeibullFactor(0.1, 2, 1, 1))
    )
    np.testing.assert_allclose(lattice, exact, rtol=1e-10, atol=1e-8)


@pytest.mark.parametrize("factor", [FAMILIES[0][0], FAMILIES[3][0], sc.StudentTFactor(3)])
def test_a_gap_integrates_its_site_out(factor):
    model, u = sc.FactorCopula(CORRELATION, factor), np.array([0.3, np.nan, 0.8, 0.6])
    logit = np.linspace(-14, 14, 401)
    filled = np.where(np.isnan(u), special.expit(logit)[:, None], u)
    area = integrate.trapezoid(
        np.exp(model.logpdf(filled, COORDS)) * stats.logistic.pdf(logit), logit
    )
    assert model.logpdf(u, COORDS) == pytest.approx(math.log(area), abs=1e-7)


def test_every_pattern_of_gaps_is_the_copula_of_the_sites_that_remain():
    rng = np.random.default_rng(0)
    coords, model = rng.random((9, 2)), sc.FactorCopula(CORRELATION, FAMILIES[5][0])
    u = model.simulate(coords, size=30, seed=1)
    u[rng.random(u.shape) < np.linspace(0, 0.6, 30)[:, None]] = np.nan
    u[0], u[1, 1:] = np.nan, np.nan
    kept = ~np.isnan(u)
    alone = [
        model.logpdf(r[k], coords[k]) if k.sum() > 1 else 0 for r, k in zip(u, kept, strict=True)
    ]
    np.testing.assert_allclose(model.logpdf(u, coords), alone, atol=1e-9)


@pytest.mark.parametrize(
    "factor",
    [
        sc.ExponentialFactor(1.7, 3),
        sc.ExponentialFactor(60, 0.8),
        sc.ParetoFactor(1.5, 1, 4, 5),
        sc.WeibullFactor(3, 2.5, 1.6, 0.6),
        sc.StudentTFactor(4),
    ],
    ids=repr,
)
def test_the_gradient_of_a_joint_likelihood_with_gaps(factor):
    rng = np.random.default_rng(2)
    coords = rng.random((6, 2))
    correlation = sc.PoweredExponential(0.5, 1.3, nugget=0.1, metric=sc.Anisotropic(30, 1.5))
    model = sc.FactorCopula(correlation, factor)
    Y = stats.t(6).ppf(model.simulate(coords, size=40, seed=3))
    Y[rng.random(Y.shape) < 0.2] = np.nan
    records = read_records(Y, coords, X=coords[:, 0] - coords[:, 0].mean())
    whole = CopulaWithMargins.of(model, sc.StudentT(sill=1.2, df=5), True, records)
    cells = TableValues(whole, records)
    scores = Scores(cells.y, cells.levels)
    likelihood = ReplicateLikelihood(SiteLags(coords, correlation), scores)
    problem = FactorProblem(whole, likelihood, scores, {}, [], cells)
    values = whole.parameters | {"Intercept": 0.1, "x1": -0.2}

    def difference(name, step):
        up, down = (problem._terms(values | {name: values[name] + h}, [], 1) for h in (step, -step))
        return (up.value - down.value) / (2 * step)

    expected = [difference(name, 1e-4 * value) for name, value in values.items()]
    found = problem._terms(values, list(values), 1).gradient
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-6)
