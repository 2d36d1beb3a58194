"""`predict` and `sample` on awkward sites, values and parameters."""

import math
from itertools import pairwise

import numpy as np
import pytest
from families import every_field, given
from hard_inputs.cases import COORDS, QUICK, SHAPE, copula_field
from scipy import integrate, stats

import spatcop as sc

FEW, FAR = COORDS[:12], [1e4, 1e4]
FIELDS = every_field(SHAPE)
KM_PER_DEGREE = math.radians(6371)
# Each lays a line in another space, and gives the length there of one step along it.
LINES = {
    "date line": ("greatcircle", KM_PER_DEGREE, lambda t: np.c_[(t + 360) % 360 - 180, 0 * t]),
    "pole": ("greatcircle", KM_PER_DEGREE, lambda t: np.c_[30 + 180 * (t > 0), 90 - abs(t)]),
    "across": (sc.Anisotropic(30, 4), 4, lambda t: np.outer(t, [-0.5, 0.75**0.5])),
    "3-D": ("euclidean", 3, lambda t: np.outer(t, [1, 2, 2])),
}


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("name", ["tukey", "gamma"])
def test_a_line_in_any_space_gives_the_distribution_on_a_transect(name, line):
    sites, targets, y = np.array([-2, -0.3, 0.8]), np.array([0, 0.5, -1.9]), [0.5, 4, 2]
    flat = given(every_field(sc.Exponential(2))[name], y, sites).predict(targets, **QUICK)
    metric, step, laid = LINES[line]
    fit = given(every_field(sc.Exponential(2 * step, metric=metric))[name], y, laid(sites))
    levels = np.array([[0.1], [0.5], [0.9]])
    at = flat.quantile(levels[:, 0])
    found = fit.predict(laid(targets), **QUICK).cdf(at)
    assert np.abs(found - levels).max() < (1e-5 if name == "tukey" else 0.06)
    draws = fit.sample(laid(targets), size=800, seed=0)
    assert np.abs((draws < at[:, None]).mean(axis=1) - levels).max() < 0.08


@pytest.mark.parametrize("name", ["gaussian", "two-piece"])
def test_more_neighbours_than_sites_are_said_aloud_once(name):
    fit, target = given(FIELDS[name], [0.5, 1, -1], FEW[:3]), FEW[0] + 0.01
    for call in (
        lambda count: fit.predict(target, neighbors=count, **QUICK).mean,
        lambda count: fit.sample(target, neighbors=count, seed=0),
    ):
        with pytest.warns(sc.SpatcopWarning, match="only 3 sites: using them all, not 9") as said:
            assert call(9) == call(3)
        assert len(said) == 1


@pytest.mark.parametrize(
    "model",
    [
        copula_field(sc.ClaytonLikeCopula(50), sc.Normal(1)),
        copula_field(sc.ClaytonLikeCopula(2), sc.Beta(0.5)),
        sc.StudentTField(SHAPE, sill=1, df=50, coef=0),
        sc.GammaField(SHAPE, df=50, coef=0),
        sc.AuxiliaryBetaField(SHAPE, nu=1, alpha=1),
    ],
    ids=["nu 50", "precision 0.5", "t 50", "gamma 50", "two free signs"],
)
def test_one_datum_under_extreme_parameters(model):
    margin = np.sort(model.simulate([0.0], size=4000, seed=0)[:, 0])
    seen, y = margin[2800], margin[[400, 2000, 3600]]
    fit = given(model, [seen], [0.0])
    distribution = fit.predict([0.03], draws=1024, seed=0)
    for low, high in pairwise(y):
        nodes = np.unique(margin[(margin >= low) & (margin <= high)])
        density = np.exp(model.pair_logpdf(seen, nodes, model.correlation(0.03)))
        mass = integrate.trapezoid(density, nodes) / math.exp(fit.loglik)
        assert distribution.cdf(high) - distribution.cdf(low) == pytest.approx(mass, abs=0.04)


def test_two_copies_whose_signs_are_free():
    """Each is flipped over domains of its own."""
    model = sc.AuxiliaryBetaField(sc.Exponential(0.3), nu=1, alpha=1)
    y = model.simulate(FEW, seed=0)
    distribution = given(model, y, FEW).predict([FEW[0] + 1e-7, FAR], **QUICK)
    assert distribution.mean == pytest.approx([y[0], 0.5], abs=0.005)


@pytest.mark.parametrize("marginal", [sc.Beta(0.5, (0, 100)), sc.Gamma(0.003)], ids=repr)
def test_data_at_the_edge_of_the_support_give_distributions_inside_it(marginal):
    model, targets = copula_field(sc.ChiSquareCopula(), marginal), [*FEW, *FEW + 0.001]
    y, (low, high) = model.simulate(FEW, seed=1), model._support()
    fit = given(model, y, FEW)
    distribution, draws = fit.predict(targets, **QUICK), fit.sample(targets, size=8, seed=0)
    values = np.vstack([distribution.mean, distribution.quantile([1e-9, 1 - 1e-9]), draws])
    assert low < values.min() < values.max() < high
    np.testing.assert_allclose(values[:, :12], np.tile(y, (11, 1)), rtol=1e-7)


