"""Restricted maximum likelihood, against the density of the residual contrasts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats
from scipy.spatial.distance import cdist

import spatcop as sc

RNG = np.random.default_rng(0)
COORDS, X = RNG.uniform(size=(40, 2)), RNG.normal(3, 2, size=(40, 2))
DISTANCES, DESIGN = cdist(COORDS, COORDS), np.column_stack([np.ones(40), X])
Y = sc.GaussianField(sc.Exponential(0.2), sill=0.5, coef=[1, 0.3, 0]).simulate(COORDS, X, seed=1)
MODEL, FREE = sc.GaussianField(sc.Exponential()), sc.Free()
EITHER = pytest.mark.parametrize(
    "method", [sc.FullLikelihood(reml=True), sc.Vecchia(39, reml=True)], ids=["full", "vecchia"]
)


def contrasts_loglik(y, design, cov):
    """Of orthonormal contrasts, less the constant log det X'X / 2 that programs leave out."""
    basis = linalg.null_space(design.T)
    density = stats.multivariate_normal.logpdf(y @ basis, cov=basis.T @ cov @ basis)
    return density - np.linalg.slogdet(design.T @ design)[1] / 2


@EITHER
def test_it_maximises_the_density_of_the_contrasts(method):
    def cov(logs):
        return np.exp(logs[1] - DISTANCES / np.exp(logs[0]))

    best = optimize.minimize(lambda logs: -contrasts_loglik(Y, DESIGN, cov(logs)), [-2, 0])
    fit = MODEL.fit(Y, COORDS, X, method=method)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    precision = DESIGN.T @ np.linalg.inv(cov(best.x))
    spread = np.linalg.inv(precision @ DESIGN)
    expected = [*spread @ precision @ Y, *np.exp(best.x)]
    assert fit.params.tolist() == pytest.approx(expected, rel=1e-3, abs=1e-4)


@EITHER
def test_only_free_coefficients_are_integrated(method):
    shape = sc.Exponential(0.2)
    cov = 2 * shape(DISTANCES)
    fit = sc.GaussianField(shape, sill=2, coef=[FREE, 0.3, FREE]).fit(Y, COORDS, X, method=method)
    assert fit.loglik == pytest.approx(contrasts_loglik(Y - 0.3 * X[:, 0], DESIGN[:, [0, 2]], cov))
    known = sc.GaussianField(shape, sill=2, coef=1).fit(Y, COORDS, method=method)
    assert known.loglik == pytest.approx(stats.multivariate_normal.logpdf(Y - 1, cov=cov))


@EITHER
def test_a_transformed_value_has_the_jacobian_of_its_contrasts(method):
    model = sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=sc.LogNormal())
    logs, fit = (
        MODEL.fit(Y, COORDS, X, method=method),
        model.fit(np.exp(Y), COORDS, X, method=method),
    )
    assert fit.params.tolist() == pytest.approx(logs.params.tolist(), rel=1e-3, abs=1e-4)
    assert fit.loglik == pytest.approx(logs.loglik - 37 * Y.mean())


@EITHER
def test_fits_are_compared_only_if_their_means_are_alike(method):
    fit = MODEL.fit(Y, COORDS, X, method=method)
    smooth = sc.GaussianField(sc.Matern(smoothness=1.5)).fit(Y, COORDS, X, method=method)
    assert set(sc.compare({"a": fit, "b": smooth})["plic"]) == {fit.aic, smooth.aic}
    for other in (X[:, :1], X**2):
        with pytest.raises(sc.InputError, match="different means"):
            sc.compare({"a": fit, "b": MODEL.fit(Y, COORDS, other, method=method)})
    with pytest.raises(sc.InputError, match="same method"):
        sc.compare({"a": fit, "b": MODEL.fit(Y, COORDS, X, method=sc.FullLikelihood())})


@EITHER
def test_a_latent_value_that_is_not_linear_in_the_coefficients_is_refused(method):
    gamma = sc.CopulaField(sc.Exponential(), copula=sc.GaussianCopula(), marginal=sc.Gamma())
    for model in (gamma, sc.TukeyHField(sc.Exponential())):
        with pytest.raises(sc.InputError, match="linear in the coefficients"):
            model.fit(np.exp(Y), COORDS, method=method)


@EITHER
@pytest.mark.parametrize("error", [0, 0.3])
def test_the_gradient_holds_for_a_sum_a_varying_sill_and_errors(method, error):
    table = pd.DataFrame({"v": Y, "x": COORDS[:, 0], "y": COORDS[:, 1], "u": X[:, 0]})
    errors, across = np.linspace(0, error, 40), cdist(*[COORDS * (1, 2)] * 2)
    design = DESIGN[:, :2]

    def contrasts(values):
        first, second = np.exp(-DISTANCES / values["scale_1"]), np.exp(-across / values["scale_2"])
        sd = np.exp(design @ [values["sill_Intercept"], values["sill_u"]] / 2)
        cov = (first + values["weight_2"] * (second - first)) * np.outer(sd, sd)
        return contrasts_loglik(Y, design, cov + np.diag(errors))

    shape = sc.Exponential() + sc.Exponential(metric=sc.Anisotropic(0, 2))
    given = {"error_variance": errors} if error else {}
    with warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning):
        fit = sc.GaussianField(shape, sill="~ u").fit(
            "v ~ u", ["x", "y"], data=table, method=method, **given
        )
    assert fit.loglik == pytest.approx(contrasts(fit.params), abs=1e-6)

    # Away from the maximum, where a wrong gradient could not hide behind a bound.
    problem, y, _ = fit._local.prepared
    values = {"scale_1": 0.1, "scale_2": 0.4, "weight_2": 0.3, "sill_Intercept": -1, "sill_u": 0.2}
    values |= {"Intercept": 1, "u": 0.3}
    point = problem.parameterisation.point(values)

    def at(point):
        return problem.evaluate(problem.parameterisation.values(point), y)

    steps = 1e-5 * np.eye(len(point))
    differences = [(at(point + step).value - at(point - step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(at(point).gradient, differences, rtol=1e-6, atol=1e-6)
