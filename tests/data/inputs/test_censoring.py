"""Every way to say that a value is not exact, and every way to get it wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatcop as sc

INF = np.inf
Y, COORDS = [0.5, 1.2, 3.0, 0.8, 2.0], 100.0 * np.arange(5)
SIDES = [-1, 0, 1, 0, -1]
LOWER, UPPER = [-INF, 1.2, 3, 0.8, -INF], [0.5, 1.2, INF, 0.8, 2]
TEXT = ["<0.5", "1.2", " > 3", "0.8", "≤2e0"]
TABLE = pd.DataFrame(
    {"x": COORDS, "y": Y, "side": SIDES, "text": TEXT, "low": LOWER, "high": UPPER},
    index=list("edcba"),
)
MODEL = sc.GaussianField(sc.Exponential(1), sill=1, coef=1)


def counts(marginal, **coef):
    return sc.CopulaField(sc.Exponential(1), copula=sc.GaussianCopula(), marginal=marginal, **coef)


def fitted(model, y, **options):
    coords = ["x"] if "data" in options else COORDS
    return model.fit(y, coords, **{"method": sc.Independence()} | options)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y, {"censored": SIDES}),
        (Y, {"censored": np.array(SIDES, float)}),
        (Y, {"censored": ["<", "", ">", None, "<="]}),
        (Y, {"censored": pd.Categorical(["<", "=", ">", "=", "<"])}),
        (Y, {"censored": [True, False, ">", 0, -1]}),
        (TEXT, {}),
        (np.array(TEXT), {}),
        (TABLE["text"].astype("string"), {}),
        (["<0.5", 1.2, 3, 0.8, 2], {"censored": [0, 0, 1, 0, -1]}),
        (sc.Interval(LOWER, UPPER), {}),
        (sc.Interval("low", "high"), {"data": TABLE}),
        ("y", {"censored": "side", "data": TABLE}),
        ("y ~ 1", {"censored": TABLE["side"], "data": TABLE}),
        ("text", {"data": TABLE}),
        ("text ~ 1", {"data": TABLE}),
    ],
)
def test_every_form_gives_the_likelihood_of_the_same_bounds(y, options):
    fit, normal = fitted(MODEL, y, **options), stats.norm(1)
    expected = normal.logcdf([0.5, 2]).sum() + normal.logsf(3) + normal.logpdf([1.2, 0.8]).sum()
    assert fit.loglik == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(fit.data.bounds.T, [LOWER, UPPER])
    np.testing.assert_array_equal(fit.data.is_censored, np.array(SIDES, bool))
    assert "3 of them censored" in fit.summary()


def test_a_formula_transforms_the_limits_with_the_values():
    bounds = fitted(MODEL, "log(text) ~ 1", data=TABLE).data.bounds
    np.testing.assert_allclose(np.exp(bounds.T), np.maximum([LOWER, UPPER], 0))
    with pytest.raises(sc.InputError, match="must rise with its column"):
        fitted(MODEL, "I(1 / text) ~ 1", data=TABLE)


def test_a_count_notices_whether_its_limit_is_possible():
    fit, twin = (
        fitted(counts(sc.Poisson(), coef=1), ["<2", "<=2", ">2", ">=2", 2]),
        stats.poisson(np.e),
    )
    expected = np.log([*twin.cdf([1, 2]), *twin.sf([2, 1]), twin.pmf(2)]).sum()
    assert fit.loglik == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("flags", [[False] * 5, [""] * 5, [np.nan] * 5])
def test_flags_that_mark_nothing_leave_the_values_exact(flags):
    assert fitted(MODEL, Y, censored=flags, method=sc.FullLikelihood()).data.bounds is None


@pytest.mark.parametrize(
    "flags",
    [
        [-1, np.nan, 0, 0, 0],
        np.array([-1, np.nan, 0, 0, 0]),
        [True, None, False, False, False],
        pd.array([True, None, False, False, False], dtype="boolean"),
        np.ma.array([True, False, False, False, False], mask=[0, 1, 0, 0, 0]),
    ],
)
def test_a_missing_flag_is_a_missing_value(flags):
    with pytest.raises(sc.InputError, match="censored in row 1"):
        fitted(MODEL, Y, censored=flags)
    with pytest.warns(sc.SpatcopWarning, match="dropped 1 of 5"):
        data = fitted(MODEL, Y, censored=flags, missing="drop").data
    assert (data.rows.tolist(), data.is_censored.tolist()) == ([0, 2, 3, 4], [1, 0, 0, 0])


def test_dropped_rows_take_their_bounds_and_sizes_with_them():
    model, exposure = counts(sc.Poisson(), coef=0), [1, 2, np.nan, 4, 5]
    with pytest.warns(sc.SpatcopWarning, match="dropped 2 of 5"):
        fit = fitted(model, [np.nan, 3, 1, 2, 6], censored=SIDES, exposure=exposure, missing="drop")
    expected = stats.poisson.logpmf([3, 2], [2, 4]).sum() + stats.poisson.logcdf(5, 5)
    assert fit.loglik == pytest.approx(expected, rel=1e-12)


def test_ones_that_look_like_non_detects_get_a_warning():
    with pytest.warns(sc.SpatcopWarning, match="1 means above"):
        fitted(MODEL, Y, censored=[1, 0, 0, 1, 0])


POISSON, BINOMIAL, FREE = (
    counts(sc.Poisson()),
    counts(sc.Binomial()),
    MODEL.with_params(coef=sc.Free()),
)
SOME = {"censored": SIDES}


@pytest.mark.parametrize(
    ("model", "y", "options", "complaint"),
    [
        (POISSON, [0, 1, -2, 3, 1], {}, "whole numbers from 0, and is not in row 2, such as -2"),
        (POISSON, [0, 1.5, 2, 3, 1], {}, "not in row 1, such as 1.5"),
        (POISSON, [0, 1e17, 2, 3, 1], {}, "cannot tell one count from the next"),
        (POISSON, [0] * 5, {}, "y is constant"),
        (POISSON, ["<0", 1, 2, 3, 1], {}, "leave no value"),
        (POISSON, [0, 1, 2, 3, 1], {"exposure": [0, 1, 1, 1, 1]}, "positive.*row 0.*Leave out"),
        (POISSON, [0, 1, 2, 3, 1], {"exposure": [1, 1]}, "exposure"),
        (POISSON, [0, 1, 2, 3, 1], {"exposure": "area"}, "there is no table"),
        (POISSON, [0, 1, 2, 3, 1], {"trials": 4}, "This one takes exposure="),
        (POISSON, [0, 1, 2, 3, 1], {"trials": 4, "exposure": 1}, "not both"),
        (POISSON, [0, 1, 2, 3, 1], {"method": sc.Vecchia()}, "needs exact values"),
        (BINOMIAL, [0, 1, 2, 5, 1], {"trials": 4}, "more than its trials in row 3, such as 5 of 4"),
        (BINOMIAL, [0, 1, 2, ">4", 1], {"trials": 4}, "more than its trials in row 3"),
        (BINOMIAL, [0, 1, 2, 0, 1], {}, "pass the number of trials"),
        (BINOMIAL, [0, 1, 2, 0, 1], {"trials": 2.5}, "a whole number from 1"),
        (BINOMIAL, [1, 2, 3, 4, 5], {"trials": [1, 2, 3, 4, 5]}, "every trial is a success"),
        (counts(sc.Gamma()), [0, 1, 2, 3, 1], {}, "ZeroInflated"),
        (counts(sc.Beta()), [0.1, 1, 0.2, 0.3, 0.5], {}, "inflated=True"),
        (counts(sc.ZeroInflated()), [0, 0, 0, 3, 0], {}, "fewer than two different values"),
        (counts(sc.Gamma()), ["<0", 1, 2, 3, 1], {}, "leave no value"),
        (counts(sc.Empirical()), Y, SOME, "ranks cannot place a censored value"),
        (FREE, sc.Interval([0, 3, 0, 0, 0], 2), {}, "above the upper one in row 1"),
        (FREE, sc.Interval([0, 1], [1, 2, 3]), {}, "2 lower bounds and 3 upper"),
        (FREE, sc.Interval(LOWER, UPPER), SOME, "leave out censored"),
        (FREE, Y, {"censored": [True] * 5}, "all 5 values are censored"),
        (FREE, sc.Interval(Y, None), {}, "all 5 values are censored"),
        (FREE, Y, {"censored": [True] * 4}, "a flag for each of 5 rows"),
        (FREE, Y, {"censored": True}, "a column of flags"),
        (FREE, Y, {"censored": ["", "maybe", "", "", ""]}, "got 'maybe' in row 1"),
        (FREE, Y, {"censored": [0, 0, 2, 0, 0]}, "got 2 in row 2"),
        (FREE, TEXT, {"censored": [1, 0, 0, 0, 0]}, "contradicts the sign"),
        (FREE, Y, {"exposure": 2}, "is for a CopulaField"),
        (FREE, Y, SOME | {"error_variance": 0.1}, "error_variance is for exact values"),
        *(
            (FREE, Y, SOME | {"method": method}, "needs exact values")
            for method in (sc.FullLikelihood(), sc.Vecchia(), sc.Pairwise(gaussian_approx=True))
        ),
        (
            sc.CopulaField(sc.Exponential(), copula=sc.ChiSquareCopula(), marginal=sc.Gamma()),
            Y,
            SOME | {"method": sc.MonteCarloLikelihood()},
            "needs exact values",
        ),
        *(
            (family(sc.Exponential()), Y, SOME, "cannot take censored values. Use a CopulaField")
            for family in (sc.StudentTField, sc.SkewGaussianField, sc.GammaField)
        ),
    ],
)
def test_bad_input_gets_a_clear_error(model, y, options, complaint):
    with pytest.raises(sc.InputError, match=complaint):
        fitted(model, y, **options)
