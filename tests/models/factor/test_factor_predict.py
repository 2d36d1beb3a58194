"""Prediction given one replicate."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import spatcop as sc

COORDS = np.random.default_rng(0).random((6, 2))
TARGETS = np.array([[0.5, 0.5], [1.6, -0.4]])
EVERYWHERE = np.vstack([COORDS, TARGETS])
FACTORS = [
    None,
    sc.ExponentialFactor(0.8, 2.5),
    sc.ParetoFactor(2, 1),
    sc.WeibullFactor(1.5, math.inf, 0.6, 1),
    sc.StudentTFactor(3),
]


def known(factor, **options):
    model = sc.FactorCopula(sc.Exponential(0.5, **options), factor)
    return model.fit(model.simulate(COORDS, size=3, seed=0), COORDS, margins="uniform")


@pytest.mark.parametrize("factor", FACTORS, ids=repr)
@pytest.mark.parametrize("given", [[0.3, 0.5, np.nan, 0.6, 0.2, 0.4], [0.999, 0.99] * 3], ids=str)
def test_against_the_ratio_of_copula_densities(factor, given):
    fit, logit = known(factor, nugget=0.1), np.linspace(-25, 25, 5001)
    distribution, u = fit.predict(TARGETS, given=given), special.expit(logit)
    for k, target in enumerate(TARGETS):
        rows = np.column_stack([np.tile(given, (len(u), 1)), u])
        ratio = fit.model.logpdf(rows, [*COORDS, target]) - fit.model.logpdf(given, COORDS)
        density = np.exp(ratio) * u * (1 - u)
        cdf = integrate.cumulative_simpson(density, x=logit, initial=0)
        np.testing.assert_allclose(
            distribution.cdf(u[900:4200:100, None])[:, k], cdf[900:4200:100], atol=1e-5
        )
        mean = integrate.simpson(density * u, x=logit)
        assert distribution.mean[k] == pytest.approx(mean, abs=1e-5)
        variance = integrate.simpson(density * (u - mean) ** 2, x=logit)
        assert distribution.variance[k] == pytest.approx(variance, abs=1e-5)
    q = np.array([1e-6, 0.05, 0.5, 0.99])
    np.testing.assert_allclose(distribution.cdf(distribution.quantile(q)), np.c_[q, q], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("factor", FACTORS[1:], ids=repr)
def test_intervals_are_calibrated(factor):
    fit, targets = known(factor), np.random.default_rng(1).uniform(-0.5, 1.5, (24, 2))
    u = fit.model.simulate(np.vstack([COORDS, targets]), size=120, seed=2)
    pit = np.array([fit.predict(targets, given=row[:6], threads=1).cdf(row[6:]) for row in u])
    assert np.mean(np.abs(pit - 0.5) < 0.45) == pytest.approx(0.9, abs=0.025)
    assert stats.kstest(pit[:, 0], "uniform").pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("margins", ["ranks", sc.Gamma()], ids=str)
def test_intervals_of_a_fitted_model_are_calibrated_on_the_data_scale(margins):
    sites = np.vstack([COORDS, np.random.default_rng(1).random((24, 2))])
    Y = stats.gamma(2).ppf(known(FACTORS[1]).model.simulate(sites, size=1600, seed=3))
    fit = sc.FactorCopula(sc.Exponential()).fit(Y[:1500, :6], COORDS, margins=margins)
    rows = [row for row in Y[1500:] if (row[:6] > Y[:1500, :6].min(0)).all()]
    rows = [row for row in rows if (row[:6] < Y[:1500, :6].max(0)).all()]
    ends = np.array([fit.predict(sites[6:], given=row[:6]).interval(0.9) for row in rows])
    truth = np.array(rows)[:, 6:]
    assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) == pytest.approx(0.9, abs=0.03)
    assert ends.min() > 0


def test_gaussian_margins_and_copula_give_simple_kriging():
    model = sc.FactorCopula(sc.Matern(0.3, nugget=0.2), None)
    Y = 3 + 2 * special.ndtri(model.simulate(COORDS, size=50, seed=1)) + COORDS[:, 0]
    fit = model.fit(Y, COORDS, COORDS[:, 0], margins=sc.Normal(sill=4))
    field = sc.GaussianField(model.correlation, sill=4, coef=list(fit.params))
    kriged = field.fit(Y[0], COORDS, COORDS[:, 0], method=sc.Pairwise(2)).krige(
        EVERYWHERE, EVERYWHERE[:, 0]
    )
    distribution = fit.predict(EVERYWHERE, EVERYWHERE[:, 0], given=Y[0])
    np.testing.assert_allclose(
        [distribution.mean, distribution.variance], [kriged.mean, kriged.variance], atol=1e-8
    )
    median = fit.predict(EVERYWHERE, given=Y[0], uniform=True).quantile(0.5)
    means = fit.params.iloc[0] + fit.params.iloc[1] * EVERYWHERE[:, 0]
    np.testing.assert_allclose(median, stats.norm(means, 2).cdf(kriged.mean), atol=1e-8)


@pytest.fixture(scope="module")
def by_ranks():
    model = sc.FactorCopula(sc.Exponential(0.5), FACTORS[1])
    values = stats.gamma(2).ppf(model.simulate(COORDS, size=400, seed=4)) * np.arange(1, 7)
    values[:50, 2] = np.nan
    table = pd.DataFrame(np.maximum(values - 1, 0), columns=list("abcdef"))  # dry days tie at 0
    return model.fit(table, COORDS), table


def test_by_ranks_a_site_is_reproduced_and_its_gap_is_filled(by_ranks):
    fit, table = by_ranks
    for row in (table.iloc[60], table.iloc[61:63].mean()):
        distribution = fit.predict(COORDS, given=row[::-1])
        np.testing.assert_allclose(
            [distribution.mean, *distribution.interval()], [row] * 3, atol=1e-7
        )
        assert distribution.variance.max() < 1e-14
        assert (distribution.cdf(row) == 1).all()
        assert (distribution.cdf(row - 1e-3) == 0).all()
        beside = fit.predict(COORDS + 1e-12, given=row)
        np.testing.assert_allclose(beside.mean, row, atol=1e-3)
    assert (fit.predict(COORDS, given=table.iloc[:1]).variance > 0.01).tolist() == [
        0,
        0,
        1,
        0,
        0,
        0,
    ]


def test_by_ranks_the_distribution_agrees_with_its_own_quantiles(by_ranks):
    fit, table = by_ranks
    distribution = fit.predict(TARGETS, given=table.loc[table["a"].argmin()])
    values = distribution.quantile((np.arange(2000) + 0.5) / 2000)
    assert values.min() >= 0
    np.testing.assert_allclose(distribution.mean, values.mean(axis=0), rtol=0.01)
    for y in (-1, 0, 0.7, 3, 1e9):
        np.testing.assert_allclose(distribution.cdf(y), np.mean(values <= y, axis=0), atol=1e-3)
    with pytest.warns(sc.SpatcopWarning, match=r"beyond the range .* sites \[0\]"):
        fit.predict(TARGETS, given=[1e6, 1, 1, 1, 1, 1])


def test_a_pooled_empirical_marginal_ends_with_its_record(by_ranks):
    fit, table = by_ranks
    distribution = fit.model.fit(table, COORDS, margins=sc.Empirical()).predict(
        TARGETS, given=table.iloc[60]
    )
    assert distribution.cdf([[-1e-9], [table.max(axis=None)]]).tolist() == [[0, 0], [1, 1]]


def test_far_away_only_the_factor_is_known():
    far = [[1e3, 1e3]]
    distribution = known(None).predict(far, given=[0.99] * 6)
    np.testing.assert_allclose(
        [distribution.mean[0], distribution.variance[0]], [1 / 2, 1 / 12], atol=1e-7
    )
    assert known(FACTORS[1]).predict(far, given=[0.99] * 6).mean > 0.9


def test_shapes_grids_and_clusters(by_ranks, client):
    fit, table = by_ranks
    row, mask = table.iloc[70], np.arange(600).reshape(30, 20) % 7 > 0
    grid = sc.Grid([(0, 1), (0, 1)], (30, 20), mask=mask)
    distribution = fit.predict(grid, given=row, threads=1)
    np.testing.assert_array_equal(~np.isnan(distribution.quantile(0.05)), mask)
    np.testing.assert_allclose(
        distribution.mean[mask], fit.predict(grid.coords, given=row, threads=2).mean
    )
    np.testing.assert_allclose(fit.predict(grid, given=row, client=client).mean, distribution.mean)
    assert "quantile_0.95" in pickle.loads(pickle.dumps(distribution)).to_xarray(quantiles=[0.95])
    assert fit.predict(np.empty((0, 2)), given=row).quantile(0.5).shape == (0,)
    assert fit.predict([0.5, 0.5], given=row).mean.shape == (1,)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([0.5] * 5, "each of the 6 sites"),
        (np.full((2, 6), 0.5), "one replicate"),
        ([np.nan] * 6, "at least one value"),
        ([0.5] * 5 + [1.0], "strictly inside the support"),
    ],
)
def test_a_bad_row(given, message):
    with pytest.raises(sc.InputError, match=message):
        known(None).predict(TARGETS, given=given)
