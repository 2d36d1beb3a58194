"""The four procedures, their bootstrap, and the Irish wind data."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc
from spatcop.models.factor.bootstrap import Refitter

COORDS = sc.Grid([(0, 1), (0, 1)], 3).coords
TRUTH = sc.FactorCopula(sc.PoweredExponential(0.9, 1.5), sc.ExponentialFactor(1.2, 2))
MODEL = sc.FactorCopula(sc.PoweredExponential())
U = TRUTH.simulate(COORDS, size=3000, seed=1)
Y = 1.5 + 0.85 * stats.t(8).ppf(U)


@pytest.fixture(scope="module")
def irish(read_data):
    stations = read_data("irish_wind_stations").set_index("code")  # in another order
    return read_data("irish_wind").iloc[:, 3:], stations[["lon", "lat"]]


def test_irish_wind(irish):
    correlation = sc.PoweredExponential(metric="greatcircle")
    gaussian = sc.FactorCopula(correlation, factor=None).fit(*irish)
    np.testing.assert_allclose(gaussian.params, [984.32, 0.73539], rtol=5e-5)
    assert gaussian.loglik == pytest.approx(50725.23, abs=0.01)
    with pytest.warns(sc.ConvergenceWarning, match="lower_rate = inf is on a bound"):
        fit = sc.FactorCopula(correlation, factor=sc.ExponentialFactor()).fit(*irish)
    np.testing.assert_allclose(fit.params, [749.68, 0.75018, 2.3906, math.inf], rtol=5e-5)
    assert fit.loglik == pytest.approx(50884.06, abs=0.01)
    assert fit.converged
    assert "is on a bound" in fit.summary()
    assert fit.model.tail_dependence(0.5, 0) == 0
    assert fit.model.logpdf(fit.pit(), fit.coords).sum() == pytest.approx(fit.loglik, abs=1e-5)
    assert list(sc.compare({"none": gaussian, "factor": fit}).index) == ["factor", "none"]


def test_the_search_does_not_stay_at_a_lesser_maximum_with_no_factor(irish):
    roots = np.sqrt(irish[0])
    changes = (roots - 0.5 * roots.shift()).iloc[1:]
    correlation = sc.PoweredExponential(sc.Free(550), 0.87, metric="greatcircle")
    stuck, fixed = (
        sc.FactorCopula(correlation, sc.ParetoFactor(scale, 0)).fit(changes, irish[1])
        for scale in (sc.Free(start=0, lower=0), 0.25)
    )
    assert stuck.loglik >= fixed.loglik
    assert stuck.params["upper_scale"] > 0.2


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (U, {"margins": "uniform"}),
        (Y, {}),
        (Y, {"margins": sc.StudentT()}),
        (Y, {"margins": sc.StudentT(), "joint": True}),
    ],
    ids=["known", "ranks", "two steps", "joint"],
)
def test_each_procedure_recovers_the_truth_despite_gaps(values, options):
    gappy = np.where(np.random.default_rng(0).random(U.shape) < 0.1, np.nan, values)
    fit = MODEL.fit(gappy, COORDS, **options)
    truth = pd.Series(TRUTH.parameters | {"Intercept": 1.5, "sill": 0.85**2, "df": 8})
    assert fit.converged
    np.testing.assert_allclose(fit.params, truth[fit.params.index], rtol=0.2)
    assert fit.params["exponent"] == pytest.approx(1.5, abs=0.03)


def test_the_likelihood_of_values_adds_the_marginal_density():
    values = Y[:400] + 2 * COORDS[:, 0]
    X = pd.DataFrame({"east": COORDS[:, 0]})
    steps, joint = (
        MODEL.fit(values, COORDS, X, margins=sc.StudentT(), joint=flag) for flag in (False, True)
    )
    assert joint.loglik > steps.loglik
    for fit in (steps, joint):
        p = fit.params
        distribution = stats.t(
            p["df"], p["Intercept"] + p["east"] * COORDS[:, 0], math.sqrt(p["sill"])
        )
        expected = (
            distribution.logpdf(values).sum()
            + fit.model.logpdf(distribution.cdf(values), COORDS).sum()
        )
        assert fit.loglik == pytest.approx(expected, abs=1e-6)
        assert p["east"] == pytest.approx(2, abs=0.15)
    first = MODEL.fit(Y[:400], COORDS, margins=sc.StudentT()).params
    df, centre, width = stats.t.fit(Y[:400].ravel())
    np.testing.assert_allclose(first[:3], [centre, width**2, df], rtol=1e-3)


@pytest.mark.parametrize(
    ("truth", "asked"),
    [
        (sc.ParetoFactor(2, 3), sc.ParetoFactor()),
        (sc.ParetoFactor(2, 0, 3), sc.ParetoFactor(2, 0, sc.Free())),
        (sc.WeibullFactor(1.5, math.inf, 0.7, 1), sc.WeibullFactor(lower_rate=math.inf)),
        (sc.StudentTFactor(4), sc.StudentTFactor(sc.Free(integer=True))),
    ],
    ids=repr,
)
def test_other_factors(truth, asked):
    u = sc.FactorCopula(sc.Exponential(0.7), truth).simulate(COORDS, size=3000, seed=2)
    fit = sc.FactorCopula(sc.Exponential(), asked).fit(u, COORDS, margins="uniform")
    expected = pd.Series(truth.parameters | {"scale": 0.7})[fit.params.index]
    assert fit.converged
    np.testing.assert_allclose(fit.params, expected, rtol=0.15)
    assert fit.params.get("df", 4) == 4


def test_a_name_that_the_marginal_shares_with_the_factor():
    truth = sc.FactorCopula(sc.Exponential(0.7), sc.StudentTFactor(3))
    values = stats.t(10).ppf(truth.simulate(COORDS, size=1500, seed=3))
    fit = truth.with_params(df=sc.Free()).fit(values, COORDS, margins=sc.StudentT(), joint=True)
    at_truth = (
        truth.logpdf(stats.t(10).cdf(values), COORDS).sum() + stats.t(10).logpdf(values).sum()
    )
    assert 0 < 2 * (fit.loglik - at_truth) < stats.chi2(4).ppf(0.99)
    assert fit.model.factor.df == fit.params["df"] == pytest.approx(3, rel=0.2)
    assert fit.marginal.df == fit.params["marginal_df"]


def test_a_bound_of_the_user_is_not_taken_for_no_factor():
    u = TRUTH.with_params(lower_rate=math.inf).simulate(COORDS, size=1000, seed=4)
    with pytest.warns(sc.ConvergenceWarning, match="lower_rate = 2 is on a bound"):
        TRUTH.with_params(lower_rate=sc.Free(upper=2)).fit(u, COORDS)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::spatcop.ConvergenceWarning")
def test_the_bootstrap_has_the_error_of_the_margin_step():
    asked = TRUTH.with_params(scale=sc.Free(1), upper_rate=sc.Free(1))
    fresh = [TRUTH.simulate(COORDS, size=300, seed=seed) for seed in range(10, 40)]
    errors = {}
    for margins in ("uniform", "ranks"):
        actual = pd.DataFrame([asked.fit(u, COORDS, margins=margins).params for u in fresh]).std()
        inference = asked.fit(U[:300], COORDS, margins=margins).bootstrap(30, seed=1, threads=1)
        assert isinstance(inference, sc.Inference)
        np.testing.assert_allclose(np.log(inference.se / actual), 0, atol=0.5)
        errors[margins] = inference.se
    assert errors["ranks"]["scale"] > 1.3 * errors["uniform"]["scale"]


def test_bootstrap_tables_keep_the_gaps_and_the_ties():
    values = np.where(U[:50] > 0.9, np.nan, Y[:50].round())
    fit = TRUTH.fit(values, COORDS)
    logit = np.random.default_rng(0).normal(size=values.shape)
    table = Refitter(fit._solution.asked, fit._fitted, fit.data, {}).table(logit)
    np.testing.assert_array_equal(np.isnan(table), np.isnan(values))
    np.testing.assert_array_equal(np.sort(table, axis=0), np.sort(values, axis=0))
    assert (np.diff(table[np.argsort(logit[:, 0]), 0]) < 0).sum() == 0


def test_the_bootstrap_is_the_same_wherever_it_runs(client, tmp_path):
    fit = MODEL.fit(Y[:200], COORDS, margins=sc.Normal(), joint=True)
    here, path = fit.bootstrap(4, seed=5, threads=1), tmp_path / "refits.jsonl"
    fit.bootstrap(2, seed=5, checkpoint=path)
    for other in (
        fit.bootstrap(4, seed=5, threads=2),
        pickle.loads(pickle.dumps(fit)).bootstrap(4, seed=5, client=client),
        fit.bootstrap(4, checkpoint=path),
    ):
        pd.testing.assert_frame_equal(other.estimates, here.estimates, rtol=1e-9)
    assert list(here.conf_int().index) == list(fit.params.index)
    with pytest.raises(sc.InputError, match="another fit or seed"):
        fit.bootstrap(4, seed=6, checkpoint=path)


def test_an_infinite_rate_has_an_interval():
    u = TRUTH.with_params(lower_rate=math.inf).simulate(COORDS, size=300, seed=4)
    with pytest.warns(sc.ConvergenceWarning, match="no factor in the lower tail"):
        fit = TRUTH.with_params(lower_rate=sc.Free()).fit(u, COORDS)
    inference = fit.bootstrap(12, seed=1)
    lower, upper = inference.conf_int().loc["lower_rate"]
    assert 1 < lower < upper == inference.se["lower_rate"] == math.inf
    assert "lower_rate is infinite in" in inference.summary()


def test_compare_refuses_other_likelihoods():
    ranks = TRUTH.fit(Y[:100], COORDS)
    field = sc.GaussianField(sc.Exponential(1), sill=1, coef=0).fit(
        Y[0], COORDS[:, :2], method=sc.Pairwise(2)
    )
    for other in (
        TRUTH.fit(Y[:99], COORDS),
        TRUTH.fit(Y[:100], COORDS, margins=sc.Normal()),
        field,
    ):
        with pytest.raises(sc.InputError, match="likelihoods of different things"):
            sc.compare({"ranks": ranks, "other": other})
