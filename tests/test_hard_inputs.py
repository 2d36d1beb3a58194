"""The kinds of input that break geostatistics packages."""

import multiprocessing
import operator
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(200, 2))
X = np.random.default_rng(1).normal(size=200)
METHOD = sc.Pairwise(4)
SHAPE = sc.Exponential(0.1)


def copula_field(copula, marginal):
    return sc.CopulaField(SHAPE, copula=copula, marginal=marginal, coef=0.5)


TRUTHS = [
    copula_field(sc.ClaytonLikeCopula(3), sc.Beta(9)),
    copula_field(sc.ChiSquareCopula(), sc.Gamma(3)),
    copula_field(sc.GaussianCopula(), sc.StudentT(2, 4)),
    sc.GaussianField(SHAPE, sill=2, coef=0.5),
]
each_family = pytest.mark.parametrize(
    "truth", TRUTHS, ids=lambda model: type(getattr(model, "marginal", model)).__name__
)


def freed(truth):
    names = truth.parameters.keys() - {"Intercept", "nugget", "nu", "df"}
    return truth.with_params(coef=sc.Free(), **dict.fromkeys(names, sc.Free()))


@cache
def baseline(truth):
    y = truth.simulate(COORDS, seed=1)
    return y, freed(truth).fit(y, COORDS, method=METHOD)


@each_family
@pytest.mark.parametrize("offset", [0, 1e-9])
def test_repeated_sites_need_a_nugget(truth, offset):
    coords = np.vstack([COORDS, COORDS[:20] + offset])
    noisy = truth.with_params(nugget=0.2)
    y = noisy.simulate(coords, seed=1)
    for call in (lambda: freed(truth).fit(y, coords), lambda: truth.simulate(coords)):
        with pytest.raises(sc.InputError, match=r"rows \d+ and 2\d\d.*nugget.*average"):
            call()
    model = freed(truth).with_params(nugget=sc.Free())
    fit, backwards = (model.fit(y[::step], coords[::step], method=METHOD) for step in (1, -1))
    assert fit.params["nugget"] == pytest.approx(0.2, abs=0.15)
    assert fit.loglik == backwards.loglik
    assert fit.krige(coords[:1]).variance > 0


