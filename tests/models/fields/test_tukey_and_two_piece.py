"""The Tukey-h and two-piece densities against mpmath, and the search for the highest peak."""

import itertools
from functools import cache

import mpmath as mp
import numpy as np
import pytest

import spatcop as sc
from spatcop.testing import check_family

SHAPE = sc.Exponential(0.2)
VALUES = [(0.3, 0.31), (-2, -2.001), (1.5, -0.7), (-30, 25), (40, 40), (-1e-9, 1e-9), (-1e3, -1e3)]
RHOS = [-1 + 1e-6, -0.9, -1e-3, 0, 0.4, 0.99, 1 - 1e-6]
POINTS = [(*pair, rho) for pair in VALUES for rho in RHOS]


def score(z, tail):
    """G, and dG/dz."""
    g = mp.sign(z) * mp.sqrt(mp.lambertw(tail * z**2).real / tail) if tail else z
    return g, mp.exp(-tail * g**2 / 2) / (1 + tail * g**2)


def normal_pair(a, b, rho):
    e = 1 - rho**2
    return mp.exp(-(a**2 - 2 * rho * a * b + b**2) / (2 * e)) / (2 * mp.pi * mp.sqrt(e))


def tukey_density(y1, y2, rho, tail):
    (a, slope_a), (b, slope_b) = score(y1, tail), score(y2, tail)
    return normal_pair(a, b, rho) * slope_a * slope_b


@cache
def both_below(h, k, rho):
    """For h = +-k, by Plackett's identity from rho = -1, in the angle asin(rho)."""
    top = mp.asin(rho)
    cuts = [top - (top + mp.pi / 2) / 4**j for j in range(14)] + [top]
    exponent = lambda t: -(h**2) / (1 + mp.sign(h * k) * mp.sin(t)) if h else 0  # noqa: E731
    peak = max(exponent(t) for t in cuts[1:])
    integral = mp.quad(lambda t: mp.exp(exponent(t) - peak), cuts, method="gauss-legendre")
    return max(mp.ncdf(h) + mp.ncdf(k) - 1, 0) * (h == k) + integral * mp.exp(peak) / (2 * mp.pi)


def two_piece_density(y1, y2, rho, skew, tail):
    s1, s2, q = mp.sign(y1), mp.sign(y2), -mp.sqrt(2) * mp.erfinv(skew)
    w1, w2 = 1 - s1 * skew, 1 - s2 * skew
    sizes = sum(tukey_density(abs(y1) / w1, abs(y2) / w2, r, tail) for r in (rho, -rho))
    return 2 * sizes / (w1 * w2) * both_below(s1 * q, s2 * q, s1 * s2 * rho)


@cache
def expected(density, *shapes):
    with mp.workdps(30):
        return [float(mp.log(density(*map(mp.mpf, (*point, *shapes))))) for point in POINTS]


def assert_close(model, exact):
    # A double cannot hold a log-density beyond 1e7 to within 1e-8.
    actual = model.pair_logpdf(*np.transpose(POINTS))
    np.testing.assert_allclose(actual, exact, rtol=4e-15, atol=1e-8)


@pytest.mark.parametrize("tail", [0, 1e-9, 0.2, 0.499])
def test_tukey_h_density(tail, vector_path):
    assert_close(sc.TukeyHField(SHAPE, sill=1, tail=tail, coef=0), expected(tukey_density, tail))


def test_gaussian_density(vector_path):
    assert_close(sc.GaussianField(SHAPE, sill=1, coef=0), expected(tukey_density, 0))


@pytest.mark.parametrize(("skew", "tail"), [(0, 0), (0.5, 0), (-0.9, 0.3), (0.999, 0.1)])
def test_two_piece_density(skew, tail, vector_path):
    model = sc.TwoPieceGaussianField(SHAPE, sill=1, skew=skew, coef=0)
    if tail:
        model = sc.TwoPieceTukeyHField(SHAPE, sill=1, skew=skew, tail=tail, coef=0)
    assert_close(model, expected(two_piece_density, skew, tail))


@pytest.mark.parametrize("correlation", [SHAPE, sc.DampedCosine(1, 6.3, nugget=0.1)], ids=repr)
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (sc.TukeyHField, {"tail": 0.1}),
        (sc.TwoPieceGaussianField, {"skew": 0.5}),
        (sc.TwoPieceTukeyHField, {"skew": -0.3, "tail": 0.1}),
    ],
)
def test_the_contract(family, shapes, correlation):
    check_family(family(correlation, sill=2, coef=1, **shapes))


