"""Predictive distributions against closed forms, the pair density, brute force and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from families import CLOSED_FORMS, NAMES, SAMPLED, every_field, given
from scipy import integrate, stats

import spatcop as sc
from spatcop.methods.prediction.mcmc import patches

LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])


def scattered(model, n, m, seed=0):
    coords = np.random.default_rng(seed).uniform(size=(n + m, 2))
    y = model.simulate(coords, seed=seed)
    return given(model, y[:n], coords[:n]), coords[n:], y[n:]


@pytest.mark.parametrize("name", [name for name in NAMES if name != "skew-t"])
def test_one_site_gives_the_pair_density_over_the_margin(name):
    model = every_field(sc.Exponential(1, nugget=0.05))[name]
    margin = model.simulate([0.0], size=20000, seed=0)[:, 0]
    seen, rho = np.quantile(margin, 0.85), model.correlation(0.15)
    low, high = np.clip([-40, 40], *model._support())
    y = np.unique(np.r_[np.linspace(low, high, 4001)[1:-1], margin])
    mass = integrate.cumulative_trapezoid(np.exp(model.pair_logpdf(seen, y, rho)), y, initial=0)
    distribution = given(model, [seen], [0.0]).predict([0.15], draws=2**15, seed=1)
    tolerance = 1e-4 if name in CLOSED_FORMS else 0.008
    at = np.interp(LEVELS, mass / mass[-1], y)
    np.testing.assert_allclose(distribution.cdf(at), LEVELS, atol=tolerance)
    np.testing.assert_allclose(
        np.interp(distribution.quantile(LEVELS)[:, 0], y, mass / mass[-1]), LEVELS, atol=tolerance
    )
    middles, masses = (y[1:] + y[:-1]) / 2, np.diff(mass) / mass[-1]
    mean = masses @ middles
    variance = masses @ (middles - mean) ** 2
    assert distribution.mean[0] == pytest.approx(mean, abs=2 * tolerance * variance**0.5)
    assert distribution.variance[0] == pytest.approx(variance, rel=10 * tolerance)
    score = integrate.trapezoid((mass / mass[-1] - (y >= at[2])) ** 2, y)
    assert distribution.crps(at[2])[0] == pytest.approx(score, rel=max(3 * tolerance, 2e-3))


@pytest.mark.parametrize(
    ("ranks", "width"),
    [([0.3, 0.75], 0.035), pytest.param([0.4, 0.77, 0.6], 0.055, marks=pytest.mark.slow)],
    ids=["two sites", "three sites"],
)
@pytest.mark.parametrize("name", NAMES)
def test_several_sites_match_rejection(name, ranks, width):
    """No window holds a two-piece field's mode (ranks 0.25 and 0.7), where the answer jumps."""
    model = every_field(sc.Exponential(1, nugget=0.05))[name]
    coords, n = np.r_[[0, 0.3, -0.4][: len(ranks)], 0.12, 0.2], len(ranks)
    draws = model.simulate(coords, size=600_000, seed=0)
    low, seen, high = np.quantile(draws[:, 0], np.add.outer([-width, 0, width], ranks))
    kept = draws[((draws[:, :n] > low) & (draws[:, :n] < high)).all(axis=1), n:]
    fit, noise = given(model, seen, coords[:n]), 1.7 / len(kept) ** 0.5 + 0.008
    at = np.quantile(kept, LEVELS, axis=0)
    distribution = fit.predict(coords[n:], draws=2**14, seed=1)
    assert np.abs(distribution.cdf(at) - LEVELS[:, None]).max() < noise

    joint = fit.sample(coords[n:], size=10_000, seed=1)
    assert np.abs((joint < at[:, None]).mean(axis=1) - LEVELS[:, None]).max() < noise
    both = [(values < at[3]).all(axis=1).mean() for values in (joint, kept)]
    assert both[0] == pytest.approx(both[1], abs=noise)


