"""spatcop's predictive quantiles of non-detects, zeros, counts and bounded values."""

from typing import Any

import numpy as np
from kinds_scores import Entrant, Task, levels
from maps_scores import COORDS

import spatcop as sc


def marginal(task: Task) -> sc.Marginal:
    """The textbook choice for the kind of value, whatever the set."""
    match task.kind:
        case "censored":
            return sc.LogNormal()
        case "zeros":
            return sc.ZeroInflated(sc.Gamma())
        case "counts":
            return sc.NegativeBinomial()
        case "bounded":
            return sc.Beta(support=(0, task.upper), inflated=True)


def forecast(fitter: Any, task: Task, **options: Any) -> np.ndarray:
    formula = f"{task.response} ~ {' + '.join(task.covariates) or 1}"
    roles = {"censored": task.censored, "exposure": task.exposure}
    fit = fitter(formula, COORDS, data=task.known, threads=1, **roles, **options)
    return fit.predict(task.held, seed=0, threads=1).quantile(levels()).T


def named(task: Task) -> np.ndarray:
    correlation = sc.Exponential(nugget=sc.Free())
    model = sc.CopulaField(correlation, copula=sc.GaussianCopula(), marginal=marginal(task))
    return forecast(model.fit, task)


def auto_fit(task: Task) -> np.ndarray:
    return forecast(sc.auto_fit, task, targets=task.held)


OURS: dict[str, Entrant] = {"auto_fit": auto_fit, "named": named}
