"""The skew-t field against mpmath and against an independent search of its likelihood."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import spatcop as sc
from spatcop.testing import check_family

SHAPES = [(0.0, 4), (0.6, 2.01), (-0.9, 5.5), (0.9999, 3), (0.8, 200)]


def standard(skew, df):
    return sc.SkewTField(sc.Exponential(1), sill=1, skew=skew, df=df, coef=0)


def log_density(z, skew, df):
    """Azzalini's skew-t."""
    z, skew, df = map(mp.mpf, (z, skew, df))
    w = skew / mp.sqrt(1 - skew**2) * z * mp.sqrt((df + 1) / (z**2 + df))
    tail = mp.betainc((df + 1) / 2, 0.5, 0, (df + 1) / (df + 1 + w**2), regularized=True) / 2
    symmetric = (1 + z**2 / df) ** (-(df + 1) / 2) / (mp.sqrt(df) * mp.beta(df / 2, 0.5))
    return mp.log(2 * symmetric * (tail if w < 0 else 1 - tail))


def by_scipy(z, slant, df):
    tilt = special.stdtr(df + 1, slant * z * np.sqrt((df + 1) / (z**2 + df)))
    front = 2 * tilt / (np.sqrt(df) * special.beta(df / 2, 0.5))
    return np.log(front) - (df + 1) / 2 * np.log1p(z**2 / df)


def draw(skew, df, n, seed):
    rng = np.random.default_rng(seed)
    folded, plain = np.abs(rng.normal(size=n)), rng.normal(size=n)
    return (skew * folded + np.sqrt(1 - skew**2) * plain) / np.sqrt(rng.chisquare(df, n) / df)


def fit_margin(y, X=None, **parameters):
    model = sc.SkewTField(sc.Exponential(), **{"df": sc.Free()} | parameters)
    return model.fit(y, np.arange(len(y)), X, method=sc.Independence())


@pytest.mark.parametrize(
    "model",
    [
        sc.SkewTField(sc.Exponential(2, nugget=0.2), sill=3, skew=0.9, df=9, coef=-1),
        sc.SkewTField(sc.Matern(2), sill=0.5, skew=-0.5, df=7, coef=4),
    ],
    ids=repr,
)
def test_keeps_the_contract(model):
    check_family(model)


@pytest.mark.parametrize(("skew", "df"), SHAPES)
@mp.workdps(60)
def test_density_and_partials_match_mpmath(skew, df, vector_path):
    z = np.array([-1e200, -1e8, -30, -1, 0, 0.01, 2, 1e8, 1e200])
    terms = standard(skew, df)._standard_terms(z)
    assert_allclose(terms.log_density, [float(log_density(x, skew, df)) for x in z], rtol=1e-12)
    partials = terms.by_z[1], terms.by_shape["skew"][1], terms.by_shape["df"][1]
    for k, actual in enumerate(partials):
        for x, slope in zip(z, actual, strict=True):
            point = [mp.mpf(value) for value in (x, skew, df)]
            unit = max(1, abs(x)) if k == 0 else 1
            step = mp.mpf(1e-15) * unit
            upper, lower = ([*point[:k], point[k] + d, *point[k + 1 :]] for d in (step, -step))
            expected = float((log_density(*upper) - log_density(*lower)) / (2 * step))
            assert slope * unit == pytest.approx(expected * unit, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("skew", "df"), SHAPES)
def test_cdf_is_the_integral_of_the_density(skew, df):
    def mass(start, unit, end):
        def density(u):
            return abs(unit) * np.exp(by_scipy(start + unit * u, slant, df))

        return integrate.quad(density, 0, end, epsabs=0, epsrel=1e-12)[0]

    slant, at_zero = skew / np.sqrt(1 - skew**2), np.arccos(skew) / np.pi
    below, above = [-1e8 if df < 10 else -12, -3, -1e-4], [1e-4, 0.7, 6]
    expected = [mass(z, min(z, -1), np.inf) for z in below]
    expected += [at_zero + mass(0, z, 1) for z in above]
    actual = standard(skew, df)._standard_cdf(np.array([*below, *above, -np.inf, 0, np.inf]))
    assert_allclose(actual, [*expected, 0, at_zero, 1], rtol=1e-10)


@pytest.mark.parametrize(("skew", "df"), SHAPES)
@mp.workdps(30)
def test_correlation_matches_the_product_of_moments(skew, df):
    rho, c, share = [-0.9, 0, 0.4, 1 - 1e-9, 1], mp.mpf(df) / 2, mp.mpf(skew) ** 2
    k_squared = c * (mp.gamma(c - 0.5) / mp.gamma(c)) ** 2
    mean_squared = k_squared * share * 2 / mp.pi

    def correlation(r):
        folded = 2 / mp.pi * mp.hyp2f1(-0.5, -0.5, 0.5, r**2)
        product = k_squared * mp.hyp2f1(0.5, 0.5, c, r**2) * (share * folded + (1 - share) * r)
        return float((product - mean_squared) / (c / (c - 1) - mean_squared))

    actual = standard(skew, df)._standard_correlation(np.array(rho))
    assert_allclose(actual, [correlation(mp.mpf(r)) for r in rho], rtol=1e-12, atol=1e-25)
    assert actual[1] == 0  # or a compact support would not give a sparse matrix


def test_says_how_to_fit_without_a_pair_density():
    with pytest.raises(sc.InputError, match="gaussian_approx"):
        standard(0.5, 4).pair_logpdf(0, 1, 0.5)
    with pytest.warns(sc.SpatcopWarning, match="gaussian_approx"):
        fit = standard(0.5, 4).fit(draw(0.5, 4, 50, 0), np.arange(50))
    assert "gaussian_approx=True" in fit.summary()


@pytest.mark.parametrize(("skew", "df"), [(0.95, 4), (-0.95, 4), (0.4, 3), (-0.75, 8)])
def test_independence_finds_the_global_maximum(skew, df):
    y = 10 + 2 * draw(skew, df, 600, seed=1)

    def loss(p):
        return -np.sum(by_scipy((y - p[0]) / np.exp(p[1]), p[2], 2 + np.exp(p[3])) - p[1])

    searches = [optimize.minimize(loss, [10 - side, 0.7, 3 * side, 1]) for side in (-1, 1)]
    best = min(searches, key=lambda result: result.fun)
    fit = fit_margin(y)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.params["skew"] == pytest.approx(best.x[2] / np.hypot(1, best.x[2]), abs=1e-3)


@pytest.mark.parametrize("outlier", [-9999, 1e12])
@pytest.mark.filterwarnings("ignore:.*Such a code is taken as a number")
def test_a_wild_outlier_hardly_moves_the_fit(outlier):
    y = 10 + draw(0.8, 4, 3000, seed=2)
    clean, spoiled = (fit_margin(values, df=4) for values in (y, np.append(outlier, y[1:])))
    assert_allclose(spoiled.params, clean.params, rtol=0.05)


@pytest.mark.parametrize("factor", [1e-9, -1e9])
def test_units_do_not_matter(factor):
    x = np.random.default_rng(0).normal(size=500)
    y = 10 + 3 * x + draw(0.8, 5, 500, seed=3)
    plain, scaled = fit_margin(y, x).params, fit_margin(factor * y, x).params
    assert_allclose(scaled / [factor, factor, factor**2, np.sign(factor), 1], plain, rtol=1e-4)
