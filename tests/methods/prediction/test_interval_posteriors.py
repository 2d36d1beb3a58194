"""Predictions given intervals, against the draws from the model that happen to lie in them."""

import numpy as np
import own_families as own
import pytest
from inexact import field, fitted, survey
from scipy import stats

import spatcop as sc

SITES, TARGETS = np.array([0.0, 0.15, 0.3]), np.array([0.1, 0.4])
NEAR = sc.Exponential(0.8)
slow = pytest.mark.slow


def given(model, y, coords=SITES, **options):
    return model.fit(y, coords, method=sc.Independence(), **options)


def accepted(model, lower, upper, size=200_000):
    """Columns for the sites, and then for the targets."""
    draws = model.simulate(np.r_[SITES, TARGETS], size=size, seed=0)
    return draws[((draws[:, :3] >= lower) & (draws[:, :3] <= upper)).all(axis=1)]


def assert_follows(prediction, draws):
    """Within four standard errors, for as many independent states as a quarter of the chains'."""
    error = np.sqrt(1 / len(draws) + 1 / 1000)
    cuts = np.quantile(draws, [0.1, 0.5, 0.9], axis=0, method="lower")
    assert np.abs(prediction.cdf(cuts) - (draws[:, None] <= cuts).mean(axis=0)).max() < 2 * error
    assert (np.abs(prediction.mean - draws.mean(axis=0)) <= 4 * error * draws.std(axis=0)).all()


@pytest.mark.parametrize(
    "copula",
    [
        sc.GaussianCopula(),
        sc.ClaytonLikeCopula(3),
        sc.ChiSquareCopula(True),
        pytest.param(sc.ClaytonLikeCopula(1, True), marks=slow),
        pytest.param(sc.ChiSquareCopula(), marks=slow),
        pytest.param(own.NormalCopula(), marks=slow),
        pytest.param(own.FoldedCopula(True), marks=slow),
    ],
    ids=repr,
)
@pytest.mark.parametrize("middle", [(0.3, 0.6), pytest.param((0.45, 0.45), marks=slow)], ids=str)
def test_censored_values_under_each_copula(copula, middle):
    model, bounds = field(sc.Uniform(), copula, NEAR), np.array([(0, 0.35), middle, (0.5, 1)])
    is_open = bounds[:, 0] < bounds[:, 1]
    draws = accepted(
        model, *(bounds + np.outer(~is_open, [-0.025, 0.025])).T, 200_000 * (4 - is_open.sum())
    )
    fit = given(model, sc.Interval(*bounds.T))
    imputed = fit.impute(seed=0)
    assert_follows(fit.predict(TARGETS, seed=0), draws[:, 3:])
    assert_follows(imputed, draws[:, :3][:, is_open])
    assert imputed.to_frame().index.tolist() == np.flatnonzero(is_open).tolist()

    joint = fit.sample(np.r_[SITES, TARGETS], size=500, seed=0)
    assert ((joint[:, :3] > bounds[:, 0] - 1e-6) & (joint[:, :3] < bounds[:, 1] + 1e-6)).all()
    assert stats.ks_2samp(joint[:, 3] - joint[:, 0], draws[:, 3] - draws[:, 0]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("marginal", "copula", "y"),
    [
        (sc.Poisson(), sc.GaussianCopula(), [1, 1, 2]),
        (sc.Binomial(), sc.ClaytonLikeCopula(2), [1, 0, 1]),
        (sc.ZeroInflated(sc.LogNormal(0.3), 0.4), sc.ChiSquareCopula(), [0, 0, 0]),
    ],
    ids=["counts", "presence", "zeros"],
)
def test_counts_and_zeros(marginal, copula, y):
    model = field(marginal, copula, NEAR, coef=0)
    draws, fit = accepted(model, y, y, 100_000)[:, 3:], given(model, y)
    prediction, values = fit.predict(TARGETS, seed=0), np.c_[[0, 0.5, 1, 2]]
    assert_follows(prediction, draws)
    shares = (draws[:, None] == values).mean(axis=0)
    np.testing.assert_allclose(prediction.pmf(values), shares, atol=0.03)
    half = len(draws) // 2
    crps = np.abs(draws - 1).mean(axis=0) - np.abs(draws[:half] - draws[-half:]).mean(axis=0) / 2
    np.testing.assert_allclose(prediction.crps(1), crps, atol=0.04)
    assert stats.kstest(prediction.pit(draws[:500])[:, 0], "uniform").pvalue > 1e-3
    np.testing.assert_array_equal(fit.sample(SITES, size=50, seed=0), np.tile(y, (50, 1)))

    on_sites = fit.predict(SITES, draws=512, seed=0)
    np.testing.assert_array_equal([on_sites.mean, on_sites.pmf(y)], [y, np.ones(3)])


