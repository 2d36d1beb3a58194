import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import spatcop as sc

FIELD = sc.GaussianField(sc.Exponential(0.4, nugget=0.05), sill=1, coef=0)
PLACES = np.random.default_rng(0).uniform(size=(400, 2))
NORMALS = FIELD.simulate(PLACES, seed=0)
FEW, REST = slice(40), slice(200, None)
FRAME = pd.DataFrame(PLACES, columns=["x", "y"]).assign(zinc=np.exp(5 + NORMALS))


def auto(y, rows=FEW, **options):
    return sc.auto_fit(y[rows], PLACES[rows], threads=1, **options)


@pytest.fixture(scope="module")
def fit():
    return sc.auto_fit("zinc ~ 1", ["x", "y"], data=FRAME[:120], threads=1)


@pytest.fixture(scope="module")
def small():
    return auto(NORMALS)


def test_it_maps_a_log_normal_field_nearly_as_well_as_the_true_model(fit):
    truth = sc.CopulaField(
        FIELD.correlation, copula=sc.GaussianCopula(), marginal=sc.LogNormal(1), coef=5
    )
    held = FRAME["zinc"].to_numpy()[REST]
    oracle = truth.fit("zinc ~ 1", ["x", "y"], data=FRAME[:120]).predict(FRAME[REST])
    found = fit.predict(FRAME[REST])
    assert found.crps(held).mean() < 1.04 * oracle.crps(held).mean()
    lower, upper = found.interval(0.9)
    assert 0.84 < np.mean((lower < held) & (held < upper)) < 0.96


def test_it_says_what_it_tried_and_chose(fit):
    table = fit.candidates
    assert list(table) == ["margin", "correlation", "copula", "rmse", "crps", "coverage", "weight"]
    assert table["weight"].sum() == pytest.approx(1)
    assert table["weight"].is_monotonic_decreasing
    assert table["copula"].str.contains("Clayton-like").any()
    assert table["margin"][0] != "normal"
    assert "zinc at 120 sites" in fit.summary()
    assert "0 or more" in fit.summary()
    assert isinstance(fit.best, sc.Fit)
    assert fit.best.converged
    np.testing.assert_array_equal(fit.coords, PLACES[:120])


def test_draws_follow_the_prediction(fit):
    targets = np.array([[0.5, 0.5], [0.505, 0.5], [3, 3]])
    draws = fit.sample(targets, size=1500, seed=1)
    for column in fit.predict(targets).cdf(draws).T:
        assert stats.kstest(column, "uniform").statistic < 0.05
    assert stats.spearmanr(draws[:, 0], draws[:, 1]).statistic > 0.3
    assert fit.sample(sc.Grid.around(PLACES, (3, 4))).shape == (3, 4)


def test_it_finds_anisotropy_and_its_direction():
    field = sc.GaussianField(sc.Exponential(0.8, metric=sc.Anisotropic(120, 6)), sill=1, coef=0)
    found = auto(field.simulate(PLACES, seed=1), slice(200), error_variance=1e-6)
    metric = found.best.model.correlation._metric
    assert metric.angle == pytest.approx(120, abs=10)
    assert metric.ratio > 3
    assert "degrees counter-clockwise" in " ".join(found.summary().split())


def test_along_a_strip_it_finds_values_that_change_quickly_across():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    road = PLACES * [3000, 60] @ turn
    fit = sc.auto_fit(NORMALS[:45], road[:45], threads=1)
    oracle = FIELD.fit(NORMALS[:45], PLACES[:45]).predict(PLACES[REST]).crps(NORMALS[REST])
    assert fit.predict(road[REST]).crps(NORMALS[REST]).mean() < 1.15 * oracle.mean()
    assert "along the strip" in fit.candidates["correlation"][0]
    assert fit.best.converged


def test_no_order_of_rows_threads_or_units_changes_the_map(small):
    order = np.random.default_rng(1).permutation(40)
    other = sc.auto_fit(1e3 * NORMALS[order], 1e4 * PLACES[order] + 5e6, threads=2)
    expected = small.predict(PLACES[REST])
    found = other.predict(1e4 * PLACES[REST] + 5e6)
    np.testing.assert_allclose(found.mean / 1e3, expected.mean, atol=2e-3)
    np.testing.assert_allclose(found.variance / 1e6, expected.variance, rtol=1e-2)


def test_a_cluster_and_a_lazy_grid_give_the_same_map(small, client):
    grid = sc.Grid.around(PLACES, 5)
    remote = sc.auto_fit(NORMALS[FEW], PLACES[FEW], client=client)
    pd.testing.assert_frame_equal(remote.candidates, small.candidates)
    lazy = remote.predict(grid, lazy=True, client=client).to_xarray(quantiles=0.9)
    np.testing.assert_allclose(lazy["quantile_0.9"].T, small.predict(grid).quantile(0.9))


