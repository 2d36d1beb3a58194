"""Rows with known errors of measurement, against the normal distribution written out here."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import spatcop as sc

RNG = np.random.default_rng(0)
# The last ten sites are visited again, which the errors allow without a nugget.
COORDS = RNG.uniform(size=(70, 2))[[*range(70), *range(60, 70)]]
TARGETS, ERRORS = RNG.uniform(size=(5, 2)), np.r_[np.zeros(5), RNG.uniform(0.05, 1.5, 75)]
MODEL = sc.GaussianField(sc.Exponential(0.3), sill=2, coef=1)
Y = MODEL.simulate(COORDS, seed=1, error_variance=ERRORS)


def normal(mean=1, scale=0.3, sill=2):
    matrix = sill * np.exp(-cdist(COORDS, COORDS) / scale) + np.diag(ERRORS)
    return stats.multivariate_normal(np.full(80, mean), matrix)


def test_draws():
    draws = MODEL.simulate(COORDS, size=6000, seed=0, error_variance=ERRORS)
    assert np.cov(draws.T) == pytest.approx(normal().cov, abs=0.22)


def test_the_full_likelihood_and_its_maximum():
    best = optimize.minimize(lambda p: -normal(p[0], *np.exp(p[1:])).logpdf(Y), [1, -1, 0.5])
    model = sc.GaussianField(sc.Exponential())
    fit = model.fit(Y, COORDS, method=sc.FullLikelihood(), error_variance=ERRORS)
    assert fit.loglik == pytest.approx(-best.fun)
    assert fit.params.to_numpy() == pytest.approx([best.x[0], *np.exp(best.x[1:])], rel=2e-3)
    assert (fit.information().se > 0).all()


def test_the_pairwise_likelihood():
    fit = MODEL.fit(Y, COORDS, method=sc.Pairwise(cutoff=0.1), error_variance=ERRORS)
    pairs, matrix = np.argwhere(np.tril(cdist(COORDS, COORDS) <= 0.1, -1)), normal().cov
    terms = [stats.multivariate_normal([1, 1], matrix[np.ix_(p, p)]).logpdf(Y[p]) for p in pairs]
    assert fit.loglik == pytest.approx(sum(terms))
    assert fit.pit() == pytest.approx(stats.norm.cdf(Y, 1, np.sqrt(2 + ERRORS)))


@pytest.mark.parametrize("neighbors", [None, 80])
def test_predictions_are_of_the_value_without_error(neighbors):
    fit = MODEL.fit(Y, COORDS, error_variance=ERRORS)
    targets = np.vstack([TARGETS, COORDS[[10, 65]]])
    cross = 2 * np.exp(-cdist(targets, COORDS) / 0.3)
    weights = np.linalg.solve(normal().cov, cross.T).T
    mean, variance = 1 + weights @ (Y - 1), 2 - (weights * cross).sum(axis=1)
    for call in (fit.krige, fit.predict):
        result = call(targets, neighbors=neighbors)
        assert [result.mean, result.variance] == [pytest.approx(mean), pytest.approx(variance)]
    draws = fit.sample(targets, size=4000, neighbors=neighbors, seed=0)
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * np.sqrt(variance / 4000)).all()
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("predictor", ["predict", "krige"])
@pytest.mark.parametrize("folds", ["loo", np.arange(80)])
def test_a_held_out_row_is_scored_with_its_error(predictor, folds):
    precision = np.linalg.inv(normal().cov)
    z = precision @ (Y - 1) / np.sqrt(np.diag(precision))
    fit = MODEL.fit(Y, COORDS, error_variance=ERRORS)
    table = sc.cross_validate(fit, folds, predictor=predictor).to_frame().sort_values("row")
    assert table["pit"].to_numpy() == pytest.approx(stats.norm.cdf(z))


def test_a_transformed_field_takes_errors_by_its_slope():
    y = np.exp(Y)
    model = sc.CopulaField(sc.Exponential(), marginal=sc.LogNormal(), copula=sc.GaussianCopula())
    fits = [
        model.fit(y, COORDS, method=sc.Pairwise(cutoff=0.3), error_variance=ERRORS * y**2),
        sc.GaussianField(sc.Exponential()).fit(
            Y, COORDS, method=sc.Pairwise(cutoff=0.3), error_variance=ERRORS
        ),
    ]
    assert fits[0].params.to_numpy() == pytest.approx(fits[1].params.to_numpy(), rel=1e-3)


def test_on_a_cluster_and_from_a_file(client, tmp_path):
    table = pd.DataFrame({"x": COORDS[:, 0], "y": COORDS[:, 1], "v": Y, "e": ERRORS})
    model, pieces = sc.GaussianField(sc.Exponential()), dd.from_pandas(table, npartitions=3)
    fit = model.fit("v", ["x", "y"], data=table, error_variance="e")
    spread = model.fit("v", ["x", "y"], data=pieces, error_variance="e", client=client)
    assert spread.params.to_dict() == pytest.approx(fit.params.to_dict(), rel=1e-3)
    sc.save(fit, tmp_path / "errors.spatcop")
    loaded = sc.load(tmp_path / "errors.spatcop")
    assert np.array_equal(loaded.data.error_variance, ERRORS)
    assert loaded.sandwich(10, seed=0).se.equals(fit.sandwich(10, seed=0, client=client).se)


@pytest.mark.parametrize(
    ("model", "errors", "cause"),
    [
        (MODEL, -ERRORS, "negative in rows 5"),
        (MODEL, np.where(ERRORS, ERRORS, np.nan), "error_variance in rows 0"),
        (MODEL, ERRORS[:3], "a row for each of 80"),
        (MODEL, 0, "repeated"),
        (sc.StudentTField(sc.Exponential()), ERRORS, "Use GaussianField"),
    ],
)
def test_refusals(model, errors, cause):
    with pytest.raises(sc.InputError, match=cause):
        model.fit(Y, COORDS, error_variance=errors)
