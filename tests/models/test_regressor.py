"""The scikit-learn regressor."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatcop as sc

pytest.importorskip("sklearn")
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

MODEL = sc.GaussianField(sc.Exponential())


# The checks' data are a few rows of noise, which rightly draws warnings.
@pytest.mark.filterwarnings("ignore::spatcop.SpatcopWarning")
@parametrize_with_checks([sc.SpatialRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(200, 3)), columns=["height", "e", "n"])
    frame["soil"] = rng.choice(["clay", "loam", "sand"], 200)
    truth = sc.GaussianField(sc.Exponential(0.2), sill=1, coef=0)
    noise = truth.simulate(frame[["e", "n"]], seed=1)
    return frame.assign(z=noise + frame["height"] + 0.5 * (frame["soil"] == "sand"))


@pytest.mark.parametrize("coords", [["e", "n"], [1, -1]])
def test_it_is_the_fit_and_its_kriging(frame, coords):
    X, known, new = frame[["height", "e", "n"]], frame[:150], frame[150:]
    regressor = sc.SpatialRegressor(MODEL, coords=coords, neighbors=20).fit(X[:150], known["z"])
    fit = MODEL.fit("z ~ height", ["e", "n"], data=known)
    pd.testing.assert_series_equal(regressor.fit_.params, fit.params)
    kriged = fit.krige(new, neighbors=20)
    assert_allclose(
        regressor.predict(X[150:], return_std=True), [kriged.mean, kriged.variance**0.5]
    )


def test_a_one_hot_pipeline_is_the_formula(frame):
    columns = make_column_transformer(("passthrough", ["e", "n"]), (OneHotEncoder(), ["soil"]))
    pipeline = make_pipeline(columns, sc.SpatialRegressor(MODEL)).fit(frame[:150], frame["z"][:150])
    assert pipeline[-1].covariates_.tolist() == [2, 3]
    wanted = MODEL.fit("z ~ soil", ["e", "n"], data=frame[:150]).krige(frame[150:]).mean
    assert_allclose(pipeline.predict(frame[150:]), wanted, atol=1e-4)


def test_a_grid_search_finds_the_true_scale(frame):
    pipeline = make_pipeline(sc.SpatialRegressor(MODEL))
    grid = {"spatialregressor__model__scale": [0.01, 0.2], "spatialregressor__neighbors": [1, 30]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise")
    search.fit(frame[["e", "n", "height"]], frame["z"])
    assert search.best_params_ == dict(zip(grid, [0.2, 30], strict=True))
    assert search.best_estimator_[-1].fit_.model.correlation.scale == 0.2
    assert pipeline[-1].model is MODEL


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coords": ["east", "n"]}, "'east', which is not a column"),
        ({"coords": [0, 2]}, "2, which is not a column"),
        ({"exposure": "hours"}, "exposure has 'hours', which is not a column"),
        ({"trials": "e"}, "trials names a column that is a coordinate"),
        ({"model": sc.Exponential()}, "must be a field"),
    ],
)
def test_bad_options(frame, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.SpatialRegressor(**options).fit(frame[["e", "n"]], frame["z"])


def test_without_scikit_learn_it_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "spatcop.models.regressor")
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[sklearn\]'"):
        sc.SpatialRegressor()


def test_counts_take_their_exposure_from_a_column_and_are_never_negative(frame):
    copula, correlation = sc.GaussianCopula(), sc.Exponential(0.2, nugget=0.1)
    model = sc.CopulaField(correlation, copula=copula, marginal=sc.Poisson())
    X = frame[["e", "n"]].assign(hours=1 + 9 * frame["height"])[:80]
    y = model.with_params(coef=-2).simulate(X[["e", "n"]], exposure=X["hours"], seed=1)
    regressor = sc.SpatialRegressor(model, exposure="hours").fit(X, y)
    assert regressor.covariates_.tolist() == []
    pd.testing.assert_series_equal(
        regressor.fit_.params, model.fit(y, X[["e", "n"]], exposure=X["hours"]).params
    )
    # Far from the data, the mean is the rate times the exposure.
    new = pd.DataFrame({"e": [0.5, 3.0, 3.0], "n": [0.5, 3.0, -2.0], "hours": [1.0, 2.0, 20.0]})
    predicted = regressor.predict(new)
    assert predicted[0] > 0
    assert_allclose(
        predicted[1:], np.exp(regressor.fit_.params["Intercept"]) * np.array([2, 20]), 0.02
    )


@pytest.mark.parametrize("y", [["<1", 2, 3], sc.Interval([0, 1, 2], [1, 2, 3])])
def test_censored_values_are_refused(frame, y):
    with pytest.raises(sc.InputError, match="takes no censored values"):
        sc.SpatialRegressor().fit(frame[["e", "n"]][:3], y)
