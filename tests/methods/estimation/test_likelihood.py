"""The compiled pipeline against a plain sum over pairs."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.data.space import pairs
from spatcop.data.space.sites import Sites
from spatcop.methods.estimation.regression import Regressors

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(300, 2)), RNG.normal(size=300)
DISTANCES = cdist(COORDS, COORDS)
TRUTH = {"Intercept": 0.3, "x1": -0.5, "scale": 0.08, "nugget": 0.1, "precision": 6.0, "nu": 3.0}
MODEL = sc.CopulaField(
    sc.GenWendland(), copula=sc.ClaytonLikeCopula(reflected=True), marginal=sc.Beta(), coef=[0, 0]
).with_params(**TRUTH)
Y = MODEL.simulate(COORDS, X, seed=1)


def plain_terms(method, p):
    """Each term of the likelihood, and their common weight."""
    if method.cutoff:
        near = (method.cutoff >= DISTANCES) & (DISTANCES > 0)
        i, j = np.nonzero(near if method.conditional else np.triu(near))
    else:
        j = np.argsort(DISTANCES)[:, 1 : method.neighbors + 1].ravel()
        i = np.repeat(np.arange(300), method.neighbors)
    mean = special.expit(p["Intercept"] + p["x1"] * X)
    distribution = stats.beta(mean * p["precision"], (1 - mean) * p["precision"])
    u, margin = distribution.sf(Y), distribution.logpdf(Y)
    rho = (1 - p["nugget"]) * np.maximum(1 - DISTANCES[i, j] / p["scale"], 0) ** 4
    terms = sc.ClaytonLikeCopula(p["nu"]).logpdf(u[i], u[j], rho) + margin[i]
    weight = 0.5 if method.conditional and method.cutoff else 1
    return terms if method.conditional else terms + margin[j], weight


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("choice", [{"neighbors": 5}, {"cutoff": 0.15}])
def test_value_gradient_and_information(choice, conditional, vector_path):
    method = sc.Pairwise(**choice, conditional=conditional)
    terms, weight = plain_terms(method, TRUTH)
    fit = MODEL.fit(Y, COORDS, X, method=method)
    assert fit.loglik == pytest.approx(weight * terms.sum(), rel=1e-12)
    assert (fit.n_pairs, fit.n_evals) == (weight * len(terms), 1)

    def moved(name, step):
        return plain_terms(method, TRUTH | {name: TRUTH[name] + step})[0]

    scores = np.array([(moved(name, 1e-6) - moved(name, -1e-6)) / 2e-6 for name in TRUTH])
    sites = Sites(COORDS, MODEL.correlation.metric)
    regressors = Regressors.of(MODEL, np.column_stack([np.ones(300), X])[sites.order])
    actual = method._likelihood(sites, regressors, 1).evaluate(MODEL, Y[sites.order], [*TRUTH], 1)
    np.testing.assert_allclose(actual.gradient, weight * scores.sum(axis=1), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(actual.information, weight * scores @ scores.T, rtol=1e-6, atol=1e-5)


def test_blocks_and_threads_change_nothing(monkeypatch):
    model = MODEL.with_params(coef=sc.Free(), scale=sc.Free(), precision=sc.Free(), nugget=0)
    y = MODEL.with_params(scale=0.3).simulate(COORDS, X, seed=2)
    whole = model.fit(y, COORDS, X)
    monkeypatch.setattr(pairs, "_PAIRS_PER_BLOCK", 400)
    one, three = (model.fit(y, COORDS, X, threads=threads) for threads in (1, 3))
    assert (one.loglik, one.params.tolist()) == (three.loglik, three.params.tolist())
    assert one.loglik == pytest.approx(whole.loglik, rel=1e-10)
    assert len(sc.compare({"whole": whole, "blocks": one}, replicates=5)) == 2


@pytest.mark.parametrize("n_covariates", [2, 3, 7])
def test_gradients_with_many_site_parameters(n_covariates):
    """The compiled chain rule takes them four at a time."""
    rng = np.random.default_rng(0)
    y, coords, X = rng.normal(size=60), rng.uniform(size=(60, 2)), rng.normal(size=(60, 7))
    model = sc.GaussianField(sc.Exponential(0.2))
    problem, y, _ = model.fit(y, coords, X[:, :n_covariates])._local.prepared
    point = np.full(n_covariates + 2, 0.1)

    def at(point):
        return problem.evaluate(problem.parameterisation.values(point), y)

    slopes = [(at(point + h).value - at(point - h).value) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    assert at(point).gradient == pytest.approx(slopes, abs=1e-5)
