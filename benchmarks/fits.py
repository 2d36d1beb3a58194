"""Times whole fits on one thread, pair search and starting values included.

The peer's times are GeoModels 2.2.5's best on one core of an AMD EPYC, with good starting values
and its quickest optimiser; they are not remeasured here. Reads the public data in $SPATCOP_DATA.
"""

import os
import statistics
import sys
import timeit
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

import spatcop as sc

DATA = Path(os.environ.get("SPATCOP_DATA", Path(__file__).parents[2] / "shared" / "data"))
PLANE, SPHERE = ["x_km", "y_km"], ["lon", "lat"]
RUNS = 21


class Job(NamedTuple):
    name: str
    table: str
    model: object
    formula: str
    coords: list[str]
    method: object
    peer_seconds: float
    peer_loglik: float
    loglik_tolerance: float = 0.01


def ndvi(name: str, copula: object, seconds: float, loglik: float) -> Job:
    model = sc.CopulaField(sc.GenWendland(), copula=copula, marginal=sc.Beta(support=(-1, 1)))
    # Neighbours tie on this raster, so the two packages' pairs differ a little.
    return Job(name, "ndvi", model, "ndvi ~ 1", PLANE, sc.Pairwise(2), seconds, loglik, 3)


def anomalies(name: str, family: type, seconds: float, loglik: float) -> Job:
    model = family(sc.WendlandMatern(nugget=sc.Free()))
    return Job(name, "anomalies", model, "z ~ 1", PLANE, sc.Pairwise(cutoff=120), seconds, loglik)


def austemp(name: str, model: object, method: object, seconds: float, loglik: float) -> Job:
    return Job(name, "austemp", model, "temp ~ X", SPHERE, method, seconds, loglik)


ARCS, NEAR = sc.Exponential(metric="greatcircle"), sc.Pairwise(cutoff=150)
JOBS = [
    ndvi("Clayton-like, nu = 2", sc.ClaytonLikeCopula(2), 7.5, 7318.2),
    ndvi("Clayton-like, nu = 4", sc.ClaytonLikeCopula(4), 4.5, 7291.8),
    ndvi("Gaussian copula", sc.GaussianCopula(), 0.37, 7218.9),
    austemp("t, df = 4", sc.StudentTField(ARCS, df=4), NEAR, 2.1, -11761.78),
    austemp("t, df real", sc.StudentTField(ARCS, df=sc.Free()), NEAR, 5.2, -11761.75),
    austemp("Gaussian, full", sc.GaussianField(ARCS), sc.FullLikelihood(), 4.7, -1116.19),
    anomalies("Gaussian", sc.GaussianField, 8.7, -427763.58),
    anomalies("skew-Gaussian", sc.SkewGaussianField, 42, -426729.45),
]


def measure(job: Job) -> str:
    frame = pd.read_csv(DATA / f"{job.table}.csv")

    def fit() -> sc.Fit:
        return job.model.fit(job.formula, job.coords, data=frame, method=job.method, threads=1)

    result = fit()
    if abs(result.loglik - job.peer_loglik) > job.loglik_tolerance:
        sys.exit(f"{job.name}: reached {result.loglik}, not the peer's {job.peer_loglik}")
    seconds = statistics.median(timeit.repeat(fit, number=1, repeat=RUNS))
    return (
        f"| {job.table} | {job.name} | {result.n_evals} | {1000 * seconds:.0f} ms "
        f"| {job.peer_seconds:g} s | {job.peer_seconds / seconds:.0f} |"
    )


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"the public data are not in {DATA}: set SPATCOP_DATA to their folder")
    print(f"Vector path: {sc.vector_path()}. Medians of {RUNS} runs, after one to warm up.\n")
    print("| data | model | passes | spatcop | GeoModels | ratio |\n|---|---|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for job in JOBS:
            print(measure(job), flush=True)


if __name__ == "__main__":
    main()
