"""Dask arrays whose chunks share something costly to build. Imported only when one is wanted."""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
from dask.delayed import delayed

from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import SpatcopWarning, with_warnings
from spatcop.engines.parallel.threads import serial_blas
from spatcop.engines.parallel.workers import Workers

Task: TypeAlias = Callable[[Any, tuple[slice, ...]], Floats]


def lazy_array(
    build: Callable[[], Any],
    task: Task,
    layers: int,
    shape: tuple[int, ...],
    side: int,
    workers: Workers,
) -> Any:
    """An array (layers, *shape) whose chunks are `task(state, window)`, `side` wide.

    `build()` gives the state, once in each process that computes a chunk. Chunks run wherever
    Dask's current scheduler puts them; those it runs in this process obey `workers`.
    """
    name, axes = uuid.uuid4().hex, range(1, len(shape) + 1)
    source = delayed(_Source(build, task, workers), name=f"source-{name}", traverse=False)
    ranges = [(da.arange(n, chunks=side), (axis,)) for axis, n in zip(axes, shape, strict=True)]
    return da.blockwise(
        _chunk,
        (0, *axes),
        *(source, None),
        *itertools.chain(*ranges),
        new_axes={0: layers},
        align_arrays=False,
        name=f"chunk-{name}",
        dtype=float,
        meta=da.utils.meta_from_array(ranges[0][0], ndim=len(shape) + 1, dtype=float),
    )


def _chunk(source: "_Source", *ranges: Indices) -> Floats:
    return source.compute(tuple(slice(int(r[0]), int(r[-1]) + 1) for r in ranges))


class _Source:
    """Holds the state for as long as Dask holds it. A copy has neither the state nor `workers`."""

    def __init__(self, build: Callable[[], Any], task: Task, workers: Workers | None) -> None:
        self._build, self._task, self._workers = build, task, workers
        self._lock, self._state = threading.Lock(), None
        self._turns = threading.Semaphore(workers.threads if workers else 2**30)
        self._remote: tuple[Any, Iterator[str]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Source, (self._build, self._task, None)

    def compute(self, window: tuple[slice, ...]) -> Floats:
        if self._workers is not None and self._workers.client is not None:
            return self._forward(self._workers.client, window)
        with self._lock:
            if self._state is None:
                self._state = self._build() if self._workers else _aloud(self._build)
        with self._turns, serial_blas():
            task = partial(self._task, self._state, window)
            return task() if self._workers else _aloud(task)

    def _forward(self, client: Any, window: tuple[slice, ...]) -> Floats:
        """For a client that is not Dask's default."""
        from spatcop.engines.parallel.cluster import gather, share, submit, worker_slots

        with self._lock:
            if self._remote is None:
                copy = share(client, self)
                self._remote = copy, itertools.cycle(worker_slots(client))
            copy, names = self._remote
            future = submit(client, _Source.compute, copy, window, near=next(names))
        return gather(client, [future])[0]


def _aloud(call: Callable[[], Any]) -> Any:
    """A worker's warnings would stay in its log: send them to the client."""
    import distributed

    result, messages = with_warnings(call)
    for message in messages:
        distributed.warn(message, SpatcopWarning)
    return result
