"""Counts and limits at their extremes give a sound fit, or say what is wrong."""

import numpy as np
import pytest
from inexact import field

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(80, 2))
Z = sc.GaussianField(sc.Exponential(0.3), sill=1, coef=0).simulate(COORDS, seed=1)
ONE = np.arange(80) == 5
GAUSSIAN = sc.GaussianField(sc.Exponential())
COPULAS = [sc.GaussianCopula(), sc.ClaytonLikeCopula(2)]


def fitted(model, y, X=None, **options):
    return model.fit(y, COORDS, X, method=sc.Pairwise(4), **options)


def doubted(model, y, X=None, **options):
    with pytest.warns(sc.ConvergenceWarning) as caught:
        fit = fitted(model, y, X, **options)
    return fit, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("marginal", "value"), [(sc.Poisson(), 3), (sc.Binomial(), True)], ids=repr
)
def test_all_zeros_but_one(marginal, value):
    fit, said = doubted(field(marginal), ONE * value)
    assert "white noise" in said
    assert fit.model.mean() == pytest.approx(value / 80, rel=0.1)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_huge_counts_are_fitted_as_their_gamma_limit_is(copula):
    y = np.round(1e7 * np.exp(Z))
    counts, limit = (fitted(field(m, copula), y) for m in (sc.NegativeBinomial(), sc.Gamma()))
    np.testing.assert_allclose(counts.params, limit.params, rtol=1e-3)
    assert counts.loglik == pytest.approx(limit.loglik, abs=0.01)
    np.testing.assert_allclose(counts.predict(COORDS[:3], draws=512, seed=0).mean, y[:3], 0, 1)


def test_huge_poisson_counts_are_fitted_as_their_normal_limit_is():
    fit = fitted(field(sc.Poisson()), np.round(1e10 + 1e5 * Z))
    expected = fitted(GAUSSIAN.with_params(sill=1), Z).params["scale"]
    assert fit.params["scale"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
@pytest.mark.parametrize(
    ("marginal", "y", "options", "wider"),
    [
        (sc.Poisson(), np.round(1e6 * np.exp(Z)), {}, "NegativeBinomial"),
        (sc.Binomial(), np.round(100 / (1 + np.exp(Z))), {"trials": 100}, "BetaBinomial"),
    ],
    ids=["poisson", "binomial"],
)
def test_overdispersion_is_named(copula, marginal, y, options, wider):
    said = doubted(field(marginal, copula), y, **options)[1]
    assert "overdispersed" in said
    assert f"Use {wider}()" in said


@pytest.mark.parametrize(
    ("marginal", "y", "X"),
    [
        (sc.Binomial(), COORDS[:, 0] > 0.5, COORDS[:, 0]),
        (sc.Poisson(), np.floor(np.exp(Z)) * (COORDS[:, 0] > 0.2), COORDS[:, 0] > 0.2),
    ],
    ids=["a range", "a class"],
)
def test_separation_is_named(marginal, y, X):
    assert "separate the values" in doubted(field(marginal), y, X)[1]


def test_one_trial_is_presence_and_absence():
    present, once = (
        fitted(field(sc.Binomial()), Z > 0),
        fitted(field(sc.Binomial()), Z > 0, trials=1),
    )
    np.testing.assert_allclose(present.params, once.params, rtol=1e-10)


def test_with_95_percent_censored_the_share_below_the_limit_is_kept():
    limit = np.quantile(y := np.exp(Z), 0.95)
    fit = doubted(field(sc.LogNormal()), np.maximum(y, limit), censored=y < limit)[0]
    assert fit.model.marginal.cdf(limit, fit.params["Intercept"]) == pytest.approx(0.95, abs=0.02)
    low, high = fit.impute(draws=512, seed=0).interval(0.999)
    assert ((low > 0) & (low < high) & (high <= limit)).all()


@pytest.mark.parametrize("width", [1e-6, 1e-13])
def test_narrow_intervals_are_fitted_as_exact_values_are(width):
    fit = fitted(GAUSSIAN, sc.Interval(Z - width, Z + width))
    np.testing.assert_allclose(fit.params, fitted(GAUSSIAN, Z).params, rtol=1e-4)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_a_limit_that_rules_nothing_out_leaves_the_prediction_of_the_other_rows(copula):
    model, y = field(sc.Gamma(2), copula, sc.Exponential(0.3), coef=0), np.exp(Z)
    imputed = fitted(model, np.where(ONE, 1e9, y), censored=ONE).impute(seed=0)
    expected = model.fit(y[~ONE], COORDS[~ONE]).predict(COORDS[ONE], seed=0)
    levels = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(imputed.cdf(expected.quantile(levels))[:, 0], levels, atol=0.05)