@pytest.mark.parametrize(
    ("values", "given", "support"),
    [
        (np.maximum(NORMALS + 0.3, 0) ** 2, None, (0, np.inf)),
        (np.clip(80 + 40 * NORMALS, 1, 100), None, (0, 100)),
        (special.expit(2 * NORMALS) - 3, (-3, -2), (-3, -2)),
        (-np.exp(NORMALS), (None, 0), (-np.inf, 0)),
        (1.0 * (np.median(NORMALS[FEW]) < NORMALS), None, (0, 1)),
    ],
    ids=["zeros", "cover", "given", "above", "presence"],
)
@pytest.mark.slow
def test_predictions_keep_to_the_support_and_beat_the_histogram(values, given, support):
    found = auto(values, slice(49), support=given)
    assert found.support == support
    np.testing.assert_array_equal(found.data.y, values[:49])
    prediction = found.predict(PLACES[REST])
    draws = found.sample(PLACES[REST][:20], size=10, seed=0)
    for layer in (prediction.mean, *prediction.interval(0.999), draws):
        assert support[0] <= layer.min() <= layer.max() <= support[1]
    known, held = values[:49], values[REST]
    blind = np.abs(held[:, None] - known).mean() - np.abs(known[:, None] - known).mean() / 2
    assert prediction.crps(held).mean() < 0.85 * blind


def test_covariates_and_missing_rows_are_as_in_a_fit():
    frame = FRAME.assign(elev=np.random.default_rng(2).normal(size=400))
    frame["depth"] = np.where(frame.index == 3, np.nan, 5 * frame["elev"] + NORMALS)
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 40"):
        found = sc.auto_fit(
            "depth ~ elev", ["x", "y"], data=frame[FEW], missing="drop", targets=PLACES[REST]
        )
    assert np.std(found.predict(frame[REST]).mean - frame["depth"][REST]) < 1


def test_longitudes_and_latitudes_take_chords():
    degrees = PLACES * [20, 10] + [170, 60]
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    found = sc.auto_fit(NORMALS[FEW], degrees[FEW], metric="greatcircle")
    assert np.corrcoef(found.predict(degrees[REST]).mean, NORMALS[REST])[0, 1] > 0.6
    assert " km " in found.summary()


def test_drill_holes_get_a_vertical_range_of_their_own():
    holes = np.column_stack([np.repeat(500 * PLACES[:24], 8, axis=0), np.tile(np.arange(8.0), 24)])
    layered = sc.Exponential(500, metric=sc.Anisotropic(0, 1, vertical_ratio=300))
    y = sc.GaussianField(layered, sill=1, coef=0).simulate(holes, seed=0)
    found = sc.auto_fit(y[:144], holes[:144], targets=holes[144:], error_variance=1e-6)
    assert np.corrcoef(found.predict(holes[144:]).mean, y[144:])[0, 1] > 0.6


def test_copies_are_named_and_change_nothing(small):
    with pytest.warns(sc.SpatcopWarning, match=r"row 40 \(of 7\)"):
        found = auto(NORMALS, [*range(40), 7])
    pd.testing.assert_frame_equal(found.candidates, small.candidates)


def test_intervals_hold_zero_where_zeros_are_common(tmp_path):
    rain = np.maximum(NORMALS - np.median(NORMALS[FEW]), 0) ** 2
    sc.save(auto(rain), tmp_path / "rain.spatcop")
    lower, upper = sc.load(tmp_path / "rain.spatcop").predict(PLACES[REST]).interval(0.9)
    assert np.mean(lower[rain[REST] == 0] == 0) > 0.9
    assert np.mean((lower <= rain[REST]) & (rain[REST] <= upper)) > 0.8


def test_a_value_that_dwarfs_the_rest_is_named():
    with pytest.warns(sc.SpatcopWarning) as caught:
        auto(np.where(np.arange(400) == 3, 400, NORMALS), slice(20))
    assert any("row 3 dwarfs the others" in str(warning.message) for warning in caught)