@pytest.mark.parametrize("bandwidth", [0, 0.3])
@pytest.mark.parametrize("skew", [-0.6, 0.2])
def test_two_piece_partials_with_blurred_signs_and_opposed_sites(bandwidth, skew, vector_path):
    def outputs(rho, first, second, skew):
        model = sc.TwoPieceGaussianField(SHAPE, sill=1, skew=skew, coef=0)._smoothed(bandwidth)
        return model._pair_kernel().kernel(rho, first, second)

    for point in itertools.product([-0.97, -0.2, 0.6], [-0.4, 0.3], [-0.1, 0.5], [skew]):
        steps = 1e-6 * np.eye(4)[[1, 2, 0, 3]]
        slopes = [(outputs(*point + d)[0] - outputs(*point - d)[0]) / 2e-6 for d in steps]
        np.testing.assert_allclose(outputs(*point)[1:], slopes, rtol=1e-6, atol=1e-8)


COORDS = np.random.default_rng(0).uniform(size=(70, 2))
TWO_PIECE = sc.TwoPieceGaussianField(SHAPE, sill=1, skew=0.4, coef=0)
METHOD = sc.Pairwise(3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatcop.ConvergenceWarning")
@pytest.mark.parametrize(("seed", "digits"), [(0, 9), (1, 9), (2, 0)])
def test_a_constant_mean_beats_both_sides_of_every_value(seed, digits):
    y = TWO_PIECE.simulate(COORDS, seed=seed).round(digits)
    model = sc.TwoPieceGaussianField(sc.Exponential())
    profile = [
        model.with_params(coef=value + side).fit(y, COORDS, method=METHOD).loglik
        for value in np.unique(y)[1:-1]
        for side in (-1e-7, 1e-7)
    ]
    fit = model.fit(y, COORDS, method=METHOD)
    assert fit.loglik > max(profile) - 1e-6
    assert fit.model.fit(y, COORDS, method=METHOD).loglik == pytest.approx(fit.loglik, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_regression_beats_every_corner_where_two_residuals_vanish(seed):
    x = np.random.default_rng(seed).normal(size=70)
    y = TWO_PIECE.simulate(COORDS, seed=seed) + x
    fit = TWO_PIECE.with_params(coef=sc.Free()).fit(y, COORDS, x, method=METHOD)

    i, j = np.triu_indices(70, 1)
    slopes = (y[i] - y[j]) / (x[i] - x[j])
    nearest = np.argsort(np.linalg.norm(COORDS - COORDS[:, None], axis=2))[:, 1:4].ravel()
    own = np.repeat(np.arange(70), 3)
    rho = SHAPE(np.linalg.norm(COORDS[own] - COORDS[nearest], axis=1))
    near = np.flatnonzero(np.abs(slopes - 1) < 0.4)
    best = -np.inf
    for side_i, side_j in itertools.product([-1e-9, 1e-9], repeat=2):
        residuals = (y - y[i[near], None]) - slopes[near, None] * (x - x[i[near], None])
        residuals[np.arange(len(near)), i[near]], residuals[np.arange(len(near)), j[near]] = (
            side_i,
            side_j,
        )
        logliks = TWO_PIECE.pair_logpdf(residuals[:, own], residuals[:, nearest], rho).sum(axis=1)
        best = max(best, logliks.max())
    assert fit.loglik > best - 1e-4


def test_a_bound_on_the_mode_is_kept():
    y = TWO_PIECE.simulate(COORDS, seed=0)
    fit = TWO_PIECE.with_params(coef=sc.Free(lower=-0.9, upper=-0.3))
    with pytest.warns(sc.ConvergenceWarning, match="Intercept = -0.3 is on a bound"):
        fit.fit(y + 5, COORDS, method=METHOD)


def test_the_middle_east(read_data):
    def fit(family):
        model, method = family(sc.Exponential(nugget=sc.Free())), sc.Pairwise(cutoff=280)
        return model.fit("temp", ["x_km", "y_km"], data=read_data("middle_east"), method=method)

    result = fit(sc.TwoPieceGaussianField)
    assert (result.n_pairs, result.loglik) == (4110, pytest.approx(-23284.37, abs=0.005))
    assert 34.1 - 1e-6 < result.params["Intercept"] < 34.1
    reference = {"scale": 465.6, "nugget": 0.062, "sill": 21.13, "skew": 0.496}
    assert result.params[1:].to_dict() == pytest.approx(reference, rel=0.001)


@pytest.mark.filterwarnings("ignore::spatcop.ConvergenceWarning")
def test_plic_tells_a_two_piece_field_from_a_gaussian_one():
    coords = np.random.default_rng(1).uniform(size=(400, 2))
    families = {"two-piece": sc.TwoPieceGaussianField, "gaussian": sc.GaussianField}
    for name, shapes in [("two-piece", {"skew": 0}), ("gaussian", {})]:
        y = families[name](sc.Exponential(0.1), sill=1, coef=0, **shapes).simulate(coords, seed=2)
        fits = {
            k: family(sc.Exponential()).fit(y, coords, method=METHOD)
            for k, family in families.items()
        }
        table = sc.compare(fits, replicates=100)
        assert table.index[0] == name
        assert (table["plic"] > -2 * table["loglik"] + 2 * table["n_params"]).all()
