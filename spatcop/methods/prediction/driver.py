"""Running a method of prediction over its targets: at once, or a window of a grid at a time."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from spatcop.core.arrays import Floats, Indices, slices
from spatcop.data.inputs.targets import GridTargets, Targets
from spatcop.data.space.grid import Window
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.prediction.conditioning import ConditioningData, Tile
from spatcop.methods.prediction.located import Located

WINDOW_SIZE = 2**16

# Arrays with a row for each target.
Columns: TypeAlias = tuple[NDArray[Any], ...]
Result = TypeVar("Result", bound=Located, covariant=True)


class Method(Protocol[Result]):
    """Cheap to make, and it pickles. What `build` gives is costly, and threads may share it."""

    @property
    def given(self) -> ConditioningData: ...

    @property
    def label(self) -> str: ...

    @property
    def name(self) -> str:
        """As `Located.method` gives it."""

    @property
    def window_size(self) -> float:
        """About how many nodes of a lazy grid to compute at a time."""

    def jobs(self, tile: Tile) -> list[Indices]:
        """The targets, in groups that are best taken together."""

    def build(self) -> Any: ...

    def run(self, built: Any, tile: Tile) -> Columns: ...

    def empty(self, count: int) -> Columns:
        """Room for what `run` gives at this many targets."""

    def result(self, targets: Targets, columns: Columns) -> Result: ...


def at_once(method: Method[Result], targets: Targets, workers: Workers) -> Result:
    run = partial(workers.map, method.build, method.run, label=method.label)
    return _over(method, targets, run)


def by_windows(
    methods: Sequence[Method[Result]],
    nodes: GridTargets,
    workers: Workers,
    summarise: Callable[[list[Result]], Mapping[str, Floats]],
    n_layers: int,
) -> Any:
    """A Dask array, (layers, *shape), of a summary of the methods' results; NaN off the mask."""
    from spatcop.engines.parallel.lazy import lazy_array

    shape = nodes.grid.shape
    side = 2 ** round(math.log2(methods[0].window_size) / len(shape))
    task = partial(_window, methods, nodes, summarise)
    return lazy_array(partial(_build, methods), task, n_layers, shape, side, workers)


def check_corners(given: ConditioningData, nodes: GridTargets) -> None:
    """Raises now what placing some window's nodes would raise later."""
    given.place(np.array(list(itertools.product(*(axis[[0, -1]] for axis in nodes.grid.axes)))))


def all_windows(nodes: GridTargets) -> Iterator[Targets]:
    side = round(WINDOW_SIZE ** (1 / len(nodes.grid.shape)))
    return map(nodes.within, itertools.product(*(slices(n, side) for n in nodes.grid.shape)))


def assembled(whole: Columns, jobs: Sequence[Indices], parts: Iterable[Columns]) -> Columns:
    for rows, part in zip(jobs, parts, strict=True):
        for column, values in zip(whole, part, strict=True):
            column[rows] = values
    return whole


def _over(
    method: Method[Result], targets: Targets, run: Callable[[list[Tile]], Iterable[Columns]]
) -> Result:
    whole, tile = method.empty(len(targets)), method.given.at(targets)
    jobs = method.jobs(tile)
    parts = run([tile.take(rows) for rows in jobs]) if jobs else ()
    return method.result(targets, assembled(whole, jobs, parts))


def _build(methods: Sequence[Method[Result]]) -> list[Any]:
    return [method.build() for method in methods]


def _window(
    methods: Sequence[Method[Result]],
    nodes: GridTargets,
    summarise: Callable[[list[Result]], Mapping[str, Floats]],
    built: list[Any],
    window: Window,
) -> Floats:
    targets = nodes.within(window)
    results = [
        _over(method, targets, partial(map, partial(method.run, own)))
        for method, own in zip(methods, built, strict=True)
    ]
    return np.array([results[0]._shaped(layer) for layer in summarise(results).values()])
