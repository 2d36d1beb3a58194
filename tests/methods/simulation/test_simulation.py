import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(40, 2))
MODEL = sc.CopulaField(
    sc.GenWendland(0.5, nugget=0.1), copula=sc.ClaytonLikeCopula(2), marginal=sc.Uniform()
)


@pytest.mark.parametrize("method", ["dense", "sparse", "vecchia"])
def test_draws_have_the_papers_correlation_in_the_callers_order(method):
    draws = MODEL.simulate(COORDS, size=30_000, seed=1, method=method)
    R = np.maximum(0.9 * np.maximum(1 - cdist(COORDS, COORDS) / 0.5, 0) ** 4, 0.01) ** 2
    expected = 2 * (R * (3 * R - 1) - (R - 1) ** 2 * np.log1p(-R)) / R**2 - 3
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(np.corrcoef(draws.T), expected, atol=4.5 / np.sqrt(30_000))


def test_shapes_and_seeds():
    one, many = MODEL.simulate(COORDS, seed=3), MODEL.simulate(COORDS, size=4, seed=3)
    assert (one.shape, many.shape, MODEL.simulate(COORDS[:0]).shape) == ((40,), (4, 40), (0,))
    np.testing.assert_allclose(many[0], one, rtol=1e-12)
    np.testing.assert_array_equal(MODEL.simulate(COORDS[::-1], seed=3), one[::-1])
    assert not np.allclose(MODEL.simulate(COORDS, seed=4), one)


def test_covariates_move_the_mean_with_or_without_their_own_intercept():
    model = sc.GaussianField(sc.Exponential(0.1), sill=1, coef=[1, 10])
    x = COORDS[:, 0]
    shift = model.simulate(COORDS, x, seed=0) - model.with_params(coef=0).simulate(COORDS, seed=0)
    np.testing.assert_allclose(shift, 1 + 10 * x)
    np.testing.assert_allclose(model.mean(np.column_stack([x, np.ones(40)])), 1 + 10 * x)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (MODEL.with_params(scale=sc.Free()), {}, "scale is free"),
        (MODEL, {"seed": -1}, "seed must be"),
        (MODEL, {"size": 2.0}, "size must be"),
        (MODEL, {"size": 10**12}, "GB"),
        (MODEL, {"method": "fft"}, "method must be one of 'auto', .*'fft'"),
        (MODEL, {"method": sc.Pairwise()}, "method must be"),
        (MODEL, {"X": COORDS}, "takes no X"),
        (sc.GaussianField(sc.Exponential(1), sill=1, coef=[0, 1]), {}, "pass their values as X"),
        (sc.GaussianField(sc.Exponential(1), sill=1, coef=0), {"X": COORDS}, "X has 2 columns"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(sc.InputError, match=message):
        model.simulate(COORDS, **arguments)
