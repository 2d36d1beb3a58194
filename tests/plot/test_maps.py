"""What a map shows beside its values: sites, units, scale, and where there is no prediction."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import spatcop as sc

# An L, whose bounding box has an empty corner.
SITES = np.random.default_rng(0).uniform(0, 1000, (200, 2))
SITES = SITES[SITES.min(axis=1) < 300]
FIELD = sc.GaussianField(sc.Exponential(300, nugget=0.1), sill=1, coef=5)
Y = FIELD.simulate(SITES, seed=1)
GRID = sc.Grid([(0, 1000), (0, 1000)], 21)


def drawn(plot, *args, **options):
    ax = plot(*args, **options, ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO(), dpi=20)
    return ax


def cells(ax):
    return ax.collections[0].get_array().filled(np.nan).T


def key(ax):
    return [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []


def table(y=Y, sites=SITES, crs=None):
    frame = pd.DataFrame({"east": sites[:, 0], "north": sites[:, 1], "zinc": y})
    frame.attrs = {"coords": ["east", "north"], "crs": crs}
    return frame


@pytest.fixture(scope="module")
def fit():
    return FIELD.fit(Y, SITES)


@pytest.fixture(scope="module")
def result(fit):
    return fit.predict(GRID)


def test_every_map_of_a_result_marks_the_sites(fit, result):
    for ax in [
        drawn(sc.plot.prediction_map, result),
        drawn(sc.plot.prediction_map, fit.krige(GRID, lazy=True)),
        drawn(sc.plot.uncertainty_map, fit.krige(SITES[:9] + 1)),
        drawn(sc.plot.exceedance_map, result, 5),
        drawn(sc.plot.value_map, result.quantile(0.9), result),
    ]:
        assert_array_equal(ax.lines[0].get_xydata(), np.unique(SITES, axis=0))
        assert key(ax)[0] == "sites"
    assert not drawn(sc.plot.prediction_map, result, sites=False).lines


def test_sites_beyond_a_grid_do_not_widen_it(fit):
    ax = drawn(sc.plot.prediction_map, fit.krige(sc.Grid([(0, 200), (0, 400)], spacing=20)))
    assert (ax.get_xlim(), ax.get_ylim()) == ((-10, 210), (-10, 410))


def test_what_is_far_from_the_sites_is_left_out_unless_asked(fit, result):
    gaps = cdist(GRID.coords, SITES).min(axis=1).reshape(GRID.shape)
    ax = drawn(sc.plot.prediction_map, result)
    blank = np.isnan(cells(ax))
    assert blank[-1, -1]
    assert gaps[blank].min() > gaps[~blank].max()
    assert "no prediction" in key(ax)
    assert ax.patch.get_hatch()
    assert_allclose(cells(drawn(sc.plot.prediction_map, result, within="box")), result.mean)
    assert_array_equal(
        np.isnan(cells(drawn(sc.plot.uncertainty_map, result, within=60))), gaps > 60
    )
    masked = sc.Grid([(0, 1000), (0, 1000)], 21, mask=gaps > 20)
    assert_array_equal(
        np.isnan(cells(drawn(sc.plot.prediction_map, fit.krige(masked)))), gaps <= 20
    )


def test_a_table_on_a_lattice_is_drawn_as_cells(fit):
    kept = GRID.coords.sum(axis=1) <= 1000
    order = np.random.default_rng(0).permutation(kept.sum())
    ax = drawn(sc.plot.prediction_map, fit.krige(GRID.coords[kept][order]))
    assert_allclose(cells(ax), np.where(kept.reshape(GRID.shape), fit.krige(GRID).mean, np.nan))
    ax = drawn(sc.plot.value_map, GRID.coords[:, 0], GRID.coords, s=9)
    assert_array_equal(ax.collections[0].get_offsets(), GRID.coords)
    scattered = np.unique(np.random.default_rng(0).integers(0, 60, (200, 2)), axis=0)
    ax = drawn(sc.plot.value_map, scattered[:, 0], scattered)
    assert_array_equal(ax.collections[0].get_offsets(), scattered)


def test_axes_give_the_unit_and_the_crs():
    pytest.importorskip("pyproj")
    located = FIELD.fit("zinc ~ 1", ["east", "north"], data=table(crs="EPSG:28992"))
    for ax in drawn(sc.plot.value_map, located), drawn(sc.plot.prediction_map, located.krige(GRID)):
        assert ax.get_xlabel() == "east (m)\nAmersfoort / RD New (EPSG:28992)"
        assert ax.get_ylabel() == "north (m)"
    assert drawn(sc.plot.variogram, located).get_xlabel() == "distance (m)"
    ax = drawn(sc.plot.value_map, "zinc", data=table(crs="EPSG:2263"))
    assert ax.get_ylabel() == "north (US survey foot)"


def test_sites_follow_a_grid_across_the_date_line():
    sites = np.c_[(SITES[:, 0] / 100 + 355) % 360 - 180, SITES[:, 1] / 100]
    field = sc.GaussianField(sc.Exponential(300, metric="greatcircle"), sill=1, coef=5)
    across = field.fit(Y, sites)
    ax = drawn(sc.plot.prediction_map, across.krige(sc.Grid.around(across, 12)))
    assert_allclose(ax.lines[0].get_xdata(), np.sort(175 + SITES[:, 0] / 100))
    assert ax.get_xlabel() == "longitude (°)"


def test_a_long_tail_takes_a_log_scale():
    def scale(plot, *args, **options):
        return type(drawn(plot, *args, **options).collections[0].norm)

    model = sc.CopulaField(
        FIELD.correlation, copula=sc.GaussianCopula(), marginal=sc.LogNormal(1), coef=5
    )
    skewed = model.fit(np.exp(Y), SITES)
    result = skewed.predict(GRID)
    assert scale(sc.plot.value_map, skewed) is scale(sc.plot.prediction_map, result) is LogNorm
    assert scale(sc.plot.value_map, Y, SITES, log=True) is LogNorm
    assert scale(sc.plot.value_map, Y, SITES) is Normalize
    assert scale(sc.plot.prediction_map, result, log=False) is Normalize
    assert scale(sc.plot.prediction_map, result, vmin=0) is Normalize
    assert scale(sc.plot.value_map, result.exceedance(900), result) is Normalize


def test_a_log_scale_is_not_spent_far_below_the_least_datum():
    model = sc.CopulaField(
        FIELD.correlation, copula=sc.GaussianCopula(), marginal=sc.LogNormal(1), coef=(5, 1)
    )
    trend = model.fit(np.exp(Y), SITES, Y - 5)
    result = trend.predict(SITES[:3] + 5, [-20, 0, 2])
    mesh = drawn(sc.plot.prediction_map, result).collections[0]
    assert (mesh.norm.vmin, mesh.colorbar.extend) == (np.exp(Y).min() / 2, "min")


def test_zeros_and_infinities_are_not_blanked():
    values = np.exp(2 * np.random.default_rng(0).normal(size=GRID.shape))
    values[0], values[1, 1], values[2, 2] = 0, np.inf, np.nan
    mesh = drawn(sc.plot.value_map, values, GRID).collections[0]
    shades = mesh.norm(mesh.get_array()).T
    assert_array_equal(np.ma.getmaskarray(shades), np.isnan(values))
    assert (shades[0, 0], mesh.colorbar.extend) == (0, "max")
    assert 0.15 < np.ma.median(shades) < 0.7  # on a linear scale, under 0.01


def test_a_trivial_range_is_not_stretched(fit):
    with warnings.catch_warnings(action="ignore"):
        flat = fit.predict(sc.Grid([(150, 150.1), (150, 150.1)], 5))
    assert 0 < np.ptp(flat.mean) < 0.002 * np.ptp(Y)
    for ax in [
        drawn(sc.plot.prediction_map, flat),
        drawn(sc.plot.uncertainty_map, flat),
        drawn(sc.plot.value_map, flat.quantile(0.9), flat),
    ]:
        assert np.ptp(ax.collections[0].norm(cells(ax))) < 0.03
    norm = drawn(sc.plot.prediction_map, flat, vmin=1, vmax=9).collections[0].norm
    assert (norm.vmin, norm.vmax) == (1, 9)


def test_the_chance_of_exceeding_is_on_the_whole_scale(result):
    ax = drawn(sc.plot.exceedance_map, result, 7, within="box")
    assert_allclose(cells(ax), result.exceedance(7))
    assert (ax.collections[0].norm.vmin, ax.collections[0].norm.vmax) == (0, 1)


@pytest.mark.slow
def test_plots_take_an_automatic_fit():
    pool = sc.auto_fit(Y[:30], SITES[:30])
    assert_array_equal(drawn(sc.plot.value_map, pool).collections[0].get_array(), Y[:30])
    assert len(drawn(sc.plot.prediction_map, pool.predict(GRID)).lines[0].get_xdata()) == 30
    for name in ("histogram", "qq", "pit", "variogram", "h_scatter", "pair_density"):
        found, expected = (drawn(getattr(sc.plot, name), each) for each in (pool, pool.best))
        assert found.has_data()
        assert_array_equal(found.dataLim, expected.dataLim)


def test_mistakes(fit, result):
    for plot, args, options, message in [
        (sc.plot.exceedance_map, (fit.krige(GRID), 5), {}, "fit.predict"),
        (sc.plot.value_map, (fit,), {"within": "near"}, "within is for"),
        (sc.plot.prediction_map, (result,), {"within": 1e-6}, "none of the targets"),
        (sc.plot.prediction_map, (result,), {"sites": SITES}, "True or False"),
        (sc.plot.prediction_map, (result,), {"log": True, "norm": LogNorm()}, "not both"),
        (sc.plot.prediction_map, (result,), {"vmin": 2, "vmax": 1}, "vmin"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            drawn(plot, *args, **options)
