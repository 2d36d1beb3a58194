"""Standard errors where values are not exact, and the limits at which draws are censored."""

import numpy as np
import pytest
from inexact import field, fitted, survey
from scipy import stats

import spatcop as sc
from spatcop.methods.simulation.limits import Limits

INF = np.inf
FAR_APART = sc.GaussianField(sc.Exponential(1e-3), sill=1, coef=0)


def limits_of(y, model=FAR_APART, **options):
    n = len(y.lower if isinstance(y, sc.Interval) else y)
    fit = model.fit(y, np.arange(n), method=sc.Independence(), **options)
    return Limits.of(fit.data, model._values())


def test_a_draw_is_censored_at_its_own_rows_limit():
    limits = limits_of(["<1", "<2", ">5", 3, 0.5])
    y, bounds = limits.recorded(np.array([1.5, 1.5, 7, 9, -4]))
    np.testing.assert_allclose(y, [1.5, 2, 5, 5, -4])
    np.testing.assert_allclose(bounds, [[1.5, 1.5], [-INF, 2], [5, INF], [5, INF], [-4, -4]])
    assert "an exact row's limit is unknown, and is taken from the limits of" in limits.assumption


def test_exact_rows_get_limits_so_that_as_many_draws_are_censored_as_values_were():
    rng = np.random.default_rng(0)
    (true, draw), limit = rng.normal(size=(2, 20_000)), rng.choice([-1, 0.5], 20_000, p=[0.7, 0.3])
    limits = limits_of(np.maximum(true, limit), censored=true < limit)
    assert (limits.ends[:, 0] < true)[true >= limit].all()
    upper = limits.recorded(draw)[1][:, 1]
    shares = [np.isclose(upper, each, rtol=1e-12).mean() for each in (-1, 0.5)]
    np.testing.assert_allclose(shares, stats.norm.cdf([-1, 0.5]) * [0.7, 0.3], atol=0.007)


def test_every_row_has_the_limits_of_both_sides():
    limits = limits_of(sc.Interval([-INF, 0.2, 1, 5], [-1, 0.2, 2, INF]))
    for draw, expected in [(-3.0, [-INF, -1]), (8.0, [5, INF])]:
        np.testing.assert_array_equal(limits.recorded(np.full(4, draw))[1], [expected] * 4)


def test_classes_stay_classes():
    limits = limits_of(sc.Interval([0, 1, 1, 5, -INF], [1, 5, 5, INF, 0]))
    bounds = limits.recorded(np.array([7, 0.3, -2, 4, 1.1]))[1]
    np.testing.assert_allclose(bounds, [[5, INF], [0, 1], [-INF, 0], [1, 5], [1, 5]], atol=1e-300)


def test_rounded_values_are_rounded_again():
    bounds = limits_of(sc.Interval([0, 1, 2.5, 9], [0, 1.5, 3.5, 9])).recorded(np.full(4, 4.2))[1]
    np.testing.assert_allclose(bounds, [[4.2, 4.2], [4, 4.5], [3.5, 4.5], [4.2, 4.2]])


def test_a_censored_count_keeps_its_limit():
    model = field(sc.Poisson(), correlation=sc.Exponential(1), coef=1)
    bounds = limits_of([">=4", ">4", 0, "<2"], model).recorded(np.array([4.0, 4, 1, 2]))[1]
    whole = np.c_[np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])]
    np.testing.assert_array_equal(whole, [[4, INF], [4, 4], [1, 1], [2, 2]])


@pytest.mark.parametrize(
    ("method", "options", "tolerance"),
    [
        ("sandwich", {"replicates": 300, "seed": 0}, 0.13),
        ("bootstrap", {"replicates": 120, "seed": 0}, 0.2),
        ("subsample", {"windows": 100}, 0.22),
    ],
)
def test_errors_of_independent_non_detects_are_the_tobit_models(method, options, tolerance):
    """With 84% censored, the mean's error is over three times that of exact values."""
    n = 1000
    true = np.random.default_rng(1).normal(size=n)
    model = FAR_APART.with_params(coef=sc.Free(), sill=sc.Free())
    fit = model.fit(np.maximum(true, 1), np.arange(n), censored=true < 1, method=sc.Independence())
    mean, sill = fit.params
    c = (1 - mean) / np.sqrt(sill)
    square = stats.norm.pdf(c) ** 2 / stats.norm.cdf(c)

    def expected(f):
        return stats.norm.expect(f, lb=c)

    scores = lambda z: z, lambda z: (z**2 - 1) / 2  # in the mean and in log(sill)
    information = [[expected(lambda z, f=f, g=g: f(z) * g(z)) for f in scores] for g in scores]
    information += square * np.outer([1, c / 2], [1, c / 2])
    errors = np.sqrt(np.diag(np.linalg.inv(n * information))) * [np.sqrt(sill), sill]
    inference = getattr(fit, method)(**options)
    np.testing.assert_allclose(inference.se, errors, rtol=tolerance)
    assert inference.plic == pytest.approx(-2 * fit.loglik + 4, abs=4 * inference.plic_error)
    summary = " ".join(inference.summary().split())
    assert ("limit is unknown, and is taken to be 1 too" in summary) == (method != "subsample")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the data look like white noise")
@pytest.mark.parametrize("kind", ["censored", "zeros", "counts"])
def test_errors_match_the_spread_of_estimates_over_new_surveys(kind):
    fits = [fitted(kind, survey(400, 0.04, seed)) for seed in range(40)]
    estimates = np.array([fit.params for fit in fits])
    typical = fits[np.abs(stats.zscore(estimates)).max(axis=1).argmin()]
    spread = estimates.std(axis=0, ddof=1)
    for inference in (typical.sandwich(60, seed=0), typical.bootstrap(40, seed=0)):
        assert np.abs(np.log(inference.se / spread)).max() < 0.45  # three standard errors
    windows = np.array([fit.subsample(8).se for fit in fits[:12]])
    assert np.abs(np.log(np.sqrt(np.mean(windows**2, axis=0)) / spread)).max() < 0.45
