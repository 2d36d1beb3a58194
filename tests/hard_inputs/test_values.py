"""Values that are missing, oddly stored, wild or on the edge of the support."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hard_inputs.cases import (
    COORDS,
    SHAPE,
    TRUTHS,
    X,
    baseline,
    copula_field,
    each_family,
    each_regression,
    freed,
    pairs,
)

import spatcop as sc


@each_regression
def test_missing_values_are_refused_with_their_rows_or_dropped_with_a_count(truth):
    y = np.ma.masked_array(baseline(truth)[0], mask=np.arange(200) == 3)
    coords, x = COORDS.copy(), pd.array(X, dtype="Float64")
    coords[5, 1], x[8] = np.inf, pd.NA
    with pytest.raises(sc.InputError, match="y in row 3; coords in row 5; X in row 8"):
        freed(truth).fit(y, coords, x, method=pairs(truth))
    with pytest.warns(sc.SpatcopWarning, match="dropped 3 of 200"):
        fit = freed(truth).fit(y, coords, x, method=pairs(truth), missing="drop")
    kept = [np.delete(array, [3, 5, 8], axis=0) for array in (y.data, COORDS, X)]
    assert fit.loglik == freed(truth).fit(*kept, method=pairs(truth)).loglik
    assert "3 incomplete rows dropped" in fit.summary()
    for call in (lambda: fit.krige(coords, X), lambda: truth.simulate(coords)):
        with pytest.raises(sc.InputError, match="row 5"):
            call()


def test_a_missing_class_is_not_taken_for_the_first():
    frame = pd.DataFrame({"x": COORDS[:, 0], "z": X, "soil": ["a", "b", None, "b"] * 50})
    with pytest.raises(sc.InputError, match="soil in rows 2, 6"):
        sc.GaussianField(SHAPE).fit("z ~ soil", "x", data=frame)


@each_family
def test_any_dtype_list_layout_or_writability(truth):
    y = baseline(truth)[0].astype(np.float32)
    coords = np.asfortranarray((COORDS * 30_000).astype(np.uint16))
    y.flags.writeable = coords.flags.writeable = False
    expected = freed(truth).fit(y.astype(float), coords.astype(float), method=pairs(truth)).loglik
    for values, places in [
        (y, coords),
        (y.tolist(), coords.tolist()),
        (y.astype(">f8")[:, None], coords.astype(object)),
        (pd.Series(y), pd.DataFrame(coords)),
    ]:
        assert freed(truth).fit(values, places, method=pairs(truth)).loglik == expected


def test_inputs_are_neither_changed_nor_kept():
    y, coords = baseline(TRUTHS[0])[0].copy(), COORDS.copy()
    fit = TRUTHS[0].fit(y, coords)
    np.testing.assert_array_equal(coords, COORDS)
    before = fit.krige([0.5, 0.5]).mean
    y[:], coords[:] = 0.5, 0
    assert fit.krige([0.5, 0.5]).mean == before


def test_values_on_or_outside_the_support():
    model = sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.Beta(support=(0, 100)))
    cover = np.linspace(1, 99, 200)
    cover[[4, 9]] = 100, -3
    with pytest.raises(
        sc.InputError, match=r"2 of 200 values do not: rows 4, 9.*Widen the support"
    ):
        model.fit(cover, COORDS)


@pytest.mark.parametrize(
    "marginal",
    [sc.Beta(0.05), sc.Beta(0.05, (-1, 1)), sc.Beta(0.5, (0, 100)), sc.Gamma(0.003)],
    ids=repr,
)
def test_our_own_draws_can_always_be_fitted(marginal):
    truth = copula_field(sc.ClaytonLikeCopula(2), marginal)
    y = truth.simulate(COORDS, seed=1)
    low, high = truth._support()
    assert low < y.min() < y.max() < high
    with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
        assert freed(truth).fit(y, COORDS).converged


@each_family
def test_one_wild_outlier(truth):
    (y, before), model = baseline(truth), freed(truth)
    if truth is TRUTHS[8]:
        model = model.with_params(coef=sc.Free())
    y = np.where(np.arange(200) == 7, 1e-200 if truth._support()[1] == 1 else 1e8, y)
    at_old_estimates = before.model.fit(y, COORDS, method=pairs(truth)).loglik
    with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
        fit = model.fit(y, COORDS, method=pairs(truth))
    assert fit.converged
    assert -np.inf < at_old_estimates < fit.loglik


@each_family
@pytest.mark.parametrize("nugget", [0, sc.Free()], ids=repr)
def test_white_noise_warns(truth, nugget):
    for seed in range(3):
        y = truth.with_params(scale=1e-9).simulate(COORDS, seed=seed)
        with pytest.warns(sc.ConvergenceWarning) as caught:
            freed(truth).with_params(nugget=nugget).fit(y, COORDS, method=pairs(truth))
        assert any("white noise" in str(warning.message) for warning in caught)
