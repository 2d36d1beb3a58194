"""Joining a Dask cluster, or starting one on this machine, for the length of a command."""

import logging
import signal
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from spatcop.core.errors import InputError
from spatcop.core.machine import memory_limit

_CONNECT_SECONDS = 10


@contextmanager
def connected(scheduler: str | None, workers: int | None, threads: int | None) -> Iterator[Any]:
    """A client of the scheduler at an address, or of new worker processes; None given neither."""
    if scheduler is None and workers is None:
        yield None
        return
    from distributed import KilledWorker

    with _start(workers, threads) if scheduler is None else _join(scheduler) as client:
        try:
            yield client
        except (KilledWorker, CancelledError) as error:
            raise ConnectionError(f"the cluster lost a worker or its scheduler: {error}") from None
        except KeyboardInterrupt:
            for name in ("asyncio", "distributed"):  # each would log the tasks that are cut short
                logging.getLogger(name).setLevel(logging.CRITICAL)
            raise


@contextmanager
def _start(workers: int | None, threads: int | None) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    # Workers run whatever they are sent, so every port stays on loopback.
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads or 1,
            memory_limit=memory_limit() // (workers or 1),  # Dask misses a batch job's limit
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # Ctrl-C reaches every process of the terminal. It is for this one to stop the workers.
        client.run(_ignore_interrupts)
        yield client


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _join(address: str) -> Any:
    from distributed import Client

    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}: {error}. "
            "Give the address that it printed as it started, as tcp://HOST:PORT."
        ) from None