def test_a_gaussian_field_gives_kriging_and_the_normal_distribution():
    fit, targets, y = scattered(every_field(sc.Matern(0.2, nugget=0.1))["gaussian"], 100, 30)
    for neighbors in (None, 7):
        distribution, kriged = (f(targets, neighbors=neighbors) for f in (fit.predict, fit.krige))
        normal = stats.norm(kriged.mean, np.sqrt(kriged.variance))
        np.testing.assert_allclose(
            [distribution.mean, distribution.variance], normal.stats(), atol=1e-10
        )
        np.testing.assert_allclose(distribution.interval(0.8), normal.interval(0.8), atol=1e-10)
        np.testing.assert_allclose(distribution.exceedance(9), normal.sf(9), rtol=1e-8)
        z = (y - normal.mean()) / normal.std()
        score = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        np.testing.assert_allclose(distribution.crps(y), normal.std() * score, rtol=1e-9)
        assert distribution.converged
        assert (distribution.mc_error == 0).all()


def test_a_lognormal_margin_has_the_lognormal_moments():
    fit, targets, _ = scattered(every_field(sc.Exponential(0.3))["gaussian copula"], 60, 20)
    logs = sc.GaussianField(sc.Exponential(0.3), sill=0.5, coef=0)
    kriged = given(logs, np.log(fit.data.y), fit.coords).krige(targets)
    exact = stats.lognorm(np.sqrt(kriged.variance), scale=np.exp(kriged.mean))
    distribution = fit.predict(targets)
    np.testing.assert_allclose([distribution.mean, distribution.variance], exact.stats(), rtol=1e-9)


def test_joint_draws_of_a_gaussian_field_have_the_conditional_covariance():
    model = every_field(sc.Exponential(0.5, nugget=0.2))["gaussian"]
    fit, targets, _ = scattered(model, 40, 3)
    targets = np.vstack([targets, targets[0], fit.coords[0]])
    points = np.vstack([fit.coords, targets])
    lags = np.linalg.norm(points[:, None] - points, axis=2)
    matrix = 2 * (0.8 * np.exp(-lags / 0.5) + 0.2 * np.eye(45))
    draws = fit.sample(targets, size=40_000, seed=0)
    exact = np.linalg.inv(np.linalg.inv(matrix)[40:, 40:])
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=0.025)
    np.testing.assert_allclose(draws.mean(axis=0), fit.krige(targets).mean, atol=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_targets_on_beside_and_far_from_the_data(name):
    model = every_field(sc.Exponential(0.3))[name]
    fit, _, _ = scattered(model, 25, 0)
    site, y = fit.coords[3], fit.data.y[3]
    targets = [site, site + 1e-7, [1e4, 1e4]]
    distribution = fit.predict(targets, draws=1024, seed=0)
    np.testing.assert_allclose(distribution.quantile([0.01, 0.99])[:, 0], y, rtol=1e-9)
    assert (distribution.variance[0], distribution.rhat[0]) == (0, 1)
    assert distribution.crps(y + 1)[0] == pytest.approx(1, abs=1e-6)
    assert distribution.cdf([[y - 1e-6], [y + 1e-6]])[:, 0].tolist() == [0, 1]
    assert distribution.mean[1] == pytest.approx(y, abs=0.01)
    far = distribution.quantile(LEVELS[1:-1])[:, 2]
    np.testing.assert_allclose(
        model._cdf(far, np.full(5, model._constant_predictor())), LEVELS[1:-1], atol=1e-3
    )
    assert distribution.mean[2] == pytest.approx(model.mean(), abs=0.005)
    assert distribution.variance[2] == pytest.approx(model.variance(), rel=0.03)
    np.testing.assert_allclose(fit.sample(targets, size=3, seed=0)[:, 0], y, rtol=1e-4, atol=1e-5)
    low, high = model._support()
    ends = distribution.quantile([1e-300, 1 - 1e-16])
    assert ((ends > low) & (ends < high)).all()


@pytest.mark.slow
@pytest.mark.parametrize("smooth", [False, True])
def test_intervals_cover_and_beat_kriging(smooth):
    """Pooled over the families; benchmarks/prediction.py takes each with many data sets."""
    correlation = sc.Matern(0.1) if smooth else sc.Exponential(0.15)
    covered, ratios = [], {}
    for seed, name in enumerate(["clayton 1", "clayton 4", "t", "skew-gaussian", "two-piece"]):
        fit, targets, y = scattered(every_field(correlation)[name], 250, 500, seed)
        distribution, kriged = fit.predict(targets, draws=2048, seed=0), fit.krige(targets)
        lower, upper = distribution.interval(0.9)
        covered.append(np.mean((lower < y) & (y < upper)))
        z = (y - kriged.mean) / np.sqrt(kriged.variance)
        score = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        ratios[name] = distribution.crps(y).mean() / np.mean(np.sqrt(kriged.variance) * score)
    assert 0.87 < np.mean(covered) < 0.93
    assert max(ratios.values()) < 1.02
    assert not smooth or max(ratios["clayton 1"], ratios["clayton 4"]) < 0.95


def test_covariates_move_the_distribution_within_its_support():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(450, 3)), columns=["x", "y", "u"])
    copula, marginal = sc.ClaytonLikeCopula(2), sc.Beta(1.5, support=(-1, 1))
    model = sc.CopulaField(sc.Exponential(0.2), copula=copula, marginal=marginal, coef=(-2, 4))
    pits = []
    for seed in range(5):  # the errors of one data set are correlated
        frame["z"] = model.simulate(frame[["x", "y"]], frame["u"], seed=seed)
        fit, rest = model.fit("z ~ u", ["x", "y"], data=frame[:200]), frame[200:]
        distribution = fit.predict(rest, draws=1024, seed=0)
        pits += list(distribution.cdf(rest["z"]))
    assert stats.kstest(pits, "uniform").statistic < 0.04
    assert (distribution.cdf(-1) == 0).all()
    assert (distribution.exceedance([[1], [np.inf]]) == 0).all()
    table = distribution.to_frame(quantiles=[0.05], thresholds=[0.5, -0.25])
    assert list(table)[2:] == [
        "mean",
        "variance",
        "quantile_0.05",
        "exceedance_0.5",
        "exceedance_-0.25",
    ]
    assert table.index.equals(rest.index)
    np.testing.assert_array_equal(table["exceedance_0.5"], distribution.exceedance(0.5))


