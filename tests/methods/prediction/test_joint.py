"""The joint approximation, against dense kriging in wide gaps."""

import logging
import tracemalloc

import numpy as np
import pytest
import xarray
from families import every_field, given
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.methods.prediction.mcmc import patches

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(size=(1500, 2))
IN_GAP = np.hypot(*(POINTS - 0.5).T) < 0.25
SITES, GAP = POINTS[~IN_GAP], POINTS[IN_GAP]


def gaussian(correlation, sites=SITES, **options):
    model = sc.GaussianField(correlation, sill=1, coef=0)
    y = model.simulate(sites, seed=1, **options)
    return model.fit(y, sites, method=sc.Independence(), **options)


def dense(fit, targets, errors=0.0):
    """The conditional mean and covariance."""
    rho, sites = fit.model.correlation, fit.coords
    cross = rho(cdist(sites, targets))
    weights = np.linalg.solve(rho(cdist(sites, sites)) + errors * np.eye(len(sites)), cross)
    return fit.data.y @ weights, rho(cdist(targets, targets)) - cross.T @ weights


def excess(kriged, mean, variance):
    """The share by which the expected squared error is above the least."""
    return np.mean((kriged.mean - mean) ** 2) / np.mean(variance)


@pytest.fixture(scope="module")
def fit():
    return gaussian(sc.Exponential(0.2, nugget=0.1))


@pytest.mark.parametrize(
    "correlation",
    [
        sc.Exponential(0.2),
        sc.Exponential(0.2, nugget=0.4),
        sc.Matern(0.1, 1.5, nugget=0.01),
        sc.Sum([sc.Exponential(0.02), sc.Matern(0.2, 1.5)], weights=[0.7]),
    ],
    ids=["rough", "noisy", "smooth", "sum"],
)
def test_a_gap_is_kriged_as_from_all_the_data(correlation):
    fit = gaussian(correlation)
    mean, covariance = dense(fit, GAP)
    joint, variance = fit.krige(GAP, joint=True), np.diag(covariance)
    assert excess(joint, mean, variance) < 0.01
    assert excess(joint, mean, variance) < excess(fit.krige(GAP, neighbors=40), mean, variance) / 5
    np.testing.assert_allclose(joint.variance, variance, rtol=0.1)


def test_errors_of_measurement():
    errors = RNG.uniform(0, 1, len(SITES)) * (SITES[:, 0] > 0.4)
    fit = gaussian(sc.Exponential(0.2), error_variance=errors)
    mean, covariance = dense(fit, GAP, errors)
    for joint in (fit.krige(GAP, joint=True), fit.predict(GAP, joint=True)):
        assert excess(joint, mean, np.diag(covariance)) < 0.01
        np.testing.assert_allclose(joint.variance, np.diag(covariance), rtol=0.02)
    draws = fit.sample(GAP[:5], joint=True, size=2000, seed=0)
    np.testing.assert_allclose(draws.mean(axis=0), mean[:5], atol=0.07)
    np.testing.assert_allclose(np.cov(draws.T), covariance[:5, :5], atol=0.07)


@pytest.mark.parametrize(
    ("correlation", "sites", "targets"),
    [
        (sc.Exponential(0.2, nugget=0.1), SITES[abs(SITES[:, 0] - 0.5) > 0.1, :1], GAP[:, :1]),
        (sc.Exponential(0.3), np.c_[SITES, RNG.uniform(size=len(SITES))], GAP[:, [0, 1, 1]]),
        (sc.Exponential(3000, metric="greatcircle"), (SITES - 0.5) * 170, (GAP - 0.5) * 170),
        (sc.Exponential(0.4, metric=sc.Anisotropic(30, 4)), SITES, GAP),
        (sc.Exponential(0.2, nugget=0.2), SITES[np.arange(900) % 300], GAP),
        (sc.Exponential(0.2), np.vstack([SITES, [1e4, 1e4]]), GAP),
        (sc.Exponential(0.2), SITES * [1, 0], GAP),
        (sc.Exponential(0.2), SITES[:1], GAP),
        (sc.Exponential(0.2), SITES[:7], GAP),
    ],
    ids=["line", "volume", "sphere", "anisotropic", "repeats", "stray", "track", "one", "seven"],
)
@pytest.mark.filterwarnings("ignore:far from all the other sites")
def test_any_layout(correlation, sites, targets):
    if sites[:, -1].any() or len(sites) < 10:
        fit = gaussian(correlation, sites)
    else:  # on a track, sites without a nugget must not nearly repeat
        fit = gaussian(correlation, np.unique(sites.round(3), axis=0))
    exact, joint = fit.krige(targets), fit.krige(targets, joint=True)
    assert (exact.method, joint.method) == ("exact", "joint")
    assert excess(joint, exact.mean, exact.variance) < 0.02  # 1% in RMSE
    np.testing.assert_allclose(joint.variance, exact.variance, rtol=0.1)


