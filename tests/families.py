"""One model of every family, with nothing free."""

import spatcop as sc


def every_field(correlation):
    def copula(copula, marginal, **coef):
        return sc.CopulaField(correlation, copula=copula, marginal=marginal, **coef)

    unit = {"sill": 1, "coef": 0}
    return {
        "gaussian": sc.GaussianField(correlation, sill=2, coef=1),
        "tukey": sc.TukeyHField(correlation, tail=0.2, **unit),
        "gaussian copula": copula(sc.GaussianCopula(), sc.LogNormal(0.5), coef=0),
        "clayton 1": copula(sc.ClaytonLikeCopula(nu=1), sc.Uniform()),
        "clayton 4": copula(sc.ClaytonLikeCopula(4, reflected=True), sc.Weibull(2), coef=0.3),
        "chi-square": copula(sc.ChiSquareCopula(reflected=True), sc.Normal(1), coef=0),
        "t": sc.StudentTField(correlation, df=4, **unit),
        "skew-t": sc.SkewTField(correlation, df=5, skew=-0.8, **unit),
        "skew-gaussian": sc.SkewGaussianField(correlation, skew=2, **unit),
        "two-piece": sc.TwoPieceGaussianField(correlation, skew=-0.5, **unit),
        "two-piece tukey": sc.TwoPieceTukeyHField(correlation, skew=0.4, tail=0.1, **unit),
        "gamma": sc.GammaField(correlation, df=3, coef=0.5),
        "auxiliary beta": sc.AuxiliaryBetaField(correlation, nu=2, alpha=3),
    }


NAMES = list(every_field(sc.Exponential(1)))
CLOSED_FORMS = NAMES[:3]
SAMPLED = NAMES[3:]


def given(model, y, coords, X=None):
    """The model with its data, at no cost."""
    return model.fit(y, coords, X, method=sc.Independence())