def test_ranks_stay_within_the_data():
    coords, y = np.arange(30.0), np.exp(np.sin(np.arange(30.0)))
    model = sc.CopulaField(
        sc.Exponential(2), copula=sc.ClaytonLikeCopula(2), marginal=sc.Empirical()
    )
    distribution = model.fit(y, coords).predict([4.5, 99, 200], draws=1024, seed=0)
    assert distribution.cdf([[y.min() - 0.01], [y.max()]]).tolist() == [[0] * 3, [1] * 3]
    assert distribution.mean[1] == pytest.approx(y.mean(), abs=0.005)


def test_a_margin_without_moments_says_so():
    model = sc.CopulaField(
        sc.Exponential(1), copula=sc.GaussianCopula(), marginal=sc.StudentT(1, 2), coef=0
    )
    with pytest.warns(sc.SpatcopWarning, match="no finite variance"):
        distribution = given(model, [0.0, 1.0], [0.0, 1.0]).predict([50.0])
    assert distribution.variance[0] == np.inf
    assert distribution.quantile(0.9)[0] == pytest.approx(stats.t(2).ppf(0.9))


@pytest.mark.parametrize("name", SAMPLED)
def test_repeated_sites_and_a_wild_value(name):
    model = every_field(sc.Exponential(0.3, nugget=0.2))[name]
    coords = np.random.default_rng(0).uniform(size=(30, 2))[np.r_[:30, :5]]
    y = model.simulate(coords, seed=0)
    y[10] = min(30, model._support()[1] - 1e-12)
    distribution = given(model, y, coords).predict(coords[:12], draws=1024, seed=0)
    assert np.isfinite(
        [distribution.mean, distribution.crps(y[:12]), *distribution.interval()]
    ).all()
    assert (distribution.variance > 0).all()


