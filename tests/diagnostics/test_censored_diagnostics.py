"""The semivariogram, outliers and asymmetry of censored values, counts and masses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from scipy.spatial.distance import pdist

import spatcop as sc
from spatcop.diagnostics.censored_ranks import empirical_logits, mean_normal_score

RNG = np.random.default_rng(0)
COORDS = RNG.uniform(size=(400, 2))
NORMAL = sc.GaussianField(sc.Exponential(0.2, nugget=0.1), sill=1, coef=0)
Z = NORMAL.simulate(COORDS, seed=1)
LIMITS = RNG.choice([-0.5, 0.3], 400)
REPORTED, IS_BELOW = np.maximum(Z, LIMITS), Z < LIMITS


def field(marginal, coef=0.5, copula=None):
    copula = copula or sc.GaussianCopula()
    return sc.CopulaField(NORMAL.correlation, copula=copula, marginal=marginal, coef=coef)


def half_mean_square(values, cutoff):
    return np.mean(pdist(values[:, None])[pdist(COORDS) <= cutoff] ** 2) / 2


def test_ranks_under_limits_on_one_side_are_kaplan_and_meiers():
    limits = RNG.normal(0.5, 1, 400)
    y, is_above = np.minimum(Z, limits), limits < Z
    found = special.expit(empirical_logits(np.column_stack([y, np.where(is_above, np.inf, y)])))
    curve = stats.ecdf(stats.CensoredData.right_censored(y, is_above)).cdf
    assert_allclose(found[1, ~is_above], curve.evaluate(y[~is_above]), atol=1e-5)
    assert_allclose(found[0, is_above], curve.evaluate(y[is_above]), atol=1e-5)


def test_ranks_of_overlapping_intervals_maximise_their_likelihood():
    # With mass p on [1, 2] and the rest on [3, 4], the likelihood is p^2 (1 - p).
    bounds = np.array([[0, 2], [1, 2.5], [1, 4], [3, 5]])
    expected = [[0, 0, 0, 2 / 3], [2 / 3, 2 / 3, 1, 1]]
    assert_allclose(special.expit(empirical_logits(bounds)), expected, atol=1e-7)


@pytest.mark.parametrize("ends", [(-np.inf, -7), (-1, 0.5), (2, 2 + 1e-12), (9, 10), (0.3, np.inf)])
def test_the_mean_score_is_a_truncated_normals(ends):
    logits = stats.norm.logcdf(ends) - stats.norm.logsf(ends)
    mass, moment = (
        integrate.quad(lambda z, k=k: z**k * np.exp(-z * z / 2), *ends, epsabs=0)[0] for k in (0, 1)
    )
    assert mean_normal_score(logits[:, None])[0] == pytest.approx(moment / mass, rel=1e-7)


def test_the_semivariogram_of_a_censored_fit_is_of_mean_scores_and_says_so():
    found = sc.variogram(NORMAL.fit(REPORTED, COORDS, censored=IS_BELOW), bins=1, cutoff=0.1)
    scores = np.where(IS_BELOW, -stats.norm.pdf(LIMITS) / stats.norm.cdf(LIMITS), Z)
    assert_allclose(found.semivariance, half_mean_square(scores, 0.1))
    assert "normal score of value" in repr(found)
    assert f"{IS_BELOW.sum()} of 400 values are censored" in repr(found)


def test_without_a_fit_only_the_order_of_values_and_limits_counts():
    flagged = sc.variogram(REPORTED, COORDS, censored=IS_BELOW).semivariance
    text = [
        f"{'<' * int(b)}{v!r}" for b, v in zip(IS_BELOW, np.exp(REPORTED).tolist(), strict=True)
    ]
    bounds = sc.Interval(np.where(IS_BELOW, -np.inf, Z), REPORTED)
    for given in (text, bounds):
        assert_allclose(sc.variogram(given, COORDS).semivariance, flagged, rtol=1e-6)


def test_counts_of_unequal_exposure_are_standardised_or_divided():
    model, hours = field(sc.Poisson()), RNG.choice([1.0, 30.0], 400)
    y, means = model.simulate(COORDS, exposure=hours, seed=1), hours * np.exp(0.5)
    of_fit = sc.variogram(model.fit(y, COORDS, exposure=hours), bins=1, cutoff=0.1)
    assert_allclose(of_fit.semivariance, half_mean_square((y - means) / np.sqrt(means), 0.1))
    of_rates = sc.variogram(y, COORDS, exposure=hours, bins=1, cutoff=0.1)
    assert_allclose(of_rates.semivariance, half_mean_square(y / hours, 0.1))
    assert "rate of value" in repr(of_rates)


@pytest.mark.parametrize("diagnostic", [sc.variogram, sc.spatial_outliers, sc.reflection_asymmetry])
def test_what_cannot_be_done_with_limits_is_refused(diagnostic):
    frame = pd.DataFrame(COORDS, columns=["e", "n"]).assign(v=REPORTED, low=IS_BELOW)
    with pytest.raises(sc.InputError, match="least squares cannot take a trend out of censored"):
        diagnostic("v ~ e", ["e", "n"], data=frame, censored="low")
    with pytest.raises(sc.InputError, match="do not tell any value from another"):
        diagnostic(LIMITS, COORDS, censored=np.ones(400, bool))
    with pytest.raises(sc.InputError, match="a fit knows what was censored"):
        diagnostic(NORMAL.fit(Z, COORDS), censored=IS_BELOW)


def test_a_high_limit_is_no_outlier_where_a_measurement_of_it_is():
    y, is_below = REPORTED.copy(), IS_BELOW.copy()
    low, high = np.argsort(Z)[[5, -5]]
    y[low], y[high], is_below[high] = 4, -3, True
    flags = sc.spatial_outliers(NORMAL.fit(y, COORDS, censored=is_below))["outlier"]
    assert flags[[low, high]].tolist() == [False, True]
    is_below[low] = False
    assert sc.spatial_outliers(NORMAL.fit(y, COORDS, censored=is_below))["outlier"][low]


@pytest.mark.parametrize("marginal", [sc.ZeroInflated(sc.Gamma(2), 0.75), sc.Poisson()])
def test_zeros_and_counts_are_flagged_no_more_often_than_alpha_says(marginal):
    model = field(marginal)
    fits = [model.fit(y, COORDS) for y in model.simulate(COORDS, size=10, seed=2)]
    assert np.mean([sc.spatial_outliers(fit, alpha=0.01)["outlier"] for fit in fits]) < 0.015
    y = fits[0].data.y.copy()
    y[row := np.flatnonzero(y == 0)[0]] = 25
    assert sc.spatial_outliers(model.fit(y, COORDS))["score"].idxmax() == row


def test_limits_do_not_pass_for_asymmetry():
    """A symmetric copula has no skewness on average; with ties at one end alone it would."""
    coords = np.random.default_rng(1).uniform(size=(1000, 2))
    draws = NORMAL.with_params(scale=0.04, nugget=0).simulate(coords, size=40, seed=3)
    limits = np.quantile(draws, 0.3, axis=1, keepdims=True)
    rows = list(zip(np.maximum(draws, limits), draws < limits, strict=True))
    found = [sc.reflection_asymmetry(y, coords, censored=is_below) for y, is_below in rows]
    assert stats.ttest_1samp([each.skewness for each in found], 0).pvalue > 0.01
    assert found[0].share == pytest.approx(0.3, abs=0.002)
    assert f"the lowest {found[0].share:.0%} with" in str(found[0])
    with pytest.warns(sc.SpatcopWarning, match="ties can pass for asymmetry"):
        tied = [sc.reflection_asymmetry(y, coords).skewness for y, _ in rows]
    assert stats.ttest_1samp(tied, 0).pvalue < 0.001


def test_asymmetry_shows_through_a_few_limits_and_is_refused_under_many():
    coords = RNG.uniform(size=(2000, 2))
    model = field(sc.Normal(1), 0, sc.ChiSquareCopula()).with_params(scale=0.05, nugget=0)
    y = model.simulate(coords, seed=1)
    assert sc.reflection_asymmetry(np.maximum(y, -1.3), coords, censored=y < -1.3).tail == "upper"
    with pytest.raises(sc.InputError, match=r"hide the order.*sc\.compare"):
        sc.reflection_asymmetry(np.maximum(y, 0), coords, censored=y < 0)