def test_a_target_does_not_depend_on_the_others_or_on_the_order_of_the_rows(fit):
    other = given(fit.model, fit.data.y[::-1], SITES[::-1])
    few, many = other.krige(GAP[:3], joint=True), fit.krige(GAP, joint=True)
    np.testing.assert_allclose([few.mean, few.variance], [many.mean[:3], many.variance[:3]], 1e-6)


def test_without_a_nugget_the_data_are_reproduced():
    fit = gaussian(sc.Exponential(0.2), SITES[:300])
    kriged = fit.krige(SITES[:50], joint=True)
    np.testing.assert_array_equal([kriged.mean, kriged.variance], [fit.data.y[:50], np.zeros(50)])
    np.testing.assert_array_equal(fit.sample(SITES[:50], joint=True), fit.data.y[:50])


def test_draws_have_the_conditional_mean_and_covariance(fit):
    mean, covariance = dense(fit, GAP[:12])
    draws = fit.sample(GAP[:12], joint=True, size=4000, seed=0)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.06)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.06)


def test_threads_workers_and_a_lazy_grid_give_the_same(fit, client):
    grid = sc.Grid.around(SITES, shape=(70, 50))
    alone = fit.predict(grid, joint=True, threads=1).to_xarray(0.1)
    for options in ({"threads": 3}, {"client": client}, {"lazy": True, "client": client}):
        result = fit.predict(grid, joint=True, **options)
        assert "joint approximation" in repr(result)
        xarray.testing.assert_allclose(result.to_xarray(0.1).compute(), alone, rtol=1e-6)


@pytest.mark.slow
def test_large_data_take_it_unasked_and_in_little_memory(caplog):
    sites = RNG.uniform(size=(20_000, 2))
    model = sc.GaussianField(sc.Exponential(0.2, nugget=0.01), sill=1, coef=0)
    fit = given(model, np.sin(5 * sites[:, 0]), sites)
    tracemalloc.start()
    try:
        with caplog.at_level(logging.INFO, "spatcop"):
            results = fit.krige(GAP), fit.predict(GAP)
            draw = fit.sample(GAP, seed=0)
        assert tracemalloc.get_traced_memory()[1] < 8 * 20_000**2 / 20
    finally:
        tracemalloc.stop()
    assert [result.method for result in results] == ["joint", "joint"]
    assert caplog.text.count("joint approximation, as exact kriging from 20,000 sites") == 3
    np.testing.assert_allclose(results[1].mean, np.sin(5 * GAP[:, 0]), atol=0.01)
    errors = (draw - results[0].mean) / np.sqrt(results[0].variance)
    assert errors.std() == pytest.approx(1, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("is_whole", [True, False])
def test_chains_hear_from_every_side(is_whole, monkeypatch):
    """With no skew the field is Gaussian, and still sampled."""
    if not is_whole:
        for name, value in {
            "_MOST_TOGETHER": 100,
            "_SITES_PER_CELL": 300,
            "_LEAST_SITES": 50,
        }.items():
            monkeypatch.setattr(patches, name, value)
    plain = gaussian(sc.Matern(0.15, 1.5, nugget=0.05), SITES[:600])
    model = sc.SkewGaussianField(plain.model.correlation, sill=1, skew=0.01, coef=0)
    fit, options = given(model, plain.data.y, plain.coords), {"draws": 1024, "seed": 0}
    mean, covariance = dense(plain, GAP)
    joint = fit.predict(GAP, joint=True if is_whole else None, **options)
    nearest = fit.predict(GAP, joint=False, **options)
    assert (joint.method, nearest.method) == ("joint", "nearest")
    variance = np.diag(covariance)
    assert excess(joint, mean, variance) < min(0.03, excess(nearest, mean, variance) / 3)
    np.testing.assert_allclose(joint.variance, variance, rtol=0.12)
    draws = fit.sample(GAP[:20], joint=True, size=400, seed=0)
    np.testing.assert_allclose(draws.mean(axis=0), mean[:20], atol=0.15)


def test_joint_chains_reproduce_the_data():
    model = every_field(sc.Exponential(0.2))["clayton 4"]
    fit = given(model, model.simulate(SITES[:60], seed=0), SITES[:60])
    distribution = fit.predict(SITES[:5], joint=True, draws=512, seed=0)
    np.testing.assert_allclose(distribution.interval(), [fit.data.y[:5]] * 2, rtol=1e-9)


def test_bad_arguments(fit):
    with pytest.raises(sc.InputError, match="joint must be True, False or None"):
        fit.predict(GAP, joint="yes")
    with pytest.raises(sc.InputError, match="takes no radius"):
        fit.krige(GAP, joint=True, radius=1)
