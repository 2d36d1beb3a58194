"""Carrying the error of the parameters into predictions."""

import numpy as np
import pytest
import xarray
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc

SITES = np.random.default_rng(0).uniform(size=(90, 2))
TARGETS, SHAPE = np.array([[0.5, 0.5], [1.4, 1.2]]), sc.Exponential(0.3, nugget=0.2)
Y = sc.GaussianField(SHAPE, sill=1, coef=2).simulate(SITES, seed=0)


@pytest.fixture(scope="module")
def fit():
    return sc.GaussianField(sc.Exponential(nugget=sc.Free())).fit(
        Y, SITES, method=sc.FullLikelihood()
    )


def test_the_error_of_the_mean_alone_gives_ordinary_kriging():
    fit = sc.GaussianField(SHAPE, sill=1).fit(Y, SITES, method=sc.FullLikelihood())
    system = np.block([[SHAPE(cdist(SITES, SITES)), np.ones((90, 1))], [np.ones(90), 0]])
    right = np.vstack([SHAPE(cdist(SITES, TARGETS)), np.ones(2)])
    solved = np.linalg.solve(system, right)
    mean, variance = Y @ solved[:90], 1 - (right * solved).sum(axis=0)
    result = fit.predict(TARGETS, uncertainty=True, seed=0)
    np.testing.assert_allclose([result.mean, result.variance], [mean, variance], rtol=1e-3)
    np.testing.assert_allclose(
        result.interval(), stats.norm(mean, variance**0.5).interval(0.9), atol=0.01
    )
    draws = fit.sample(TARGETS, uncertainty=True, size=20_000, seed=0)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.03)


def test_it_is_the_average_over_the_normal_approximation(fit):
    inference, logged = fit.information(), fit.params.index.isin(["scale", "sill"])
    slopes = np.where(logged, fit.params, 1)
    centre, cov = (
        np.where(logged, np.log(fit.params.abs()), fit.params),
        inference.cov / np.outer(slopes, slopes),
    )
    moments = []
    for point in stats.qmc.MultivariateNormalQMC(centre, cov, rng=0).random(1024):
        p = dict(zip(fit.params.index, np.where(logged, np.exp(point), point), strict=True))
        shape = sc.Exponential(p["scale"], nugget=max(p["nugget"], 0))
        cross = shape(cdist(SITES, TARGETS))
        weights = np.linalg.solve(shape(cdist(SITES, SITES)), cross)
        mean = p["Intercept"] + (Y - p["Intercept"]) @ weights
        moments.append([mean, p["sill"] * (1 - (cross * weights).sum(axis=0))])
    means, variances = np.swapaxes(moments, 0, 1)
    expected = variances.mean(axis=0) + means.var(axis=0)
    result = fit.predict(TARGETS, uncertainty=inference, seed=0)
    np.testing.assert_allclose(result.mean, means.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(result.variance, expected, rtol=0.05)
    assert (result.variance > 1.05 * fit.predict(TARGETS).variance).any()


def test_threads_workers_a_lazy_grid_and_a_saved_fit_give_the_same(client, tmp_path):
    fit = sc.GaussianField(sc.Exponential(nugget=0.1, metric=sc.Anisotropic(30))).fit(Y, SITES)
    grid, options = sc.Grid.around(SITES, (6, 5)), {"uncertainty": True, "seed": 1}
    here = fit.predict(grid, threads=1, **options).to_xarray(0.1)
    sc.save(fit, tmp_path / "fit.spatcop")
    for other in (
        fit.predict(grid, lazy=True, client=client, **options),
        sc.load(tmp_path / "fit.spatcop").predict(grid, threads=2, **options),
    ):
        xarray.testing.assert_allclose(other.to_xarray(0.1).compute(), here)


@pytest.mark.slow
def test_chains_with_a_whole_number_and_a_bootstrap():
    y = sc.GammaField(sc.Exponential(0.3), df=3, coef=1).simulate(SITES, seed=0)
    fit = sc.GammaField(sc.Exponential(), df=sc.Free(integer=True)).fit(y, SITES)
    options = {"draws": 1024, "seed": 0}
    known = fit.predict(TARGETS, **options)
    pooled = fit.predict(TARGETS, uncertainty=fit.bootstrap(30, seed=0), **options)
    assert pooled.converged
    assert 1 < pooled.variance[1] / known.variance[1] < 2.5


def test_a_parameter_that_the_data_leave_open_is_named(fit):
    inference = fit.information()
    wide = type(inference)(fit, "made up", 0, 0, 1e4 * inference.cov.to_numpy(), np.ones(1))
    with pytest.warns(sc.SpatcopWarning, match="hardly determine scale, nugget, sill"):
        assert np.isfinite(fit.predict(TARGETS, uncertainty=wide, seed=0).variance).all()


def test_an_estimate_on_a_bound_has_no_observed_information_and_still_an_error():
    sites = np.random.default_rng(7).uniform(size=(30, 2))
    y = np.sin(6 * sites[:, 0]) * np.cos(5 * sites[:, 1])  # smoother than the model can be
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free()))
    with pytest.warns(sc.ConvergenceWarning, match="nugget = 0 is on a bound"):
        fit = model.fit(y, sites, method=sc.FullLikelihood())
    with pytest.raises(sc.InputError, match="does not curve"):
        fit.information()
    assert (
        fit.predict(TARGETS, uncertainty=True, seed=0).variance > fit.predict(TARGETS).variance
    ).all()


def test_with_nothing_estimated_nothing_changes():
    fit = sc.GaussianField(SHAPE, sill=1, coef=2).fit(Y, SITES)
    np.testing.assert_array_equal(
        fit.predict(TARGETS, uncertainty=True).variance, fit.predict(TARGETS).variance
    )


def test_bad_arguments(fit):
    other = sc.GaussianField(SHAPE).fit(Y, SITES, method=sc.FullLikelihood())
    with pytest.raises(sc.InputError, match="another fit"):
        fit.predict(TARGETS, uncertainty=other.information())
    with pytest.raises(sc.InputError, match="True, False or an Inference"):
        fit.sample(TARGETS, uncertainty="sandwich")
