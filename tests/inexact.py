"""One small data set of each kind of value that is not exact, with the model that made it."""

import numpy as np
import pandas as pd

import spatcop as sc


def field(marginal, copula=None, correlation=None, **coef):
    copula, correlation = copula or sc.GaussianCopula(), correlation or sc.Exponential()
    return sc.CopulaField(correlation, copula=copula, marginal=marginal, **coef)


def survey(n, scale=0.15, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(coords := rng.uniform(size=(n, 2)), columns=["x", "y"])
    table["w"], table["area"] = rng.normal(size=n), rng.uniform(0.5, 3, n)
    table["tried"], limit = rng.integers(1, 9, n), rng.choice([0.5, 1.0], n)

    def drawn(kind, **size):
        model, values = KINDS[kind][0], {"scale": scale, "coef": 0.2, "shape": 2, "zero": 0.5}
        values = {k: v for k, v in values.items() if k in {"coef", *model.parameters}}
        return model.with_params(**values).simulate(coords, seed=rng, **size)

    table["true"] = drawn("censored")
    table["level"], table["below"] = np.maximum(table["true"], limit), table["true"] < limit
    table["rain"] = drawn("zeros")
    table["count"] = drawn("counts", exposure=table["area"])
    table["hits"] = drawn("successes", trials=table["tried"])
    return table


KINDS = {
    "censored": (field(sc.Gamma(), sc.ClaytonLikeCopula(2)), {"y": "level", "censored": "below"}),
    "zeros": (field(sc.ZeroInflated(), sc.ChiSquareCopula()), {"y": "rain ~ w"}),
    "counts": (field(sc.NegativeBinomial()), {"y": "count", "exposure": "area"}),
    "successes": (field(sc.Binomial()), {"y": "hits ~ w", "trials": "tried"}),
}


def fitted(kind, table, **options):
    model, values = KINDS[kind]
    return model.fit(
        coords=["x", "y"], data=table, **values, **{"method": sc.Pairwise(4)} | options
    )
