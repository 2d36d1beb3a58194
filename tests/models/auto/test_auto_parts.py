"""The pieces of the search, each against a reference of its own."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.inputs.reader import Reader
from spatcop.data.space.metrics import EUCLIDEAN
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory
from spatcop.models.auto.candidates import under_copula
from spatcop.models.auto.holdouts import hold_outs
from spatcop.models.auto.posterior import Posterior, Prior
from spatcop.models.auto.stacking import LEVELS, crps_form, stacked

RNG = np.random.default_rng(0)
COORDS = RNG.uniform(size=(60, 2))
TRUTH = sc.GaussianField(
    sc.Exponential(0.5, nugget=0.1, metric=sc.Anisotropic(30, 3)), sill=2, coef=1
)
Y = TRUTH.simulate(COORDS, seed=0)
PRIORS = {
    "scale": Prior(-1.5, 1.5),
    "nugget": Prior(-2, 1.7),
    "angle": Prior(0, 0.4),
    "ratio": Prior(0, 0.4),
}


@pytest.fixture(scope="module")
def posterior():
    model = sc.GaussianField(sc.Exponential(nugget=sc.Free(), metric=sc.Anisotropic()))
    source = InMemory(Reader(Y, COORDS, None, "raise").read(None))
    problem, y, _ = LocalData(model, sc.Vecchia(59), source, 1).prepared
    return Posterior(problem, y, PRIORS)


def dense_log_posterior(point):
    from scipy.linalg import expm

    mean, log_sill, log_scale, logit, sine, cosine = point
    stretched = COORDS @ expm(np.array([[-cosine, -sine], [-sine, cosine]]) / 2)
    nugget = special.expit(logit)
    rho = (1 - nugget) * np.exp(-cdist(stretched, stretched) / math.exp(log_scale))
    covariance = math.exp(log_sill) * (rho + nugget * np.eye(len(Y)))
    prior = np.square([(log_scale + 1.5) / 1.5, (logit + 2) / 1.7, sine / 0.4, cosine / 0.4])
    return stats.multivariate_normal(np.full(len(Y), mean), covariance).logpdf(Y) - prior.sum() / 2


def test_the_mode_is_that_of_a_dense_posterior(posterior):
    found = optimize.minimize(lambda point: -dense_log_posterior(point), [1, 0, -1, -2, 0, 0])
    mode = posterior.mode()
    assert mode.evaluation.value == pytest.approx(-found.fun, abs=0.02)
    params, (sine, cosine) = posterior.model_at(mode.point).parameters, found.x[4:]
    assert params["ratio"] == pytest.approx(math.exp(math.hypot(sine, cosine)), rel=0.05)
    assert params["angle"] == pytest.approx(math.degrees(math.atan2(sine, cosine)) / 2, abs=3)


def test_the_gradient_is_that_of_the_value(posterior):
    point = posterior.mode().point + 0.2
    steps = 1e-6 * np.eye(len(point))
    rises = [
        posterior.evaluate(point + h).value - posterior.evaluate(point - h).value for h in steps
    ]
    np.testing.assert_allclose(
        posterior.evaluate(point).gradient, np.divide(rises, 2e-6), atol=1e-5
    )


def test_draws_have_the_spread_of_the_laplace_approximation(posterior):
    mode = posterior.mode()
    sills = [math.log(model.sill) for model in posterior.draws(mode, 16, RNG)]
    place = posterior.names.index("sill")
    assert np.mean(sills) == pytest.approx(mode.point[place])
    assert np.var(sills) == pytest.approx(np.linalg.inv(mode.evaluation.information)[place, place])


def test_the_form_gives_the_crps_of_a_pool():
    y, rows, weights = RNG.normal(size=200), RNG.dirichlet(np.ones(200)), np.array([0.7, 0.3])
    quantiles = [RNG.normal(size=(200, 1)) + sd * special.ndtri(LEVELS) for sd in (0.5, 2)]
    draws, masses = np.hstack(quantiles), np.repeat(weights, len(LEVELS)) / len(LEVELS)
    spreads = np.abs(draws[:, :, None] - draws[:, None]) @ masses @ masses
    expected = rows @ (np.abs(draws - y[:, None]) @ masses - spreads / 2)
    assert weights @ crps_form(quantiles, y, rows) @ weights == pytest.approx(expected)


def test_stacking_finds_the_shares_of_a_mixture_and_keeps_the_prior_without_data():
    rng, centres = np.random.default_rng(1), np.array([-2, 2, 30])
    y = rng.normal(rng.choice(centres[:2], 2000, p=[0.8, 0.2]))
    quantiles = [np.tile(centre + special.ndtri(LEVELS), (2000, 1)) for centre in centres]
    form, prior = crps_form(quantiles, y, np.full(2000, 1 / 2000)), np.array([0.2, 0.3, 0.5])
    np.testing.assert_allclose(stacked(form, prior, 2000, 3), [0.8, 0.2, 0], atol=0.03)
    np.testing.assert_allclose(stacked(form, prior, 1e-4, 3), prior, atol=0.01)
    np.testing.assert_array_equal(stacked(form, prior, 2000, 1), [1, 0, 0])


@pytest.mark.parametrize("radius", [0.0, 0.04, 0.1])
def test_hold_outs_lie_as_far_from_the_data_as_the_targets(radius):
    rng = np.random.default_rng(2)
    points = rng.uniform(size=(9000, 2))
    is_target = (np.hypot(*(points - 0.5).T) < radius) | (np.arange(9000) < (0 if radius else 500))
    sites = Sites(points[~is_target], EUCLIDEAN)
    held = hold_outs(sites, points[is_target], rng)
    wanted = np.median(sites.tree.query(points[is_target])[0])
    distances = np.concatenate(
        [
            cKDTree(sites.points[known]).query(sites.points[scored])[0]
            for known, scored in held.folds
        ]
    )
    found = np.quantile(distances, 0.5, weights=held.weights, method="inverted_cdf")
    assert found == pytest.approx(wanted, rel=0.35)
    assert not any(np.intersect1d(*fold).size for fold in held.folds)


@pytest.mark.parametrize("correlation", [sc.Exponential(1, nugget=0.1), sc.Matern(0.5, nugget=0.2)])
def test_a_clayton_like_field_keeps_the_correlation_of_the_normal_scores(correlation):
    field = under_copula(sc.GaussianField(correlation, sill=1, coef=0), "Clayton-like")
    lags = np.array([0, 0.1, 0.5, 1])
    draws = field.simulate(lags, size=20_000, seed=0)
    np.testing.assert_allclose(np.corrcoef(draws.T)[0], correlation(lags), atol=0.08)
    assert stats.kstest(draws[:, 0], "norm").pvalue > 0.01
