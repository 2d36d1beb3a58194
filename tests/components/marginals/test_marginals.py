"""Each marginal is the distribution that its documentation names."""

import numpy as np
import pytest
from scipy import special, stats

import spatcop as sc

MEAN = special.expit(0.4)
DISTRIBUTIONS = [
    (sc.Beta(8, support=(-1, 3)), stats.beta(8 * MEAN, 8 * (1 - MEAN), loc=-1, scale=4)),
    (sc.Gamma(2.5), stats.gamma(2.5, scale=np.exp(0.4) / 2.5)),
    (sc.Weibull(0.7), stats.weibull_min(0.7, scale=np.exp(0.4) / special.gamma(1 + 1 / 0.7))),
    (sc.LogNormal(0.25), stats.lognorm(0.5, scale=np.exp(0.4))),
    (sc.Normal(9), stats.norm(0.4, 3)),
    (sc.StudentT(9, df=3.5), stats.t(3.5, 0.4, 3)),
    (sc.ScipyMarginal(stats.gumbel_r, scale=2), stats.gumbel_r(0.4, 2)),
    (sc.ScipyMarginal(stats.fisk, c=4), stats.fisk(4, scale=np.exp(0.4))),
]


def field(marginal, **coef):
    return sc.CopulaField(
        sc.Exponential(0.1), copula=sc.GaussianCopula(), marginal=marginal, **coef
    )


@pytest.mark.parametrize(
    ("marginal", "distribution"), DISTRIBUTIONS, ids=[repr(m) for m, _ in DISTRIBUTIONS]
)
def test_the_distribution(marginal, distribution):
    model = field(marginal, coef=0.4)
    u = np.array([1e-8, 0.1, 0.5, 0.8, 1 - 1e-8])
    y = distribution.ppf(u)
    np.testing.assert_allclose(model.pair_logpdf(y, y, 0), 2 * distribution.logpdf(y), rtol=1e-10)
    np.testing.assert_allclose(model.fit(y, np.arange(5), method=sc.Independence()).pit(), u, 1e-7)
    np.testing.assert_allclose(marginal._quantile(special.logit(u), np.array(0.4)), y, rtol=1e-7)
    assert (model.mean(), model.variance()) == pytest.approx(
        (distribution.mean(), distribution.var())
    )


@pytest.mark.parametrize(
    ("marginal", "distribution"), DISTRIBUTIONS[1:], ids=[repr(m) for m, _ in DISTRIBUTIONS[1:]]
)
def test_independence_gives_scipys_maximum_likelihood(marginal, distribution):
    y = distribution.rvs(400, random_state=2)
    model = field(
        marginal.with_params(**dict.fromkeys(marginal.parameters.keys() - {"loc"}, sc.Free()))
    )
    fit = model.fit(y, np.arange(400), method=sc.Independence())
    theirs = distribution.dist.fit(y, **({"floc": 0} if distribution.dist.a == 0 else {}))
    assert fit.loglik == pytest.approx(distribution.dist.logpdf(y, *theirs).sum(), abs=1e-4)


def test_empirical_is_the_uniform_marginal_on_mid_ranks():
    rng = np.random.default_rng(0)
    coords = rng.uniform(size=(200, 2))
    y = field(sc.Gamma(2), coef=0).simulate(coords, seed=1).round(1)
    ranks = (stats.rankdata(y) - 0.5) / 200
    by_ranks = field(sc.Uniform()).with_params(scale=sc.Free()).fit(ranks, coords)
    fit = field(sc.Empirical()).with_params(scale=sc.Free()).fit(y, coords)
    assert fit.loglik == pytest.approx(by_ranks.loglik)
    np.testing.assert_allclose(fit.pit(), ranks)
    draws = fit.model.simulate(coords, seed=1)
    assert y.min() <= draws.min() < draws.max() <= y.max()
    with pytest.raises(sc.InputError, match="until it is fitted"):
        field(sc.Empirical()).simulate(coords)


def test_a_frozen_scipy_distribution_is_fixed_and_has_no_regression():
    model = field(sc.ScipyMarginal(stats.gamma(2, scale=3)))
    assert model.mean() == pytest.approx(6)
    assert list(model.parameters) == ["scale", "nugget", "a", "loc", "marginal_scale"]
    with pytest.raises(sc.InputError, match="no regression mean"):
        model.with_params(coef=1.0)


def test_a_scipy_tail_that_underflows_is_extrapolated():
    compiled = field(sc.Gamma(2), coef=np.log(2)).pair_logpdf(1.0, 5000.0, 0.5)
    scipys = field(sc.ScipyMarginal(stats.gamma, a=2), coef=0).pair_logpdf(1.0, 5000.0, 0.5)
    assert scipys == pytest.approx(compiled, rel=1e-8)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.Beta(support=(1, 0)), "low < high"),
        (lambda: sc.Gamma(-1), r"shape must lie in \(0, inf\)"),
        (lambda: sc.ScipyMarginal(stats.poisson), "must be continuous"),
        (lambda: sc.ScipyMarginal(stats.gamma, k=2), "no parameter 'k'"),
        (lambda: sc.ScipyMarginal(stats.triang, c=2), "does not allow"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()
