"""The gamma field, against Kibble's formula in mpmath and against its own construction."""

import math
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import spatcop as sc
from spatcop.testing import check_family

DFS = [0.05, 0.5, 1, 2, 3, 7.3, 30, 200, 1000]
REGIONS = {  # y1, y2, rho, for a mean of one
    "weak": [(0.7, 1.5, 1e-20), (0.7, 1.5, 1e-9), (2.0, 0.1, -0.02)],
    "central": [(0.7, 1.2, 0.6), (1.4, 1.1, -0.93)],
    "lower tail": [(1e-200, 1e-30, 0.9), (1e-8, 3e-8, 1 - 1e-6), (5e-324, 1.0, 0.5)],
    "upper tail": [(300.0, 310.0, 0.95), (1e3, 1e3, 1 - 1e-6)],
    "discordant": [(1e-9, 40.0, 0.95), (0.2, 3.0, -0.999), (0.9, 1.1, 1 - 1e-6)],
    "near one": [(1.0, 1.0, 1 - 1e-6), (0.8, 0.801, -(1 - 1e-6)), (2.0, 2.000001, 1 - 1e-12)],
}


def field(df, coef=0.0):
    return sc.GammaField(sc.Exponential(1), df=df, coef=coef)


def log_ratio(s1, s2, rho, df):
    """log(pair density / margins), at the square roots of gamma variables of unit scale."""
    a, e = df / 2, 1 - rho**2
    series = mp.hyp0f1(a, (rho * s1 * s2 / e) ** 2, maxterms=10**6)
    return -a * mp.log(e) - rho**2 * (s1**2 + s2**2) / e + mp.log(series)


@cache
@mp.workdps(50)
def kibble(*point):
    y1, y2, rho, df = map(mp.mpf, point)
    a, e = df / 2, 1 - rho**2
    bessel = mp.besseli(a - 1, 2 * a * abs(rho) * mp.sqrt(y1 * y2) / e, maxterms=10**6)
    front = a ** (a + 1) * (y1 * y2 / rho**2) ** ((a - 1) / 2) / (mp.gamma(a) * e)
    return float(mp.log(front * bessel) - a * (y1 + y2) / e)


@cache
@mp.workdps(90)
def kernel_rows(*point):
    point, nudge = [mp.mpf(x) for x in point], mp.mpf(10) ** -35
    value = log_ratio(*point)
    nudged = [[x + nudge * (j == k) for j, x in enumerate(point)] for k in range(4)]
    return [float(value), *(float((log_ratio(*moved) - value) / nudge) for moved in nudged)]


def simulated(df, seed, n=1200):
    rng = np.random.default_rng(seed)
    coords, x = rng.uniform(size=(n, 2)), rng.normal(size=n)
    truth = sc.GammaField(sc.GenWendland(0.15), df=df, coef=(1.0, 0.5))
    return truth.simulate(coords, x, seed=rng), coords, x


@pytest.mark.parametrize("df", [1, 2, 5, 60])
def test_contract(df):
    check_family(sc.GammaField(sc.Exponential(1, nugget=0.1 * (df == 5)), df=df, coef=0.7))


@pytest.mark.parametrize("region", REGIONS)
def test_pair_density(region, vector_path):
    for df in DFS:
        expected = [kibble(*point, df) for point in REGIONS[region]]
        actual = field(df).pair_logpdf(*np.transpose(REGIONS[region]))
        np.testing.assert_allclose(actual, expected, rtol=1e-14, atol=1e-9, err_msg=f"{df=}")


@pytest.mark.parametrize("df", DFS)
def test_kernel_and_partials_on_both_sides_of_every_switch(df, vector_path):
    # The Bessel argument at the table's ends, and where its two series meet.
    switches = [2.0**-48, max(25, df**2 / 32), 2.0**64]
    arguments = [t * side for t in switches for side in (0.7, 0.999, 1.001, 1.4)] + [1, 1e3, 1e30]
    kernel = field(df)._pair_kernel().kernel
    for rho in (0.3, -0.9, 1 - 1e-6):
        for t in arguments:
            s = math.sqrt(t * (1 - rho**2) / (2 * abs(rho)))
            point = (0.9 * s, s / 0.9, rho)
            actual, expected = kernel(rho, *point[:2]), kernel_rows(*point, df)
            np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-9, err_msg=f"{t=}")


