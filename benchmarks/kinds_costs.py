"""The time of a fit to counts beside GeoModels', and what censoring adds to a fit."""

import math
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import geomodels
import kinds_r
import numpy as np
import pandas as pd
from harness import Rival, Row, Timing, beside, timed
from maps_scores import COORDS
from scipy import special

import spatcop as sc

NEIGHBORS = 10
TRUTH = {"scale": 0.05, "nugget": 0.2}


def counts(quick: bool) -> Iterator[Row]:
    yield count_fit("Poisson", None, quick)
    yield count_fit("negative binomial", 2, quick)


def count_fit(name: str, shape: int | None, quick: bool) -> Row:
    """Of mean 2. The peer starts at the truth. It cannot estimate a `shape`, so both hold it."""
    marginal = sc.NegativeBinomial(shape) if shape else sc.Poisson()
    correlation = sc.Exponential(nugget=sc.Free())
    model = sc.CopulaField(correlation, copula=sc.GaussianCopula(), marginal=marginal)
    coords = np.random.default_rng(0).uniform(size=(200 if quick else 1000, 2))
    y = model.with_params(coef=math.log(2), **TRUTH).simulate(coords, seed=1)
    frame = pd.DataFrame(coords, columns=COORDS).assign(count=y)
    method = sc.Pairwise(NEIGHBORS)
    fit, ours = timed(
        lambda: model.fit("count ~ 1", COORDS, data=frame, method=method, threads=1), runs=21
    )

    def peers_mean(intercept: float) -> float:
        return special.ndtri(shape / (shape + math.exp(intercept))) if shape else intercept

    def peer() -> Rival:
        start = {"mean": peers_mean(math.log(2))} | TRUTH
        tried = {
            optimizer: kinds_r.geofit(frame, NEIGHBORS, start, shape, optimizer)
            for optimizer in ("nlminb", "Nelder-Mead")
        }
        optimizer, found = min(tried.items(), key=lambda item: item[1].seconds)
        expected = [peers_mean(fit.params["Intercept"]), *fit.params[list(TRUTH)]]
        apart = np.abs(np.subtract(list(found.estimates.values()), expected)).max()
        gap = abs(found.loglik - fit.loglik)
        check = f"estimates within {apart:.0e}, log-likelihood within {gap:.0e}"
        agrees = apart < 1e-4 and gap < 0.01
        return Rival(Timing(found.seconds, 1), f"by {optimizer}; {check}", agrees)

    return beside(f"{len(y):,} {name} counts", ours, geomodels.NAME, peer, 50)


def allocated(job: Callable[[], object]) -> float:
    """The most megabytes that the job holds at once. The kernels work in NumPy's arrays."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def censoring(quick: bool) -> Iterator[Row]:
    """Odd and even nu take different formulas. Two sizes tell a fixed cost from one that grows."""
    for nu, n in ((2, 20_000), (5, 20_000), (2, 200_000)):
        yield from censored_fit(nu, n // 10 if quick else n)


def censored_fit(nu: int, n: int) -> Iterator[Row]:
    """One draw, fitted with its lower half censored, and whole."""
    coords = np.random.default_rng(0).uniform(0, math.sqrt(n), size=(n, 2))
    copula = sc.ClaytonLikeCopula(nu)
    model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=sc.LogNormal())
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        y = model.with_params(coef=0, sill=1, scale=5).simulate(coords, seed=1, method="vecchia")
    fit = partial(model.fit, coords=coords, method=sc.Pairwise(NEIGHBORS), threads=1)
    limit = np.median(y)
    jobs = partial(fit, np.maximum(y, limit), censored=y < limit), partial(fit, y)
    (half, slow), (none, fast) = map(timed, jobs)
    title = f"{n:,} sites, nu = {nu}, half censored"
    check = f"{half.n_evals} passes, against {none.n_evals}"
    ratio = slow.seconds / fast.seconds
    yield Row(title, str(slow), f"none censored: {fast}", ratio, at_most=15, check=check)
    more, less = map(allocated, jobs)
    yield Row("its peak memory", f"{more:.1f} MB", f"none censored: {less:.1f} MB", more / less)


JOBS = {"counts": counts, "censoring": censoring}