def test_on_its_own_site_a_censored_value_stays_beyond_its_limit():
    fit = given(sc.GaussianField(NEAR, sill=1, coef=0), ["<-0.2", 1, ">0.5"])
    prediction = fit.predict(SITES[[0, 2]], draws=512, seed=0)
    np.testing.assert_array_equal(prediction.cdf([-0.2, 0.5]), [1, 0])


@pytest.mark.parametrize("limit", [-6, -1, 2])
def test_an_imputed_value_and_kriging_follow_the_truncated_normal(limit):
    model, y = sc.GaussianField(NEAR, sill=1, coef=0), np.array([limit, 0.5, -0.4])
    cov = np.exp(-np.abs(np.subtract.outer(*[np.r_[SITES, 0.03]] * 2)) / 0.8)
    slopes = np.linalg.solve(cov[1:3, 1:3], cov[1:3, 0])
    centre, spread = slopes @ y[1:], np.sqrt(1 - slopes @ cov[1:3, 0])
    twin = stats.truncnorm(-np.inf, (limit - centre) / spread, centre, spread)
    fit = given(model, y, censored=[True, False, False])
    levels = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(
        twin.cdf(fit.impute(seed=0).quantile(levels)[:, 0]), levels, atol=0.04
    )

    weights, kriged = np.linalg.solve(cov[:3, :3], cov[:3, 3]), fit.krige([0.03])
    assert kriged.mean == pytest.approx(weights @ [twin.mean(), *y[1:]], abs=0.1 * twin.std())
    added = kriged.variance - (1 - weights @ cov[:3, 3])
    assert added == pytest.approx(weights[0] ** 2 * twin.var(), rel=0.2)


def test_an_imputed_mean_errs_by_its_monte_carlo_error():
    """Sites so far apart are independent, and each has the mean of a half-normal."""
    fit = given(sc.GaussianField(NEAR, sill=4, coef=0), ["<0"] * 250, 100.0 * np.arange(250))
    imputed = fit.impute(neighbors=2, draws=512, seed=0)
    errors = (imputed.mean + 2 * stats.halfnorm.mean()) / imputed.mc_error
    assert errors.std() == pytest.approx(1, abs=0.2)
    assert abs(errors.mean()) < 0.4


def test_counts_are_kriged_with_the_covariances_of_their_draws():
    model, y = field(sc.Poisson(), sc.ClaytonLikeCopula(2), NEAR, coef=0), np.array([0, 6, 1])
    exposure = np.array([0.5, 4, 2, 3, 1])
    cov = np.cov(model.simulate(np.r_[SITES, TARGETS], exposure=exposure, size=30_000, seed=0).T)
    weights = np.linalg.solve(cov[:3, :3], cov[:3, 3:])
    kriged = given(model, y, exposure=exposure[:3]).krige(TARGETS, exposure=exposure[3:])
    np.testing.assert_allclose(kriged.mean, exposure[3:] + (y - exposure[:3]) @ weights, atol=0.05)
    np.testing.assert_allclose(kriged.variance, np.diag(cov[3:, 3:] - cov[3:, :3] @ weights), 0.05)


def test_far_from_the_data_a_count_has_the_margin_of_its_own_exposure():
    table = survey(60)
    fit, far = fitted("counts", table), table[:2].assign(x=[0.5, 50], area=7.0)
    shape, rate = fit.params["shape"], np.exp(fit.params["Intercept"])
    for targets, options, size in [
        (far, {}, 7),
        (far, {"exposure": 2}, 2),
        (far[["x", "y"]], {}, 1),
    ]:
        actual = fit.predict(targets, draws=512, seed=0, **options).pmf(np.c_[0:9])[:, 1]
        expected = stats.nbinom.pmf(np.r_[0:9], shape, shape / (shape + size * rate))
        np.testing.assert_allclose(actual, expected, atol=1e-3)


def test_a_fits_pit_is_even_within_each_rows_interval():
    y = np.random.default_rng(0).poisson(1.5, 2000)
    fit = given(field(sc.Poisson(), correlation=NEAR, coef=np.log(1.5)), y, np.arange(2000))
    low, high = stats.poisson.cdf([y - 1, y], 1.5)
    assert stats.kstest((fit.pit(seed=1) - low) / (high - low), "uniform").pvalue > 0.01
    np.testing.assert_array_equal(fit.pit(), fit.pit())
    with pytest.raises(sc.InputError, match="nothing to impute"):
        fit.impute()


@slow
def test_many_sites_are_imputed_in_patches_with_calibrated_distributions():
    coords = np.random.default_rng(0).uniform(size=(3500, 2))
    model = sc.GaussianField(sc.Exponential(0.03, nugget=0.1), sill=1, coef=0)
    true = model.simulate(coords, seed=1)
    fit = given(model, np.maximum(true, 0), coords, censored=true < 0)
    imputed = fit.impute(neighbors=10, draws=512, seed=0)
    assert (imputed.quantile(0.9999) <= 0).all()
    assert stats.kstest(imputed.cdf(true[true < 0]), "uniform").statistic < 0.05
