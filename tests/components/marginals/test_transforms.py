"""The Box-Cox and sinh-arcsinh marginals."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from scipy.spatial.distance import cdist

import spatcop as sc
from spatcop.testing import check_family

COORDS = np.random.default_rng(0).uniform(size=(150, 2))


def field(marginal, correlation=None, copula=None, **coef):
    correlation, copula = correlation or sc.Exponential(0.2), copula or sc.GaussianCopula()
    return sc.CopulaField(correlation, copula=copula, marginal=marginal, **coef)


def draw(power, seed=1):
    z = sc.GaussianField(sc.Exponential(0.2), sill=0.09, coef=0.3).simulate(COORDS, seed=seed)
    return special.inv_boxcox(z, power)


@pytest.mark.parametrize("power", [-0.7, -1e-9, 0, 1e-3, 0.5, 2])
def test_the_box_cox_likelihood_is_that_of_the_transformed_values(power):
    y = draw(0.3)
    fit = field(sc.BoxCox(power, 0.1), coef=0.2).fit(y, COORDS, method=sc.FullLikelihood())
    normal = stats.multivariate_normal(
        np.full(150, 0.2), 0.1 * np.exp(-cdist(COORDS, COORDS) / 0.2)
    )
    expected = normal.logpdf(special.boxcox(y, power)) + (power - 1) * np.log(y).sum()
    assert fit.loglik == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "marginal",
    [
        sc.BoxCox(0, 0.3),
        sc.BoxCox(0.4, 0.05, reference=30),
        sc.BoxCox(-0.3, 0.02),
        sc.SinhArcsinh(2, 0.6, 0.8),
        sc.SinhArcsinh(0.5, -1, 2),
    ],
    ids=repr,
)
def test_conformance(marginal):
    check_family(field(marginal, coef=0.4))


@pytest.mark.parametrize("method", [sc.Pairwise(5), sc.FullLikelihood()], ids=repr)
def test_a_box_cox_fit_is_the_same_in_any_units(method):
    y, model = draw(-0.5), field(sc.BoxCox(), sc.Exponential())
    plain = model.fit(y, COORDS, method=method)
    assert plain.model.marginal.reference == pytest.approx(stats.gmean(y), rel=5e-3)
    for unit in (3e-7, 2e6):
        fit = model.fit(unit * y, COORDS, method=method)
        assert fit.converged
        assert fit.params["power"] == pytest.approx(plain.params["power"], abs=5e-3)
        means = [each.predict([[0.5, 0.5]]).mean for each in (fit, plain)]
        assert means[0] == pytest.approx(unit * means[1], rel=1e-3)


def test_the_power_is_scipys_for_independent_values():
    y = 1e6 * draw(0.5)
    fit = field(sc.BoxCox()).fit(y, COORDS, method=sc.Independence())
    assert fit.params["power"] == pytest.approx(stats.boxcox(y / 1e6)[1], abs=1e-4)


def test_given_values_keep_their_meaning():
    y = 20 * draw(0)
    for model in (field(sc.BoxCox(0)), field(sc.BoxCox(), coef=3), field(sc.BoxCox(sill=0.1))):
        assert model.fit(y, COORDS).model.marginal.reference in (None, 1)
    fits = [field(marginal).fit(y, COORDS) for marginal in (sc.BoxCox(0), sc.LogNormal())]
    np.testing.assert_allclose(fits[0].params[["Intercept", "sill"]], fits[1].params, rtol=1e-6)
    assert field(sc.BoxCox(2)).fit(1e-9 * y, COORDS).converged


@pytest.mark.parametrize("power", [-1, 1.5])
def test_the_mass_beyond_the_limit_is_kept_at_positive_finite_values(power):
    y = np.random.default_rng(0).uniform(0.05, 2, 150) ** (1 / power)
    model = field(sc.BoxCox(power)).fit(y, COORDS, method=sc.Independence()).model
    eta, sill = model.coef[0], model.marginal.sill
    assert stats.norm.cdf(-abs(eta + 1 / power) / sill**0.5) > 0.01

    def density(log_y):
        return np.exp(model._site_terms(np.exp([log_y]), np.array([eta])).log_density[0] + log_y)

    mass, mean = (
        integrate.quad(lambda s, k=k: density(s) * np.exp(k * s), -15, 15, limit=400, points=[0])[0]
        for k in (0, 1)
    )
    assert (mass, model.mean()) == pytest.approx((1, mean), rel=2e-3)
    scores = np.linspace(-30, 30, 61)
    values = model._from_latent(scores, np.array([eta]))
    np.testing.assert_allclose(model._to_latent(values, np.array([eta])), scores, atol=1e-7)
    sides = (model.with_params(power=power + step) for step in (-1e-6, 1e-6))
    low, high = (side.marginal._terms(values, np.array([eta])) for side in sides)
    exact = model.marginal._terms(values, np.array([eta])).partials["power"]
    np.testing.assert_allclose(exact, (np.array(high[:2]) - low[:2]) / 2e-6, rtol=1e-5, atol=1e-6)

    draws = field(sc.BoxCox(power, sill), coef=eta).simulate(COORDS, size=100, seed=0)
    assert draws.min() > 1e-4
    assert draws.max() < 1e4


def test_a_mean_beyond_the_limit_is_refused():
    with pytest.raises(sc.InputError, match="must be below 1"):
        field(sc.BoxCox(-1, 1), coef=2).simulate(COORDS)
    with pytest.raises(sc.InputError, match="reference must be a positive"):
        sc.BoxCox(reference=0)


def test_the_sinh_arcsinh_density_is_jones_and_pewseys():
    y = np.array([-40, -1, 0.3, 2, 500.0])
    x = (y - 1) / 2
    s, c = np.sinh(0.7 * np.arcsinh(x) - 0.4), np.cosh(0.7 * np.arcsinh(x) - 0.4)
    expected = stats.norm.logpdf(s) + np.log(0.7 * c / np.sqrt(1 + x**2) / 2)
    model = field(sc.SinhArcsinh(4, 0.4, 0.7), coef=1)
    np.testing.assert_allclose(model.pair_logpdf(y, y, 0), 2 * expected, rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_sinh_arcsinh_shapes_are_recovered(unit):
    coords = np.random.default_rng(0).uniform(size=(3000, 2))
    z = np.random.default_rng(1).standard_normal(3000)
    y = unit * (5 + np.sinh((np.arcsinh(z) + 0.5) / 0.6))
    params = field(sc.SinhArcsinh()).fit(y, coords, method=sc.Independence()).params
    assert params[["skew", "tail"]].tolist() == pytest.approx([0.5, 0.6], abs=0.07)


@pytest.mark.parametrize("marginal", [sc.BoxCox(0.5, "~ x"), sc.SinhArcsinh("~ x", 0, 1)], ids=repr)
def test_the_sill_may_be_a_formula_and_the_fit_is_saved(marginal, tmp_path):
    frame = pd.DataFrame(COORDS, columns=["x", "y"])
    frame["z"] = 100 + 10 * np.exp(frame["x"] - 1) * np.log(draw(0))
    fit = field(marginal, sc.Exponential()).fit("z ~ 1", ["x", "y"], data=frame)
    assert fit.params["sill_x"] == pytest.approx(2, abs=1.2)
    sc.save(fit, tmp_path / "fit.spatcop")
    targets = frame[:5] + 0.01
    loaded = sc.load(tmp_path / "fit.spatcop")
    np.testing.assert_array_equal(loaded.predict(targets).mean, fit.predict(targets).mean)
    np.testing.assert_allclose(loaded.krige(targets).mean, fit.predict(targets).mean, rtol=2e-3)


def test_a_cluster_learns_the_reference_from_all_the_values(client):
    coords = np.random.default_rng(0).uniform(size=(30_000, 2))
    y = 1e4 * np.exp(np.sin(9 * coords[:, 0]) + np.random.default_rng(1).normal(0, 0.3, 30_000))
    model, method = field(sc.BoxCox()), sc.Independence()
    here, there = (model.fit(y, coords, method=method, client=c) for c in (None, client))
    assert there.model.marginal.reference == here.model.marginal.reference
    assert there.model.marginal._extremes == (y.min(), y.max())
    np.testing.assert_allclose(there.params, here.params, atol=1e-5)


@pytest.mark.parametrize("correlation", [sc.Spherical, sc.SquaredExponential])
@pytest.mark.parametrize("marginal", [sc.BoxCox(), sc.SinhArcsinh()], ids=repr)
def test_the_joint_likelihoods_agree_and_their_fits_are_saved(marginal, correlation, tmp_path):
    truth = field(sc.BoxCox(0.2, 0.3), correlation(0.3, nugget=0.3), coef=1)
    model, y = field(marginal, correlation(nugget=sc.Free())), truth.simulate(COORDS, seed=0)
    full, near = (model.fit(y, COORDS, method=m) for m in (sc.FullLikelihood(), sc.Vecchia(149)))
    assert near.loglik == pytest.approx(full.loglik, abs=1e-2)
    sc.save(near, tmp_path / "fit.spatcop")
    fits = full, near, sc.load(tmp_path / "fit.spatcop")
    means = [fit.predict(COORDS[:9] + 0.02).mean for fit in fits]
    np.testing.assert_allclose(means[1], means[0], rtol=5e-3)
    np.testing.assert_array_equal(means[2], means[1])
