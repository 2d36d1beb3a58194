"""Measures of dependence against Krupskii, Huser and Genton (2018), closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import spatcop as sc

PAPER = {  # section 2.2: each factor with the rho that give Spearman's 0.3, 0.5 and 0.7, and zeta
    sc.ExponentialFactor(1.7, 3): ([0.04, 0.33, 0.60], [0.007, 0.005, 0.003]),
    sc.ParetoFactor(1.5, 1, 4, 5): ([0.08, 0.35, 0.62], [0.008, 0.006, 0.004]),
    sc.WeibullFactor(3, 2.5, 0.8, 0.6): ([0.10, 0.37, 0.63], [-0.006, -0.004, -0.002]),
}


def copula(factor):
    return sc.FactorCopula(sc.Exponential(1), factor)


@pytest.mark.parametrize("factor", PAPER, ids=repr)
def test_spearman_and_zeta_of_the_paper(factor):
    rho, zeta = PAPER[factor]
    np.testing.assert_allclose(copula(factor).spearman(rho), [0.3, 0.5, 0.7], atol=0.005)
    # The paper's come from simulation, to three decimals; its 0.008 is 0.0086.
    np.testing.assert_allclose(copula(factor).zeta(rho), zeta, atol=0.0007)


def test_the_tail_coefficients_of_the_paper():
    exponential, *heavier = PAPER
    limits = copula(exponential).tail_dependence(PAPER[exponential][0], [[0], [1]])
    assert limits.round(2).tolist() == [[0.04, 0.08, 0.18], [0.24, 0.33, 0.45]]
    for factor in heavier:
        assert copula(factor).tail_dependence(0.3, [0, 1]).tolist() == [1, 1]
    assert [copula(factor).asymmetry(0.35, 0.01) > 1 for factor in PAPER] == [False, False, True]


def test_limits_of_light_and_absent_factors():
    for factor in (None, sc.WeibullFactor(1, math.inf, 2, 0.5)):
        assert copula(factor).tail_dependence([[0.9], [1]], [0, 1]).tolist() == [[0, 0], [1, 1]]
    expected = 2 * stats.t(5).cdf(-math.sqrt(5 * 0.6 / 1.4))
    assert copula(sc.StudentTFactor(4)).tail_dependence(0.4, 1) == pytest.approx(expected)


@pytest.mark.parametrize("factor", [sc.ExponentialFactor(1.7, 0.9), sc.StudentTFactor(2)], ids=repr)
def test_the_level_q_reaches_its_limit(factor):
    near, limit = copula(factor).tail_dependence(0.4, [[1e-9, 1 - 1e-9], [0, 1]])
    np.testing.assert_allclose(near, limit, atol=1e-6)


def test_the_gaussian_copula_in_closed_form():
    model, rho = copula(None), np.array([-0.9, -0.3, 0, 0.6, 0.9999, 1])
    np.testing.assert_allclose(model.spearman(rho), 6 / np.pi * np.arcsin(rho / 2), atol=1e-6)
    many = np.linspace(-0.5, 0.99, 200)
    np.testing.assert_allclose(model.spearman(many), 6 / np.pi * np.arcsin(many / 2), atol=1e-6)
    q = [[0.001], [0.3], [0.95]]
    expected = sc.GaussianCopula().tail_dependence(rho, q)
    np.testing.assert_allclose(model.tail_dependence(rho, q), expected, atol=1e-6)
    assert model.zeta(0.5) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("factor", [*PAPER, sc.StudentTFactor(1.5)], ids=repr)
def test_quadrature_and_draws_agree(factor):
    model, rho = copula(factor), math.exp(-1)
    u = model.simulate([0, 1], size=200_000, seed=1)
    assert stats.kstest(u[:, 1], "uniform").pvalue > 0.001
    assert model.spearman(rho) == pytest.approx(np.corrcoef(u.T)[0, 1], abs=0.006)
    assert model.zeta(rho) == pytest.approx(np.mean((u.sum(axis=1) - 1) ** 3), abs=0.002)
    for tail, v, q in (("lower", u, 0.05), ("upper", 1 - u, 0.95)):
        both = v[(v < 0.5).all(axis=1)]
        weighted = np.corrcoef((1 - 2 * both.T) ** 6)[0, 1]
        assert model.tail_weighted(rho, tail) == pytest.approx(weighted, abs=0.015)
        together = (v < 0.05).all(axis=1).mean() / 0.05
        assert model.tail_dependence(rho, q) == pytest.approx(together, abs=0.02)


def test_the_husler_reiss_limit_is_that_of_the_draws():
    model, q = copula(sc.ExponentialFactor(1.2, 0.7)), 0.004
    u = model.simulate([0, 1], size=1_000_000, seed=2)
    for tail, v in (("upper", 1 - u), ("lower", u)):
        either = (v < [q, 2.5 * q]).any(axis=1).mean() / q
        assert model.husler_reiss(1, 2.5, math.exp(-1), tail) == pytest.approx(either, rel=0.03)
    assert 2 - model.husler_reiss(1, 1, 0.3) == pytest.approx(model.tail_dependence(0.3, 1))
    x1, x2 = [0, 0, 1, 2], [0, 3, 1, 5]
    assert copula(sc.ParetoFactor(1, 1)).husler_reiss(x1, x2, 0.3).tolist() == [0, 3, 1, 5]
    assert copula(None).husler_reiss(x1, x2, 0.3).tolist() == [0, 3, 2, 7]


@pytest.fixture(scope="module")
def table():
    coords = np.random.default_rng(0).random((5, 2))
    return copula(sc.ExponentialFactor(3, 0.8)).simulate(coords, size=8000, seed=3), coords


def test_empirical_matrices_over_shared_replicates(table):
    u, coords = table[0][:500].copy(), table[1]
    u[:100, 0] = np.nan
    fit = copula(None).fit(u.round(2), coords)
    ranks = (stats.rankdata(u.round(2), axis=0, nan_policy="omit") - 0.5) / [400, *[500] * 4]
    np.testing.assert_allclose(fit.pit(), ranks)
    pair = ranks[100:, :2]
    assert fit.empirical_dependence().iloc[0, 1] == pytest.approx(np.corrcoef(pair.T)[0, 1])
    for tail, both in (("lower", pair < 0.5), ("upper", pair > 0.5)):
        expected = np.corrcoef((1 - 2 * pair[both.all(axis=1)].T) ** 6)[0, 1]
        assert fit.empirical_dependence(tail).iloc[1, 0] == pytest.approx(expected)


def test_deltas_show_the_tail_that_a_gaussian_copula_misses(table):
    right, gaussian = (
        sc.FactorCopula(sc.Exponential(), factor).fit(*table, margins="uniform")
        for factor in (sc.ExponentialFactor(), None)
    )
    assert right.deltas().abs().max() < 0.02
    deltas = gaussian.deltas()
    assert deltas["lower"] > 0.1
    gaps = gaussian.empirical_dependence("upper") - gaussian.fitted_dependence("upper")
    assert deltas["abs_upper"] == pytest.approx(gaps.abs().to_numpy().sum() / 25)