def test_noise_is_called_noise():
    with pytest.warns(sc.SpatcopWarning, match="no better than by the mean"):
        found = auto(np.random.default_rng(3).normal(size=400), slice(200), error_variance=1e-6)
    assert "the map says little" in " ".join(found.summary().split())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": NORMALS[:9], "coords": PLACES[:9]}, "at least 10 sites"),
        ({"y": np.ones(40)}, "constant"),
        ({"coords": np.ones((40, 2))}, "place"),
        ({"support": (0, 1)}, "from 0 to 1, as support says"),
        ({"support": (1, 0)}, "support must be"),
        ({"support": "positive"}, "support must be"),
        ({"method": sc.Independence()}, "method must be"),
        ({"metric": sc.Anisotropic()}, "anisotropy for itself"),
        ({"targets": np.empty((0, 2))}, "targets is empty"),
        ({"targets": np.ones((5, 3))}, "2 coordinates"),
        ({"X": np.tile(PLACES[FEW, :1], 2)}, "collinear"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(sc.InputError, match=message):
        sc.auto_fit(**{"y": NORMALS[FEW], "coords": PLACES[FEW]} | changes)


@pytest.mark.parametrize("method", [sc.FullLikelihood(reml=True), sc.Vecchia(5), sc.Pairwise()])
@pytest.mark.slow
def test_another_likelihood_gives_much_the_same_map(small, method):
    found = auto(NORMALS, method=method)
    assert type(found.best.method) is type(method)
    means = [each.predict(PLACES[REST]).mean for each in (found, small)]
    assert np.corrcoef(means)[0, 1] > 0.95


def test_a_saved_fit_predicts_and_reads_the_same(fit, tmp_path):
    sc.save(fit, tmp_path / "zinc.spatcop")
    loaded = sc.load(tmp_path / "zinc.spatcop")
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.candidates, fit.candidates)
    pd.testing.assert_series_equal(loaded.best.params, fit.best.params)
    ours, theirs = (each.predict(FRAME[390:]).to_frame(0.1, 200) for each in (fit, loaded))
    pd.testing.assert_frame_equal(ours, theirs)


def test_cross_validation_can_repeat_the_search(small):
    is_held = np.arange(40) >= 30
    table = sc.cross_validate(small, is_held, refit=True).to_frame()
    alone = auto(NORMALS, slice(30), targets=PLACES[30:40]).predict(PLACES[30:40])
    np.testing.assert_allclose(table["mean"], alone.mean)
    kept, linear = (sc.cross_validate(small, is_held, predictor=p) for p in ("predict", "krige"))
    assert kept.scores["rmse"] == linear.scores["rmse"]
    np.testing.assert_allclose(kept.to_frame()["mean"], alone.mean, atol=0.3)


@pytest.mark.slow
def test_the_regressor_takes_it(small):
    from sklearn.base import clone

    for model in ("auto", sc.auto_fit, small):
        regressor = clone(sc.SpatialRegressor(model)).fit(PLACES[FEW], NORMALS[FEW])
        np.testing.assert_allclose(
            regressor.predict(PLACES[REST]), small.predict(PLACES[REST]).mean
        )


def test_the_mean_of_a_block_is_surer_than_a_point(small):
    point, block = (small.predict(PLACES[200:203], block=size) for size in (None, 0.1))
    np.testing.assert_allclose(block.mean, point.mean, atol=0.2)
    assert (block.variance < 0.8 * point.variance).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatcop.SpatcopWarning")
def test_intervals_from_fifteen_sites_are_honest():
    inside = []
    for seed in range(60):
        places = np.random.default_rng(seed).uniform(size=(65, 2))
        y = FIELD.simulate(places, seed=seed)
        levels = (
            sc.auto_fit(y[:15], places[:15], support=(None, None)).predict(places[15:]).cdf(y[15:])
        )
        inside.append(np.abs(levels - 0.5) < 0.45)
    assert 0.86 < np.mean(inside) < 0.94


@pytest.mark.slow
def test_many_sites_fill_a_wide_gap_as_the_true_model_does():
    places = sc.Grid([(0, 4), (0, 4)], 80).coords
    y, in_gap = FIELD.simulate(places, seed=0), np.hypot(*(places % 2 - 1).T) < 0.3
    known, targets = (y[~in_gap], places[~in_gap]), places[in_gap]
    fit = sc.auto_fit(*known, targets=targets)
    found = fit.predict(targets)
    assert fit.scores["crps"] == pytest.approx(found.crps(y[in_gap]).mean(), rel=0.2)
    oracle = FIELD.fit(*known).predict(targets, joint=True)
    assert found.method == "joint"
    assert found.crps(y[in_gap]).mean() < 1.03 * oracle.crps(y[in_gap]).mean()


@pytest.mark.slow
def test_far_from_the_data_a_covariate_has_the_effect_that_it_has_there():
    """The values follow the covariate's broad pattern, and none of its noise."""
    broad = sc.GaussianField(sc.Matern(0.15), sill=1, coef=0)
    rng = np.random.default_rng(0)
    places = rng.uniform([0, 0], [6, 3], size=(2400, 2))
    pattern = broad.simulate(places, seed=0)
    X, y = pattern + 0.3 * rng.normal(size=2400), pattern + 0.05 * rng.normal(size=2400)
    known = places[:, 0] % 2 < 1
    fit = sc.auto_fit(y[known], places[known], X[known], targets=places[~known])
    assert "fitted first" in fit.candidates["margin"][0]
    assert np.std(fit.predict(places[~known], X[~known]).mean - y[~known]) < 0.35
