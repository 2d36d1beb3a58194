"""Work that is too large, cannot be done, or moves to another process."""

import multiprocessing
import operator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hard_inputs.cases import (
    COORDS,
    QUICK,
    TRUTHS,
    baseline,
    pairs,
)

import spatcop as sc


def test_what_cannot_fit_in_memory_is_refused_with_its_size_and_a_way_out(monkeypatch):
    monkeypatch.setattr("spatcop.core.memory.memory_limit", lambda: 10**9)
    coords = np.random.default_rng(0).uniform(size=(20_000, 2))
    model = TRUTHS[3]
    with pytest.raises(sc.InputError, match=r"20,000 sites needs about 3.\d GB.*compact support"):
        model.simulate(coords, method="dense")
    with pytest.raises(sc.InputError, match=r"pairs needs about .* GB.*neighbors=10"):
        model.fit(coords[:, 0], coords, method=sc.Pairwise(cutoff=2))
    fit = model.fit(coords[:, 0], coords, method=sc.Pairwise(1))
    for call in (fit.krige, fit.predict, fit.sample):
        with pytest.raises(sc.InputError, match=r"GB.*neighbors=30"):
            call([0.5, 0.5], joint=False)
    assert fit.krige([0.5, 0.5], neighbors=30).mean == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (TRUTHS[0], "nu"),
        (TRUTHS[4], "df"),
        (TRUTHS[7], "df"),
        (TRUTHS[10], "df"),
        (TRUTHS[11], "alpha"),
    ],
)
def test_a_field_needs_whole_numbers(truth, name):
    fit = truth.with_params(**{name: 2.6}).fit(baseline(truth)[0], COORDS, method=pairs(truth))
    for call in (
        lambda: fit.model.simulate(COORDS),
        lambda: fit.krige(COORDS),
        fit.bootstrap,
        lambda: fit.predict(COORDS),
        lambda: fit.sample(COORDS),
        lambda: sc.cross_validate(fit, 2),
    ):
        with pytest.raises(sc.InputError, match=rf"Round it \({name}=3\)"):
            call()


def test_a_fit_and_a_prediction_run_on_a_spawned_worker():
    fit = TRUTHS[0].fit(baseline(TRUTHS[0])[0][:30], COORDS[:30])
    krige = operator.methodcaller("krige", COORDS[:5] + 0.01)
    predict = operator.methodcaller("predict", COORDS[:5] + 0.01, **QUICK)
    median, distribution = operator.methodcaller("quantile", 0.5), predict(fit)
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_allclose(pool.submit(krige, fit).result().mean, krige(fit).mean)
        np.testing.assert_allclose(median(pool.submit(predict, fit).result()), median(distribution))
        np.testing.assert_allclose(pool.submit(median, distribution).result(), median(distribution))


def test_vecchia_refuses_neighbors_that_would_take_hours():
    x, y, z = np.random.default_rng(0).uniform(size=(3, 800))
    with pytest.raises(sc.InputError, match="the limit is 200"):
        sc.GaussianField(sc.Exponential()).fit(z, np.c_[x, y], method=sc.Vecchia(250))