@each_family
def test_degenerate_data_are_explained(truth):
    y, model = baseline(truth)[0], freed(truth)
    for arguments, message in [
        ((y, np.ones((200, 2))), "same place"),
        ((np.full(200, 0.5), COORDS), "y is constant"),
        ((y, COORDS, np.column_stack([X, 3 - 2 * X])), r"\['x1', 'x2'\] are collinear"),
        ((y, COORDS, np.zeros(200)), "collinear"),
        ((y[:2], COORDS[:2]), "2 sites cannot determine"),
        ((y[:0], COORDS[:0]), "no complete rows"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            model.fit(*arguments)
    with pytest.raises(sc.InputError, match="no two sites lie within"):
        model.fit(y, COORDS, method=sc.Pairwise(cutoff=1e-6))
    with pytest.warns(sc.SpatcopWarning, match="using 5 neighbours, not 10"):
        assert truth.fit(y[:6], COORDS[:6]).n_pairs == 30


@each_family
def test_a_transect_in_any_form(truth):
    line = 20 * COORDS[:, 0]
    y = truth.simulate(line, seed=1)
    forms = [line, line[:, None], np.column_stack([line, np.full(200, 7)])]
    fits = [freed(truth).fit(y, form, method=METHOD) for form in forms]
    assert [fit.loglik for fit in fits] == pytest.approx([fits[0].loglik] * 3, abs=1e-7)
    assert fits[0].krige([3.0]).mean == pytest.approx(fits[2].krige([3.0, 7]).mean, rel=1e-5)


@each_family
def test_missing_values_are_refused_with_their_rows_or_dropped_with_a_count(truth):
    y = np.ma.masked_array(baseline(truth)[0], mask=np.arange(200) == 3)
    coords, x = COORDS.copy(), pd.array(X, dtype="Float64")
    coords[5, 1], x[8] = np.inf, pd.NA
    with pytest.raises(sc.InputError, match="y in row 3; coords in row 5; X in row 8"):
        freed(truth).fit(y, coords, x)
    with pytest.warns(sc.SpatcopWarning, match="dropped 3 of 200"):
        fit = freed(truth).fit(y, coords, x, method=METHOD, missing="drop")
    kept = [np.delete(array, [3, 5, 8], axis=0) for array in (y.data, COORDS, X)]
    assert fit.loglik == freed(truth).fit(*kept, method=METHOD).loglik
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
    expected = freed(truth).fit(y.astype(float), coords.astype(float), method=METHOD).loglik
    for values, places in [
        (y, coords),
        (y.tolist(), coords.tolist()),
        (y.astype(">f8")[:, None], coords.astype(object)),
        (pd.Series(y), pd.DataFrame(coords)),
    ]:
        assert freed(truth).fit(values, places, method=METHOD).loglik == expected


def test_inputs_are_neither_changed_nor_kept():
    y, coords = baseline(TRUTHS[0])[0].copy(), COORDS.copy()
    fit = TRUTHS[0].fit(y, coords)
    np.testing.assert_array_equal(coords, COORDS)
    before = fit.krige([0.5, 0.5]).mean
    y[:], coords[:] = 0.5, 0
    assert fit.krige([0.5, 0.5]).mean == before


POWERS = st.integers(-9, 9).map(lambda k: 10.0**k)


@each_family
@given(unit=POWERS, angle=st.floats(0, 7), seed=st.integers(0, 99))
def test_any_unit_origin_rotation_or_order_of_the_sites(truth, unit, angle, seed):
    y, fit = baseline(truth)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    rows = np.random.default_rng(seed).permutation(200)
    moved = freed(truth).fit(y[rows], (COORDS[rows] @ turn + 1e5) * unit, method=METHOD)
    assert moved.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert moved.params["scale"] == pytest.approx(fit.params["scale"] * unit, rel=1e-3, abs=0)


@each_family
@given(unit=POWERS, covariate_unit=POWERS)
def test_any_unit_or_origin_of_values_and_covariates(truth, unit, covariate_unit):
    y, model = baseline(truth)[0], freed(truth)
    fit = model.fit(y, COORDS, X, method=METHOD)
    low, high = truth._support()
    origin = 0 if low == 0 else 1e5
    if high == 1:
        model = sc.CopulaField(
            model.correlation, copula=model.copula, marginal=sc.Beta(support=(0, unit))
        )
    moved = model.fit((y + origin) * unit, COORDS, (X + 1e5) * covariate_unit, method=METHOD)
    assert moved.loglik + 2 * fit.n_pairs * np.log(unit) == pytest.approx(fit.loglik, abs=1e-4)
    slope = fit.params["x1"] * (1 if low == 0 else unit) / covariate_unit
    assert moved.params["x1"] == pytest.approx(slope, rel=0.01, abs=0)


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
    y, before = baseline(truth)
    y = np.where(np.arange(200) == 7, 1e-200 if truth._support()[1] == 1 else 1e8, y)
    at_old_estimates = before.model.fit(y, COORDS, method=METHOD).loglik
    with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
        fit = freed(truth).fit(y, COORDS, method=METHOD)
    assert fit.converged
    assert -np.inf < at_old_estimates < fit.loglik


@each_family
@pytest.mark.parametrize("nugget", [0, sc.Free()], ids=repr)
def test_white_noise_warns(truth, nugget):
    for seed in range(3):
        y = truth.with_params(scale=1e-9).simulate(COORDS, seed=seed)
        with pytest.warns(sc.ConvergenceWarning) as caught:
            freed(truth).with_params(nugget=nugget).fit(y, COORDS, method=METHOD)
        assert any("white noise" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("metric", "coords", "hint"),
    [
        ("greatcircle", COORDS * 1e5, 'metres, use metric="euclidean"'),
        ("chordal", COORDS + np.array([30, 120]), "swapped"),
        ("greatcircle", COORDS[:, 0], "longitude and latitude"),
        ("euclidean", COORDS.T, "transposed"),
        ("euclidean", np.tile(COORDS, 2), "1, 2 or 3 columns"),
    ],
)
def test_mistaken_coordinates_get_a_hint(metric, coords, hint):
    model = sc.GaussianField(sc.Exponential(1, metric=metric), sill=1, coef=0)
    for call in (lambda: model.fit(X, coords), lambda: model.simulate(coords)):
        with pytest.raises(sc.InputError, match=hint):
            call()


def test_longitudes_in_either_convention():
    east = np.array([(lon, lat) for lon in np.arange(175, 185, 0.7) for lat in range(60, 70)])
    west = np.where(east > 180, east - 360, east)
    model = sc.GaussianField(sc.Exponential(metric="greatcircle"))
    y = model.with_params(scale=100, sill=1, coef=0).simulate(east, seed=0)
    first, second = (model.fit(y, coords, method=sc.Pairwise(3)) for coords in (east, west))
    assert first.loglik == pytest.approx(second.loglik, abs=1e-7)
    assert first.krige([181, 65.5]).mean == pytest.approx(second.krige([-179, 65.5]).mean)
    with pytest.raises(sc.InputError, match="rows 0 and 1"):
        first.model.simulate([[10, 90], [-70, 90], [0, 0]])


@each_family
@pytest.mark.parametrize("neighbors", [None, 10])
def test_targets_on_beside_and_far_from_the_data(truth, neighbors):
    y, fit = baseline(truth)
    targets = np.vstack([COORDS[:2], COORDS[2:4] + 1e-14, [1e6, 1e6]])
    kriged, variance = fit.krige(targets, neighbors=neighbors), fit.model.variance()
    assert kriged.mean == pytest.approx([*y[:4], fit.model.mean()], rel=1e-6)
    assert kriged.variance == pytest.approx([0, 0, 0, 0, variance], abs=1e-6 * variance)
    assert (kriged.variance >= 0).all()
    for few, count in [(np.empty((0, 2)), 0), ([], 0), ([0.5, 0.5], 1), ([[0.5, 0.5]], 1)]:
        result = fit.krige(few, neighbors=neighbors)
        assert result.mean.shape == result.variance.shape == (len(result.to_frame()),) == (count,)
    smoothed = (
        fit.model.with_params(nugget=0.3).fit(y, COORDS).krige(COORDS[:2], neighbors=neighbors)
    )
    assert (smoothed.variance > 0.1 * variance).all()


def test_what_cannot_fit_in_memory_is_refused_with_its_size_and_a_way_out(monkeypatch):
    monkeypatch.setattr("spatcop.memory.memory_limit", lambda: 10**9)
    coords = np.random.default_rng(0).uniform(size=(20_000, 2))
    model = TRUTHS[3]
    with pytest.raises(sc.InputError, match=r"20,000 sites needs about 3.\d GB.*compact support"):
        model.simulate(coords, method="dense")
    with pytest.raises(sc.InputError, match=r"pairs needs about .* GB.*neighbors=10"):
        model.fit(coords[:, 0], coords, method=sc.Pairwise(cutoff=2))
    fit = model.fit(coords[:, 0], coords, method=sc.Pairwise(1))
    with pytest.raises(sc.InputError, match=r"GB.*neighbors=30"):
        fit.krige([0.5, 0.5])
    assert fit.krige([0.5, 0.5], neighbors=30).mean == pytest.approx(0.5, abs=0.01)


def test_a_field_needs_a_whole_nu():
    fit = TRUTHS[0].with_params(nu=2.6).fit(baseline(TRUTHS[0])[0], COORDS)
    for call in (lambda: fit.model.simulate(COORDS), lambda: fit.krige(COORDS), fit.bootstrap):
        with pytest.raises(sc.InputError, match=r"Round it \(nu=3\)"):
            call()


def test_a_fit_runs_on_a_spawned_worker():
    fit = baseline(TRUTHS[0])[1]
    krige = operator.methodcaller("krige", COORDS[:5] + 0.01)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_allclose(pool.submit(krige, fit).result().mean, krige(fit).mean)


def test_ctrl_c_stops_work_that_would_take_minutes():
    script = """
import signal, threading, numpy as np, spatcop as sc
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.arange(2000.0)
fit = sc.GaussianField(sc.Exponential()).fit(np.sin(x / 3), x)
threading.Timer(2, print, ["working"], {"flush": True}).start()
fit.bootstrap(20_000, threads=2)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
