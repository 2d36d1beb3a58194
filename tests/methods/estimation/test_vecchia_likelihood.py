"""The Vecchia likelihood, against dense algebra and the full likelihood."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop._kernels import conditionals
from spatcop._kernels.kernel import PATHS
from spatcop.data.space import conditioning
from spatcop.methods.estimation import vecchia

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(200, 2)), RNG.normal(size=200)
SHAPE, FREE = sc.Exponential(0.2, nugget=0.1), sc.Free()
Y = sc.GaussianField(SHAPE, sill=2, coef=[8, 0.5]).simulate(COORDS, X, seed=1)
MODEL = sc.GaussianField(sc.Exponential(nugget=FREE))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(conditioning, "_PAIRS_PER_BLOCK", 1)


def prepared(model, method, y=Y, coords=COORDS, X=X):
    problem, y, _ = model.fit(y, coords, X, method=method)._local.prepared
    return problem.likelihood, problem.model, y


def dense_terms(likelihood, neighbors):
    """Each site and its nearest earlier ones."""
    order, points = likelihood.terms.order, likelihood.terms.sites.points
    distances = cdist(points, points)
    for place, site in enumerate(order):
        yield site, order[np.argsort(distances[site, order[:place]])[:neighbors]]


@pytest.mark.parametrize("path", PATHS)
def test_the_kernel_gives_the_last_row_of_the_inverse_factor_and_its_partial(path):
    members = np.array([RNG.permutation(12)[:5] for _ in range(21)], dtype=np.uint16)
    members[3, 2:4] = members[3, 4]
    distances, weights = cdist(COORDS[:12], COORDS[:12]), RNG.uniform(size=21)
    pairs, first, second = conditionals.number_pairs(members)
    lags = distances[first, second]
    assert len(set(zip(first, second, strict=True))) == len(lags)
    rho = np.exp(-lags) * (lags > 0)
    rows, information, _ = conditionals.filters(pairs, rho, (-lags * rho)[None], weights, path)
    expected = 0
    for row, term, weight in zip(rows, members, weights, strict=True):
        kept = np.append(term[:-1] != term[-1], True)
        among = distances[term[kept]][:, term[kept]]
        here, up, down = (
            np.linalg.inv(np.linalg.cholesky(np.exp(-rate * among)))[-1]
            for rate in (1, 1 + 1e-5, 1 - 1e-5)
        )
        np.testing.assert_allclose(row[:, kept], [here, (up - down) / 2e-5], atol=1e-7)
        assert not row[:, ~kept].any()
        shift = (up / up[-1] - down / down[-1]) / 2e-5 * here[-1]
        expected += weight * shift @ np.exp(-among) @ shift
    assert information.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sc.GaussianField(SHAPE, sill=2, coef=[8, 1]), {}),
        (sc.GaussianField(SHAPE, sill=2), {"reml": True}),
        (
            sc.TukeyHField(
                sc.Matern(0.1, 1.3, nugget=0.1, metric=sc.Anisotropic(20, 2)),
                sill=2,
                tail=0.1,
                coef=[8, 1],
            ),
            {},
        ),
        (sc.CopulaField(SHAPE, copula=sc.GaussianCopula(), marginal=sc.Gamma(9), coef=[2, 0]), {}),
        (sc.StudentTField(SHAPE, sill=2, df=5, coef=[8, 1]), {"gaussian_approx": True}),
    ],
    ids=["gaussian", "reml", "tukey", "copula", "approximate"],
)
def test_with_all_earlier_neighbours_it_is_the_full_likelihood(model, options, small_blocks):
    results = []
    for method in (sc.Vecchia(39, **options), sc.FullLikelihood(**options)):
        likelihood, given, y = prepared(model, method, Y[:40], COORDS[:40], X[:40])
        given = given._replaced(dict.fromkeys(given._free(), 1.0))
        results.append(likelihood.evaluate(given, y, list(given.parameters), 1))
    near, full = results
    assert near[:2] == pytest.approx(full[:2], rel=1e-12)
    np.testing.assert_allclose(near.gradient, full.gradient, rtol=1e-9, atol=1e-9)


def test_the_information_with_all_neighbours_is_fishers():
    model = sc.GaussianField(SHAPE, sill=2, coef=[8, 1])
    likelihood, model, y = prepared(model, sc.Vecchia(39), Y[:40], COORDS[:40], X[:40])
    found = likelihood.evaluate(model, y, list(model.parameters), 1).information
    distances, design = cdist(*[likelihood.terms.sites.points] * 2), likelihood.regressors.rows
    shape = np.exp(-distances / 0.2)
    correlation = 0.9 * shape + 0.1 * np.eye(40)
    slopes = [2 * 0.9 * shape * distances / 0.04, 2 * (np.eye(40) - shape), correlation]
    inverse, expected = np.linalg.inv(2 * correlation), np.zeros((5, 5))
    expected[:2, :2] = design @ inverse @ design.T
    expected[2:, 2:] = np.einsum("aij,bji->ab", inverse @ slopes, inverse @ slopes) / 2
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_it_sums_the_conditionals_on_the_nearest_earlier_sites(small_blocks):
    model = sc.GaussianField(SHAPE, sill=4, coef=8)
    likelihood, model, y = prepared(model, sc.Vecchia(5), X=None)
    z, correlation = (y - 8) / 2, SHAPE(cdist(*[likelihood.terms.sites.points] * 2))
    mean, sd = np.empty((2, 200))
    for site, given in dense_terms(likelihood, 5):
        weights = np.linalg.solve(correlation[given][:, given], correlation[site, given])
        mean[site], sd[site] = weights @ z[given], np.sqrt(1 - weights @ correlation[site, given])
    terms = stats.norm.logpdf(y, 8 + 2 * mean, 2 * sd)
    assert likelihood.evaluate(model, y, [], 1).value == pytest.approx(terms.sum(), rel=1e-12)
    np.testing.assert_allclose(likelihood.conditionals(model, y), [z, mean, sd], atol=1e-12)

    sample = likelihood.sampled(50)
    weights = sample.terms.weights
    assert sample.evaluate(model, y, [], 1).value == pytest.approx(terms @ weights, rel=1e-12)
    np.testing.assert_allclose(sample.conditionals(model, y).sd, np.where(weights, sd, np.nan))


def test_threads_and_the_order_of_rows_change_nothing(small_blocks):
    coords = np.round(COORDS * 8)  # a raster, with most cells repeated
    method, mixed = sc.Vecchia(8, reml=True), RNG.permutation(200)
    model = sc.GaussianField(sc.Exponential(nugget=0.4))
    fit = model.fit(Y, coords, X, method=method, threads=1)
    other = model.fit(Y[mixed], coords[mixed], X[mixed], method=method, threads=3)
    assert (other.loglik, other.params.tolist()) == (fit.loglik, fit.params.tolist())
    moved = model.fit(Y, 0.3 * coords + 1000.1, X, method=method)
    assert moved.loglik == pytest.approx(fit.loglik, abs=1e-6)


@pytest.mark.parametrize("layout", ["scattered", "raster", "tracks", "repeated"])
def test_it_is_near_the_full_likelihood_on_any_layout(layout):
    steps = np.arange(200)
    coords = {
        "scattered": COORDS,
        "raster": np.column_stack(np.divmod(steps, 14)) / 14,
        "tracks": np.column_stack([steps // 50 / 4, steps % 50 / 50]),
        "repeated": COORDS[steps % 40],
    }[layout]
    y = sc.GaussianField(sc.Exponential(0.2, nugget=0.3), sill=1, coef=0).simulate(coords, seed=2)
    near, full = (MODEL.fit(y, coords, method=m) for m in (sc.Vecchia(), sc.FullLikelihood()))
    errors = full.information().se
    assert (abs(near.params - full.params) < 0.3 * errors).all()
    np.testing.assert_allclose(near.information().se, errors, rtol=0.2)


def test_a_pilot_on_a_sample_of_terms_leads_to_the_same_maximum(monkeypatch):
    plain = MODEL.fit(Y, COORDS, X, method=sc.Vecchia(8))
    monkeypatch.setattr(vecchia, "_PILOT_TERMS", 39)
    piloted = MODEL.fit(Y, COORDS, X, method=sc.Vecchia(8))
    assert len(piloted._local.prepared.problem.likelihood.pilot.terms) == pytest.approx(39, abs=3)
    assert piloted.loglik == pytest.approx(plain.loglik, abs=1e-6)


@pytest.mark.parametrize("reml", [pytest.param(False, marks=pytest.mark.slow), True])
def test_every_kind_of_standard_error_agrees(reml):
    coords = RNG.uniform(size=(1500, 2))
    y = sc.GaussianField(sc.Exponential(0.015), sill=1, coef=0).simulate(coords, seed=0)
    fit = sc.GaussianField(sc.Exponential()).fit(y, coords, method=sc.Vecchia(5, reml))
    expected = fit.information().se
    for found in (fit.sandwich(40, seed=0), fit.bootstrap(40, seed=0), fit.subsample(32)):
        np.testing.assert_allclose(found.se, expected, rtol=0.4)


def test_a_fit_is_compared_saved_and_validated(tmp_path):
    fit = MODEL.fit(Y, COORDS, X, method=sc.Vecchia(8))
    flat = MODEL.fit(Y, COORDS, method=sc.Vecchia(8))
    assert sc.compare({"flat": flat, "trend": fit})["plic"].tolist() == [fit.aic, flat.aic]
    assert fit.bic == pytest.approx(5 * np.log(200) - 2 * fit.loglik)
    with pytest.raises(sc.InputError, match="same method"):
        sc.compare({"eight": fit, "nine": MODEL.fit(Y, COORDS, X, method=sc.Vecchia(9))})
    fit = MODEL.fit(Y, COORDS, X, method=sc.Vecchia(8, reml=True))
    sc.save(fit, tmp_path / "fit.spatcop")
    loaded = sc.load(tmp_path / "fit.spatcop")
    assert loaded.method == sc.Vecchia(8, reml=True)
    assert loaded.information().se.tolist() == pytest.approx(fit.information().se.tolist())
    held, refitted = (sc.cross_validate(fit, folds=4, refit=r, seed=0) for r in (False, True))
    assert refitted.scores["rmse"] == pytest.approx(held.scores["rmse"], rel=0.05)


def test_a_cluster_gives_the_same_fit(client, small_blocks, monkeypatch):
    monkeypatch.setattr(vecchia, "_PILOT_TERMS", 39)
    model, method = sc.GaussianField(sc.Exponential(nugget=0.1)), sc.Vecchia(8, reml=True)
    here, there = (model.fit(Y, COORDS, X, method=method, client=c) for c in (None, client))
    assert (there.loglik, there.params.tolist()) == (here.loglik, here.params.tolist())
    with pytest.warns(sc.SpatcopWarning, match="width of a window"):
        errors = [there.subsample(8, client=c).se.tolist() for c in (None, client)]
    assert errors[0] == errors[1]


def test_what_cannot_be_done_is_refused():
    smooth = sc.GaussianField(sc.PoweredExponential(500, 2))
    t, many = sc.StudentTField(SHAPE, df=4), RNG.uniform(size=(20_000, 2))
    for call, message in [
        (lambda: sc.Vecchia(0), "neighbors"),
        (lambda: sc.Vecchia(reml="no"), "True or False"),
        (lambda: t.fit(Y, COORDS, method=sc.Vecchia()), r"Vecchia\(gaussian_approx=True\)"),
        (lambda: smooth.fit(Y, COORDS, method=sc.Vecchia()), "Add a nugget"),
        (lambda: MODEL.fit(Y, np.zeros(200), method=sc.Vecchia()), "two different sites"),
        (lambda: MODEL.fit(many[:, 0], many, method=sc.Vecchia(10**6)), "fewer neighbors"),
    ]:
        with pytest.raises(sc.InputError, match=message):
            call()
