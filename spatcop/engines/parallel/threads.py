"""A map over threads whose results do not depend on how many there are."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from contextvars import copy_context
from functools import lru_cache
from queue import SimpleQueue
from typing import Any, TypeVar

from spatcop.core.arrays import as_count
from spatcop.core.machine import core_limit
from spatcop.engines.parallel.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# In a pool's thread: an event for each map that it works for, set when that map is given up.
_own = threading.local()


def stop_if_abandoned() -> None:
    """For a long task to call often, since only the main thread hears Ctrl-C."""
    if any(event.is_set() for event in getattr(_own, "abandoned", ())):
        raise CancelledError


def thread_count(threads: int | None) -> int:
    """The number asked for, or that of the cores this process may use."""
    if threads is not None:
        return as_count(threads, "threads")
    return core_limit()


def thread_results(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    """The results in order. Closing it, an error or Ctrl-C drops the items not yet begun."""
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    events = (threading.Event(), *getattr(_own, "abandoned", ()))
    waiting = deque(enumerate(items))
    # Ctrl-C can leave a future's lock held and hang its thread. This queue has no such lock.
    finished: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()

    def work() -> None:
        _own.abandoned = events
        while not events[0].is_set():
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                finished.put((index, function(item), None))
            except BaseException as error:
                finished.put((index, None, error))

    pool = [
        threading.Thread(target=copy_context().run, args=[work])
        for _ in range(min(threads, len(items)))
    ]
    try:
        for thread in pool:
            thread.start()
        yield from _in_order(finished.get, len(items))
    finally:
        events[0].set()
        for thread in pool:
            if thread.is_alive():
                thread.join()


def _in_order(
    arrival: Callable[[], tuple[int, Any, BaseException | None]], count: int
) -> Iterator[Any]:
    early: dict[int, tuple[Any, BaseException | None]] = {}
    for turn in range(count):
        while turn not in early:
            index, result, error = arrival()
            early[index] = result, error
        result, error = early.pop(turn)
        if error is not None:
            raise error
        yield result


def thread_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int,
    label: str | None = None,
) -> list[Result]:
    results = []
    with (
        progress(label, len(items)) as advance,
        closing(thread_results(function, items, threads)) as running,
    ):
        for result in running:
            results.append(result)
            advance()
    return results


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> Any:
    """Finding the loaded libraries takes longer than a small fit, and only an import adds one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SerialBlas:
    """The limit is the whole process's, so the first user sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(
                    _controller(len(sys.modules)).limit(limits=1, user_api="blas")
                )
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


# Keeps BLAS from starting threads of its own beneath ours.
serial_blas = _SerialBlas()
