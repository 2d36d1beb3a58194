"""The skew-Gaussian field against mpmath, SciPy, its own construction and published fits."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.testing import check_family

REFERENCES = Path(__file__).with_name("skew_gaussian_references.csv")
TABLE = pd.DataFrame(np.genfromtxt(REFERENCES, delimiter=",", names=True, dtype=None))
COORDS = np.random.default_rng(0).uniform(size=(400, 2))
FREE_MODEL = sc.SkewGaussianField(sc.Exponential(nugget=sc.Free()))


def field(skew, nugget=0.0, scale=1.0, sill=1.0, coef=0.0):
    correlation = sc.Exponential(scale, nugget=nugget)
    return sc.SkewGaussianField(correlation, sill=sill, skew=skew, coef=coef)


@pytest.mark.parametrize(("skew", "nugget"), [(1.5, 0.0), (-3.0, 0.3)])
def test_conformance(skew, nugget, vector_path):
    check_family(field(skew, nugget, sill=2, coef=1))


@pytest.mark.parametrize("region", TABLE.region.unique())
@pytest.mark.parametrize("sign", [1, -1])
def test_pair_density_against_mpmath(region, sign, vector_path):
    rows = TABLE[TABLE.region == region]
    actual = [
        field(sign * row.skew, row.nugget).pair_logpdf(sign * row.y1, sign * row.y2, row.r)
        for row in rows.itertuples()
    ]
    # The relative part matters only beyond 1e6, where doubles are too coarse for 1e-8.
    assert_allclose(actual, rows.logpdf, rtol=2e-15, atol=1e-9)


def pair_and_gradient(y1, y2, r, skew, sill, nugget):
    """The kernel's outputs, with the margins added, in the order of the arguments."""
    model = field(skew, nugget, sill=sill)
    terms = model._site_terms(np.array([y1, y2]), np.zeros(2))
    _, *out = model._pair_kernel().kernel(r, *terms.latent.T.ravel())
    gradient = np.array(out)
    gradient[:2] = gradient[:2] / np.sqrt(sill) - terms.partials[""][1]
    for row, name in ((3, "skew"), (4, "sill")):
        gradient[row] += terms.partials[name][0] @ out[:2] + terms.partials[name][1].sum()
    return gradient


