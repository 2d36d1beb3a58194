"""How fits and bootstraps scale with sites, threads and workers, as ratios within one run.

python benchmarks/cluster.py [millions of sites in the largest fit; 10 by default]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from harness import peak_megabytes

import spatcop as sc

MODEL = sc.CopulaField(sc.GenWendland(), copula=sc.ClaytonLikeCopula(4), marginal=sc.Beta())
TRUTH = MODEL.with_params(scale=12, precision=8, coef=0.4)
METHOD = sc.Pairwise(10)
SIDE, SITES_PER_FILE = 1000, 250_000


def write(folder: Path, millions: int) -> None:
    """Squares of a lattice with a quarter of its nodes kept: independent, so well apart."""
    rng = np.random.default_rng(0)
    nodes = sc.Grid([(0, SIDE - 1)] * 2, SIDE).coords
    for number in range(4 * millions):
        coords = nodes[rng.choice(SIDE**2, SITES_PER_FILE, replace=False)]
        x, y = (coords + 1.1 * SIDE * np.array(divmod(number, 2))).T
        frame = pd.DataFrame({"x": x, "y": y, "z": TRUTH.simulate(coords, seed=rng)})
        for name in ("large", "small")[: 1 + (number < 4)]:
            (folder / name).mkdir(exist_ok=True)
            frame.to_parquet(folder / name / f"{number:04}.parquet")


def timed(call, *arguments, **options):
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def fit(data, **where):
    return timed(MODEL.fit, "z ~ 1", ["x", "y"], data=data, method=METHOD, **where)


def cluster(workers: int) -> LocalCluster:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "6GB"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


def report(job: str, one: float, two: float) -> None:
    print(f"{job}: {one:.1f} s on one, {two:.1f} s on two, ratio {one / two:.2f}", flush=True)


def main(folder: Path, millions: int) -> None:
    small, large = folder / "small", folder / "large"
    fits, bootstraps = {}, {}
    for workers in (2, 1):
        with cluster(workers) as local, Client(local) as client:
            # This also loads the libraries, here and on the workers.
            modest, _ = fit(dd.read_parquet(small).query("x < 200 and y < 200"), client=client)
            fits[workers] = fit(small, client=client)[1]
            if workers == 2:
                result, seconds = fit(large, client=client)
                worker = max(client.run(peak_megabytes).values())
                print(f"{millions} million sites on two workers: {seconds:.0f} s, ", end="")
                print(f"{seconds / fits[2]:.1f} times 1 million; {result.n_evals} passes")
                print(f"  peak memory: client {peak_megabytes():.0f} MB, worker {worker:.0f} MB")
                print(f"  estimates: {result.params.round(4).to_dict()}\n  truth: {TRUTH}")
            modest.bootstrap(2, client=client)  # reads the sites, once
            bootstraps[workers] = timed(modest.bootstrap, 40, seed=0, client=client)[1]
    report("Workers, fit at 1 million sites", fits[1], fits[2])
    report("Workers, 40 refits at 10,000 sites", bootstraps[1], bootstraps[2])

    frame = pd.read_parquet(small)
    report("Threads, fit at 1 million sites", *(fit(frame, threads=k)[1] for k in (1, 2)))
    report(
        "Threads, 40 refits at 10,000 sites",
        *(timed(modest.bootstrap, 40, seed=0, threads=k)[1] for k in (1, 2)),
    )
    known = timed(TRUTH.fit, "z ~ 1", ["x", "y"], data=frame, method=METHOD, threads=1)[1]
    print(f"Finding the pairs of 1 million sites and one pass, on one thread: {known:.1f} s")


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    if target := os.environ.get("WRITE_TO"):
        write(Path(target), size)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            # In another process, so that this one's peak memory is the client's alone.
            subprocess.run(
                [sys.executable, *sys.argv], env=os.environ | {"WRITE_TO": scratch}, check=True
            )
            main(Path(scratch), size)
