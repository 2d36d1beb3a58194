"""The vegetation index of Bevilacqua, Alvarado and Caamaño-Carrillo (2024), from default starts.

The sites lie on a raster, so neighbours tie and the pairs differ a little from the paper's.
"""

import pytest

import spatcop as sc

Clayton = sc.ClaytonLikeCopula


@pytest.fixture(scope="module")
def fit(read_data):
    frame = read_data("ndvi")

    def fit(copula, method=sc.Pairwise(neighbors=2)):  # noqa: B008
        model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=sc.Beta(support=(-1, 1)))
        return model.fit("ndvi ~ 1", ["x_km", "y_km"], data=frame, method=method)

    return fit


@pytest.mark.parametrize(
    ("copula", "intercept", "scale", "precision", "loglik", "nu"),
    [
        (sc.GaussianCopula(), 0.8733, 112.41, 355.90, 7218.9, None),
        (Clayton(2), 0.8727, 473.65, 331.61, 7318.2, None),
        (Clayton(4, reflected=True), 0.8715, 433.39, 330.53, 7332.3, None),
        (Clayton(6, reflected=True), 0.8713, 415.37, 329.75, 7328.4, None),
        (Clayton(4), 0.8749, 394.44, 340.15, 7291.8, None),
        (Clayton(sc.Free(), reflected=True), 0.8716, 437.5, 330.8, 7332.4, 3.73),
        (Clayton(reflected=True), 0.8715, 433.39, 330.53, 7332.3, 4),
    ],
    ids=repr,
)
def test_estimates(fit, vector_path, copula, intercept, scale, precision, loglik, nu):
    result = fit(copula)
    assert (result.converged, result.n_pairs) == (True, 2000)
    assert result.params["Intercept"] == pytest.approx(intercept, rel=0.001)
    assert result.params["scale"] == pytest.approx(scale, rel=0.01)
    assert result.params["precision"] == pytest.approx(precision, rel=0.003)
    assert result.params.get("nu", 0) == pytest.approx(nu or 0, rel=0.001)
    assert result.loglik == pytest.approx(loglik, abs=3)


def test_independence(fit):
    params = fit(Clayton(), sc.Independence()).params
    assert params.to_dict() == pytest.approx({"Intercept": 0.8722, "precision": 355.52}, rel=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "errors", "plic"),
    [
        (sc.GaussianCopula(), [0.0127, 12.2, 35.7], -14349),
        (Clayton(4, reflected=True), [0.0245, 81.7, 46.4], -14380),
    ],
    ids=repr,
)
def test_the_papers_bootstrap(fit, copula, errors, plic):
    inference = fit(copula).bootstrap(200, seed=1)
    # Each side's 200 or so replicates leave it a Monte Carlo error like ours.
    assert inference.se.tolist() == pytest.approx(errors, rel=3 * 0.05 * 2**0.5)
    assert inference.plic == pytest.approx(plic, abs=3 * inference.plic_error * 2**0.5)


def test_the_clayton_like_copula_ranks_above_the_gaussian(fit):
    fits = {"gaussian": fit(sc.GaussianCopula()), "clayton": fit(Clayton(4, reflected=True))}
    assert sc.compare(fits).index.tolist() == ["clayton", "gaussian"]