@pytest.mark.parametrize("y", [(0.3, 1.0), (-9.0, -7.0), (20.0, 24.0), (15.0, -12.0)], ids=str)
@pytest.mark.parametrize("r", [-0.6, 0.0, 0.5, 0.749, 0.75])
def test_gradient_in_the_tails_and_at_repeated_sites(y, r, vector_path):
    def value(y1, y2, r, skew, sill, nugget):
        return field(skew, nugget, sill=sill).pair_logpdf(y1, y2, r)

    point = np.array([*y, r, 2.0, 1.5, 0.25])
    # Backwards, to stay within r <= 1 - nugget. At that limit the density has terms in
    # half-integer powers of the step, so the weights cancel those too.
    steps, powers = -1e-6 * np.array([0, 1, 4, 9, 16]), np.array([0, 1, 1.5, 2, 2.5])
    weights = np.linalg.solve((steps / -1e-6) ** powers[:, None], -1e6 * (powers == 1))
    expected = [weights @ [value(*point + step * axis) for step in steps] for axis in np.eye(6)]
    assert_allclose(pair_and_gradient(*point), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("skew", [1e-8, -1.0, 40.0, 1e5])
def test_pair_density_is_finite_however_far_out(skew, vector_path):
    sizes = np.append(0, 10.0 ** np.array([-3, 0, 1, 2, 4, 6, 8, 9, 12, 15, 30, 100]))
    y = np.append(sizes, -sizes)
    rho = np.array([-1, -1 + 1e-15, -0.5, 0, 1 - 1e-6, 1 - 1e-15, 1])[:, None, None]
    for nugget in (1e-6, 0.3):
        assert np.isfinite(field(skew, nugget).pair_logpdf(y, y[:, None], (1 - nugget) * rho)).all()
        assert np.isfinite(field(skew, nugget).pair_logpdf(y, y + 1.75, (1 - nugget) * rho)).all()


def test_no_skew_is_the_gaussian_field():
    y = np.random.default_rng(0).normal(size=(20, 2)) * 5
    expected = stats.multivariate_normal([1, 1], [[2, 1.2], [1.2, 2]]).logpdf(y)
    assert_allclose(field(0, 0.3, sill=2, coef=1).pair_logpdf(*y.T, 0.6), expected, rtol=1e-13)


def test_a_correlation_beyond_the_nugget_is_refused():
    assert 1 - 0.9 < 0.1
    assert np.isfinite(field(1, 0.9).pair_logpdf(0, 1, 0.1))
    for rho in (0.8, -0.8):
        with pytest.raises(sc.InputError, match=r"at most 1 - nugget = 0\.7"):
            field(1, 0.3).pair_logpdf(0, 1, [0.1, rho])


@pytest.mark.parametrize("skew", [-30.0, -0.5, 0.0, 2.0])
def test_margin_against_scipy(skew):
    model, y = field(skew, sill=4, coef=1), np.linspace(-5, 6, 12)
    distribution = stats.skewnorm(skew / 2, 1, np.hypot(2, skew))
    assert_allclose([model.mean(), model.variance()], distribution.stats(), rtol=1e-13)
    assert_allclose(
        model._site_terms(y, np.ones(12)).log_density, distribution.logpdf(y), rtol=1e-12
    )
    assert_allclose(model._cdf(y, np.ones(12)), distribution.cdf(y), rtol=1e-8)


def test_cdf_keeps_its_digits_in_the_short_tail():
    # At slant 1 the distribution is that of the larger of two normals.
    y = np.array([-25.0, -8.0, 1.0, 1e200])
    expected = [float(mp.ncdf(min(value, 50) / mp.sqrt(2)) ** 2) for value in y]
    assert_allclose(field(1)._cdf(y, np.zeros(4)), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("family", "params", "loglik"),
    [
        (
            sc.GaussianField,
            {"Intercept": -0.06536, "nugget": 0.16975, "scale": 205.519, "sill": 0.69028},
            -427763.58,
        ),
        (
            sc.SkewGaussianField,
            {"Intercept": -0.6895, "nugget": 0.2446, "scale": 284.953, "sill": 0.4665}
            | {"skew": 0.7827},
            -426729.45,
        ),
    ],
)
def test_published_fits_to_precipitation_anomalies(family, params, loglik, read_data):
    model = family(sc.WendlandMatern(nugget=sc.Free()))
    data, method = read_data("anomalies"), sc.Pairwise(cutoff=120)
    fit = model.fit("z", ["x_km", "y_km"], data=data, method=method, threads=1)
    assert fit.converged
    assert fit.n_pairs == 188_642
    assert fit.n_evals <= 15
    assert fit.params.to_dict() == pytest.approx(params, rel=1e-3)
    assert fit.loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.parametrize("skew", [-3.0, 3.0])
@pytest.mark.parametrize("start", [None, 0.0, -1.0, 1.0])
def test_either_sign_is_found_from_any_start(skew, start):
    truth = field(skew, 0.2, scale=0.05, coef=(1, 8))
    y = truth.simulate(COORDS, COORDS[:, 0], seed=1)
    fit = FREE_MODEL.with_params(skew=sc.Free(start)).fit(y, COORDS, COORDS[:, 0])
    assert fit.loglik > truth.fit(y, COORDS, COORDS[:, 0]).loglik
    assert fit.params["skew"] == pytest.approx(skew, rel=0.25)


def test_the_pairs_can_overrule_the_sign_of_the_sample_skewness():
    y = field(0.5, 0.05, scale=0.05).simulate(COORDS, seed=36)
    sign = np.sign(stats.skew(y))
    same_side = sc.Free(lower=0) if sign > 0 else sc.Free(upper=0)
    fit, bounded = (
        model.fit(y, COORDS, method=sc.Pairwise(neighbors=10))
        for model in (FREE_MODEL, FREE_MODEL.with_params(skew=same_side))
    )
    assert np.sign(fit.params["skew"]) == -sign
    assert fit.loglik > bounded.loglik + 0.1


@pytest.mark.parametrize("fixed", [{"coef": 0}, {"sill": 1}, {"skew": -3}], ids=str)
@pytest.mark.parametrize("method", [sc.Pairwise(), sc.Independence()], ids=repr)
def test_some_parameters_fixed(fixed, method):
    truth = field(-3, 0.2, scale=0.05)
    y = truth.simulate(COORDS, seed=1)
    fit = FREE_MODEL.with_params(**fixed).fit(y, COORDS, method=method)
    assert fit.loglik > truth.fit(y, COORDS, method=method).loglik


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0.0), (-1e7, 3e10)])
def test_units(unit, origin):
    y = field(2, 0.2, scale=0.05).simulate(COORDS, seed=2)
    plain = FREE_MODEL.fit(y, COORDS).params
    scaled = FREE_MODEL.fit(origin + unit * y, 1e5 * COORDS).params
    units = pd.Series({"Intercept": unit, "sill": unit**2, "skew": unit, "scale": 1e5, "nugget": 1})
    shifted = scaled - origin * (scaled.index == "Intercept")
    assert (shifted / units).to_dict() == pytest.approx(plain.to_dict(), rel=1e-4, abs=1e-5)


