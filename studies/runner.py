"""Running the replicates that are still missing, and keeping each as it ends."""

import json
import multiprocessing
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from studies.study import Row, Study

Task = tuple[Study, int]


def run(counts: Mapping[Study, int], folder: Path, workers: int) -> None:
    """The studies advance together, so that a run that is stopped has some of each."""
    folder.mkdir(parents=True, exist_ok=True)
    tasks = [
        (study, number)
        for study, count in counts.items()
        for number in set(range(count)) - _stored(study, folder).keys()
    ]
    tasks.sort(key=lambda task: task[1] / counts[task[0]])
    records = tqdm(_records(tasks, workers), total=len(tasks), unit="replicate", disable=None)
    for record, (study, _) in zip(records, tasks, strict=True):
        with _path(study, folder).open("a") as file:
            # The break comes first, so that a line cut short by a crash cannot spoil the next.
            file.write("\n" + json.dumps(record))


def results(study: Study, folder: Path, count: int) -> pd.DataFrame:
    """The rows of the first `count` replicates, by case and replicate."""
    stored = _stored(study, folder)
    rows = [row | {"replicate": number} for number in range(count) for row in stored[number]]
    return pd.DataFrame(rows).set_index(["case", "replicate"])


def _records(tasks: list[Task], workers: int) -> Iterator[Row]:
    if workers == 1:
        yield from map(_record, tasks)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(_record, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _record(task: Task) -> Row:
    study, number = task
    start = time.process_time()
    rows = study.replicate(number)
    return {"replicate": number, "seconds": round(time.process_time() - start, 3), "rows": rows}


def _stored(study: Study, folder: Path) -> dict[int, list[Row]]:
    path, stored = _path(study, folder), {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
        except json.JSONDecodeError:  # cut short: that replicate runs again
            continue
        stored[record["replicate"]] = record["rows"]
    return stored


def _path(study: Study, folder: Path) -> Path:
    return folder / f"{study.name}.jsonl"
