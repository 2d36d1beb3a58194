"""Pictures of censored values, counts and masses, read back from their axes."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import spatcop as sc
from spatcop.plot.sheet import map_sheet

RNG = np.random.default_rng(0)
COORDS, GRID = RNG.uniform(size=(200, 2)), sc.Grid([(0, 1), (0, 1)], 5)
NORMAL = sc.GaussianField(sc.Exponential(0.1, nugget=0.2), sill=1, coef=0)
Z = NORMAL.simulate(COORDS, seed=1)
HOURS, QUICK = RNG.choice([1.0, 2.0, 6.0], 200), {"draws": 512, "seed": 0, "neighbors": 8}


def field(marginal, coef=0.5):
    copula = sc.GaussianCopula()
    return sc.CopulaField(NORMAL.correlation, copula=copula, marginal=marginal, coef=coef)


def fitted(model, **size):
    return model.fit(model.simulate(COORDS, seed=1, **size), COORDS, **size)


def drawn(plot, *args, **options):
    return plot(*args, **options, ax=Figure().subplots())


def key(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def labelled(artists, label):
    (found,) = (artist for artist in artists if artist.get_label() == label)
    return found


@pytest.fixture(scope="module")
def censored():
    sides = np.select([Z < -0.5, Z > 1.2], [-1, 1])
    return NORMAL.fit(np.clip(Z, -0.5, 1.2), COORDS, censored=sides)


@pytest.fixture(scope="module")
def zeros():
    return fitted(field(sc.ZeroInflated(sc.Gamma(1), 0.6)))


@pytest.fixture(scope="module")
def counts():
    return fitted(field(sc.Poisson()), exposure=HOURS)


def test_a_histogram_keeps_limits_out_of_its_bars(censored):
    ax = drawn(sc.plot.histogram, censored)
    area = sum(bar.get_height() * bar.get_width() for bar in ax.patches)
    assert area == pytest.approx(np.mean((Z > -0.5) & (Z < 1.2)))
    x, density = ax.lines[0].get_data()
    assert_allclose(density[10:-10], stats.norm.pdf(x[10:-10]), rtol=1e-4)
    assert density[0] == density[-1] == 0
    assert key(ax.figure.axes[1])[-2:] == [
        f"below a limit: {np.mean(Z < -0.5):.0%} (fitted {stats.norm.cdf(-0.5):.0%})",
        f"above a limit: {np.mean(Z > 1.2):.1%} (fitted {stats.norm.sf(1.2):.0%})",
    ]
    with pytest.raises(sc.InputError, match="a limit has no place among the bars"):
        sc.plot.histogram(["<1", "2", "3"])


def test_a_histogram_spreads_classes_over_their_bounds():
    ax = drawn(sc.plot.histogram, NORMAL.fit(sc.Interval(np.floor(Z), np.floor(Z) + 1), COORDS))
    assert sum(bar.get_height() * bar.get_width() for bar in ax.patches) == pytest.approx(1)
    middle = next(bar for bar in ax.patches if 0 < bar.get_x() < 1 - bar.get_width())
    assert middle.get_height() == pytest.approx(np.mean(np.floor(Z) == 0))


def test_a_mass_has_a_stem_and_the_density_holds_the_rest(zeros):
    ax = drawn(sc.plot.histogram, zeros)
    x, density = ax.lines[0].get_data()
    assert_allclose(density, 0.4 * stats.expon(scale=np.exp(0.5)).pdf(x), rtol=1e-3)
    assert key(ax.figure.axes[1])[-1] == f"exactly 0: {np.mean(zeros.data.y == 0):.0%} (fitted 60%)"


def test_counts_are_drawn_with_their_probabilities_over_all_exposures(counts):
    ax = drawn(sc.plot.histogram, counts)
    k, chances = ax.lines[0].get_data()
    assert_array_equal(k, np.arange(counts.data.y.max() + 1))
    assert_allclose(chances, stats.poisson.pmf(k[:, None], HOURS * np.exp(0.5)).mean(axis=1))
    shares = np.bincount(counts.data.y.astype(int)) / 200
    assert_allclose([bar.get_height() for bar in ax.patches], shares)


def test_the_pit_and_qq_plot_of_a_right_model_are_even_despite_ties():
    coords = RNG.uniform(0, 1000, (3000, 2))  # so far apart as to be independent
    model = field(sc.Poisson(), coef=-0.5)
    fit = model.fit(RNG.poisson(np.exp(-0.5), 3000), coords)
    ax = drawn(sc.plot.pit, fit)
    assert "randomised" in ax.get_xlabel()
    assert stats.chisquare([300 * bar.get_height() for bar in ax.patches]).pvalue > 0.01
    expected, observed = drawn(sc.plot.qq, fit).collections[0].get_offsets().T
    assert np.abs(observed - expected)[np.abs(expected) < 2].max() < 0.15


def test_censored_values_have_their_own_marker_beyond_their_limits(censored):
    is_exact = ~censored.data.is_censored
    exact, others = (c.get_offsets()[:, 1] for c in drawn(sc.plot.qq, censored).collections)
    assert_allclose(exact, np.sort(Z[is_exact]))
    assert len(others) == 200 - is_exact.sum()
    assert ((others < -0.5) | (others > 1.2)).all()
    plain, marked = (c.get_offsets() for c in drawn(sc.plot.h_scatter, censored).collections)
    assert np.isin(plain, Z[is_exact]).all()
    assert np.isin(marked, [-0.5, 1.2]).any(axis=1).all()


@pytest.mark.parametrize("kind", ["limits", "zeros", "exposure"])
def test_the_curve_is_what_simulated_semivariograms_average(kind):
    limits = RNG.choice([-0.3, 0.5], 200)
    model, size = {
        "limits": (NORMAL, {}),
        "zeros": (field(sc.ZeroInflated(sc.Gamma(4), 0.6)), {}),
        "exposure": (field(sc.Poisson()), {"exposure": HOURS}),
    }[kind]
    fits = [
        model.fit(np.maximum(y, limits), COORDS, censored=y < limits)
        if kind == "limits"
        else model.fit(y, COORDS, **size)
        for y in model.simulate(COORDS, size=60, seed=2, **size)
    ]
    found = [sc.variogram(fit, bins=6, cutoff=0.3) for fit in fits]
    ax = drawn(sc.plot.variogram, found[0])
    curve = np.interp(found[0].distance, *ax.lines[1].get_data())
    assert_allclose(curve, np.mean([each.semivariance for each in found], axis=0), rtol=0.07)
    assert ("censored values at their mean score" in ax.get_title()) == (kind == "limits")


def test_curves_and_contours_that_would_mislead_are_refused(censored, zeros, counts):
    heavy = sc.StudentTField(NORMAL.correlation, df=5, sill=1, coef=0).fit(Z, COORDS)
    with pytest.raises(sc.InputError, match="normal scores of censored values"):
        sc.plot.variogram(censored, heavy)
    with pytest.raises(sc.InputError, match="take the semivariogram from the fit"):
        sc.plot.variogram(sc.variogram(counts.data.y, COORDS), counts)
    with pytest.raises(sc.InputError, match="no density: use normal_scores=True"):
        sc.plot.pair_density(zeros, normal_scores=False)
    contours = (drawn(sc.plot.pair_density, s, 0.5).collections[0] for s in (zeros, NORMAL))
    assert_allclose(*(each.levels for each in contours))


def test_a_map_of_data_marks_each_kind_of_limit(censored):
    ax = drawn(sc.plot.value_map, censored)
    assert key(ax) == ["below a limit", "above a limit"]
    groups = (Z > -0.5) & (Z < 1.2), Z < -0.5, Z > 1.2
    for dots, rows in zip(ax.collections, groups, strict=True):
        assert_array_equal(dots.get_offsets(), COORDS[rows])
        assert dots.norm is ax.collections[0].norm


def test_limits_are_marked_on_a_lattice_and_a_transect_too():
    values = ["<1", *range(2, 26)]
    assert key(drawn(sc.plot.value_map, values, GRID.coords)) == ["below a limit"]
    profile = drawn(sc.plot.value_map, values, np.arange(25) ** 1.5)
    assert labelled(profile.lines, "below a limit").get_xydata().tolist() == [[0, 1]]


def test_a_results_map_marks_the_censored_sites(censored):
    ax = drawn(sc.plot.prediction_map, censored.predict(GRID, **QUICK))
    marked = labelled(ax.lines, "below a limit").get_xydata()
    assert_array_equal(marked, np.unique(COORDS[Z < -0.5], axis=0))


def test_zeros_leave_the_colours_to_the_other_values(zeros):
    ax, y = drawn(sc.plot.value_map, zeros), zeros.data.y
    colored, grey = ax.collections
    assert isinstance(colored.norm, LogNorm)
    assert (colored.norm.vmin, colored.norm.vmax) == (y[y > 0].min(), y.max())
    assert_array_equal(grey.get_offsets(), COORDS[y == 0])
    assert key(ax) == ["zero"]


def test_counts_are_mapped_as_rates_and_a_rate_is_not_read_against_counts():
    fit = fitted(field(sc.NegativeBinomial(5)), exposure=1000 * HOURS)
    dots = drawn(sc.plot.value_map, fit).collections[0]
    assert_allclose(dots.get_array(), fit.data.y / (1000 * HOURS))
    assert dots.colorbar.ax.get_ylabel() == "value per unit of exposure"
    prediction = fit.predict(GRID, exposure=10, **QUICK)
    norm = drawn(sc.plot.prediction_map, prediction, within="box").collections[0].norm
    assert (norm.vmin, norm.vmax) == (prediction.mean.min(), prediction.mean.max())


def test_the_chance_of_zero_is_mapped_and_joins_the_sheet(zeros):
    prediction = zeros.predict(GRID, **QUICK)
    cells = drawn(sc.plot.pmf_map, prediction, within="box").collections[0]
    assert_allclose(cells.get_array().T, 1 - prediction.exceedance(0))
    assert (cells.norm.vmin, cells.norm.vmax) == (0, 1)
    titles = [ax.get_title() for ax in map_sheet(prediction, [2], "rain").axes]
    assert titles[2:] == ["Chance of exceeding 2", "Chance of exactly 0"]
    with pytest.raises(sc.InputError, match="1 has no probability of its own"):
        sc.plot.pmf_map(prediction, 1)
    with pytest.raises(sc.InputError, match=r"must come from fit\.predict"):
        sc.plot.pmf_map(zeros)
