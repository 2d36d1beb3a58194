"""Kriging 100,000 sites to a million targets, beside one sparse factorisation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import peak_megabytes, timed
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import spatcop as sc
from spatcop.engines.linalg import factorise

CHECKED = 200


def print_errors(fit: sc.Fit, grid: sc.Grid, kriged: Any, solve: Callable[..., Any]) -> None:
    """Against the textbook equations, with a full solve for each of some targets."""
    chosen = np.random.default_rng(1).choice(kriged.mean.size, CHECKED, replace=False)
    cross = fit.model.correlation(cdist(fit.coords, grid.coords[chosen]))
    weights = solve(cross)
    mean = fit.model.mean() + fit.residuals() @ weights
    variance = fit.model.variance() * (1 - np.einsum("ij,ij->j", weights, cross))
    print(
        f"  largest error at {CHECKED} targets: "
        f"mean {np.abs(kriged.mean.flat[chosen] - mean).max():.1e}, "
        f"variance {np.abs(kriged.variance.flat[chosen] / variance - 1).max():.1e} (relative)"
    )


def main() -> None:
    n, rng = 100_000, np.random.default_rng(0)
    coords, support = rng.uniform(size=(n, 2)), math.sqrt(50 / (math.pi * n))
    correlation = sc.GenWendland(support, nugget=0.1)
    model = sc.GaussianField(correlation, sill=1, coef=0)
    fit = model.fit(rng.normal(size=n), coords, method=sc.Pairwise(1), threads=1)
    grid = sc.Grid([(0, 1), (0, 1)], 1000)
    print("100,000 sites with 50 in a support, globally to 1,000,000 targets")
    kriged, (seconds, _) = timed(lambda: fit.krige(grid, joint=False), runs=1)
    peak = peak_megabytes()

    first, second = cKDTree(coords).query_pairs(support, output_type="ndarray").T
    entries = correlation(np.linalg.norm(coords[first] - coords[second], axis=1))
    upper = sparse.csc_array((entries, (first, second)), shape=(n, n))
    matrix = sparse.csc_array(upper + upper.T + sparse.eye_array(n))
    factor, (once, _) = timed(lambda: factorise(matrix))
    print(f"  spatcop {seconds:.1f} s, peak memory of the process {peak / 1e3:.2f} GB")
    print(f"  one factorisation {once:.2f} s: kriging takes {seconds / once:.1f} times as long")
    print_errors(fit, grid, kriged, factor.solve)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