@pytest.mark.parametrize("df", DFS)
def test_uncorrelated_pairs_are_independent(df):
    y, distribution = np.array([1e-5, 0.8, 1.1, 9.0]), stats.gamma(df / 2, scale=2 * math.e / df)
    expected = distribution.logpdf(y) + distribution.logpdf(2.5)
    np.testing.assert_allclose(field(df, 1.0).pair_logpdf(y, 2.5, 0), expected, atol=1e-10)
    np.testing.assert_allclose(
        field(df)._cdf(y, np.ones(4)), distribution.cdf(y), rtol=1e-10, atol=1e-300
    )


def test_one_copy_is_the_chi_square_copula():
    parts = {"copula": sc.ChiSquareCopula(), "marginal": sc.Gamma(0.5), "coef": 0.3}
    other = sc.CopulaField(sc.Exponential(1), **parts)
    point = ([1e-4, 0.5, 20.0], [2.0, 0.6, 25.0], [[-0.5], [0.99]])
    np.testing.assert_allclose(field(1, 0.3).pair_logpdf(*point), other.pair_logpdf(*point))


def test_extreme_pairs_are_finite(vector_path):
    y = np.array([5e-324, 1e-150, 1.0, 1e150, 1e280])
    rho = np.array([-0.5, 0, 1e-300, np.nextafter(1, 0)])[:, None, None]
    for df in (0.01, 3, 1000):
        assert np.isfinite(field(df).pair_logpdf(y, y[:, None], rho)).all()


def test_moments_and_their_slopes():
    model, eta = field(2.5, 0.4), np.array([-1.0, 0.4])
    assert (model.mean(), model.variance()) == pytest.approx((math.exp(0.4), math.exp(0.8) / 1.25))
    assert model.correlation_at([0, 1e-12, 2]) == pytest.approx(np.exp([0, -2e-12, -4]), rel=1e-14)
    (mean_up, variance_up), (mean, variance) = (model._moments(eta + d) for d in (1e-5, -1e-5))
    of_mean, of_log_sd = model._moment_slopes(eta)
    assert of_mean == pytest.approx((mean_up - mean) / 2e-5)
    assert np.log(variance_up / variance) / 4e-5 == pytest.approx(of_log_sd)


@pytest.mark.parametrize("df", [1, 4, 40])
def test_recovery_from_default_starts(df):
    fit = sc.GammaField(sc.GenWendland()).fit(*simulated(df, seed=df))
    assert fit.converged
    assert fit.params["df"] == round(fit.params["df"]) == pytest.approx(df, rel=0.2)
    assert fit.params["scale"] == pytest.approx(0.15, rel=0.2)
    assert fit.params.iloc[:2].tolist() == pytest.approx([1.0, 0.5], abs=0.2 / math.sqrt(df))


@pytest.mark.filterwarnings("ignore:.*(on a bound|white noise):spatcop.ConvergenceWarning")
@pytest.mark.parametrize("outlier", [1e-300, 1e4, 1e12])
def test_a_wild_outlier(outlier):
    y, coords, _ = simulated(4, seed=0, n=300)
    y[7] = outlier
    fit = sc.GammaField(sc.GenWendland()).fit(y, coords)
    assert fit.converged
    assert np.isfinite([fit.loglik, *fit.params]).all()


@pytest.mark.parametrize("unit", [1e-100, 1e9])
def test_units(unit):
    y, coords, x = simulated(3, seed=1)
    model = sc.GammaField(sc.GenWendland(), df=sc.Free())
    plain, scaled = model.fit(y, coords, x), model.fit(unit * y, 1e3 * coords, x)
    expected = plain.params.copy()
    expected["Intercept"] += math.log(unit)
    expected["scale"] *= 1e3
    np.testing.assert_allclose(scaled.params, expected, rtol=1e-5)
    assert scaled.loglik == pytest.approx(plain.loglik - 2 * plain.n_pairs * math.log(unit))


def test_refusals():
    with pytest.raises(sc.InputError, match=r"Round it \(df=3\)"):
        field(2.7).simulate([0.0, 1.0])
    with pytest.raises(sc.InputError, match=r"df must lie in \(0, 1000\]"):
        field(1001)
    with pytest.raises(sc.InputError, match="strictly inside the support"):
        field(2).pair_logpdf(0, 1, 0.5)
    with pytest.raises(TypeError):
        sc.GammaField(sc.Exponential(1), 4)