def test_repeated_sites():
    truth, coords = field(2, 0.3, scale=0.05), np.vstack([COORDS, COORDS])
    y = truth.simulate(coords, seed=3)
    # Two observations of one site share |G1|, and differ only by the nugget.
    assert np.var(y[:400] - y[400:]) == pytest.approx(2 * 0.3, rel=0.2)
    fit = FREE_MODEL.fit(y, coords)
    assert fit.converged
    assert fit.loglik > truth.fit(y, coords).loglik
    assert fit.params["nugget"] * fit.params["sill"] == pytest.approx(0.3, rel=0.2)
    assert (fit.krige(COORDS[:5]).variance > 0).all()
    with pytest.raises(sc.InputError, match="repeated"):
        sc.SkewGaussianField(sc.Exponential()).fit(y, coords)


@pytest.mark.parametrize("outlier", [1e3, -1e6])
def test_a_wild_outlier(outlier):
    y = field(2, 0.2, scale=0.05).simulate(COORDS, seed=4)
    y[7] = outlier
    with pytest.warns(sc.ConvergenceWarning, match="bound"):
        fit = FREE_MODEL.fit(y, COORDS)
    assert fit.converged
    # The best that the family can do is a half-normal distribution that starts at the opposite
    # extreme.
    edge = y.min() if outlier > 0 else y.max()
    assert fit.params["skew"] == pytest.approx(outlier / np.sqrt(len(y)), rel=0.2)
    assert abs(fit.params["Intercept"] - edge) < 1e-3 * abs(outlier)


@pytest.mark.parametrize("lag", [0.0, 1e-3, 0.7])
@pytest.mark.parametrize("y", [(0.5, 2.0), (-30.0, -28.0), (25.0, -20.0)], ids=str)
def test_joint_density_of_two_sites_is_the_pair_density(lag, y):
    model = field(2, 0.25, sill=1.5, coef=1)
    expected = model.pair_logpdf(*y, 0.75 * np.exp(-lag))
    assert model.logpdf(y, [0, lag]) == pytest.approx(expected, abs=1e-9)


def test_joint_density_of_one_site_with_a_covariate():
    expected = stats.skewnorm(-2, 1 + 3 * 0.5, np.sqrt(5)).logpdf(4)
    assert field(-2, coef=(1, 3)).logpdf([4], [0], [0.5]) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("y", [(0.5, 2.0, 1.0), (-20.0, -18.0, -25.0), (6.0, -5.0, 1.0)], ids=str)
def test_joint_density_of_three_sites_against_quadrature_over_the_hidden_field(y):
    folded = np.exp(-cdist(COORDS[:3], COORDS[:3]))
    nodes, weights = np.polynomial.legendre.leggauss(40)
    # Squaring crowds the nodes at zero, where the short tail puts all its weight.
    x, weights = 7 * ((1 + nodes) / 2) ** 2, 7 * (1 + nodes) / 2 * weights
    x, weights = np.append(x, -x), np.tile(weights, 2)
    hidden = np.stack(np.meshgrid(x, x, x), axis=-1)
    noise = stats.multivariate_normal(cov=0.7 * folded + 0.3 * np.eye(3))
    terms = stats.multivariate_normal(cov=folded).pdf(hidden) * noise.pdf(y - 1.5 * abs(hidden))
    expected = np.log(terms @ weights @ weights @ weights)
    assert field(1.5, 0.3).logpdf(y, COORDS[:3]) == pytest.approx(expected, abs=1e-5)


def test_joint_density_of_eight_sites_against_simulation_of_the_hidden_field():
    model, coords = field(-1, 0.3), COORDS[:8]
    y, folded = model.simulate(coords, seed=5), np.exp(-cdist(coords, coords))
    hidden = np.random.default_rng(0).multivariate_normal(np.zeros(8), folded, 500_000)
    terms = stats.multivariate_normal(cov=0.7 * folded + 0.3 * np.eye(8)).pdf(y + abs(hidden))
    value = model.logpdf(y, coords)
    assert np.exp(value) == pytest.approx(terms.mean(), abs=4 * stats.sem(terms), rel=0)
    assert model.logpdf(y[::-1], coords[::-1]) == value


def test_joint_density_of_distant_pairs_is_a_product_far_into_the_tails():
    model, y = field(3, 0.1), np.array([[-40.0, -35.0], [30.0, -12.0], [0.1, 0.5]])
    coords = 1e3 * np.arange(3)[:, None] + [0, 0.2]
    expected = model.pair_logpdf(*y.T, 0.9 * np.exp(-0.2)).sum()
    assert model.logpdf(y.ravel(), coords.ravel()) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("y", "coords", "complaint"),
    [
        (np.zeros(9), np.arange(9), "at most 8 distinct sites"),
        ([1, 2], [0, 1, 2], "one value for each"),
        ([1, np.nan], [0, 1], "y"),
        ([1, 2], [0, 0], "repeated"),
    ],
)
def test_joint_density_refuses(y, coords, complaint):
    with pytest.raises(sc.InputError, match=complaint):
        field(1).logpdf(y, coords)
