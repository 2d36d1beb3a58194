"""Ordinary and universal kriging, and leaving out the nugget, against their textbook equations."""

import numpy as np
import pytest
from families import every_field, given
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc

RNG = np.random.default_rng(0)
SITES, TARGETS = RNG.uniform(size=(200, 2)), RNG.uniform(-0.3, 1.3, size=(6, 2))
SHAPE = sc.Exponential(0.4, nugget=0.2)
Y = sc.GaussianField(SHAPE, sill=2, coef=[1, 3]).simulate(SITES, SITES[:, 0], seed=0)


def covariance(first, second):
    return 2 * SHAPE(cdist(first, second))


def universal(targets, chosen=slice(None), errors=0.0, columns=2):
    """The mean and the covariance of the errors, with Lagrange's multipliers."""
    sites = SITES[chosen]
    trend, wanted = (np.c_[np.ones(len(p)), p[:, 0]][:, :columns] for p in (sites, targets))
    among = covariance(sites, sites) + errors * np.eye(len(sites))
    right = np.vstack([covariance(sites, targets), wanted.T])
    solved = np.linalg.solve(np.block([[among, trend], [trend.T, np.zeros((columns,) * 2)]]), right)
    return Y[chosen] @ solved[: len(sites)], covariance(targets, targets) - right.T @ solved


def fitted(**options):
    """The coefficients are far from the truth, and must not matter."""
    model = sc.GaussianField(SHAPE, sill=2, coef=[4, -2])
    return model.fit(Y, SITES, SITES[:, 0], method=sc.Independence(), **options)


@pytest.mark.parametrize("call", ["krige", "predict"])
@pytest.mark.parametrize("errors", [None, RNG.uniform(size=200)], ids=["exact", "with errors"])
def test_universal_kriging(call, errors):
    method = getattr(fitted(error_variance=errors), call)
    mean, joint = universal(TARGETS, errors=0.0 if errors is None else errors)
    result = method(TARGETS, TARGETS[:, 0], mean="estimated")
    np.testing.assert_allclose([result.mean, result.variance], [mean, np.diag(joint)], atol=1e-8)
    result = method(TARGETS, TARGETS[:, 0], mean="estimated", joint=True)
    np.testing.assert_allclose([result.mean, result.variance], [mean, np.diag(joint)], atol=0.06)


@pytest.mark.parametrize("neighbors", [12, 190])
def test_each_neighbourhood_has_its_own_estimate(neighbors):
    kriged = fitted().krige(TARGETS, TARGETS[:, 0], mean="estimated", neighbors=neighbors)
    for k, distances in enumerate(cdist(TARGETS, SITES)):
        mean, variance = universal(TARGETS[[k]], distances.argsort()[:neighbors])
        assert (kriged.mean[k], kriged.variance[k]) == pytest.approx((mean[0], variance[0, 0]))


def test_a_lognormal_field_is_ordinary_kriging_of_the_logarithms():
    model = sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.LogNormal(2), coef=0)
    mean, joint = universal(TARGETS, columns=1)
    result = given(model, np.exp(Y), SITES).predict(TARGETS, mean="estimated")
    expected = np.exp(stats.norm(mean, np.diag(joint) ** 0.5).interval(0.9))
    np.testing.assert_allclose(result.interval(0.9), expected, rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"joint": True}, {"latent": True}], ids=str)
def test_draws_carry_the_error_of_the_mean(options):
    mean, joint = universal(TARGETS)
    joint -= 0.4 * np.eye(6) * ("latent" in options)
    draws = fitted().sample(
        TARGETS, TARGETS[:, 0], mean="estimated", size=20_000, seed=0, **options
    )
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.07)
    np.testing.assert_allclose(np.cov(draws.T), joint, atol=0.1)


@pytest.mark.parametrize("options", [{}, {"neighbors": 9}, {"joint": True}], ids=str)
def test_latent_takes_the_nugget_from_the_variance(options):
    noisy, latent = (
        fitted().predict(TARGETS, TARGETS[:, 0], latent=flag, **options) for flag in (False, True)
    )
    np.testing.assert_allclose(latent.mean, noisy.mean, atol=1e-12)
    np.testing.assert_allclose(latent.variance, noisy.variance - 0.4, atol=1e-10)


def test_latent_in_chains():
    """With no skew the field is Gaussian, and still sampled."""
    model = sc.SkewGaussianField(SHAPE, sill=2, skew=1e-3, coef=0)
    fit, sites = given(model, Y[:25], SITES[:25]), SITES[:25]
    cross = covariance(sites, TARGETS)
    variance = 1.6 - (cross * np.linalg.solve(covariance(sites, sites), cross)).sum(axis=0)
    np.testing.assert_allclose(fit.predict(TARGETS, latent=True, seed=0).variance, variance, 0.03)
    draws = fit.sample(TARGETS, latent=True, size=4000, seed=0)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.08)


def test_bad_arguments():
    sampled, at = given(every_field(SHAPE)["t"], Y, SITES), (TARGETS, TARGETS[:, 0])
    for call, message in [
        (lambda: fitted().krige(*at, mean="ordinary"), 'mean must be "known" or "estimated"'),
        (lambda: fitted().predict(*at, latent="no"), "latent must be True or False"),
        (lambda: fitted().krige(*at, mean="estimated", neighbors=1), "too few sites"),
        (lambda: fitted().krige(*at, mean="estimated", radius=0.01), "too few sites"),
        (lambda: sampled.predict(TARGETS, mean="estimated"), "closed form.*uncertainty=True"),
        (lambda: sampled.sample(TARGETS, mean="estimated"), "closed form"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
