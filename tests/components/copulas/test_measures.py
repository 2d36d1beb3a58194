"""Cdfs and dependence measures against quadrature, closed forms and the copulas' constructions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import spatcop as sc

COPULAS = [
    sc.ClaytonLikeCopula(1),
    sc.ClaytonLikeCopula(5),
    sc.ClaytonLikeCopula(4, reflected=True),
    sc.GaussianCopula(),
    sc.ChiSquareCopula(),
    sc.ChiSquareCopula(reflected=True),
]
each_copula = pytest.mark.parametrize("copula", COPULAS, ids=repr)


def construct(copula, rho, size=200_000):
    first, noise = np.random.default_rng(1).standard_normal((2, 7, size))
    copies = np.stack([first, rho * first + np.sqrt(1 - rho**2) * noise], axis=1)
    if isinstance(copula, sc.GaussianCopula):
        return special.ndtr(copies[0])
    if isinstance(copula, sc.ChiSquareCopula):
        u = np.abs(1 - 2 * special.ndtr(copies[0]))
    else:
        squares = copies[: int(copula.nu) + 2] ** 2
        u = (squares[2:].sum(axis=0) / squares.sum(axis=0)) ** (copula.nu / 2)
    return 1 - u if copula.reflected else u


@pytest.mark.slow
@each_copula
@pytest.mark.parametrize("rho", [-0.6, 0.95])
def test_measures_match_the_construction(copula, rho):
    u, v = construct(copula, rho)
    assert copula.spearman(rho) == pytest.approx(np.corrcoef(u, v)[0, 1], abs=0.007)
    assert copula.kendall(rho) == pytest.approx(stats.kendalltau(u, v)[0], abs=0.005)
    assert copula.blomqvist(rho) == pytest.approx(np.sign((u - 0.5) * (v - 0.5)).mean(), abs=0.007)
    assert copula.cdf(0.3, 0.6, rho) == pytest.approx(np.mean((u < 0.3) & (v < 0.6)), abs=0.003)
    tails = np.mean(v[u < 0.05] < 0.05), np.mean(v[u > 0.95] > 0.95)
    assert copula.tail_dependence(rho, [0.05, 0.95]) == pytest.approx(tails, abs=0.015)


@pytest.mark.parametrize("copula", [*COPULAS, sc.ClaytonLikeCopula(0.7)], ids=repr)
@pytest.mark.parametrize(("u", "v", "rho"), [(0.3, 0.6, 0.8), (1e-6, 3e-6, 0.9)])
def test_cdf_is_the_integral_of_the_density(copula, u, v, rho):
    nodes, weights = np.polynomial.legendre.leggauss(400)
    t = (nodes + 1) / 2
    s, ds = t**5, 5 * t**4 * weights / 2
    integral = u * v * ds @ np.exp(copula.logpdf(u * s[:, None], v * s, rho)) @ ds
    assert copula.cdf(u, v, rho) == pytest.approx(integral, rel=1e-8, abs=0)


@pytest.mark.parametrize("rho", [-1 + 1e-10, -0.5, 0.999, 1 - 1e-12])
def test_gaussian_cdf_up_to_perfect_dependence(rho):
    exact = 0.1 - 2 * special.owens_t(special.ndtri(0.1), np.sqrt((1 - rho) / (1 + rho)))
    assert sc.GaussianCopula().cdf(0.1, 0.1, rho) == pytest.approx(exact, abs=1e-12)
    assert sc.GaussianCopula().blomqvist(rho) == pytest.approx(2 / np.pi * np.arcsin(rho), abs=1e-9)


def test_spearman_at_nu_2_is_the_papers_corollary():
    R = np.array([0.2, 0.7, 0.99, 0.999999]) ** 2
    exact = 2 * (R * (3 * R - 1) - (R - 1) ** 2 * np.log1p(-R)) / R**2 - 3
    np.testing.assert_allclose(sc.ClaytonLikeCopula(2).spearman(np.sqrt(R)), exact, atol=1e-8)


def test_kendall_is_the_expected_cdf():
    copula = sc.ClaytonLikeCopula(2.6)

    def integrand(points):
        return copula.cdf(*points.T, 0.6) * np.exp(copula.logpdf(*points.T, 0.6))

    expected = 4 * integrate.cubature(integrand, [0, 0], [1, 1], atol=1e-8).estimate - 1
    assert copula.kendall(0.6) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("copula", [*COPULAS, *map(sc.ClaytonLikeCopula, (0.5, 50))], ids=repr)
def test_measures_run_from_independence_to_identity(copula):
    for measure in (copula.spearman, copula.kendall, copula.blomqvist):
        assert measure([0, 1]) == pytest.approx([0, 1], abs=1e-6)
    assert copula.cdf([0, 0.3, 1], 0.6, [[0], [1]]) == pytest.approx(
        np.array([[0, 0.18, 0.6], [0, 0.3, 0.6]])
    )


def test_gaussian_and_chi_square_densities(vector_path):
    u, v, rho = np.meshgrid([1e-12, 0.2, 1 - 1e-9], [1e-3, 0.7], [-0.99, 0.3, 0.999])

    def ratio(x, y):
        return stats.norm.logpdf(y, rho * x, np.sqrt(1 - rho**2)) - stats.norm.logpdf(y)

    gaussian = ratio(special.ndtri(u), special.ndtri(v))
    np.testing.assert_allclose(sc.GaussianCopula().logpdf(u, v, rho), gaussian, rtol=1e-10)
    x, y = -special.ndtri((1 - u) / 2), -special.ndtri((1 - v) / 2)
    folded = np.logaddexp(ratio(x, y), ratio(x, -y)) - np.log(2)
    np.testing.assert_allclose(sc.ChiSquareCopula().logpdf(u, v, rho), folded, rtol=1e-10)


@each_copula
def test_scalars_give_scalars(copula):
    results = [copula.logpdf(0.2, 0.3, 0.5), copula.cdf(0.2, 0.3, 0.5), copula.blomqvist(0.5)]
    results += [copula.tail_dependence(0.5, 0.1), copula.spearman(0.5)]
    assert all(isinstance(result, float) for result in results)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.logpdf(0, 0.5, 0.5), r"u must lie in \(0, 1\)"),
        (lambda c: c.logpdf(0.5, 0.5, 1), "rho must lie"),
        (lambda c: c.cdf(0.5, np.nan, 0.5), "v must lie"),
        (lambda c: c.cdf([0.1, 0.2], [0.1, 0.2, 0.3], 0.5), "do not broadcast"),
        (lambda c: c.tail_dependence(0.5, 1), "q must lie"),
        (lambda c: c.with_params(nu=sc.Free()).spearman(0.5), "nu is free"),
        (lambda c: c.with_params(nu=0.05).kendall(0.5), "too extreme"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sc.InputError, match=message):
        call(sc.ClaytonLikeCopula(2))
