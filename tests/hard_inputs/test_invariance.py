"""Row order, units, origins and rotation change only what they must."""

from functools import cache

import numpy as np
import pytest
from families import NAMES, every_field
from families import given as holding
from hard_inputs.cases import (
    COORDS,
    QUICK,
    TRUTHS,
    X,
    baseline,
    each_family,
    each_regression,
    freed,
    pairs,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import spatcop as sc

POWERS = st.integers(-9, 9).map(lambda k: 10.0**k)
ANGLES, SEEDS = st.floats(0, 7), st.integers(0, 99)


def turned(coords, angle, unit):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return (coords @ turn + 1e5) * unit


@each_family
@settings(max_examples=8)
@given(unit=POWERS, angle=ANGLES, seed=SEEDS)
def test_any_unit_origin_rotation_or_order_of_the_sites(truth, unit, angle, seed):
    y, fit = baseline(truth)
    rows = np.random.default_rng(seed).permutation(200)
    moved = freed(truth).fit(y[rows], turned(COORDS[rows], angle, unit), method=pairs(truth))
    assert moved.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert moved.params["scale"] == pytest.approx(fit.params["scale"] * unit, rel=1e-3, abs=0)


@cache
def with_a_covariate(truth):
    return freed(truth).fit(baseline(truth)[0], COORDS, X, method=pairs(truth))


@each_regression
@settings(max_examples=8)
@given(unit=POWERS, covariate_unit=POWERS)
def test_any_unit_or_origin_of_values_and_covariates(truth, unit, covariate_unit):
    y, model, fit = baseline(truth)[0], freed(truth), with_a_covariate(truth)
    low, high = truth._support()
    origin = 0 if low == 0 else 1e5
    if high == 1:
        model = sc.CopulaField(
            model.correlation, copula=model.copula, marginal=sc.Beta(support=(0, unit))
        )
    moved = model.fit((y + origin) * unit, COORDS, (X + 1e5) * covariate_unit, method=pairs(truth))
    assert moved.loglik + 2 * fit.n_pairs * np.log(unit) == pytest.approx(fit.loglik, abs=1e-4)
    slope = fit.params["x1"] * (1 if low == 0 else unit) / covariate_unit
    assert moved.params["x1"] == pytest.approx(slope, rel=0.01, abs=0)


@settings(max_examples=2)
@given(unit=POWERS, value_unit=POWERS, angle=ANGLES, seed=SEEDS)
def test_the_search_for_a_two_piece_mode(unit, value_unit, angle, seed):
    model, y = freed(TRUTHS[8]).with_params(coef=sc.Free()), baseline(TRUTHS[8])[0]
    fit, rows = (
        model.fit(y, COORDS, method=pairs(model)),
        np.random.default_rng(seed).permutation(200),
    )
    moved = model.fit(
        (y[rows] + 1e3) * value_unit, turned(COORDS[rows], angle, unit), method=pairs(model)
    )
    assert moved.loglik + 2 * fit.n_pairs * np.log(value_unit) == pytest.approx(
        fit.loglik, abs=1e-3
    )
    mode = moved.params["Intercept"] / value_unit - 1e3
    assert mode == pytest.approx(fit.params["Intercept"], abs=1e-3)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=2)
@given(unit=POWERS, value_unit=POWERS, angle=ANGLES, seed=SEEDS)
def test_predictive_distributions(name, unit, value_unit, angle, seed):
    """Turning the sites reorders the chains' draws, so predictions agree within their error."""
    model, sites, targets = every_field(sc.Exponential(0.5))[name], COORDS[:8], COORDS[8:12]
    y, rows = model.simulate(sites, seed=seed), np.random.default_rng(seed).permutation(8)
    options = QUICK | {"draws": 1024}  # with fewer, the error's own estimate is too rough
    distribution = holding(model, y, sites).predict(targets, **options)

    values, changes = model.parameters, {"scale": 0.5 * unit}
    if isinstance(model, sc.CopulaField) or "sill" not in values:
        value_unit, origin = 1, 0
    else:
        origin = 1e5
        changes |= {"sill": values["sill"] * value_unit**2}
        changes |= {"coef": (values["Intercept"] + origin) * value_unit}
    if name == "skew-gaussian":
        changes["skew"] = values["skew"] * value_unit
    moved = holding(
        model.with_params(**changes),
        (y[rows] + origin) * value_unit,
        turned(sites[rows], angle, unit),
    ).predict(turned(targets, angle, unit), **options)
    error = np.hypot(distribution.mc_error, moved.mc_error / value_unit)
    assert (np.abs(moved.mean / value_unit - origin - distribution.mean) < 4 * error + 1e-6).all()


@settings(max_examples=5)
@given(unit=POWERS, value_unit=POWERS, angle=ANGLES, seed=SEEDS)
def test_variograms_and_cross_validation(unit, value_unit, angle, seed):
    model, y = TRUTHS[3], baseline(TRUTHS[3])[0]
    rows = np.random.default_rng(seed).permutation(200)
    values, coords = (y[rows] + 1e3) * value_unit, turned(COORDS[rows], angle, unit)
    plain = sc.variogram(y, COORDS, cutoff=0.4).to_frame()
    moved = sc.variogram(values, coords, cutoff=0.4 * unit).to_frame()
    np.testing.assert_allclose(moved["semivariance"] / value_unit**2, plain["semivariance"])
    np.testing.assert_allclose(moved["distance"] / unit, plain["distance"])

    other = model.with_params(scale=0.1 * unit, sill=2 * value_unit**2, coef=1000.5 * value_unit)
    plain = sc.cross_validate(holding(model, y, COORDS), "loo")
    moved = sc.cross_validate(holding(other, values, coords), "loo")
    np.testing.assert_allclose(moved.pit, plain.pit[rows], atol=1e-6)
    assert moved.scores["crps"] / value_unit == pytest.approx(plain.scores["crps"])


@settings(max_examples=3)
@given(unit=POWERS, angle=ANGLES, seed=SEEDS)
def test_factor_copulas(unit, angle, seed):
    model, sites = sc.FactorCopula(sc.Exponential(), sc.ExponentialFactor(1, 2)), COORDS[:6]
    u = model.with_params(scale=0.6).simulate(sites, size=100, seed=0)
    columns = np.random.default_rng(seed).permutation(6)
    fit, moved = (
        model.fit(u, sites),
        model.fit(u[::-1, columns], turned(sites[columns], angle, unit)),
    )
    assert moved.params["scale"] / unit == pytest.approx(fit.params["scale"], rel=1e-4)
    distribution = moved.predict(turned(COORDS[6:8], angle, unit), given=u[0, columns])
    np.testing.assert_allclose(
        distribution.mean, fit.predict(COORDS[6:8], given=u[0]).mean, atol=1e-4
    )