@pytest.mark.parametrize("name", ["gaussian", "t"])
def test_shapes(name):
    fit, targets, _ = scattered(every_field(sc.Exponential(0.3))[name], 20, 4)
    mask = np.arange(12).reshape(4, 3) > 1
    grid = sc.Grid.around(fit.coords, shape=(4, 3), mask=mask)
    for where, shape in [(targets, (4,)), (targets[:1], (1,)), (targets[:0], (0,)), (grid, (4, 3))]:
        distribution = pickle.loads(pickle.dumps(fit.predict(where, draws=512, seed=0)))
        results = [
            distribution.mean,
            distribution.rhat,
            distribution.quantile(0.5),
            distribution.cdf(0),
            distribution.crps(distribution.mean),
        ]
        assert [result.shape for result in results] == [shape] * 5
        assert (
            distribution.quantile([0.1, 0.9]).shape
            == fit.sample(where, size=2).shape
            == (2, *shape)
        )
        assert fit.sample(where).shape == shape
    np.testing.assert_array_equal(np.isnan(distribution.exceedance(0)), ~mask)
    maps = distribution.to_xarray(quantiles=0.5)
    np.testing.assert_array_equal(maps["quantile_0.5"].T, distribution.quantile(0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict([0.5]).quantile(1), r"q must lie in \(0, 1\)"),
        (lambda fit: fit.predict([0.5]).interval(90), "level must lie"),
        (lambda fit: fit.predict([0.5, 0.6]).cdf([1, 2, 3]), "broadcast"),
        (lambda fit: fit.predict([0.5, 0.6]).cdf([1, np.nan]), "missing"),
        (lambda fit: fit.predict([0.5]).crps(np.inf), "finite"),
        (lambda fit: fit.predict([0.5], draws=10), "at least 512"),
        (lambda fit: fit.predict([np.nan]), "targets"),
        (lambda fit: fit.sample([0.5], size=10**12), "Lower size"),
        (lambda fit: given(fit.model.with_params(df=4.5), [0, 1], [0, 1]).predict([2]), "round"),
    ],
)
def test_bad_input(call, message):
    fit = given(every_field(sc.Exponential(1))["t"], [0.0, 1.0], [0.0, 1.0])
    with pytest.raises(sc.InputError, match=f"(?i){message}"):
        call(fit)


def test_a_grid_too_large_is_refused_unless_lazy():
    fit, _, _ = scattered(every_field(sc.Exponential(0.3))["t"], 20, 0)
    grid = sc.Grid.around(fit.coords, shape=(50_000, 50_000))
    with pytest.raises(sc.InputError, match="lazy=True"):
        fit.predict(grid)
    assert fit.predict(grid, lazy=True).to_xarray()["mean"].shape == grid.shape


@pytest.fixture
def small_cells(monkeypatch):
    for name, value in {"_MOST_TOGETHER": 100, "_SITES_PER_CELL": 100, "_LEAST_SITES": 50}.items():
        monkeypatch.setattr(patches, name, value)


@pytest.mark.slow
def test_patches_agree_with_the_whole_on_any_number_of_threads(request):
    fit, targets, _ = scattered(every_field(sc.Exponential(0.1))["clayton 1"], 400, 200)
    whole = fit.predict(targets, draws=2048, seed=0)
    request.getfixturevalue("small_cells")
    first, second = (fit.predict(targets, draws=2048, seed=0, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(first.quantile(LEVELS), second.quantile(LEVELS))
    z = (first.mean - whole.mean) / np.hypot(first.mc_error, whole.mc_error)
    assert 0 < np.sqrt(np.mean(z**2)) < 1.5
    draws = fit.sample(targets[:1], size=2000, seed=0)
    assert draws.mean() == pytest.approx(whole.mean[0], abs=0.03)


@pytest.mark.parametrize("name", ["tukey", "clayton 4"])
def test_a_cluster_and_a_lazy_grid_give_the_same(name, client, tmp_path):
    import xarray

    fit, _, _ = scattered(every_field(sc.Exponential(0.3))[name], 40, 0)
    grid, options = sc.Grid.around(fit.coords, shape=(40, 30)), {"draws": 1024, "seed": 3}
    here = fit.predict(grid, **options).to_xarray(0.1, 1)
    xarray.testing.assert_allclose(
        fit.predict(grid, client=client, **options).to_xarray(0.1, 1), here
    )
    lazy = fit.predict(grid, lazy=True, client=client, **options)
    maps = lazy.to_xarray(0.1, 1)
    assert maps["mean"].chunks is not None
    xarray.testing.assert_allclose(maps.compute(), here)
    np.testing.assert_allclose(lazy.exceedance(1).T, here["exceedance_1"])


def test_the_order_of_the_rows_does_not_matter():
    fit, targets, _ = scattered(every_field(sc.Exponential(0.3))["gamma"], 40, 10)
    other = given(fit.model, fit.data.y[::-1], fit.coords[::-1])
    distributions = fit.predict(targets, seed=0), other.predict(targets[::-1], seed=0)
    np.testing.assert_allclose(distributions[0].mean, distributions[1].mean[::-1], rtol=1e-5)
