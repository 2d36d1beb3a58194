"""The models and the data that the tests of hard inputs share."""

from functools import cache

import numpy as np
import pytest

import spatcop as sc

COORDS = np.random.default_rng(0).uniform(size=(200, 2))
X = np.random.default_rng(1).normal(size=200)
SHAPE = sc.Exponential(0.1)
QUICK = {"draws": 512, "seed": 0}


def copula_field(copula, marginal):
    return sc.CopulaField(SHAPE, copula=copula, marginal=marginal, coef=0.5)


TRUTHS = [
    copula_field(sc.ClaytonLikeCopula(3), sc.Beta(9)),
    copula_field(sc.ChiSquareCopula(), sc.Gamma(3)),
    copula_field(sc.GaussianCopula(), sc.StudentT(2, 4)),
    sc.GaussianField(SHAPE, sill=2, coef=0.5),
    sc.StudentTField(SHAPE, sill=2, df=4, coef=0.5),
    sc.SkewGaussianField(SHAPE, sill=1, skew=2.5, coef=0.5),
    sc.TukeyHField(SHAPE, sill=2, tail=0.25, coef=0.5),
    sc.GammaField(SHAPE, df=4, coef=0.5),
    sc.TwoPieceGaussianField(SHAPE, sill=2, skew=0.4, coef=0.5),
    sc.TwoPieceTukeyHField(SHAPE, sill=2, skew=-0.4, tail=0.2, coef=0.5),
    sc.SkewTField(SHAPE, sill=2, skew=0.7, df=5, coef=0.5),
    sc.AuxiliaryBetaField(SHAPE, nu=2, alpha=3),
]


def each_of(truths):
    return pytest.mark.parametrize(
        "truth", truths, ids=lambda model: type(getattr(model, "marginal", model)).__name__
    )


# The search for a two-piece field's mode is slow, so it is left to tests of its own.
REGRESSIONS = [truth for truth in TRUTHS if "Intercept" in truth.parameters and not truth._JUMPS]
each_family, each_regression = each_of(TRUTHS), each_of(REGRESSIONS)


def pairs(truth, neighbors=4, cutoff=None):
    return sc.Pairwise(neighbors, cutoff, gaussian_approx=isinstance(truth, sc.SkewTField))


def freed(truth):
    names = truth.parameters.keys() - {"Intercept", "nugget", "nu", "df", "alpha"}
    names |= {"coef"} if truth in REGRESSIONS else set()
    return truth.with_params(**dict.fromkeys(names, sc.Free()))


@cache
def baseline(truth):
    y = truth.simulate(COORDS, seed=1)
    return y, freed(truth).fit(y, COORDS, method=pairs(truth))
