"""Non-detects, zeros, bounds and counts, beside predictions from the model that made them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.inputs.reader import Reader
from spatcop.models.auto.values import Kind, support_of, without_rounding_errors

RNG = np.random.default_rng(0)
PLACES = RNG.uniform(size=(400, 2))
RHO = 0.95 * np.exp(-cdist(PLACES, PLACES) / 0.2) + 0.05 * np.eye(400)
Z = np.linalg.cholesky(RHO) @ RNG.normal(size=400)
Z -= Z.mean()
SIZES = RNG.integers(2, 40, 400)
COUNTS = stats.nbinom(2, 0.5).ppf(special.ndtr(Z))
RAIN, COVER = np.maximum(Z - 0.4, 0) ** 1.5, np.clip(70 + 50 * Z, 0, 100)
FEW, MANY, REST = slice(45), slice(150), slice(200, None)


def auto(y, rows=FEW, **options):
    own = {name: given[rows] for name, given in options.items()}
    return sc.auto_fit(y[rows], PLACES[rows], threads=1, **own)


@pytest.fixture(scope="module")
def censored():
    return auto(np.maximum(np.exp(Z), 1), censored=Z < 0)


@pytest.fixture(scope="module")
def counted():
    return auto(COUNTS)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (np.exp(Z), set()),
        (np.round(300 * np.exp(Z)), set()),
        (np.round(3 * Z), set()),
        (COUNTS + 1, {"is_whole"}),
        (COUNTS, {"is_whole", "has_zeros"}),
        (RAIN, {"has_zeros"}),
        (np.round(np.maximum(COVER, 1)), {"has_ends"}),
        (1.0 * (Z > 0), {"is_whole", "has_zeros", "has_ends", "is_presence"}),
    ],
)
def test_it_sees_the_kind_of_the_values(y, expected):
    data = Reader(y, PLACES, None, "raise").read(None)
    kind = Kind.of(data, support_of(data, None))
    names = ("is_whole", "has_zeros", "has_ends", "is_presence")
    assert {name for name in names if getattr(kind, name)} == expected


@pytest.mark.parametrize("support", [None, (0, 100)])
def test_rounding_errors_do_not_hide_a_bound(support):
    stored = COVER + (COVER == 100) * np.resize([-3e-14, 3e-14], 400)
    data = without_rounding_errors(Reader(stored, PLACES, None, "raise").read(None), support)
    np.testing.assert_array_equal(data.y, COVER)


def test_non_detects_are_predicted_and_imputed_below_their_limit(censored):
    is_below = Z[FEW] < 0
    assert f"{is_below.sum()} censored" in censored.summary()
    chance = censored.predict(PLACES[REST]).cdf(1)
    assert np.mean((chance - (Z[REST] < 0)) ** 2) < 0.2  # 0.25 for an even chance
    imputed = censored.impute()
    assert list(imputed.to_frame().index) == list(np.flatnonzero(is_below))
    assert 0 <= imputed.quantile(0.001).min() < imputed.quantile(0.999).max() <= 1
    assert stats.spearmanr(imputed.mean, Z[FEW][is_below]).statistic > 0.2


def test_counts_are_predicted_as_counts(counted):
    prediction = counted.predict(PLACES[REST][:20])
    assert "NegativeBinomial" in repr(counted.best.model)
    masses = prediction.pmf(np.arange(400)[:, None])
    np.testing.assert_allclose(masses.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(np.arange(400) @ masses, prediction.mean, rtol=1e-3)
    for values in (prediction.quantile([0.3, 0.9]), counted.sample(PLACES[-5:], size=9, seed=0)):
        np.testing.assert_array_equal(values, np.abs(np.round(values)))
    assert (counted.predict(PLACES[-2:], block=0.2).quantile(0.9) % 1).all()


def test_no_draw_of_parameters_runs_off_along_a_ridge(counted):
    """A mass at zero, a low mean and a small shape can each explain the zeros of counts."""
    drawn = [member.model for member in counted._ensemble.members]
    chances = [model.marginal.cdf(0, model.coef[0]) for model in drawn if model._values().is_whole]
    np.testing.assert_allclose(chances, np.mean(COUNTS[FEW] == 0), atol=0.2)


@pytest.mark.parametrize("name", ["censored", "counted"])
def test_a_saved_pool_predicts_as_it_did(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    sc.save(fit, tmp_path / "fit")
    loaded = sc.load(tmp_path / "fit")
    np.testing.assert_array_equal(loaded.data.ends, fit.data.ends)
    tables = [each.predict(PLACES[-5:]).to_frame(0.9, 1) for each in (loaded, fit)]
    pd.testing.assert_frame_equal(*tables)


def test_what_it_cannot_take_is_refused(counted):
    with pytest.raises(sc.InputError, match="all 45 values are censored"):
        auto(np.ones(400), censored=np.ones(400, bool))
    with pytest.raises(sc.InputError, match="must be counts"):
        auto(COUNTS + 0.5, exposure=SIZES)
    with pytest.raises(sc.InputError, match="must be counts"):
        auto(COUNTS - 1, exposure=SIZES)
    with pytest.raises(sc.InputError, match="more than its trials"):
        auto(COUNTS + 3, trials=SIZES)
    with pytest.raises(sc.InputError, match="needs a fit that was given exposure="):
        counted.predict(PLACES[-2:], exposure=2)
    with pytest.raises(sc.InputError, match="nothing to impute"):
        counted.impute()


def oracle_crps(transform):
    """From the hidden normal values themselves, which say more than the data do."""
    weights = np.linalg.solve(RHO[MANY, MANY], RHO[MANY, REST])
    spread = np.sqrt(1 - np.sum(weights * RHO[MANY, REST], axis=0))
    levels = (np.arange(500)[:, None] + 0.5) / 500
    rows = np.arange(400)[REST]
    excess = transform(Z[MANY] @ weights + spread * special.ndtri(levels), rows)
    excess = excess - transform(Z[REST], rows)
    return 2 * np.mean(((excess > 0) - levels) * excess)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transform", "size"),
    [
        (lambda z, rows: np.maximum(z - 0.4, 0) ** 1.5, None),
        (lambda z, rows: np.clip(70 + 50 * z, 0, 100), None),
        (lambda z, rows: stats.nbinom(2, 8 / (8 + SIZES[rows])).ppf(special.ndtr(z)), "exposure"),
        (lambda z, rows: np.floor((SIZES[rows] + 1) * special.ndtr(z / 1.5)), "trials"),
    ],
    ids=["zeros", "bounds", "exposure", "trials"],
)
def test_it_maps_nearly_as_well_as_the_hidden_field_allows(transform, size):
    y = transform(Z, np.arange(400))
    fit = auto(y, MANY, **({size: SIZES} if size else {}))
    prediction = fit.predict(PLACES[REST], **({size: SIZES[REST]} if size else {}))
    assert prediction.crps(y[REST]).mean() < 1.15 * oracle_crps(transform)
    assert 0.84 < np.mean(np.abs(prediction.pit(y[REST]) - 0.5) < 0.45) < 0.96


@pytest.mark.slow
def test_a_cluster_and_cross_validation_take_non_detects(censored, client):
    y = [f"{value:.17g}" if value > 1 else "<1" for value in np.exp(Z[FEW])]
    remote = sc.auto_fit(y, PLACES[FEW], client=client)
    pd.testing.assert_frame_equal(remote.candidates, censored.candidates)
    truth = sc.GaussianField(sc.Exponential(0.2, nugget=0.05), sill=1, coef=0)
    oracle = truth.fit(np.maximum(Z[FEW], 0), PLACES[FEW], censored=Z[FEW] < 0)
    found = sc.cross_validate(remote, 3, refit=True, seed=0).scores["brier"]
    assert found == pytest.approx(sc.cross_validate(oracle, 3, seed=0).scores["brier"], abs=0.05)
