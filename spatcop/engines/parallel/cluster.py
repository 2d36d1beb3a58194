"""Running tasks on a Dask cluster. Imported only when there is one."""

from __future__ import annotations  # Future takes no subscript before distributed 2025.11

import asyncio
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, wait
from typing import Any

import cloudpickle
from distributed import Client, Future

from spatcop.core.errors import InputError, ignoring, warn, with_warnings
from spatcop.engines.parallel.threads import Item, Result, serial_blas

# On a worker: for each map under way, its task, what `build` gave, and the warnings raised.
_states: dict[str, tuple[Any, Any, list[str]]] = {}
# Cancelling does not stop a task that has begun, which must then leave no state behind.
_ended: deque[str] = deque(maxlen=1000)
_building = threading.Lock()
# How often a wait looks at the cluster, and how long dead workers get to be restarted.
_POLL_SECONDS, _RESTART_SECONDS = 0.5, 60.0


def require_client(client: Any) -> None:
    if not isinstance(client, Client):
        raise InputError(f"client must be a dask.distributed Client; got {client!r}")
    if client.status != "running":
        raise InputError(f"client must be connected to a cluster; it is {client.status}")


def worker_slots(client: Client) -> list[str]:
    """Each worker's address, once for each of its threads. A batch system may start them late."""
    watch, demand = _Watch(client), None
    while not (threads := watch.living_workers()):
        if demand is None or demand.done():  # an adaptive cluster starts workers only for a task
            demand = submit(client, int)
        time.sleep(_POLL_SECONDS)
    return [name for name, count in sorted(threads.items()) for _ in range(count)]


def gather(client: Client, futures: Sequence[Future[Any]]) -> list[Any]:
    """As `client.gather`, which would wait for ever once the last worker had died."""

    async def fetch() -> list[Any]:
        return await client.gather(futures, asynchronous=True)

    # The fetch is watched too, since a finished result can die with its worker.
    loop: Any = client.loop
    watch, job = _Watch(client), asyncio.run_coroutine_threadsafe(fetch(), loop.asyncio_loop)
    try:
        while not wait([job], _POLL_SECONDS).done:
            watch.living_workers()
        return job.result()
    finally:
        job.cancel()


class _Watch:
    """Tells workers that have died from workers that have yet to start, or were sent away."""

    def __init__(self, client: Client) -> None:
        self._client, self._dead_since = client, math.inf

    def living_workers(self) -> dict[str, int]:
        """Their numbers of threads. An error once all have been dead too long for a restart."""
        threads = self._client.nthreads()
        if threads or not self._last_one_died():
            self._dead_since = math.inf
            return threads
        self._dead_since = min(self._dead_since, time.monotonic())
        if time.monotonic() - self._dead_since >= _RESTART_SECONDS:
            raise ConnectionError(
                f"every worker of the cluster has died, and none came back in "
                f"{_RESTART_SECONDS:g} seconds. Their logs give the cause, often a limit on memory "
                "or time. Start new ones, call client.wait_for_workers(1), and try again."
            )
        return threads

    def _last_one_died(self) -> bool:
        events = [event for _, event in self._client.get_events("all")]
        left = [event for event in events if event.get("action") == "remove-worker"]
        return bool(left) and not left[-1].get("expected", False)


def require_cluster_memory(client: Client, size: float, job: str) -> None:
    """A cluster that adapts has not yet the workers that it will have."""
    if getattr(getattr(client.cluster, "_adaptive", None), "periodic_callback", None) is not None:
        return
    limits = [
        worker["memory_limit"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()
    ]
    if limits and all(limits) and size > 0.8 * sum(limits):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB and the {len(limits)} workers have "
            f"{sum(limits) / 1e9:,.1f} GB. Add workers, or use fewer neighbors or a shorter cutoff."
        )


def submit(
    client: Client, function: Callable[..., Any], *arguments: Any, near: str | None = None
) -> Future[Any]:
    """Arguments travel in the task, not by `scatter`, so that lost work can be redone."""
    with ignoring("Sending large graph"):
        return client.submit(
            function, *arguments, pure=False, workers=near, allow_other_workers=near is not None
        )


def share(client: Client, value: Any) -> Future[Any]:
    """Sends once what many tasks need."""
    return submit(client, cloudpickle.loads, cloudpickle.dumps(value))


def on_each(
    client: Client, homes: dict[Any, str], function: Callable[..., Any], *arguments: Any
) -> list[Any]:
    """`function(value, *arguments)` for each future's value, on its home worker if that lives."""
    return gather(
        client,
        [submit(client, function, held, *arguments, near=home) for held, home in homes.items()],
    )


def cluster_results(
    client: Client,
    build: Callable[[], Any],
    task: Callable[[Any, Item], Result],
    items: Sequence[Item],
) -> Generator[Result, None, None]:
    """The results in order. Only a few tasks a thread are out at once, which bounds memory."""
    key, heard = uuid.uuid4().hex, set[str]()
    # Tasks are dealt to the workers in turn, or they would all go to where the recipe lies.
    slots = worker_slots(client)
    recipe = submit(client, bytes, cloudpickle.dumps((build, task)))
    pending: deque[Future[Any]] = deque()

    def oldest() -> Result:
        [(result, messages)] = gather(client, [pending.popleft()])
        for message in messages:
            if message not in heard:
                heard.add(message)
                warn(message)
        return result

    try:
        for number, item in enumerate(items):
            pending.append(submit(client, _run, key, recipe, item, near=slots[number % len(slots)]))
            if len(pending) >= 4 * len(slots):
                yield oldest()
        while pending:
            yield oldest()
    finally:
        if client.status == "running":
            client.cancel(list(pending))
            client.run(_forget, key, on_error="ignore")


def _run(key: str, recipe: bytes, item: Any) -> tuple[Any, list[str]]:
    with serial_blas():
        task, state, of_build = _state(key, recipe)
        result, of_task = with_warnings(lambda: task(state, item))
        return result, of_build + of_task


def _state(key: str, recipe: bytes) -> tuple[Any, Any, list[str]]:
    with _building:
        if key in _ended:
            raise CancelledError
        if (held := _states.get(key)) is None:
            build, task = cloudpickle.loads(recipe)
            held = _states[key] = task, *with_warnings(build)
            if key in _ended:
                _states.pop(key, None)
        return held


def _forget(key: str) -> None:
    """Runs on the worker's event loop, so it cannot wait for a build to end."""
    _ended.append(key)
    _states.pop(key, None)
