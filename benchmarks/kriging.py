"""Times kriging on one thread, against PyKrige and against one sparse factorisation.

Name some of `large`, `local` and `global` to run only those. The global peer's time is GeoModels
2.2.5's best on one core of an AMD EPYC; it is not remeasured here. Reads the public data in
$SPATCOP_DATA.
"""

import math
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import spatcop as sc
from spatcop.linalg import factorise
from spatcop.linalg.cholmod import has_cholmod

DATA = Path(os.environ.get("SPATCOP_DATA", Path(__file__).parents[2] / "shared" / "data"))
NUGGET, SILL, INTERCEPT = 0.16975, 0.69028, -0.06536
PEER_SECONDS = 154
CHECKED = 200


def timed(job: Callable[[], Any], runs: int = 1) -> tuple[Any, float]:
    """The result, and the median time."""
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - start)
    return result, statistics.median(seconds)


def anomalies(correlation: Any) -> tuple[sc.Fit, np.ndarray, sc.Grid]:
    if not DATA.is_dir():
        sys.exit(f"the public data are not in {DATA}: set SPATCOP_DATA to their folder")
    frame = pd.read_csv(DATA / "anomalies.csv")
    model = sc.GaussianField(correlation, sill=SILL, coef=INTERCEPT)
    fit = model.fit("z", ["x_km", "y_km"], data=frame, method=sc.Pairwise(1), threads=1)
    return fit, frame["z"].to_numpy(), sc.Grid.around(fit.coords, (150, 100))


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


def large() -> None:
    n, rng = 100_000, np.random.default_rng(0)
    coords, support = rng.uniform(size=(n, 2)), math.sqrt(50 / (math.pi * n))
    correlation = sc.GenWendland(support, nugget=0.1)
    model = sc.GaussianField(correlation, sill=1, coef=0)
    fit = model.fit(rng.normal(size=n), coords, method=sc.Pairwise(1), threads=1)
    grid = sc.Grid([(0, 1), (0, 1)], 1000)
    print("100,000 sites with 50 in a support, globally to 1,000,000 targets")
    kriged, seconds = timed(lambda: fit.krige(grid))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    first, second = cKDTree(coords).query_pairs(support, output_type="ndarray").T
    entries = correlation(np.linalg.norm(coords[first] - coords[second], axis=1))
    upper = sparse.csc_array((entries, (first, second)), shape=(n, n))
    matrix = sparse.csc_array(upper + upper.T + sparse.eye_array(n))
    factor, once = timed(lambda: factorise(matrix), runs=3)
    print(f"  spatcop {seconds:.1f} s, peak memory of the process {peak / 1e9:.2f} GB")
    print(f"  one factorisation {once:.2f} s: kriging takes {seconds / once:.1f} times as long")
    print_errors(fit, grid, kriged, factor.solve)


def local() -> None:
    scale = 100.0
    fit, z, grid = anomalies(sc.Exponential(scale, nugget=NUGGET))
    print("Anomalies to a 150 x 100 grid, 30 neighbours")
    kriged, seconds = timed(lambda: fit.krige(grid, neighbors=30), runs=7)
    print(f"  spatcop {seconds:.3f} s, set-up included")
    if find_spec("pykrige") is None:
        print("  PyKrige is not installed, so there is nothing to compare with")
        return
    from pykrige import OrdinaryKriging

    # PyKrige's range is three scales. It estimates a local mean, where spatcop knows the mean.
    variogram = {"sill": SILL, "range": 3 * scale, "nugget": NUGGET * SILL}
    peer, setup = timed(lambda: OrdinaryKriging(*fit.coords.T, z, "exponential", variogram))
    (mean, _), run = timed(
        lambda: peer.execute("grid", *grid.axes, backend="C", n_closest_points=30), runs=3
    )
    print(f"  PyKrige's C backend {run:.2f} s after a set-up of {setup:.2f} s")
    print(f"  ratio {run / seconds:.1f}, or {(run + setup) / seconds:.1f} with its set-up")
    print(f"  median difference of the means {np.median(abs(np.array(mean).T - kriged.mean)):.1e}")


def everywhere() -> None:
    fit, _, grid = anomalies(sc.WendlandMatern(205.519, nugget=NUGGET))
    print("Anomalies to a 150 x 100 grid, globally")
    kriged, seconds = timed(lambda: fit.krige(grid))
    print(f"  spatcop {seconds:.1f} s")
    print(f"  GeoModels {PEER_SECONDS} s on another machine: ratio {PEER_SECONDS / seconds:.1f}")
    matrix = np.array([fit.model.correlation(row) for row in cdist(fit.coords, fit.coords)])
    factor = linalg.cho_factor(matrix.T, overwrite_a=True)
    print_errors(fit, grid, kriged, lambda cross: linalg.cho_solve(factor, cross))


def main() -> None:
    # The large job is first, so that the peak of memory is its own.
    jobs = {"large": large, "local": local, "global": everywhere}
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"no job is named {unknown.pop()!r}: choose from {', '.join(jobs)}")
    solver = "CHOLMOD" if has_cholmod() else "SuperLU"
    print(f"Vector path: {sc.vector_path()}. Sparse solver: {solver}. All with variances.\n")
    with threadpool_limits(1):
        for name, job in jobs.items():
            if name in (sys.argv[1:] or jobs):
                job()


if __name__ == "__main__":
    main()
