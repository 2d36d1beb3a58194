"""What is found numerically, against closed forms."""

import numpy as np
import own_families as own
import pytest
from scipy import special, stats

import spatcop as sc
from spatcop.components.level_sets import Cone, Fold, Signed, Sphere, Studentised
from spatcop.components.numerical.pool import Construction

LOGITS = np.array([-100, -27, -17, -3, 0, 3, 17, 27, 100.0])


@pytest.mark.parametrize(
    ("marginal", "twin"),
    [
        (own.Weibull(2.5), stats.weibull_min(2.5, 0, 1 / special.gamma(1.4))),
        (own.StudentT(1, 9), stats.t(9)),
    ],
    ids=["weibull", "t"],
)
def test_both_tails_keep_their_digits_where_the_cdf_has_none(marginal, twin):
    y = np.where(LOGITS < 0, twin.ppf(special.expit(LOGITS)), twin.isf(special.expit(-LOGITS)))
    np.testing.assert_allclose(marginal._logit(y, np.zeros(1)), LOGITS, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(marginal._quantile(LOGITS, np.zeros(1)), y, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(("df", "expected"), [(0.9, (np.inf,) * 2), (2, (1, np.inf)), (3, (1, 3))])
def test_a_moment_that_does_not_exist_is_infinite(df, expected):
    assert own.StudentT(1, df).moments(1.0) == pytest.approx(expected, rel=1e-5)


def test_the_moments_of_many_rows():
    eta = np.linspace(-2, 3, 2000)
    mean, variance = own.Beta(4).moments(eta)
    np.testing.assert_allclose(mean, special.expit(eta), rtol=1e-5)
    np.testing.assert_allclose(variance, special.expit(eta) * special.expit(-eta) / 5, rtol=1e-4)


def test_moments_that_are_given_are_used():
    class Known(own.StudentT):
        def moments(self, eta):
            return eta, self.sill * self.df / (self.df - 2)

    model = sc.CopulaField(sc.Exponential(1), copula=sc.GaussianCopula(), marginal=Known(1, 2.01))
    assert model.with_params(coef=3).variance() == pytest.approx(201)


def test_a_link_of_ones_own_starts_the_coefficients():
    class OfTheMean(own.Weibull):
        def unit(self, eta):
            return eta / special.gamma(1 + 1 / self.shape)

        def link(self, y):
            return y

    y, coords = 1e6 * np.random.default_rng(0).weibull(3, 200), np.arange(200)
    mine, twin = (
        sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=marginal)
        .fit(y, coords, method=sc.Independence())
        .params
        for marginal in (OfTheMean(), sc.Weibull())
    )
    assert mine["Intercept"] == pytest.approx(np.exp(twin["Intercept"]), rel=1e-4)


@pytest.mark.parametrize(
    ("copula", "twin"),
    [(own.NormalCopula(), sc.GaussianCopula()), (own.FoldedCopula(True), sc.ChiSquareCopula(True))],
    ids=["gaussian", "chi-square"],
)
def test_a_copulas_measures(copula, twin):
    rho, q = np.array([-0.5, 0, 0.6, 0.999, 1]), np.array([[1e-4], [0.3], [0.99]])
    np.testing.assert_allclose(copula.cdf(q, 0.6, rho), twin.cdf(q, 0.6, rho), atol=1e-5)
    np.testing.assert_allclose(copula.tail_dependence(0.6, q), twin.tail_dependence(0.6, q), 1e-4)
    np.testing.assert_allclose(copula.spearman(rho), twin.spearman(rho), atol=1e-5)
    np.testing.assert_allclose(copula.kendall(rho), twin.kendall(rho), atol=2e-3)
    np.testing.assert_allclose(copula.cdf(q, 0.6, -1), twin.cdf(q, 0.6, -1), atol=1e-3)


def test_a_copulas_density_goes_on_where_u_rounds_to_one():
    far = np.array([22.0, 30, 60]), np.array([22.0, 30, 60]), np.full(3, 0.6)
    np.testing.assert_allclose(
        own.NormalCopula()._logpdf(*far), sc.GaussianCopula()._logpdf(*far), 0.03
    )


def test_the_correlation_of_a_field_for_either_sign_of_rho():
    wave, h = sc.DampedCosine(1, 2), np.linspace(0, 3, 31)
    mine = sc.CopulaField(wave, copula=own.NormalCopula(), marginal=sc.LogNormal(1), coef=0)
    np.testing.assert_allclose(mine.correlation_at(h), np.expm1(wave(h)) / np.expm1(1), atol=3e-5)


def test_a_fields_margin_comes_from_its_pair_density():
    model, scores = own.GammaField(sc.Exponential(1), 3, coef=0), np.linspace(-8, 8, 33)
    gamma = stats.gamma(1.5, scale=1 / 1.5)
    y = np.where(scores < 0, gamma.ppf(special.ndtr(scores)), gamma.isf(special.ndtr(-scores)))
    np.testing.assert_allclose(model._to_latent(y, np.zeros(1)), scores, atol=1e-6)
    np.testing.assert_allclose(model._from_latent(scores, np.zeros(1)), y, rtol=1e-6)


def level_of(level_set, copies):
    return level_set.level(copies)


@pytest.mark.parametrize(
    ("level_set", "size", "expected"),
    [
        (Sphere(3), 3, [("turn", 0, 3)]),
        (Cone(1, 2), 3, [("turn", 0, 1), ("turn", 1, 2), ("stretch", 0, 3)]),
        (Signed(0.3), 2, [("turn", 0, 1)]),
        (Studentised(Fold(1), 4), 6, [("turn", 0, 1), ("turn", 2, 4), ("stretch", 0, 6)]),
    ],
)
def test_the_symmetries_of_a_construction_are_found(level_set, size, expected):
    assert [move[:3] for move in Construction(level_set, level_of, size).moves()[1:]] == expected


def total(_, copies):
    return np.arange(1, len(copies) + 1) @ copies


def test_a_pool_is_a_sample_given_the_level_even_far_in_a_tail():
    """Given G1 + 2 G2, the other combination 2 G1 - G2 is normal with variance 5."""
    level_set, scores = Construction(None, total, 2), np.array([-5.0, 0.3, 6.0])
    placed = level_set.place(5**0.5 * scores[:, None], np.zeros((2, 3, 8))).swapaxes(0, 1)
    draws, windows = level_set.moves()[0].value(placed, None)
    for score, (start, size) in zip(scores, windows, strict=True):
        first, second = draws[start : start + size].swapaxes(0, 1).reshape(2, -1) / 5**0.5
        assert np.abs(first + 2 * second - score).max() < 0.04
        assert stats.kstest(2 * first - second, "norm").statistic < 0.05


def test_what_a_pool_cannot_do_is_told():
    with pytest.warns(sc.SpatcopWarning, match="free in 3 dimensions"):
        Construction(None, total, 4).moves()
    with pytest.warns(sc.SpatcopWarning, match="1 of the values lie more than 7 standard"):
        Construction(None, total, 1).place(np.array([0.0, 9.0]), np.zeros((1, 2)))
