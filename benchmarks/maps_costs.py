"""The time and the memory that a map takes."""

import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import maps_sets
import maps_yardstick
import numpy as np
import pandas as pd
from harness import peak_megabytes
from maps_scores import COORDS, Entrant, Split, Task, score

# Sites fitted in the timed map, and sites of the two cuts whose memory is measured.
TIMED = 500
WEIGHED = (15_000, 60_000)

Record = list[dict[str, float]]


def cpu_seconds() -> float:
    """With those of finished children, such as R. Other work on the machine does not count."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def scored(entrant: Entrant, splits: list[Split]) -> Record:
    record = []
    for task, truth in splits:
        start = cpu_seconds()
        forecast = entrant(task)
        seconds = cpu_seconds() - start
        record.append(score(forecast, truth) | {"sites": len(task.known), "seconds": seconds})
    return record


def timed_maps() -> list[Task]:
    """A 100 x 100 map of each family, since what `auto_fit` chooses decides what it costs."""
    axis = (np.arange(100) + 0.5) / 100
    grid = pd.MultiIndex.from_product([axis, axis], names=COORDS).to_frame(index=False)
    splits = [maps_sets.simulated(family, TIMED, 0, targets=0) for family in maps_sets.FAMILIES]
    return [Task(split.task.known, grid) for split in splits]


def reml_time() -> Record:
    def seconds(task: Task) -> float:
        start = cpu_seconds()
        maps_yardstick.fit(task.y, task.coords)
        return cpu_seconds() - start

    return [{"seconds": statistics.median(map(seconds, [task] * 3))} for task in timed_maps()]


def map_time(entrant: Entrant) -> Record:
    record = []
    for task in timed_maps():
        start = cpu_seconds()
        entrant(task)
        record.append({"seconds": cpu_seconds() - start})
    return record


def _growth(entrant: Entrant, task: Task) -> float:
    before = peak_megabytes()
    entrant(task)
    return peak_megabytes() - before


def memory(entrant: Entrant, sites: int) -> Record:
    task = maps_sets.gaps(sites).task
    # On Linux a child of this process would inherit its peak; a child of the server does not.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return [{"sites": sites, "megabytes": pool.submit(_growth, entrant, task).result()}]
