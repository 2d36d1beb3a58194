import numpy as np
import pytest
from scipy import integrate, optimize, stats

import spatcop as sc
from spatcop.methods.prediction.mixture import Bounds, clipped, mixed

FAR = np.array([1e3, 2e3, 3e3])
WEIGHTS = np.array([0.5, 0.3, 0.2])
TRUTHS = [stats.norm(1, 2), stats.norm(9, 0.1), stats.lognorm(1.5, scale=np.e)]


def marginal_prediction(marginal, coef, targets=FAR):
    model = sc.CopulaField(
        sc.Exponential(1), copula=sc.GaussianCopula(), marginal=marginal, coef=coef
    )
    fit = model.fit([2.0, 1.0], [0.0, 9.0], method=sc.FullLikelihood())
    return fit.predict(targets)


@pytest.fixture(scope="module")
def members():
    parts = [(sc.Normal(4), 1), (sc.Normal(0.01), 9), (sc.LogNormal(2.25), 1)]
    return [marginal_prediction(*part) for part in parts]


def true_cdf(y):
    return WEIGHTS @ [truth.cdf(y) for truth in TRUTHS]


def test_a_pool_has_the_mean_cdf_and_its_moments(members):
    pool, y = mixed(members, 7 * WEIGHTS), np.array([-3.0, 2.0, 9.05])
    np.testing.assert_allclose(pool.cdf(y), true_cdf(y), rtol=1e-10)
    mean = WEIGHTS @ [truth.mean() for truth in TRUTHS]
    np.testing.assert_allclose(pool.mean, mean, rtol=1e-6)
    square = WEIGHTS @ [truth.moment(2) for truth in TRUTHS]
    np.testing.assert_allclose(pool.variance, square - mean**2, rtol=1e-5)
    np.testing.assert_allclose(pool.exceedance(1e6), 0.2 * TRUTHS[2].sf(1e6), rtol=1e-8)


@pytest.mark.parametrize("q", [1e-9, 0.05, 0.5, 0.64, 0.8, 0.95, 1 - 1e-6])
def test_a_pool_inverts_its_cdf_between_distant_modes(members, q):
    expected = optimize.brentq(lambda y: true_cdf(y) - q, -50, 1e6, xtol=1e-12)
    np.testing.assert_allclose(mixed(members, WEIGHTS).quantile(q), expected, rtol=1e-7)


def test_a_pool_finds_the_quantile_at_a_jump():
    exact = marginal_prediction(sc.Normal(4), 1, [0.0])  # a site, whose value is 2
    pool = mixed([exact, marginal_prediction(sc.Normal(4), 1, [1e3])], [0.5, 0.5])
    np.testing.assert_allclose(pool.quantile([0.25, 0.4, 0.8])[:, 0], [1, 2, 2], atol=1e-6)


@pytest.mark.parametrize("bounds", [(0, np.inf), (0, 2.5), (-np.inf, -4), (40, 50)])
def test_clipping_puts_the_tails_on_the_bounds(members, bounds):
    held, truth = clipped(members[0], Bounds(*bounds, bounds[0])), TRUTHS[0]
    inner = np.clip(bounds, -30, 30)

    def moment(function):
        return integrate.quad(lambda y: function(y) * truth.pdf(y), -30, 30, points=inner)[0]

    mean = moment(lambda y: np.clip(y, *bounds))
    variance = moment(lambda y: (np.clip(y, *bounds) - mean) ** 2)
    np.testing.assert_allclose(held.mean, mean, rtol=1e-7)
    np.testing.assert_allclose(held.variance, variance, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(held.quantile(0.1), np.clip(truth.ppf(0.1), *bounds))
    np.testing.assert_allclose(held.exceedance(bounds[0]), truth.sf(bounds[0]), atol=1e-12)
    assert not held.cdf(bounds[0] - 1e-9).any()
    assert not held.exceedance(bounds[1]).any()


def test_what_is_under_the_floor_counts_as_the_bound(members):
    held, truth = clipped(members[2], Bounds(0, np.inf, 2)), TRUTHS[2]
    np.testing.assert_allclose(held.cdf([0, 1, 3]), truth.cdf([2, 2, 3]))
    np.testing.assert_allclose(held.quantile([0.4, 0.5])[:, 0], [0, truth.median()])
    np.testing.assert_allclose(held.mean, truth.expect(lb=2), rtol=1e-6)
