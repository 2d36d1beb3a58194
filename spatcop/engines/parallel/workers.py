"""Where independent tasks run: on threads here, or on the workers of a Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.threads import Item, Result, serial_blas, thread_count, thread_results

State = TypeVar("State")


@dataclass(frozen=True)
class Workers:
    threads: int
    client: Any = None

    @classmethod
    def of(cls, threads: int | None, client: Any) -> Self:
        if client is not None:
            from spatcop.engines.parallel.cluster import require_client

            require_client(client)
        return cls(thread_count(threads), client)

    def map(
        self,
        build: Callable[[], State],
        task: Callable[[State, Item], Result],
        items: Sequence[Item],
        label: str | None = None,
    ) -> Iterator[Result]:
        """`task(state, item)` for each item in order, with `build()` run once in each process.

        Tasks run with one BLAS thread each. For a cluster, all three arguments must pickle.
        """
        if self.client is None:
            running = self._on_threads(partial(task, build()), items)
        else:
            from spatcop.engines.parallel.cluster import cluster_results

            running = cluster_results(self.client, build, task, items)
        with progress(label, len(items)) as advance, closing(running):
            for result in running:
                yield result
                advance()

    def _on_threads(
        self, task: Callable[[Item], Result], items: Sequence[Item]
    ) -> Generator[Result, None, None]:
        with serial_blas():
            yield from thread_results(task, items, self.threads)
