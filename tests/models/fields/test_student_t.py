"""The t field against mpmath, the published series and published estimates."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatcop as sc
from spatcop.testing import check_family

NEARLY_ONE = 1 - 2.0**-53
# y1, y2, rho, df
REGIONS = {
    "centre": [(0, 0, 0.5, 4), (0.3, -1.2, 0.6, 3), (1.5, 2, 0.9, 7.5), (1, 2, 1e-9, 4)],
    "negative rho": [(1, -1.5, -0.8, 4), (1, 1.5, -0.8, 4), (30, -31, -1 + 1e-6, 2.5)],
    "discordant": [(5, -5, 0.99, 4), (40, -60, 1 - 1e-6, 30), (1e8, -1e8, 1 - 1e-6, 2.01)],
    "far tails": [
        (1e8, 1e8, 0.9, 4),
        (1e8, 0, 0.9, 2.01),
        (-1e8, -3e8, 1 - 1e-6, 200),
        (1e200, 1e-200, 0.5, 3),
        (1e308, -1e308, 0.7, 3),
    ],
    "rho near one": [
        (0, 0, 1 - 1e-6, 2.01),
        (1, 1.001, 1 - 1e-6, 4),
        (300, 340, 1 - 1e-6, 2.01),
        (3, 3 + 1e-6, 1 - 1e-12, 200),
        (3, 3 + 1e-7, NEARLY_ONE, 200),
        (1e8, 2e8, NEARLY_ONE, 5),
        (-2, 9, NEARLY_ONE, 3),
    ],
    "df near two": [(y, 2 * y, 0.999, 2 + 1e-9) for y in (0.01, 1, 10, 100)],
    "large df": [(1, 2, 0.7, 200), (25, -3, 0.95, 200), (1, 2, 0.7, 1e4), (1, -2, 0.9, 1e10)],
}


def standard(df):
    return sc.StudentTField(sc.Exponential(1), sill=1, df=df, coef=0)


@cache
@mp.workdps(40)
def by_series(y1, y2, rho, df):
    """Theorem 3 of Bevilacqua et al. (2020)."""
    y1, y2, rho, nu = map(mp.mpf, (y1, y2, rho, df))
    size, a, b = (y1**2 + nu) * (y2**2 + nu), (nu + 1) / 2, nu / 2
    x, y = (rho * y1 * y2) ** 2 / size, (nu * rho) ** 2 / size
    even = nu**nu * size**-a * (mp.gamma(a) / mp.gamma(b)) ** 2 * mp.appellf4(a, a, 0.5, b, x, y)
    odd = rho * y1 * y2 * nu ** (nu + 2) * size ** (-b - 1) / 2
    odd *= mp.appellf4(b + 1, b + 1, 1.5, b, x, y)
    return float(mp.log((even + odd) / mp.pi * (1 - rho**2) ** a))


@cache
@mp.workdps(50)
def by_integral(y1, y2, rho, df):
    """The same density as an integral over w of a function of C = cosh(w) - A."""
    y1, y2, rho, nu = map(mp.mpf, (y1, y2, rho, df))
    size = mp.sqrt((y1**2 + nu) * (y2**2 + nu))
    A, B = rho * y1 * y2 / size, abs(rho) * nu / size
    peak = (1 - A) ** 2 - B**2

    def integrand(w):
        with mp.workdps(50):
            C = mp.cosh(w) - A
            return (C**2 + B**2 / nu) / (1 - A) ** 2 * ((C**2 - B**2) / peak) ** (-(nu + 3) / 2)

    width = mp.sqrt((1 - A - B) / nu)
    cuts = [0, *(4**k for k in range(11) if width * 4**k < 40)]
    with mp.workdps(15):
        integral = width * mp.quad(lambda x: integrand(width * x), cuts, method="gauss-legendre")
    ratio = mp.gamma((nu + 1) / 2) / mp.gamma(nu / 2)
    margins = ratio**2 / (mp.pi * nu) * (size / nu) ** -(nu + 1)
    front = (1 - rho**2) ** ((nu + 1) / 2) * nu / (mp.sqrt(mp.pi) * ratio)
    return float(mp.log(margins * front * integral * (1 - A) ** 2 * peak ** (-(nu + 3) / 2)))


@pytest.mark.parametrize(
    "model",
    [
        sc.StudentTField(sc.Exponential(2, nugget=0.2), sill=3, df=9, coef=-1),
        sc.StudentTField(sc.DampedCosine(2, 14), sill=0.5, df=6, coef=4),
    ],
    ids=repr,
)
def test_keeps_the_contract(model):
    check_family(model)


@pytest.mark.parametrize(
    "point",
    [
        (0.3, -1.2, 0.6, 3),
        (1.5, 2, 0.7, 7.5),
        (1, 1.5, -0.5, 2.01),
        (20, -9, 0.5, 4),
        (1, 2, 0.5, 60),
    ],
)
def test_density_matches_the_published_series(point, vector_path):
    assert standard(point[3]).pair_logpdf(*point[:3]) == pytest.approx(by_series(*point), abs=1e-9)


@pytest.mark.parametrize("region", REGIONS)
def test_density_matches_the_integral(region, vector_path):
    actual = [standard(df).pair_logpdf(y1, y2, rho) for y1, y2, rho, df in REGIONS[region]]
    assert_allclose(actual, [by_integral(*point) for point in REGIONS[region]], rtol=0, atol=1e-9)


@pytest.mark.parametrize("df", [2.01, 4, 200])
def test_uncorrelated_sites_are_independent(df, vector_path):
    y = np.array([-1e8, -2, 0, 0.5, 30])
    margin = stats.t(df).logpdf(y)
    assert_allclose(standard(df).pair_logpdf(y[:, None], y, 0), margin[:, None] + margin, 1e-13)


@pytest.mark.parametrize("df", [2.01, 4, 200, 1e6])
def test_kernel_is_finite_everywhere(df, vector_path):
    sizes = np.array([0, 1e-300, 1, 1e8, 1e160, 1.7e308])
    model, y = standard(df), np.append(sizes, -sizes)
    latent = model._standard_terms(y).latent
    rho = np.array([-NEARLY_ONE, 0, 1e-300, 0.5, NEARLY_ONE])[:, None, None]
    assert np.isfinite(model._pair_kernel().kernel(rho, *latent[..., None], *latent)).all()


@pytest.mark.parametrize(
    "point",
    [
        (0.3, -1.2, 0.6, 3),
        (1, 1.5, -0.8, 2.01),
        (1, 2, 0, 5),
        (1, 1.001, 1 - 1e-6, 4),
        (1e8, -3e7, 0.9, 4),
        (2, 3, 0.95, 200),
    ],
)
def test_partials_match_differences_of_the_integral(point, vector_path):
    y1, y2, rho, df = point
    model = standard(df)
    _, _, (_, by_y), by_shape = terms = model._standard_terms(np.array([y1, y2], dtype=float))
    kernel = model._pair_kernel().kernel(float(rho), *terms.latent.T.ravel())
    actual = kernel[1:] + np.array([*by_y, 0, by_shape["df"][1].sum()])
    width = np.sqrt(1 - abs(rho))
    for k, unit in enumerate([abs(y1) * width, abs(y2) * width, width**2, df]):
        upper, lower = (np.add(point, side * 1e-5 * unit * np.eye(4)[k]) for side in (1, -1))
        expected = (by_integral(*upper) - by_integral(*lower)) / (upper[k] - lower[k])
        assert actual[k] * unit == pytest.approx(expected * unit, abs=2e-8)


@pytest.mark.parametrize("df", [2.01, 2.5, 3, 4, 7.3, 61, 200, 1e4])
@mp.workdps(40)
def test_correlation_matches_the_hypergeometric_function(df, vector_path):
    rho = [-1, -0.7, 0, 1e-9, 0.3, 0.99, 1 - 1e-6, 1 - 1e-12, NEARLY_ONE, 1]
    c = mp.mpf(df) / 2

    def series(x):  # mpmath's transformations are slow where the plain series is quick
        terms = (mp.rf(0.5, n) ** 2 / mp.rf(c, n) / mp.factorial(n) * x**n for n in range(40))
        return mp.fsum(terms) if df > 60 else mp.hyp2f1(0.5, 0.5, c, x)

    front = (c - 1) * (mp.gamma(c - 0.5) / mp.gamma(c)) ** 2
    expected = [float(front * r * series(mp.mpf(r) ** 2)) for r in rho]
    assert_allclose(standard(df)._standard_correlation(np.array(rho)), expected, rtol=1e-12)


def test_only_simulation_needs_a_whole_df():
    assert 0 < standard(2.2).correlation_at(1.0) < np.exp(-1)
    with pytest.raises(sc.InputError, match=r"Round it \(df=3\)"):
        standard(2.2).simulate([0.0, 1.0])
    with pytest.raises(sc.InputError, match=r"df must lie in \(2, inf\)"):
        standard(2)


EXPONENTIAL = sc.Exponential(metric="greatcircle")
WENDLAND = sc.GenWendland(power=5, metric="greatcircle")
AT_FOUR = {"Intercept": 6.6520, "X": 0.99469, "scale": 58.583, "sill": 7.5893}


def fit_temperatures(model, frame):
    return model.fit("temp ~ X", ["lon", "lat"], data=frame, method=sc.Pairwise(cutoff=150))


@pytest.mark.parametrize(
    ("model", "expected", "loglik"),
    [
        (sc.StudentTField(EXPONENTIAL, df=4), AT_FOUR, -11761.78),
        (
            sc.StudentTField(WENDLAND, df=4),
            {"Intercept": 6.6375, "X": 0.99554, "scale": 331.70, "sill": 7.6220},
            -11765.87,
        ),
        (
            sc.StudentTField(EXPONENTIAL, df=sc.Free()),
            {"Intercept": 6.6476, "X": 0.99494, "scale": 58.542, "sill": 7.6404, "df": 4.067},
            -11761.75,
        ),
        (sc.StudentTField(EXPONENTIAL), AT_FOUR | {"df": 4}, -11761.78),
    ],
    ids=["exponential", "wendland", "real df", "two-step df"],
)
def test_reproduces_the_australian_temperatures(model, expected, loglik, read_data):
    fit = fit_temperatures(model, read_data("austemp"))
    assert fit.params.to_dict() == pytest.approx(expected, rel=1e-3)
    assert fit.loglik == pytest.approx(loglik, abs=0.01)
    assert fit.n_pairs == 2206
    assert fit.converged


@pytest.fixture(scope="module")
def sample():
    coords = np.random.default_rng(0).uniform(size=(600, 2))
    truth = sc.StudentTField(sc.Exponential(0.05), sill=2, df=4, coef=5)
    return truth.simulate(coords, seed=1), coords


@pytest.mark.parametrize("outlier", [-9999, 1e12, 1e30])
@pytest.mark.filterwarnings("ignore:.*Such a code is taken as a number")
def test_a_wild_outlier_hardly_moves_the_fit(outlier, sample):
    y, coords = sample
    model = sc.StudentTField(sc.Exponential(), df=4)
    clean, spoiled = (model.fit(values, coords) for values in (y, np.append(outlier, y[1:])))
    assert spoiled.converged
    assert_allclose(spoiled.params, clean.params, rtol=0.05)


def test_tails_too_heavy_for_the_field_round_to_three(sample):
    y, coords = sample
    assert sc.StudentTField(sc.Exponential()).fit((y - 5) ** 3, coords).params["df"] == 3


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (-1e9, 1e13)])
def test_units_do_not_matter(factor, shift, sample):
    y, coords = sample
    model = sc.StudentTField(sc.Exponential(), df=sc.Free())
    plain, scaled = model.fit(y, coords).params, model.fit(factor * y + shift, 1e4 * coords).params
    scaled["Intercept"] -= shift
    units = {"Intercept": factor, "sill": factor**2, "df": 1, "scale": 1e4}
    assert_allclose([scaled[name] / units[name] for name in plain.index], plain, rtol=1e-4)
