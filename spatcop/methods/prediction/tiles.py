"""Cutting targets into spatially compact tiles."""

from collections.abc import Callable, Iterator

import numpy as np

from spatcop.core.arrays import Floats, Indices


def tiles_of(points: Floats, most: int) -> list[Indices]:
    return list(tiles(points, lambda inside: len(inside) <= most))


def tiles(points: Floats, is_small: Callable[[Floats], bool]) -> Iterator[Indices]:
    """The rows of each tile, halving along the longest side until its points are small enough."""
    axes = np.ascontiguousarray(points.T)
    waiting = [np.arange(len(points))] if len(points) else []
    while waiting:
        rows = waiting.pop()
        inside, half = axes.take(rows, 1), len(rows) // 2
        if not half or is_small(inside.T):
            yield rows
        else:
            order = inside[np.ptp(inside, axis=1).argmax()].argpartition(half)
            waiting += [rows[order[half:]], rows[order[:half]]]
