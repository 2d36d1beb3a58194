"""Running tasks on a Dask cluster. Imported only when there is one."""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

import cloudpickle
from distributed import Client, Future

from spatcop.errors import InputError, warn, with_warnings
from spatcop.parallel.threads import Item, Result, serial_blas

# On a worker: for each map under way, its task, what `build` gave, and the warnings raised.
_states: dict[str, tuple[Any, Any, list[str]]] = {}
_building = threading.Lock()


def require_client(client: Any) -> None:
    if not isinstance(client, Client):
        raise InputError(f"client must be a dask.distributed Client; got {client!r}")
    if client.status != "running":
        raise InputError(f"client must be connected to a cluster; it is {client.status}")


def worker_slots(client: Client) -> list[str]:
    """Each worker's address, once for each of its threads. A batch system may start them late."""
    client.wait_for_workers(1)
    return [name for name, count in sorted(client.nthreads().items()) for _ in range(count)]


def require_cluster_memory(client: Client, size: float, job: str) -> None:
    limits = [
        worker["memory_limit"] for worker in client.scheduler_info(n_workers=-1)["workers"].values()
    ]
    if all(limits) and size > 0.8 * sum(limits):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB and the {len(limits)} workers have "
            f"{sum(limits) / 1e9:,.1f} GB. Add workers, or use fewer neighbors or a shorter cutoff."
        )


def submit(
    client: Client, function: Callable[..., Any], *arguments: Any, near: str | None = None
) -> Future[Any]:
    """Arguments travel in the task, not by `scatter`, so that lost work can be redone."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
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
    return client.gather(
        [submit(client, function, held, *arguments, near=home) for held, home in homes.items()]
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
        result, messages = pending.popleft().result()
        for message in set(messages) - heard:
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
        with _building:
            if key not in _states:
                build, task = cloudpickle.loads(recipe)
                _states[key] = task, *with_warnings(build)
            task, state, messages = _states[key]
        return task(state, item), messages


def _forget(key: str) -> None:
    _states.pop(key, None)
