"""Sums of correlations, against matrices written out here."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import spatcop as sc

RNG = np.random.default_rng(0)
COORDS, TARGETS = RNG.uniform(size=(120, 2)), RNG.uniform(size=(7, 2))
TURNED = sc.Anisotropic(30, 3)
SUM = sc.Sum([sc.Exponential(0.05), sc.Matern(0.3, metric=TURNED)], [0.6], nugget=0.1)
MODEL = sc.GaussianField(SUM, sill=2, coef=1)
Y = MODEL.simulate(COORDS, seed=1)


def covariance(first, second):
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    stretch = np.array([[cos, -3 * sin], [sin, 3 * cos]])
    t = cdist(first @ stretch, second @ stretch) / 0.3
    return 2 * 0.9 * (0.4 * np.exp(-cdist(first, second) / 0.05) + 0.6 * (1 + t) * np.exp(-t))


MATRIX = covariance(COORDS, COORDS) + 0.2 * np.eye(len(COORDS))


def test_only_names_that_clash_are_numbered():
    three = sc.Exponential() + sc.Matern(metric=sc.Anisotropic()) + sc.Exponential(nugget=sc.Free())
    names = "scale_1 scale_2 smoothness angle ratio scale_3 weight_2 weight_3 nugget"
    assert list(three.parameters) == names.split()
    assert three.with_params(scale_3=4).terms[2].scale == 4
    assert MODEL.with_params(**{"correlation.2.metric.ratio": 5}).parameters["ratio"] == 5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sc.Exponential(nugget=0.1) + sc.Matern(nugget=0.2), "one nugget"),
        (lambda: sc.Exponential() + sc.Exponential(metric="chordal"), "one sphere"),
        (lambda: sc.Sum([sc.Exponential()] * 3, [0.7, 0.7]), "at most 1"),
        (lambda: SUM + sc.Exponential(), "then set its weights"),
        (lambda: sc.Sum([sc.Exponential()]), "two or more"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(sc.InputError, match=cause):
        make()


def test_the_full_likelihood():
    fit = MODEL.fit(Y, COORDS, method=sc.FullLikelihood())
    assert fit.loglik == pytest.approx(stats.multivariate_normal(np.ones(120), MATRIX).logpdf(Y))


@pytest.mark.parametrize("neighbors", [None, 120])
def test_kriging_and_draws(neighbors):
    fit, cross = MODEL.fit(Y, COORDS), covariance(TARGETS, COORDS)
    mean = 1 + cross @ np.linalg.solve(MATRIX, Y - 1)
    variance = 2 - np.einsum("ij,ji->i", cross, np.linalg.solve(MATRIX, cross.T))
    for result in (fit.krige(TARGETS, neighbors=neighbors), fit.predict(TARGETS)):
        assert [result.mean, result.variance] == [pytest.approx(mean), pytest.approx(variance)]
    draws = fit.sample(TARGETS, size=4000, neighbors=neighbors, seed=0)
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * np.sqrt(variance / 4000)).all()
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("method", ["dense", "vecchia"])
def test_simulation(method):
    draws = MODEL.simulate(COORDS[:25], size=20_000, seed=0, method=method)
    assert np.cov(draws.T) == pytest.approx(MATRIX[:25, :25], abs=0.08)


def test_compact_terms_give_a_sparse_matrix_with_every_entry():
    wide = sc.GenWendland(0.1, metric=sc.Anisotropic(0, 0.25))
    model = sc.GaussianField(sc.Sum([sc.GenWendland(0.1), wide], [0.5]), sill=1, coef=0)
    draws = model.simulate([[0, 0], [0, 0.15]], size=20_000, seed=0, method="sparse")
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.5 * (1 - 0.15 / 0.4) ** 4, abs=0.025)


def test_arcs_and_chords_on_one_sphere():
    both = sc.Exponential(9000, metric="greatcircle") + sc.Exponential(3000, metric="chordal")
    model = sc.GaussianField(both.with_params(weight_2=0.3), sill=1, coef=0)
    rho = 0.7 * np.exp(-6371 * np.pi / 2 / 9000) + 0.3 * np.exp(-6371 * np.sqrt(2) / 3000)
    fit = model.fit([1.0, 0.5], [[0, 0], [90, 0]], method=sc.FullLikelihood())
    assert fit.loglik == pytest.approx(
        stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf([1, 0.5])
    )


def test_gradients_and_the_rest_of_the_contract():
    sc.testing.check_family(sc.StudentTField(SUM, sill=1, df=9, coef=0))


def test_two_scales_are_recovered_here_on_a_cluster_and_from_a_file(client, tmp_path):
    coords = np.random.default_rng(1).uniform(size=(1500, 2))
    truth = sc.Sum([sc.Exponential(0.01), sc.Exponential(0.15)], [0.5])
    parts = {"copula": sc.ClaytonLikeCopula(2), "marginal": sc.Uniform()}
    y = sc.CopulaField(truth, **parts).simulate(coords, seed=2)
    model, method = sc.CopulaField(sc.Exponential() + sc.Exponential(), **parts), sc.Pairwise(30)
    fit = model.fit(y, coords, method=method)
    errors = fit.sandwich(30, seed=0).se
    assert (np.abs(fit.params - [0.01, 0.15, 0.5]) < 3 * errors).all()
    spread = model.fit(y, coords, method=method, client=client)
    assert spread.params.to_numpy() == pytest.approx(fit.params.to_numpy(), rel=1e-3)
    sc.save(fit, tmp_path / "sum.spatcop")
    loaded = sc.load(tmp_path / "sum.spatcop")
    assert loaded.model == fit.model
    means = [each.predict(TARGETS, draws=512, seed=0).mean for each in (fit, loaded)]
    assert np.array_equal(*means)
