"""What the pictures draw, read back from their axes."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(300, 2))
CORRELATION = sc.Exponential(0.1, nugget=0.2)
TURNED = sc.Anisotropic(30, 4)
GAUSSIAN = sc.GaussianField(CORRELATION, sill=4, coef=3)


def copula_field(marginal, coef=0.5):
    copula = sc.ClaytonLikeCopula(nu=4)
    return sc.CopulaField(CORRELATION, copula=copula, marginal=marginal, coef=coef)


def fitted(model, X=None, coords=COORDS):
    return model.fit(model.simulate(coords, X, seed=1), coords, X)


def drawn(plot, *args, **options):
    ax = Figure().subplots()
    assert plot(*args, **options, ax=ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return ax


def points(ax):
    return np.asarray(ax.collections[0].get_offsets()).T


@pytest.fixture(scope="module")
def fit():
    return fitted(GAUSSIAN)


def test_the_variogram_has_its_points_and_a_curve_for_each_fit(fit):
    other = fitted(GAUSSIAN.with_params(scale=0.3))
    ax = drawn(sc.plot.variogram, fit, {"short": fit, "_long": other}, cloud=True)
    empirical, *curves = ax.lines
    assert_allclose(empirical.get_ydata(), sc.variogram(fit).semivariance)
    for curve, scale in zip(curves, (0.1, 0.3), strict=True):
        assert_allclose(curve.get_ydata(), 4 * (1 - 0.8 * np.exp(-curve.get_xdata() / scale)))
    assert [text.get_text() for text in ax.get_legend().texts][-2:] == ["short", "_long"]


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (copula_field(sc.Beta(5), coef=[-2, 4]), COORDS[:, 0]),
        (sc.GammaField(CORRELATION, df=3, coef=[0, 3]), COORDS[:, 0]),
        (sc.GaussianField(sc.Exponential(0.2, metric=sc.Anisotropic(30, 3)), sill=2, coef=0), None),
    ],
)
def test_the_curve_is_what_simulated_semivariograms_average(model, X):
    ys = model.simulate(COORDS, X, size=60, seed=2)
    fits = [model.fit(y, COORDS, X, method=sc.Independence()) for y in ys]
    directions = [30, 120] if X is None else None
    found = [sc.variogram(each, directions=directions) for each in fits]
    mean, curves = (
        np.mean([f.semivariance for f in found], axis=0),
        drawn(sc.plot.variogram, fits[0]).lines,
    )
    curves = curves[len(curves) // 2 :]
    distances = np.split(found[0].distance, len(curves))
    expected = [np.interp(h, *c.get_data()) for h, c in zip(distances, curves, strict=True)]
    assert_allclose(mean, np.concatenate(expected), rtol=0.1)


@pytest.mark.parametrize(
    ("model", "distribution"),
    [
        (GAUSSIAN, stats.norm(3, 2)),
        (sc.GaussianField(CORRELATION, sill=1e-16, coef=0), stats.norm(0, 1e-8)),
        (sc.StudentTField(CORRELATION, sill=4, df=3, coef=1), stats.t(3, 1, 2)),
        (sc.GammaField(CORRELATION, df=4, coef=0), stats.gamma(2, scale=0.5)),
        (sc.AuxiliaryBetaField(CORRELATION, nu=4, alpha=6), stats.beta(2, 3)),
        (
            copula_field(sc.ScipyMarginal(stats.pareto, b=9, loc=0, scale=1), sc.Free()),
            stats.pareto(9),
        ),
        (copula_field(sc.Beta(6, support=(0, 100)), coef=0), stats.beta(3, 3, scale=100)),
    ],
)
def test_qq_histogram_and_pit_show_the_marginal_distribution(model, distribution):
    y = model.simulate(COORDS, seed=1)
    fit = model.fit(y, COORDS)
    expected = distribution.ppf((np.arange(300) + 0.5) / 300), np.sort(y)
    assert_allclose(points(drawn(sc.plot.qq, fit)), expected, rtol=1e-7)
    x, density = drawn(sc.plot.histogram, fit).lines[0].get_data()
    assert_allclose(density, distribution.pdf(x), atol=0.01 * density.max())
    heights = [bar.get_height() for bar in drawn(sc.plot.pit, fit).patches]
    assert_allclose(heights, np.histogram(distribution.cdf(y), 10, (0, 1))[0] / 30)


@pytest.mark.parametrize(
    ("correlation", "dimension"),
    [
        (sc.Sum([sc.Exponential(0.03), sc.Exponential(0.4, metric=TURNED)], [0.8]), 2),
        (sc.Exponential(0.5, metric=sc.Anisotropic(30, 2, vertical_ratio=8)), 3),
    ],
)
def test_the_curves_are_the_means_over_the_pairs_of_each_direction(correlation, dimension):
    coords = np.random.default_rng(0).uniform(size=(500, dimension))
    model = sc.GaussianField(correlation, sill=2, coef=0)
    ys = model.simulate(coords, size=150, seed=2)
    found = [sc.variogram(y, coords, directions=[30, 120], bins=6) for y in ys]
    mean = np.mean([each.semivariance for each in found], axis=0).reshape(2, 6)
    curves = drawn(sc.plot.variogram, model.fit(ys[0], coords)).lines[2:]
    for curve, h, expected in zip(curves, found[0].distance.reshape(2, 6), mean, strict=True):
        assert_allclose(np.interp(h, *curve.get_data()), expected, rtol=0.07)


def test_the_pictures_allow_for_errors_of_measurement():
    errors = np.resize([1.0, 9.0], 300)
    y = GAUSSIAN.simulate(COORDS, seed=1, error_variance=errors)
    fit, deviations = GAUSSIAN.fit(y, COORDS, error_variance=errors), np.sqrt(4 + errors)
    h, curve = drawn(sc.plot.variogram, fit).lines[1].get_data()
    assert_allclose(curve, 5 + 4 * (1 - 0.8 * np.exp(-h / 0.1)))
    x, density = drawn(sc.plot.histogram, fit).lines[0].get_data()
    assert_allclose(density, stats.norm.pdf(x[:, None], 3, deviations).mean(axis=1), atol=1e-3)
    assert_allclose(points(drawn(sc.plot.qq, fit))[1], np.sort((y - 3) / deviations))
    distances = cdist(COORDS, COORDS)
    covariances = 4 * 0.8 * np.exp(-distances / 0.1) / np.outer(deviations, deviations)
    nearest = np.take_along_axis(covariances, distances.argsort()[:, 1:5], axis=1)
    assert (
        drawn(sc.plot.pair_density, fit).get_title().endswith(f"{np.mean(nearest**2) ** 0.5:.2g}")
    )


def test_with_covariates_the_density_is_a_mixture_and_qq_is_in_normal_scores():
    X = np.arange(300) % 2
    fit = fitted(GAUSSIAN.with_params(coef=[0, 10]), X)
    x, density = drawn(sc.plot.histogram, fit).lines[0].get_data()
    assert_allclose(density, (stats.norm.pdf(x, 0, 2) + stats.norm.pdf(x, 10, 2)) / 2, atol=1e-3)
    assert_allclose(points(drawn(sc.plot.qq, fit))[1], np.sort(fit.residuals()) / 2, atol=1e-9)


def test_qq_keeps_the_tails_of_many_values_and_marks_those_off_the_scale():
    u = np.sort(np.random.default_rng(0).uniform(size=50_000))
    u[-1] = 1
    ax = drawn(sc.plot.qq, u)
    assert len(points(ax)[1]) <= 1000
    assert_allclose(points(ax)[1][:10], stats.norm.ppf(u[:10]))
    assert ax.get_legend().texts[0].get_text() == "off the scale"


def test_h_scatter_by_order_and_by_distance(fit):
    y, h = fit.residuals() + 3, cdist(COORDS, COORDS)
    scores = stats.norm.ppf((stats.rankdata(y) - 0.5) / 300)
    order = h.argsort(axis=1).argsort(axis=1)
    for options, paired, values in [
        ({"neighbors": 3}, (order > 0) & (order <= 3), y),
        ({"distance": (0.05, 0.08), "normal_scores": True}, (h > 0.05) & (h <= 0.08), scores),
    ]:
        shown = points(drawn(sc.plot.h_scatter, y, COORDS, **options)).T
        assert_allclose(sorted(shown.tolist()), sorted(values[np.argwhere(paired)].tolist()))
    assert "1 in" in drawn(sc.plot.h_scatter, fit, neighbors=200).get_title()


@pytest.mark.parametrize("normal_scores", [True, False])
@pytest.mark.parametrize(
    "model", [copula_field(sc.Gamma(4)), sc.StudentTField(CORRELATION, sill=1, df=5, coef=2)]
)
def test_contours_hold_their_share_of_simulated_pairs(model, normal_scores):
    pairs = model.simulate([0, 0.01], size=5000, seed=1)
    if normal_scores:
        pairs = stats.norm.ppf((stats.rankdata(pairs, axis=0) - 0.5) / len(pairs))
    ax = drawn(sc.plot.pair_density, model, float(CORRELATION(0.01)), normal_scores=normal_scores)
    # Labels cut gaps in the lines, which a hull closes.

    held = [
        np.mean(Delaunay(path.vertices).find_simplex(pairs) >= 0)
        for path in ax.collections[0].get_paths()
    ]
    assert_allclose(held, [0.99, 0.9, 0.75, 0.5], atol=0.025)


def test_contours_survive_quantiles_that_round_onto_the_support():
    ax = drawn(sc.plot.pair_density, copula_field(sc.Beta(0.5)), 0.7)
    expected = drawn(sc.plot.pair_density, sc.ClaytonLikeCopula(nu=4), 0.7)
    assert_allclose(ax.collections[0].levels, expected.collections[0].levels)


def test_maps_put_each_value_in_its_place(fit):
    mask = np.arange(24).reshape(6, 4) > 0
    grid = sc.Grid([(0, 1), (0, 0.6)], (6, 4), mask=mask)
    result = fit.krige(grid)
    for ax, expected in [
        (drawn(sc.plot.prediction_map, result), result.mean),
        (drawn(sc.plot.prediction_map, fit.krige(grid, lazy=True)), result.mean),
        (drawn(sc.plot.uncertainty_map, result), result.variance**0.5),
        (drawn(sc.plot.value_map, result.mean[mask], grid), result.mean),
        (
            drawn(sc.plot.value_map, result.mean > 3, result),
            np.where(mask, result.mean > 3, np.nan),
        ),
    ]:
        assert_allclose(ax.collections[0].get_array().filled(np.nan), expected.T)
    ax = drawn(sc.plot.value_map, fit, label="zinc (mg/kg)")
    assert_array_equal(points(ax).T, COORDS)
    assert ax.collections[0].colorbar.ax.get_ylabel() == "zinc (mg/kg)"


def test_maps_of_a_transect_a_volume_and_the_date_line():
    ax = drawn(sc.plot.value_map, [5, 6, 7], [(1, 0), (1, 2), (1, 3)])
    assert_array_equal(ax.lines[0].get_data(), [[0, 2, 3], [5, 6, 7]])
    volume = sc.Grid([(0, 1), (0, 1), (0, 8)], (2, 2, 3))
    ax = drawn(sc.plot.value_map, volume.coords[:, 2], volume)
    assert (ax.get_title(), set(ax.collections[0].get_array().flat)) == ("at z = 4", {4})
    ax = drawn(sc.plot.value_map, [1, 2], [(179, 59), (-179, 61)], metric="greatcircle")
    assert (points(ax)[0].tolist(), ax.get_aspect()) == ([179, 181], pytest.approx(2))


def test_a_histogram_reaches_the_edge_of_a_box_cox_margin():
    marginal = sc.BoxCox(power=1 / 3, sill=9)
    model = sc.CopulaField(CORRELATION, copula=sc.GaussianCopula(), marginal=marginal, coef=1)
    x, density = drawn(sc.plot.histogram, fitted(model)).lines[0].get_data()
    # The transform 3 (y^(1/3) - 1) is N(1, 9), and what falls below -3 is not in the curve.
    step = x[1] - x[0]
    ends = 3 * (np.cbrt([0, x[-1] + step / 2]) - 1)
    assert density.sum() * step == pytest.approx(np.ptp(stats.norm(1, 3).cdf(ends)), abs=1e-3)


def test_names_are_never_read_as_mathematics():
    value, east, north = names = [r"$\broken{$", "$x_$ <b>", r"\$ $^$"]
    frame = pd.DataFrame(np.c_[GAUSSIAN.simulate(COORDS, seed=1), COORDS], columns=names)
    given = {"data": frame}
    fit = GAUSSIAN.fit(value, [east, north], **given)
    for ax in [
        drawn(sc.plot.value_map, value, [east, north], **given),
        drawn(sc.plot.h_scatter, value, [east, north], **given),
        drawn(sc.plot.histogram, value, **given),
        drawn(sc.plot.variogram, fit, {value: fit}),
        drawn(sc.plot.qq, fit, label=value),
        drawn(sc.plot.uncertainty_map, fit.krige(COORDS), label=value),
    ]:
        ax.figure.savefig(io.BytesIO(), dpi=20)  # the parser would raise here
        assert r"\$" in ax.get_xlabel()


def test_without_axes_it_makes_a_figure(fit):
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = sc.plot.pit(fit).figure
    assert plt.fignum_exists(figure.number)
    plt.close(figure)


def test_bad_input(fit):
    grid = sc.Grid([(0, 1), (0, 1)], (3, 2))
    on_sphere = sc.variogram(fit, metric="chordal")
    for plot, args, options, message in [
        (sc.plot.variogram, (COORDS,), {}, "sc.variogram"),
        (sc.plot.variogram, (on_sphere,), {}, "the fit's metric"),
        (sc.plot.h_scatter, (fit,), {"neighbors": 2, "distance": 1}, "not both"),
        (sc.plot.h_scatter, (fit,), {"distance": (5, 6)}, "no two sites"),
        (sc.plot.pair_density, (sc.GaussianCopula(),), {}, "rho is needed"),
        (sc.plot.pit, ([0.5, 2],), {}, "PIT values"),
        (sc.plot.histogram, ([1, np.nan],), {}, "row 1"),
        (sc.plot.value_map, (np.ones((2, 3)), grid), {}, "transposed"),
        (sc.plot.prediction_map, (fit,), {}, "fit.krige"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            drawn(plot, *args, **options)
    with pytest.raises(sc.InputError, match="one matplotlib Axes"):
        sc.plot.pit(fit, ax=Figure().subplots(2))
