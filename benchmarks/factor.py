"""Times fits of factor copulas on one thread, as multiples of one Gaussian evaluation's solve.

That unit is the triangular solve of a sites x sites factor against every replicate. The data are
those of the first study of Krupskii, Huser and Genton (2018): 100 sites and 2,000 replicates.
With `--quick` the sizes are toy ones, and the targets do not apply.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, stats
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import spatcop as sc
from spatcop.models.factor import lattice, tables

QUICK = "--quick" in sys.argv
SIDE, REPLICATES, RUNS = (4, 300, 1) if QUICK else (10, 2000, 5)
TRUTH = sc.FactorCopula(
    sc.PoweredExponential(scale=1.2 ** (-1 / 1.5), exponent=1.5), sc.ExponentialFactor(1.2, 2.5)
)


def median_seconds(call: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        # A repeat of one fit would otherwise find its tables ready.
        tables.quantile_table.cache_clear()
        lattice._central.cache_clear()
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    coords = sc.Grid([(0, 1), (0, 1)], SIDE).coords
    u = TRUTH.simulate(coords, size=REPLICATES, seed=1)
    Y = 1.5 + 0.85 * stats.t(8).ppf(u)
    gappy = np.where(np.random.default_rng(0).random(Y.shape) < 0.05, np.nan, Y)
    root = linalg.cholesky(TRUTH.correlation(cdist(coords, coords)), lower=True)
    scores = np.asfortranarray(stats.norm.ppf(u).T)
    solve = partial(linalg.solve_triangular, root, scores, lower=True, check_finite=False)

    exponential, margin = sc.ExponentialFactor(), sc.StudentT()
    jobs = [
        ("exponential, ranks", exponential, Y, {}, 500),
        ("Pareto, ranks", sc.ParetoFactor(), Y, {}, 5000),
        ("exponential, joint t margins", exponential, Y, {"margins": margin, "joint": True}, 5000),
        ("exponential, two steps", exponential, Y, {"margins": margin}, None),
        ("exponential, known margins", exponential, u, {"margins": "uniform"}, None),
        ("exponential, ranks, 5% gaps", exponential, gappy, {}, None),
        ("Weibull, ranks", sc.WeibullFactor(), Y, {}, None),
        ("t, ranks", sc.StudentTFactor(), Y, {}, None),
        ("Gaussian, ranks", None, Y, {}, None),
    ]
    print(f"{len(coords)} sites, {REPLICATES:,} replicates; medians of {RUNS}\n")
    print("| fit | evaluations | seconds | solves | target |\n|---|---|---|---|---|")
    for name, factor, values, options, target in jobs:
        model = sc.FactorCopula(sc.PoweredExponential(), factor)
        fit = partial(model.fit, values, coords, threads=1, **options)
        if not (result := fit()).converged:
            sys.exit(f"{name} did not converge")
        unit, seconds = median_seconds(solve, 10 * RUNS), median_seconds(fit, RUNS)
        verdict = ""
        if target and not QUICK:
            verdict = f"{target:,}: {'met' if seconds <= target * unit else 'MISSED'}"
        print(f"| {name} | {result.n_evals} | {seconds:.2f} | {seconds / unit:,.0f} | {verdict} |")


if __name__ == "__main__":
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=sc.ConvergenceWarning),
    ):
        main()
