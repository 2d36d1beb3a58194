"""Times each method of simulation on shared problems, and measures Vecchia's error.

With `--errors`, only the errors are measured.
"""

import sys
import time
import warnings

import numpy as np
from scipy.spatial.distance import cdist
from simulation import scattered, square
from threadpoolctl import threadpool_limits

import spatcop as sc
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.vecchia import VecchiaFactor
from spatcop.methods.simulation.simulator import Simulator

METHODS = ("dense", "sparse", "circulant", "vecchia")
MOST_DENSE_SITES = 5000
FEW, MANY = 2000, 50_000
ROUGH, SMOOTH = sc.Exponential(0.1), sc.Matern(0.05, smoothness=2.5)
PROBLEMS = [
    ("grid", square(64), sc.GenWendland(0.06)),
    ("grid", square(64), ROUGH),
    ("scattered", scattered(4096), sc.GenWendland(0.06)),
    ("scattered", scattered(4096), ROUGH),
    ("grid", square(300), sc.GenWendland(0.01)),
    ("grid", square(300), ROUGH),
    ("scattered", scattered(90_000), sc.GenWendland(0.01)),
    ("scattered", scattered(90_000), ROUGH),
]


def seconds(model: sc.GaussianField, coords: Floats, method: str) -> float:
    """The best of a few runs, or of one long one. NaN where the method does not apply."""
    if method == "dense" and len(coords) > MOST_DENSE_SITES:
        return np.nan
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        start = time.process_time()
        try:
            model.simulate(coords, seed=0, method=method)
        except sc.InputError:
            return np.nan
        times.append(time.process_time() - start)
    return min(times)


def compare(layout: str, coords: Floats, correlation: Correlation) -> str:
    model = sc.GaussianField(correlation, sill=1, coef=0)
    times = np.array([seconds(model, coords, method) for method in METHODS])
    ratios = " | ".join("-" if np.isnan(r) else f"{r:.1f}" for r in times / np.nanmin(times))
    with warnings.catch_warnings(action="ignore", category=sc.SpatcopWarning):
        chosen = Simulator(model, Sites(coords, correlation._metric)).method
    return f"| {len(coords):,} {layout} | {correlation!r} | {ratios} | {chosen} |"


def errors(correlation: Correlation, dimension: int) -> str:
    few, many = (Sites(scattered(n, dimension), correlation._metric) for n in (FEW, MANY))
    factor = VecchiaFactor(few, correlation)
    root = factor.correlate(np.eye(FEW))
    every = np.abs(root @ root.T - correlation(cdist(few.points, few.points))).max()
    probed = factor.largest_error(), VecchiaFactor(many, correlation).largest_error()
    return f"| {correlation!r} | {dimension} | {every:.3f} | {probed[0]:.3f} | {probed[1]:.3f} |"


def main() -> None:
    if "--errors" not in sys.argv:
        print(f"Time over the row's fastest. Dense is run up to {MOST_DENSE_SITES:,} sites.\n")
        print(f"| sites | correlation | {' | '.join(METHODS)} | auto takes |")
        print("|---|---|--:|--:|--:|--:|---|")
        for problem in PROBLEMS:
            print(compare(*problem), flush=True)
    print("\nVecchia's largest error in the correlation, at sites scattered in the unit cube.\n")
    print(f"| correlation | dimensions | all pairs of {FEW:,} | probes | probes of {MANY:,} |")
    print("|---|--:|--:|--:|--:|")
    for correlation in (ROUGH, SMOOTH, sc.PoweredExponential(0.2, exponent=2)):
        for dimension in (2, 3):
            print(errors(correlation, dimension), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
