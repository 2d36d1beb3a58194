"""Inputs that are wrong, awkward or merely different."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import spatcop as sc
from spatcop.plot import normal_score_pairs

COORDS = np.random.default_rng(0).random((7, 2))
MODEL = sc.FactorCopula(sc.Exponential(), sc.ExponentialFactor(lower_rate=2))
TRUTH = MODEL.with_params(scale=0.6, upper_rate=1)
U = TRUTH.simulate(COORDS, size=300, seed=1)
Y = special.ndtri(U)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("values", "coords", "options", "message"),
    [
        (Y[0], COORDS, {}, "needs many replicates"),
        (Y[:1], COORDS, {}, "1 replicate with.*needs many replicates"),
        (Y[:1].T, COORDS, {}, "needs many replicates"),
        (Y.T, COORDS, {}, r"a row for each replicate.*transposed: pass Y\.T"),
        (Y[:, :5], COORDS, {}, "a column for each of the 7 sites"),
        (Y, COORDS.T, {}, r"pass coords\.T"),
        (Y[:, :1], COORDS[:1], {}, "at least two sites"),
        (changed(Y, (4, 2), np.inf), COORDS, {}, "infinite in row 4"),
        (Y, changed(COORDS, 3, np.nan), {}, "coords is missing or infinite in row 3"),
        (Y, changed(COORDS, 3, COORDS[1]), {}, "rows 1 and 3.*nugget"),
        (Y, 0 * COORDS, {}, "repeated"),
        (changed(Y, (..., 2), 1), COORDS, {}, r"constant or empty in the columns \[2\]"),
        (changed(Y, (..., 5), np.nan), COORDS, {}, r"constant or empty in the columns \[5\]"),
        (0 * Y, COORDS, {"margins": sc.Normal()}, "constant"),
        (changed(U, (9, 0), 1), COORDS, {"margins": "uniform"}, "1 of its values do not: row 9"),
        (Y, COORDS, {"margins": sc.Gamma()}, "inside the support"),
        (Y, COORDS, {"margins": "rank"}, "margins must be"),
        (Y, COORDS, {"margins": sc.Normal}, "with brackets"),
        (Y, COORDS, {"joint": True}, "must be a marginal with parameters"),
        (Y, COORDS, {"X": COORDS}, "ranks take no covariates"),
        (Y, COORDS, {"X": COORDS[:, [0, 0]], "margins": sc.Normal()}, "collinear"),
        (Y, COORDS, {"X": changed(COORDS, 2, np.nan), "margins": sc.Normal()}, "X is missing"),
    ],
)
def test_refusals(values, coords, options, message):
    with pytest.raises(sc.InputError, match=message):
        MODEL.fit(values, coords, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.FactorCopula(sc.Exponential(), sc.ParetoFactor), "with brackets"),
        (lambda: sc.ExponentialFactor(0), "upper_rate must lie in"),
        (lambda: sc.ParetoFactor(math.inf), "upper_scale must be"),
        (lambda: sc.ExponentialFactor(sc.Free(lower=1e4)), "use upper_rate=inf"),
        (lambda: MODEL.simulate(COORDS), "upper_rate is free"),
        (lambda: TRUTH.simulate(COORDS, size=10**13), "GB"),
        (lambda: TRUTH.logpdf(np.ones(7), COORDS), r"u must lie in \(0, 1\)"),
        (lambda: TRUTH.spearman(1.1), "rho must lie in"),
        (lambda: TRUTH.tail_weighted(0.5, "left"), '"lower" or "upper"'),
        (lambda: TRUTH.fit(Y, COORDS).fitted_dependence("kendall"), "measure must be"),
        (
            lambda: sc.FactorCopula(sc.Exponential(metric="greatcircle")).fit(Y, 1e5 * COORDS),
            "metres",
        ),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()


def test_order_units_and_types_change_nothing():
    expected = MODEL.fit(Y, COORDS).params
    order, names = np.random.default_rng(1).permutation(7), np.array(list("abcdefg"))
    by_name = pd.DataFrame(COORDS, index=names).iloc[order]
    padded = np.ma.masked_invalid(np.vstack([Y, np.full(7, np.nan)]))
    for values, coords in (
        (Y[::-1, order], COORDS[order]),
        (pd.DataFrame(np.exp(Y), columns=names), by_name),
        (np.asfortranarray(stats.rankdata(Y, axis=0).astype(np.int16)), COORDS.tolist()),
        (padded, COORDS),
    ):
        np.testing.assert_allclose(MODEL.fit(values, coords).params, expected, rtol=1e-4)
    moved = MODEL.fit(Y, 5e6 + 1e3 * COORDS).params
    np.testing.assert_allclose(moved, expected * [1e3, 1], rtol=1e-4)
    with pytest.raises(sc.InputError, match=r"cannot be matched to them, for \['a'\]"):
        MODEL.fit(pd.DataFrame(Y, columns=names), by_name.rename({"a": "A"}))


def test_the_units_of_values_move_the_marginal_alone():
    plain, moved = (
        MODEL.fit(values, COORDS, margins=sc.Normal(), joint=True).params
        for values in (Y, 1e6 + 1e3 * Y)
    )
    np.testing.assert_allclose(moved, plain * [1e3, 1e6, 1, 1] + [1e6, 0, 0, 0], rtol=1e-4)


def test_transects_and_the_date_line():
    x = np.linspace(0, 2, 7)
    u = TRUTH.simulate(x, size=200, seed=1)
    logliks = [TRUTH.fit(u, coords).loglik for coords in (x, x[:, None], np.c_[x, 0 * x + 3])]
    assert np.ptp(logliks) < 1e-9
    model = sc.FactorCopula(sc.Exponential(100, metric="greatcircle"), TRUTH.factor)
    east = np.c_[179 + x, x]
    west = np.c_[(east[:, 0] + 180) % 360 - 180, x]
    assert model.fit(u, east).loglik == pytest.approx(model.fit(u, west).loglik, abs=1e-8)


def test_a_geographic_crs_chooses_the_great_circle():
    geopandas = pytest.importorskip("geopandas")
    names = list("abcdefg")
    points = geopandas.GeoDataFrame(
        geometry=geopandas.points_from_xy(*COORDS.T), index=names, crs=4326
    )
    fit = MODEL.fit(pd.DataFrame(Y, columns=names), points.iloc[::-1])
    sphere = sc.FactorCopula(sc.Exponential(metric="greatcircle"), MODEL.factor).fit(Y, COORDS)
    assert fit.model == sphere.model
    plane = TRUTH.with_params(**sphere.params)
    np.testing.assert_array_equal(
        plane.simulate(points, seed=1), sphere.model.simulate(COORDS, seed=1)
    )
    assert plane.logpdf(U[0], points) == sphere.model.logpdf(U[0], COORDS)


def test_repeated_sites_with_a_nugget():
    coords = changed(COORDS, 3, COORDS[1])
    u = TRUTH.with_params(nugget=0.2).simulate(coords, size=1000, seed=2)
    fit = MODEL.with_params(nugget=sc.Free()).fit(u, coords)
    assert fit.params["nugget"] == pytest.approx(0.2, abs=0.05)


@pytest.mark.filterwarnings("ignore:the estimate:spatcop.ConvergenceWarning")
@pytest.mark.parametrize(
    "factor", [MODEL.factor, sc.ParetoFactor(lower_scale=0), sc.StudentTFactor()], ids=repr
)
def test_a_wild_outlier(factor):
    model, values = sc.FactorCopula(sc.Exponential(), factor), changed(Y, (5, 0), 1e8)
    assert model.fit(values, COORDS).converged
    with pytest.warns(sc.ConvergenceWarning, match="values in row 5 with a tail probability"):
        fit = model.fit(values, COORDS, margins=sc.Normal())
    assert fit.converged
    assert math.isfinite(fit.loglik)


@pytest.mark.parametrize("factor", [None, sc.ExponentialFactor()], ids=repr)
def test_white_noise(factor):
    noise = np.random.default_rng(3).normal(size=(300, 7))
    with pytest.warns(sc.ConvergenceWarning) as caught:
        sc.FactorCopula(sc.Exponential(), factor).fit(noise, COORDS)
    assert any("white noise" in str(warning.message) for warning in caught)


def test_draws_have_shapes_seeds_and_stay_inside():
    assert TRUTH.simulate(COORDS, seed=1).shape == (7,)
    assert TRUTH.simulate(COORDS, size=0).shape == (0, 7)
    assert TRUTH.simulate(sc.Grid([(0, 1), (0, 1)], 40), size=2).shape == (2, 1600)
    np.testing.assert_array_equal(TRUTH.simulate(COORDS[::-1], size=300, seed=1), U[:, ::-1])
    for factor in (
        sc.ParetoFactor(5, 5, 1, 1),
        sc.WeibullFactor(1, 1, 0.2, 8),
        sc.StudentTFactor(0.5),
    ):
        u = sc.FactorCopula(TRUTH.correlation, factor).simulate(COORDS, size=2000, seed=1)
        assert 0 < u.min() < u.max() < 1
        assert stats.kstest(u[:, 0], "uniform").pvalue > 0.001


def test_normal_score_pairs():
    table = pd.DataFrame(changed(Y, (slice(20), 1), np.nan), columns=list("abcdefg"))
    expected = special.ndtri((table.rank() - 0.5) / table.count())[["d", "b"]].dropna()
    for source, columns in ((table, ("d", "b")), (TRUTH.fit(table, COORDS), (3, "b"))):
        ax = normal_score_pairs(source, *columns, ax=Figure().subplots())
        np.testing.assert_allclose(ax.collections[0].get_offsets(), expected, atol=1e-12)
        assert ax.get_xlabel() == "d, normal score"
    with pytest.raises(sc.InputError, match="second must be the name of a column"):
        normal_score_pairs(table, "a", "z")
