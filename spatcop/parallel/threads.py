"""A map over threads whose results do not depend on how many there are."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from typing import TypeVar

from spatcop.arrays import as_count
from spatcop.parallel.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """The number asked for, or that of the cores this process may use."""
    if threads is not None:
        return as_count(threads, "threads")
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int,
    label: str | None = None,
) -> list[Result]:
    """The results in order. An error or Ctrl-C drops the items not yet begun."""
    with ExitStack() as stack:
        advance = stack.enter_context(progress(label, len(items)))
        mapper: Callable[..., object] = map
        if threads > 1 and len(items) > 1:
            pool = ThreadPoolExecutor(min(threads, len(items)))
            stack.callback(pool.shutdown, cancel_futures=True)
            mapper = pool.map
        results = []
        for result in mapper(function, items):  # type: ignore[attr-defined]
            results.append(result)
            advance()
        return results


def serial_blas() -> AbstractContextManager[object]:
    """Keeps BLAS from starting threads of its own beneath ours."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")
