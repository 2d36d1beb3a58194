"""Covariances against double integrals, and kriging against its textbook equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.engines.linalg import assembly

RNG = np.random.default_rng(0)
COORDS, TARGETS = RNG.uniform(size=(150, 2)), RNG.uniform(size=(300, 2))


def covariance(copula, first, second, rho):
    """By the trapezoid rule in normal scores."""
    z = np.arange(-7.5, 7.5, 0.03)
    u, weights = special.ndtr(z), 0.03 * stats.norm.pdf(z)
    density = np.exp(copula.logpdf(u[:, None], u, rho))
    return (
        (weights * (first.ppf(u) - first.mean()))
        @ density
        @ (weights * (second.ppf(u) - second.mean()))
    )


def beta(eta):
    return stats.beta(3 * special.expit(eta), 3 * special.expit(-eta))


@pytest.mark.parametrize(
    "copula",
    [
        sc.ClaytonLikeCopula(1),
        sc.ClaytonLikeCopula(4, True),
        sc.GaussianCopula(),
        sc.ChiSquareCopula(),
    ],
    ids=repr,
)
def test_kriging_with_a_regression_mean(copula):
    coords, x, y = np.array([0, 0.3, 1.2, 0.5]), np.array([-1.5, 0.4, 2, -0.7]), [0.1, 0.7, 0.6]
    correlation = sc.DampedCosine(1, 3)
    model = sc.CopulaField(correlation, copula=copula, marginal=sc.Beta(3), coef=[0, 1])
    matrix = np.diag(beta(x).var())
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        rho = correlation(abs(coords[i] - coords[j]))
        matrix[i, j] = matrix[j, i] = covariance(copula, beta(x[i]), beta(x[j]), rho)
    weights = np.linalg.solve(matrix[:3, :3], matrix[3, :3])
    fit = model.fit(y, coords[:3], x[:3], method=sc.Pairwise(1))
    for kriged in (fit.krige(coords[3:], x[3:]), fit.krige(coords[3:], x[3:], neighbors=3)):
        assert kriged.mean == pytest.approx(
            beta(x[3]).mean() + weights @ (y - beta(x[:3]).mean()), 1e-5
        )
        assert kriged.variance == pytest.approx(matrix[3, 3] - weights @ matrix[3, :3], rel=1e-5)


def observed(copula, marginal, rho, **coef):
    model = sc.CopulaField(sc.Exponential(1), copula=copula, marginal=marginal, **coef)
    return model.correlation_at(-np.log(rho))


RHOS = np.array([0.1, 0.8, 0.99, 0.9999, 1 - 1e-7, 1])


@pytest.mark.parametrize("nu", [1, 2, 7, 50])
def test_the_expansion_gives_spearmans_rho_up_to_one(nu):
    copula = sc.ClaytonLikeCopula(nu)
    np.testing.assert_allclose(
        observed(copula, sc.Uniform(), RHOS), copula.spearman(RHOS), atol=1e-6
    )


def test_the_expansion_against_closed_forms():
    lognormal = observed(sc.GaussianCopula(), sc.LogNormal(2), RHOS, coef=0)
    np.testing.assert_allclose(lognormal, np.expm1(2 * RHOS) / np.expm1(2), atol=1e-12)
    squares = observed(sc.ChiSquareCopula(), sc.Gamma(0.5), RHOS, coef=0)
    np.testing.assert_allclose(squares, RHOS**2, atol=1e-10)


def test_a_slowly_converging_expansion():
    copula = sc.ChiSquareCopula()
    expected = [covariance(copula, stats.norm, stats.norm, rho) for rho in (0.9, 0.999)]
    actual = observed(copula, sc.Normal(1), np.array([0.9, 0.999]), coef=0)
    assert actual[0] == pytest.approx(expected[0], abs=1e-8)
    assert actual[1] == pytest.approx(expected[1], abs=2e-4)


@pytest.fixture(scope="module")
def fit():
    correlation = sc.GenWendland(0.3, 1, nugget=0.1)
    copula = sc.ClaytonLikeCopula(3)
    model = sc.CopulaField(correlation, copula=copula, marginal=sc.Gamma(2), coef=1)
    frame = pd.DataFrame(COORDS, columns=["e", "n"]).assign(z=model.simulate(COORDS, seed=0))
    return model.fit("z", ["e", "n"], data=frame)


def textbook(fit, target, chosen):
    model, sites = fit.model, COORDS[chosen]
    cross = model.correlation_at(cdist([target], sites)[0])
    weights = np.linalg.solve(model.correlation_at(cdist(sites, sites)), cross)
    return model.mean() + weights @ fit.residuals()[chosen], model.variance() * (
        1 - weights @ cross
    )


@pytest.mark.parametrize("sparse", [False, True])
def test_global_kriging(fit, sparse, monkeypatch):
    monkeypatch.setattr(assembly, "prefers_sparse", lambda *_: sparse)
    kriged = fit.krige(TARGETS)
    for k in (0, 299):
        expected = textbook(fit, TARGETS[k], np.arange(150))
        assert (kriged.mean[k], kriged.variance[k]) == pytest.approx(expected, rel=1e-10)
    np.testing.assert_array_equal(fit.krige(TARGETS, threads=1).mean, kriged.mean)


@pytest.mark.parametrize(("neighbors", "radius"), [(12, None), (None, 0.1), (4, 0.06), (1, None)])
def test_local_kriging(fit, neighbors, radius):
    kriged = fit.krige(TARGETS, neighbors=neighbors, radius=radius)
    for k in range(0, 300, 37):
        distances = cdist(TARGETS[[k]], COORDS)[0]
        chosen = np.argsort(distances)[:neighbors]
        expected = textbook(fit, TARGETS[k], chosen[distances[chosen] <= (radius or 9)])
        assert (kriged.mean[k], kriged.variance[k]) == pytest.approx(expected, rel=1e-10)


def test_the_variance_is_the_mean_squared_error(fit):
    draws = fit.model.simulate(np.vstack([COORDS, TARGETS]), size=60, seed=1)
    errors = []
    for draw in draws:
        kriged = fit.model.fit(draw[:150], COORDS).krige(TARGETS)
        errors.append(np.mean((draw[150:] - kriged.mean) ** 2 / kriged.variance))
    assert np.mean(errors) == pytest.approx(1, abs=3 * stats.sem(errors))


def test_results_on_a_masked_grid(fit):
    mask = np.arange(12).reshape(4, 3) != 1
    grid = sc.Grid([(0, 0.9), (0, 1)], (4, 3), mask=mask)
    kriged, point = fit.krige(grid), fit.krige([0.3, 1.0]).mean[0]
    assert kriged.mean[1, 2] == pytest.approx(point)
    np.testing.assert_array_equal(np.isnan(kriged.variance), ~mask)
    dataset = kriged.to_xarray()
    assert dataset["mean"].dims == ("n", "e")
    assert dataset["mean"].sel(e=0.3, n=1.0, method="nearest") == pytest.approx(point)
    assert kriged.to_frame().columns.tolist() == ["e", "n", "mean", "variance"]
    assert len(kriged.to_frame()) == 11


def test_results_for_a_table_keep_its_index(fit):
    table = pd.DataFrame({"n": [0.1, 0.2], "note": "a", "e": [0.5, 0.6]}, index=["p", "q"])
    kriged = fit.krige(table)
    assert kriged.to_frame().loc["q", "mean"] == pytest.approx(fit.krige([0.6, 0.2]).mean[0])
    assert kriged.to_xarray()["e"].values.tolist() == [0.5, 0.6]


def test_covariates_on_a_grid():
    frame = pd.DataFrame(COORDS, columns=["e", "n"]).assign(z=COORDS[:, 0] + RNG.normal(size=150))
    model = sc.GaussianField(sc.Exponential(0.1), sill=1, coef=[0, 2])
    grid = sc.Grid([(50, 60), (0, 1)], (3, 2))
    expected = np.repeat([[100], [110], [120]], 2, axis=1)
    np.testing.assert_allclose(
        model.fit("z ~ e", ["e", "n"], data=frame).krige(grid).mean, expected
    )
    by_array = model.fit(frame["z"], COORDS, COORDS[:, 0]).krige(grid, expected / 2)
    np.testing.assert_allclose(by_array.mean, expected)


def test_an_infinite_variance_is_refused():
    with pytest.raises(sc.InputError, match="no finite variance"):
        observed(sc.GaussianCopula(), sc.StudentT(1, df=2), 0.5, coef=0)


def test_a_singular_system_is_reported():
    model = sc.GaussianField(sc.PoweredExponential(1, 2), sill=1, coef=0)
    fit = model.fit(COORDS[:, 0], COORDS)
    with pytest.warns(sc.SpatcopWarning, match="jitter"):
        assert fit.krige([0.4, 0.5]).mean == pytest.approx(0.4, abs=1e-4)
    with pytest.raises(sc.InputError, match="add a nugget"):
        fit.krige(TARGETS, neighbors=60)
