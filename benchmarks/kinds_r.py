"""Gaussian-copula fits to counts by R's gcKrig and GeoModels.

Both have the latent correlation (1 - nugget) exp(-distance / scale) between distinct sites.
Both run through `geomodels.run`, so GeoModels must be installed for either.
"""

from typing import Literal, NamedTuple

import geomodels
import numpy as np
import pandas as pd
from geomodels import Code, call
from harness import Absent, read
from kinds_sets import WEED_COVARIATES
from maps_scores import COORDS

Marginal = Literal["poisson", "negative_binomial"]

_GCKRIG = """
if (requireNamespace("gcKrig", quietly = TRUE)) {{
  library(gcKrig)
  fit <- timed(function() {fit}, runs = 1)
  give("estimates", fit$MLE)
  give("hessian", fit$hessian)
  give("loglik", fit$log.lik)
}} else give("seconds", 0)
"""
_GEOMODELS = """
fit <- timed(function() {fit}, runs = {runs})
give("estimates", unlist(fit$param)[c({names})])
give("loglik", fit$logCompLik)
give("converged", fit$convergence == "Successful")
"""


class Estimate(NamedTuple):
    estimates: dict[str, float]
    errors: dict[str, float]  # NaN where the Hessian gives none; empty for GeoModels
    loglik: float
    seconds: float


def gckrig(
    frame: pd.DataFrame,
    marginal: Marginal = "negative_binomial",
    covariates: tuple[str, ...] = (),
    exposure: str | None = None,
    start: tuple[float, ...] | None = None,
    unit: float = 1,
    method: Literal["GHK", "GQT"] = "GHK",
) -> Estimate:
    """`mlegc` on the column `count`, from its own start or a `start` in the order of the estimates.

    The mean is exposure exp(intercept + slopes . covariates), and the negative binomial's variance
    is mean (1 + overdispersion mean). GHK simulates the full likelihood with 1,000 seeded draws;
    GQT is a continuous surrogate of it. Errors are from the inverse Hessian, on these scales.
    Its optimiser rescales nothing, so it is given distances in a `unit` near the scale.
    """
    poisson = marginal == "poisson"
    family = call("poisson.gc" if poisson else "negbin.gc", link="log")
    dependence = Code("NULL")
    if start:
        *marginals, scale, nugget = start
        values, dependence = ", ".join(map(str, marginals)), Code(f"c({scale / unit}, {nugget})")
        family = call("replace", x=family, list="start", values=Code(f"c(\\(...) c({values}))"))
    fit = call(
        "mlegc",
        y=Code("sites$count"),
        x=Code("sites[, -(1:4), drop = FALSE]" if covariates else "NULL"),
        locs=Code("sites[, 1:2]"),
        marginal=family,
        corr=call("matern.gc", kappa=0.5, nugget=True),
        effort=Code("sites$effort"),
        method=method,
        distscale=1 / unit,
        corrpar0=dependence,
    )
    sites = frame.assign(effort=frame[exposure] if exposure else 1)
    given, timing = geomodels.run(
        _GCKRIG.format(fit=fit), sites=sites[[*COORDS, "count", "effort", *covariates]]
    )
    if not given:
        raise Absent("gcKrig is not installed")
    names = ["intercept", *covariates, *([] if poisson else ["overdispersion"]), "scale", "nugget"]
    variances = np.diag(np.linalg.inv(given["hessian"].reshape(len(names), -1)))
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    units = np.where(np.array(names) == "scale", unit, 1)
    return Estimate(
        dict(zip(names, (units * given["estimates"]).tolist(), strict=True)),
        dict(zip(names, (units * errors).tolist(), strict=True)),
        given["loglik"].item(),
        timing.seconds,
    )


def weed(covariates: tuple[str, ...] = WEED_COVARIATES) -> Estimate:
    """On all 270 rows."""
    return gckrig(read("kinds/weed.csv"), covariates=covariates, unit=100)


def rongelap() -> Estimate:
    """From the rates' moments and a short scale.

    gcKrig's own start for the overdispersion ignores the effort, and the fit stays at nonsense.
    Its own start for the scale leads to a lower peak, at 10 km.
    A Poisson marginal has no usable fit: the counts vary far too much for its cdf to hold them.
    """
    frame = read("kinds/rongelap.csv")
    rates = frame["count"] / frame["seconds"]
    start = (np.log(rates.mean()), rates.var() / rates.mean() ** 2, 100, 0.2)
    return gckrig(frame, exposure="seconds", start=start, unit=1000)


def geofit(
    frame: pd.DataFrame,
    neighbors: int,
    start: dict[str, float],
    size: int | None = None,
    optimizer: str = "Nelder-Mead",
    runs: int = 1,
) -> Estimate:
    """`GeoFit` on the column `count`, by pairwise marginal likelihood under a Gaussian copula.

    `start` has `mean`, `scale` and, unless it is held at zero, `nugget`. With no `size` the counts
    are Poisson with expectation exp(mean). Otherwise they are the failures before `size` successes
    of chance Phi(mean): a negative binomial whose size is a whole number, and is not estimated.
    """
    bounds = {"mean": (-20, 20), "scale": (1e-8, 1e8), "nugget": (0, 1 - 1e-8)}
    lower, upper = ({name: bounds[name][side] for name in start} for side in (0, 1))
    fit = call(
        "GeoFit",
        data=Code("sites$count"),
        coordx=Code("as.matrix(sites[, 1:2])"),
        model="BinomialNeg" if size else "Poisson",
        n=size or 1,
        copula="Gaussian",
        corrmodel="Exponential",
        likelihood="Marginal",
        type="Pairwise",
        neighb=neighbors,
        optimizer=optimizer,
        start=start,
        fixed=Code("NULL") if "nugget" in start else {"nugget": 0},
        **({"lower": lower, "upper": upper} if optimizer in ("nlminb", "L-BFGS-B") else {}),
    )
    names = ", ".join(f'"{name}"' for name in start)
    script = _GEOMODELS.format(fit=fit, runs=runs, names=names)
    given, timing = geomodels.run(script, sites=frame[[*COORDS, "count"]])
    if not given["converged"].item():
        raise RuntimeError("GeoFit did not converge")
    estimates = dict(zip(start, given["estimates"].tolist(), strict=True))
    return Estimate(estimates, {}, given["loglik"].item(), timing.seconds)
