"""Nanoseconds a pair and a site for each family, value with gradient, on data from the family."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from harness import Detail, Row, timed

import spatcop as sc

SIZE = 8192  # enough to hide the call, and few enough to stay in the cache
RHOS = (0.1, 0.5, 0.9, 0.99, 0.999)
USUAL = 0.5


class Family(NamedTuple):
    """The counts are of logarithms and exponentials, outside series and special functions."""

    name: str
    model: Any
    per_pair: tuple[int, int]
    per_site: tuple[int, int]


def field(family: type, **shapes: float) -> Any:
    return family(sc.Exponential(1), sill=1, coef=0, **shapes)


def copula(kind: Any) -> sc.CopulaField:
    return sc.CopulaField(sc.Exponential(1), copula=kind, marginal=sc.Beta(8), coef=0)


FAMILIES = [
    Family("Gaussian", field(sc.GaussianField), (1, 0), (0, 0)),
    Family("Tukey-h", field(sc.TukeyHField, tail=0.2), (1, 0), (1, 1)),
    Family("t", field(sc.StudentTField, df=4), (14, 12), (1, 0)),
    Family("skew-Gaussian", field(sc.SkewGaussianField, skew=1), (1, 1), (1, 0)),
    Family("two-piece", field(sc.TwoPieceGaussianField, skew=0.3), (4, 18), (0, 0)),
    Family("gamma", sc.GammaField(sc.Exponential(1), df=4, coef=0), (2, 0), (1, 1)),
    Family(
        "auxiliary beta", sc.AuxiliaryBetaField(sc.Exponential(1), nu=4, alpha=4), (3, 25), (2, 0)
    ),
    Family("Clayton-like copula", copula(sc.ClaytonLikeCopula(3)), (2, 0), (7, 6)),
    Family("Gaussian copula", copula(sc.GaussianCopula()), (1, 0), (9, 5)),
    Family("chi-square copula", copula(sc.ChiSquareCopula()), (1, 1), (7, 5)),
]


def nanoseconds(job: Callable[[], Any], runs: int) -> float:
    return timed(job, runs)[1].seconds * 1e9 / SIZE


def draw_pairs(model: Any, rho: float) -> np.ndarray:
    """(2, SIZE) values whose underlying correlation is rho."""
    return model.simulate([0, -np.log(rho)], size=SIZE, seed=0).T.copy()


def pair_cost(model: Any, rho: float, path: str, runs: int) -> float:
    first, second = (model._site_terms(y, np.zeros(SIZE)).latent for y in draw_pairs(model, rho))
    kernel = model._pair_kernel().kernel.on(path)
    return nanoseconds(partial(kernel, np.full(SIZE, rho), *first, *second), runs)


def kernels(quick: bool) -> Iterator[Row | Detail]:
    runs, path = 3 if quick else 31, sc.vector_path()
    x, out = np.random.default_rng(0).uniform(size=(2, SIZE))
    bare = [nanoseconds(partial(f, x, out=out), 10 * runs) for f in (np.log, np.exp)]
    lines = [
        "| family | a pair | its logs and exps | portable | portable over vector "
        "| slowest over fastest rho | a site | its logs and exps |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    gains, spreads = {}, {}
    for name, model, per_pair, per_site in FAMILIES:
        costs = {rho: pair_cost(model, rho, path, runs) for rho in RHOS}
        portable = pair_cost(model, USUAL, "portable", runs)
        y = draw_pairs(model, USUAL)[0]
        site = nanoseconds(partial(model._site_terms, y, np.zeros(SIZE)), runs)
        gains[name] = portable / costs[USUAL]
        spreads[name] = max(costs.values()) / min(costs.values())
        lines.append(
            f"| {name} | {costs[USUAL]:.0f} | {np.dot(per_pair, bare):.0f} | {portable:.0f} "
            f"| {gains[name]:.1f} | {spreads[name]:.1f} "
            f"| {site:.0f} | {np.dot(per_site, bare):.0f} |"
        )
    least, most = min(gains, key=gains.get), max(spreads, key=spreads.get)
    reached = f"{sum(gain >= 3 for gain in gains.values())} of {len(gains)} families reach 3"
    title = f"pair kernels, portable over {path}"
    yield Row(title, least, "the least", gains[least], at_least=3, check=reached)
    yield Row("pair kernels, from rho = 0.1 to 0.999", most, "the most", spreads[most], at_most=2)
    yield Detail("\n".join(lines))


JOBS = {"kernels": kernels}
