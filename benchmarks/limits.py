"""Our own limits: passes over the pairs, bytes a pair, and the cost of importing."""

import compileall
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
from fits import CASES
from harness import Row, Timing

import spatcop as sc


def passes(quick: bool) -> Iterator[Row]:
    counts = [case.fit(case.data(quick)).n_evals for case in CASES.values()]
    listed = ", ".join(map(str, counts))
    yield Row(f"passes in the {len(counts)} fits", listed, "the most", max(counts), at_most=15)


def memory(quick: bool) -> Iterator[Row]:
    # In a new process, which has no freed memory to reuse.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        growth, pairs = pool.submit(growth_of_fit, 100_000 if quick else 1_000_000).result()
    check = "peak growth of the process over a whole fit, the sites' share included"
    title = f"bytes a pair, at {pairs:,} pairs"
    yield Row(title, f"{growth / 1e6:.0f} MB", "", growth / pairs, at_most=24, check=check)


def growth_of_fit(n: int) -> tuple[int, int]:
    rng, process = np.random.default_rng(0), psutil.Process()
    coords = rng.uniform(0, n**0.5, size=(n, 2))
    y = np.sin(coords[:, 0] / 2) + np.sin(coords[:, 1] / 2) + rng.normal(size=n) / 2
    model = sc.GaussianField(sc.Exponential())
    before = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(model.fit, y, coords, method=sc.Pairwise(10), threads=1)
        while not running.done():
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.002)
    return peak - before, running.result().n_pairs


def importing(quick: bool) -> Iterator[Row]:
    def seconds(modules: str) -> float:
        code = f"from time import perf_counter as t; s = t(); import {modules}; print(t() - s)"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    compileall.compile_dir(sc.__path__[0], quiet=1)  # as pip does, and did for the others
    base = "numpy, scipy.optimize, pandas"
    times = [(seconds("spatcop"), seconds(base)) for _ in range(1 if quick else 5)]
    ours, theirs = (Timing(statistics.median(t), len(t)) for t in zip(*times, strict=True))
    ratio = ours.seconds / theirs.seconds
    yield Row("`import spatcop`", str(ours), f"{base}: {theirs}", ratio, at_most=1.3)


JOBS = {"passes": passes, "memory": memory, "import": importing}
