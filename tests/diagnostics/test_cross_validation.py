"""Cross-validation against explicit loops, and against the papers' hold-out errors."""

import numpy as np
import pandas as pd
import pytest
from families import every_field, given

import spatcop as sc


def fitted(name="gaussian copula", n=60):
    model = every_field(sc.Exponential(0.3, nugget=0.1))[name]
    coords = np.random.default_rng(0).uniform(size=(n, 2))
    coords[1] = coords[0]
    y = model.simulate(coords, seed=0)
    return given(model, y, coords), y, coords


@pytest.mark.parametrize("neighbors", [None, 6])
@pytest.mark.parametrize(("name", "predictor"), [("clayton 4", "krige"), ("tukey", "predict")])
def test_fast_leave_one_out_is_the_loop(name, predictor, neighbors):
    fit, y, coords = fitted(name, 25)
    options = {"predictor": predictor, "neighbors": neighbors}
    table = sc.cross_validate(fit, "loo", **options).to_frame()
    for row in (0, 1, 7):
        rest = given(fit.model, np.delete(y, row), np.delete(coords, row, axis=0))
        direct = getattr(rest, predictor)(coords[[row]], neighbors=neighbors)
        expected = [direct.mean[0], direct.variance[0]]
        np.testing.assert_allclose(table.loc[row, ["mean", "variance"]], expected, rtol=1e-8)
    if neighbors is None:
        pd.testing.assert_frame_equal(
            table, sc.cross_validate(fit, np.arange(25), **options).to_frame()
        )


def test_scores_are_those_of_the_predictive_distribution():
    fit, y, coords = fitted()
    out = np.arange(60) >= 40
    distribution = given(fit.model, y[:40], coords[:40]).predict(coords[40:])
    (lower, upper), held = distribution.interval(0.5), y[40:]
    result = sc.cross_validate(fit, out, level=0.5)
    penalties = 4 * ((lower - held) * (held < lower) + (held - upper) * (held > upper))
    expected = {
        "rmse": np.sqrt(np.mean((distribution.mean - held) ** 2)),
        "mae": np.mean(np.abs(distribution.mean - held)),
        "crps": distribution.crps(held).mean(),
        "interval_score": np.mean(upper - lower + penalties),
        "coverage": np.mean((lower <= held) & (held <= upper)),
    }
    assert result.scores.to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(result.pit, distribution.cdf(held))
    assert "the given rows held out" in result.summary()


def test_random_splits():
    fit, _, coords = fitted()
    table = sc.cross_validate(fit, 4, repeats=2, seed=1).to_frame()
    assert table["row"].value_counts().eq(2).all()
    assert table["split"].value_counts().to_dict() == dict.fromkeys(range(8), 15)
    result = sc.cross_validate(fit, holdout=0.25, repeats=3, seed=1)
    assert (len(result.pit), result.by_split.shape) == (45, (3, 5))
    table = sc.cross_validate(fit, 3, blocks=0.34, seed=1).to_frame()
    cells = np.floor((coords - coords.min(axis=0)) / 0.34)[table["row"]] @ [1, 3]
    assert table.groupby(cells)["split"].nunique().eq(1).all()


def test_refitting_repeats_the_fit_and_counts_dropped_rows():
    _, y, coords = fitted(n=150)
    y[5], model = np.nan, sc.GaussianField(sc.Exponential(nugget=0.1))
    with pytest.warns(sc.SpatcopWarning, match="dropped"):
        fit = model.fit(y, coords, missing="drop")
    table = sc.cross_validate(fit, np.arange(150) < 50, refit=True).to_frame()
    rows = np.delete(np.arange(50), 5)
    np.testing.assert_array_equal(table["row"], rows)
    direct = model.fit(y[50:], coords[50:]).krige(coords[rows])
    np.testing.assert_allclose(table["mean"], direct.mean, rtol=1e-8)


def test_threads_and_workers_agree(client):
    fit, _, _ = fitted("gamma")
    ways = [{"threads": 1}, {"threads": 2}, {"client": client}]
    first, *rest = (sc.cross_validate(fit, 3, draws=512, seed=0, **way).to_frame() for way in ways)
    for other in rest:
        pd.testing.assert_frame_equal(other, first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 61}, "only 60 sites"),
        ({"folds": "all"}, "loo"),
        ({"folds": [0, 1]}, "each of the 60 rows"),
        ({"folds": np.ones(60, bool)}, "two different"),
        ({"folds": 5, "holdout": 0.2}, "not both"),
        ({"holdout": 20}, "holdout must lie"),
        ({"blocks": 5}, "smaller blocks"),
        ({"folds": "loo", "repeats": 2}, "random splits"),
        ({"predictor": "linear"}, "predictor must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.cross_validate(fitted()[0], **options)


def within_noise(result, published, repeats):
    """The paper's figures are means over its own `repeats` random splits."""
    scores = result.by_split[["rmse", "mae"]]
    noise = scores.std() * np.sqrt(1 / len(scores) + 1 / repeats)
    return ((scores.mean() - np.array(published)).abs() < 3 * noise).all()


@pytest.mark.parametrize(
    ("field", "method", "published"),
    [
        (
            sc.StudentTField(sc.Exponential(metric="greatcircle"), df=4),
            sc.Pairwise(cutoff=150),
            (2.775, 2.138),
        ),
        (
            sc.GaussianField(sc.Exponential(metric="greatcircle")),
            sc.FullLikelihood(),
            (2.812, 2.155),
        ),
    ],
)
def test_australian_hold_out_errors(read_data, field, method, published):
    fit = field.fit("temp ~ X", ["lon", "lat"], data=read_data("austemp"), method=method)
    result = sc.cross_validate(fit, holdout=0.2, repeats=50, predictor="krige", seed=0)
    assert within_noise(result, published, 2000)


@pytest.mark.parametrize(
    ("field", "published"),
    [(sc.GaussianField, (0.4779, 0.3635)), (sc.SkewGaussianField, (0.4775, 0.3631))],
)
def test_rainfall_hold_out_errors(read_data, field, published):
    model, data = field(sc.WendlandMatern(nugget=sc.Free())), read_data("anomalies")
    fit = model.fit("z", ["x_km", "y_km"], data=data, method=sc.Pairwise(cutoff=120))
    options = {"predictor": "krige", "neighbors": 50, "seed": 0}
    result = sc.cross_validate(fit, holdout=0.25, repeats=8, **options)
    assert within_noise(result, published, 50)
