"""Every exported family keeps the contract, and the check notices one that does not."""

from dataclasses import dataclass

import numpy as np
import own_families as own
import pytest
from scipy import stats

import spatcop as sc
from spatcop.components.level_sets import Constraint, Sphere
from spatcop.core import registry
from spatcop.testing import check_family

COPULAS = [
    sc.ClaytonLikeCopula(1),
    sc.ClaytonLikeCopula(2),
    sc.ClaytonLikeCopula(5, reflected=True),
    sc.GaussianCopula(),
    sc.ChiSquareCopula(),
    sc.ChiSquareCopula(reflected=True),
]
MARGINALS = [
    (sc.Beta(8, support=(-1, 3)), 0.4),
    (sc.Gamma(2.5), 1.0),
    (sc.Weibull(1.5), -1.0),
    (sc.LogNormal(0.3), 2.0),
    (sc.Normal(4), -3.0),
    (sc.StudentT(2, df=9), 1.0),
    (sc.Uniform(), ()),
    (sc.ScipyMarginal(stats.logistic, scale=2), 1.0),
    (sc.ScipyMarginal(stats.invweibull, c=9), 0.5),
]
CORRELATIONS = [
    sc.Exponential(2, nugget=0.2),
    sc.Exponential(300, metric="greatcircle"),
    sc.Exponential(2, metric=sc.Anisotropic(30, 2)),
    sc.Matern(2, 1.5),
    sc.Matern(500, 0.8, metric="chordal"),
    sc.GenWendland(2),
    sc.GenWendland(2, 1.3, 5, nugget=0.1),
    sc.WendlandMatern(2, 0.5),
    sc.PoweredExponential(2, 1.4),
    sc.Spherical(2, metric=sc.Anisotropic(30, 2)),
    sc.SquaredExponential(2, nugget=0.1),
    sc.GenCauchy(2, 1.2, 0.7),
    sc.Dagum(2, 0.8, 1.5),
    sc.DampedCosine(2, 14, metric=sc.Anisotropic(100, 0.5)),
]


@pytest.mark.parametrize(
    ("copula", "marginal", "coef"),
    [(COPULAS[(k + shift) % 6], *MARGINALS[k]) for k in range(9) for shift in (0, 3)],
    ids=repr,
)
def test_copulas_with_marginals(copula, marginal, coef):
    check_family(sc.CopulaField(sc.Exponential(1), copula=copula, marginal=marginal, coef=coef))


@pytest.mark.parametrize("correlation", CORRELATIONS, ids=repr)
def test_every_correlation(correlation, vector_path):
    check_family(sc.GaussianField(correlation, sill=2, coef=1))


@pytest.mark.parametrize(
    ("copula", "marginal"),
    [
        (COPULAS[2], sc.ZeroInflated(sc.Poisson(), 0.3, coupling=0.5)),
        (COPULAS[4], sc.Beta(4, (0, 100), inflated=True, zero=0.2, one=0.3)),
        pytest.param(COPULAS[0], sc.BetaBinomial(3), marks=pytest.mark.slow),
        pytest.param(COPULAS[5], sc.ZeroInflated(own.Weibull(2), 0.7), marks=pytest.mark.slow),
        pytest.param(own.NormalCopula(), sc.Poisson(), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_copulas_with_counts_and_masses(copula, marginal):
    check_family(sc.CopulaField(sc.Exponential(1), copula=copula, marginal=marginal, coef=-1))


def test_a_fitted_empirical_marginal():
    rng = np.random.default_rng(0)
    model = sc.CopulaField(sc.Exponential(1), copula=COPULAS[1], marginal=sc.Empirical())
    check_family(model.fit(rng.gamma(2, size=40), rng.uniform(size=(40, 2))).model)


@dataclass(frozen=True, repr=False)
class WrongGradient(sc.GaussianField):
    def _standard_terms(self, z):
        return super()._standard_terms(z)._replace(by_z=(np.full_like(z, 1.001), -z))


@dataclass(frozen=True, repr=False)
class WrongDensity(sc.GaussianField):
    def _standard_terms(self, z):
        return super()._standard_terms(z)._replace(latent=1.001 * z[None])


@dataclass(frozen=True, repr=False)
class WrongCorrelation(sc.GaussianField):
    def _standard_correlation(self, rho):
        return rho**1.1


@dataclass(frozen=True, repr=False)
class WrongDraws(sc.GaussianField):
    def _standard_from_copies(self, copies):
        return 1.05 * copies[0]


@dataclass(frozen=True, repr=False)
class WrongInverse(sc.GaussianField):
    def _standard_from_latent(self, score):
        return 1.001 * score


@dataclass(frozen=True, repr=False)
class WrongLatent(WrongInverse):
    def _standard_to_latent(self, z):
        return z / 1.001


@dataclass(frozen=True, repr=False)
class WrongLevelSet(sc.GaussianField):
    def _constraint(self):
        return Constraint(Sphere(1), np.sqrt, np.square)


@dataclass(frozen=True, repr=False)
class WrongIntervals(sc.GaussianField):
    def _interval_ratio(self, logits):
        ratio, is_wide = super()._interval_ratio(logits), logits[0] < logits[1]
        return lambda rho, i, j: ratio(rho, i, j) + 1e-4 * (is_wide[i] & is_wide[j])


@dataclass(frozen=True, repr=False)
class WrongEnds(sc.GaussianField):
    def _interval_terms(self, lower, upper, eta):
        terms = super()._interval_terms(lower, upper, eta)
        terms.ends.partials["sill"][0] *= 1.01
        return terms


@pytest.mark.parametrize(
    ("family", "complaint"),
    [
        (WrongGradient, "gradient"),
        (WrongDensity, "pair density's integral"),
        (WrongCorrelation, "correlation_at"),
        (WrongDraws, "variance"),
        (WrongInverse, "_from_latent"),
        (WrongLatent, "_to_latent against the cdf"),
        (WrongLevelSet, "constraint"),
        (WrongIntervals, "two intervals at rho"),
        (WrongEnds, "with censored values the gradient in sill"),
    ],
)
def test_a_faulty_family_is_caught(family, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_family(family(sc.Exponential(1), sill=1, coef=0))


@pytest.mark.parametrize("family", registry.built_in("field").values())
def test_every_registered_field_at_typical_values(family):
    check_family(family(sc.Exponential(nugget=sc.Free())))


@pytest.mark.parametrize(
    "family",
    [
        family
        for kind in ("correlation", "marginal", "copula")
        for family in registry.built_in(kind).values()
        if family is not sc.Empirical  # which has no distribution until it is fitted
    ],
)
def test_every_registered_part_at_typical_values(family):
    check_family(family())


def test_a_copula_field_at_typical_values():
    parts = {"copula": sc.ClaytonLikeCopula(), "marginal": sc.Beta()}
    check_family(sc.CopulaField(sc.Exponential(nugget=sc.Free()), **parts))


def test_what_is_not_a_family_is_refused():
    with pytest.raises(sc.InputError, match="must be a field"):
        check_family(sc.Pairwise())