WILD = FIELDS | {
    "gamma margin": copula_field(sc.GaussianCopula(), sc.Gamma(3)),
    "t margin": copula_field(sc.GaussianCopula(), sc.StudentT(1, 200)),
}


@pytest.mark.parametrize("name", WILD)
def test_a_wild_outlier_is_kept_and_stays_local(name):
    model, targets = WILD[name], [FEW[3], FEW[3] + 0.001, FAR]
    y = model.simulate(FEW, seed=0)
    y[3] = 1e-200 if model._support()[1] == 1 else 1e6
    fit = given(model, y, FEW)
    distribution, draws = fit.predict(targets, **QUICK), fit.sample(targets, size=4, seed=0)
    assert np.isfinite(
        [distribution.mean, distribution.variance, distribution.crps(y[:3]), *draws]
    ).all()
    assert [distribution.mean[0], *draws[:, 0]] == pytest.approx([y[3]] * 5, rel=1e-6, abs=0)
    assert distribution.mean[2] == pytest.approx(model.mean(), abs=0.01)


def test_a_wild_outlier_does_not_spoil_the_rest_of_a_map():
    """Many targets share a table of the marginal distribution, which the outlier would stretch."""
    fit = given(FIELDS["gamma"], [1e6, 1], [0, 1])
    distribution = fit.predict(np.r_[0.01, 50:150], **QUICK)
    exact = stats.gamma(1.5, scale=math.exp(0.5) / 1.5)
    np.testing.assert_allclose(distribution.mean[1:], exact.mean(), rtol=1e-3)
    np.testing.assert_allclose(distribution.variance[1:], exact.var(), rtol=1e-2)
    # Each copy is normal about rho times its value at the outlier.
    assert distribution.mean[0] == pytest.approx(1e6 * math.exp(-0.2), rel=1e-3)


@pytest.mark.parametrize("name", ["gaussian", "two-piece", "skew-gaussian"])
def test_repeated_and_nearly_repeated_targets_share_their_draws(name):
    model, target = FIELDS[name], FEW[0] + 0.05
    fit = given(model, model.simulate(FEW, seed=0), FEW)
    draws = fit.sample([target, target, target + 1e-12], size=20, seed=0)
    np.testing.assert_array_equal(draws[:, 0], draws[:, 1])
    np.testing.assert_allclose(draws[:, 0], draws[:, 2], atol=1e-3)
    assert draws[:, 0].std() > 0.3


def test_repeated_sites_of_a_skew_gaussian_field_share_the_folded_copy():
    """At one place the field is 2 |G1| + G2 + noise, so quadrature over |G1| predicts it."""
    model, y = every_field(sc.Exponential(1, nugget=0.3))["skew-gaussian"], np.array([2.5, 3.4])
    folded = np.linspace(0, 6, 601)
    errors, covariance = y - 2 * folded[:, None], 0.7 + 0.3 * np.eye(2)
    weights = stats.norm.pdf(folded) * stats.multivariate_normal(cov=covariance).pdf(errors)
    pull = np.linalg.solve(covariance, [0.7, 0.7])
    centres, spread = 2 * folded + errors @ pull, math.sqrt(1 - 0.7 * pull.sum())
    at = np.array([[2.0], [2.8], [3.6]])
    exact = stats.norm.cdf(at, centres, spread) @ weights / weights.sum()
    fit = given(model, y, [0.0, 0.0])
    np.testing.assert_allclose(fit.predict([0.0], **QUICK).cdf(at)[:, 0], exact, atol=0.04)
    draws = fit.sample([0.0], size=1000, seed=0)[:, 0]
    np.testing.assert_allclose((draws < at).mean(axis=1), exact, atol=0.05)


def test_missing_and_mistaken_targets_are_refused():
    fit = given(every_field(sc.Exponential(99, metric="greatcircle"))["t"], [0, 1, 2], FEW[:3])
    for targets, message in [
        (np.ma.masked_where(np.arange(24).reshape(12, 2) == 9, FEW), "row 4"),
        (FEW * 1e5, "metres"),
        (FEW.T, "transposed"),
    ]:
        for call in (fit.predict, fit.sample):
            with pytest.raises(sc.InputError, match=message):
                call(targets)


def test_targets_of_any_dtype_or_layout():
    fit = given(FIELDS["chi-square"], [0, 1, 2], [[0, 0.1], [1.1, 2], [3, 3]])
    targets = np.asfortranarray([[0, 0], [1, 2]], np.uint8)
    targets.flags.writeable = False
    found, expected = (fit.predict(t, **QUICK).mean for t in (targets, [[0.0, 0], [1, 2]]))
    np.testing.assert_array_equal(found, expected)
