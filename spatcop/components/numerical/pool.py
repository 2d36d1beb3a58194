"""The level sets of a construction whose geometry is not known.

Draws of the copies are sorted by their level. Those nearest in rank to a site's level are a sample
of the copies given that level, from which its chains resample. Each chain has draws of its own, so
that their agreement also tells whether there are enough.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import special

from spatcop._kernels.gibbs import N_CHAINS
from spatcop.components.level_sets import LevelSet, Move
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import warn

_NUMBERS = 2**22  # in the first draws
# The shares of those that make a window, and that begin each tail.
_WINDOW, _TAIL = 2**-8, 2**-4
_HALVINGS = 38  # of a tail's probability, to 2e-13
_MOST_MOVES = 8
_FEWEST_IN_INTERVAL = 128  # draws for each chain; a narrower interval is taken as its middle
# That a window fills closely. In five, predictive spreads were up to a fifth too wide.
_MOST_DIMENSIONS = 2
_building = threading.Lock()


@dataclass(frozen=True)
class Construction(LevelSet):
    """The level is `function(part, copies)`, for copies of shape (size, n)."""

    part: Any
    function: Callable[[Any, Floats], Floats]
    size: int

    TOLERANCE: ClassVar = 0.01

    def level(self, copies: Floats) -> Floats:
        flat = np.asarray(copies, dtype=float).reshape(self.size, -1)
        return self.function(self.part, flat).reshape(copies.shape[1:])

    def place(self, level: Floats, normals: Floats) -> Floats:
        levels, draws = self._covering(level)
        if count := np.count_nonzero((level < levels[0]) | (level > levels[-1])):
            warn(
                f"{count} of the values lie more than 7 standard deviations out under "
                f"{self.part!r}, and predictions treat them as if they lay at 7. Check them, or "
                "choose a distribution with heavier tails."
            )
        ranks = np.searchsorted(levels, level) + (16 * special.ndtr(normals[0])).astype(int) - 8
        row, chain = np.divmod(np.clip(ranks, 0, len(levels) - 1), N_CHAINS)
        return np.moveaxis(draws[row, :, chain], -1, 0)

    def moves(self) -> list[Move]:
        exact = self._symmetries()[:_MOST_MOVES]
        spanned = sum(move.size - 1 if move.kind == "turn" else 1 for move in exact)
        if (left := self.size - 1 - spanned) > _MOST_DIMENSIONS:
            warn(
                f"a value of {self.part!r} leaves its copies free in {left} dimensions that have "
                "no symmetry, which are too many to sample finely: predictive distributions may "
                "be too wide, above all with a small nugget. If some copies enter only by their "
                "sum of squares, put them next to each other."
            )
        return [Move("pool", 0, self.size, self._windows), *exact]

    @property
    def is_the_copy(self) -> bool:
        """Whether the level rises with the one copy, so that a value gives it exactly."""
        return self.size == 1 and bool(
            (np.diff(self.level(np.linspace(-5, 5, 999)[None])) > 0).all()
        )

    def _symmetries(self) -> list[Move]:
        """The exact moves that are seen to keep the level.

        A pool is too sparse for many copies, but these come in sums of squares, which turn freely.
        """
        rng = np.random.default_rng(0)
        copies = rng.standard_normal((self.size, 2000)) * rng.uniform(0.3, 2, 2000)
        levels = self.level(copies)
        # Far out a level has few digits, as a probability near 1 has.
        slack = 1e-7 * np.abs(levels - np.median(levels)) + 1e-9 * np.median(np.abs(levels))

        def keeps(first: int, matrix: list[list[float]] | Floats) -> bool:
            moved, rows = copies.copy(), slice(first, first + len(matrix))
            moved[rows] = matrix @ copies[rows]
            return bool((np.abs(self.level(moved) - levels) <= slack).mean() > 0.999)

        turn = [[math.cos(1), math.sin(1)], [-math.sin(1), math.cos(1)]]
        cuts = [0, *(k for k in range(1, self.size) if not keeps(k - 1, turn)), self.size]
        moves = [Move("turn", a, b - a) for a, b in pairwise(cuts) if keeps(a, [[-1.0]])]
        if self.size > 1 and all(keeps(0, size * np.eye(self.size)) for size in (0.3, 1.7)):
            moves.append(Move("stretch", 0, self.size))
        return moves

    def _windows(self, placed: Floats, bounds: Floats | None) -> tuple[Floats, Indices]:
        """The draws, and each site's window of them, for copies of shape (sites, size, chains)."""
        level = np.median(self.level(placed.swapaxes(0, 1)), axis=1)
        levels, draws = self._covering(level)
        size = int(_count(self.size) * _WINDOW) // N_CHAINS
        starts = np.searchsorted(levels, level) // N_CHAINS - size // 2
        windows = np.column_stack(
            [np.clip(starts, 0, len(draws) - size), np.full(len(level), size)]
        )
        if bounds is None:
            return draws, windows
        # The tails of the pool are oversampled, so an interval takes from draws that are not.
        with _building:
            even_levels, even = _pool_of(self).even
        low, high = np.searchsorted(even_levels, bounds.T) // N_CHAINS
        is_wide = high - low > _FEWEST_IN_INTERVAL
        windows[is_wide] = np.column_stack([len(draws) + low + 1, high - low - 1])[is_wide]
        return np.concatenate([draws, even]), windows

    def _covering(self, level: Floats) -> tuple[Floats, Floats]:
        with _building:
            return _pool_of(self).covering(level.min(), level.max())


def _count(size: int) -> int:
    return _NUMBERS >> max(2, int(math.log2(size)))


class _Tail:
    """Draws ever further out on one side, by subset simulation (Au and Beck 2001)."""

    def __init__(self, level_set: Construction, side: int, copies: Floats) -> None:
        self._level_set, self._side, self._copies = level_set, side, copies
        self._rng, self._steps = np.random.default_rng(1 + side), np.full(len(copies), 0.5)
        self.depth, self.reach = 0, -math.inf

    def next(self) -> tuple[Floats, Floats]:
        """The levels and copies of the inner half, rising. The outer half then takes its place."""
        outward = self._side * self._level_set.level(self._copies)
        inner, outer = np.split(outward.argsort(kind="stable"), 2)
        self.depth, self.reach = self.depth + 1, outward[inner[0]]
        threshold, inner = outward[inner[-1]], inner[:: self._side]
        result = self._side * outward[inner], self._copies[:, inner]
        self._copies = copies = self._copies[:, np.tile(outer, 2)]
        # Each copy has its own step, since a tail may pin some and leave the others free.
        for k in 2 * list(range(len(copies))):
            old, step = copies[k].copy(), self._steps[k]
            copies[k] = math.sqrt(1 - step**2) * old + step * self._rng.standard_normal(len(old))
            stays = self._side * self._level_set.level(copies) >= threshold
            copies[k] = np.where(stays, copies[k], old)
            self._steps[k] = min(1.0, step * math.exp(3 * (stays.mean() - 0.45)))
        return result


class _Pool:
    """Sorted draws, which grow into the tails as data call for it, always in the same way."""

    def __init__(self, level_set: Construction) -> None:
        count = _count(level_set.size)
        copies = np.random.default_rng(1).standard_normal((level_set.size, count))
        levels = np.concatenate([level_set.level(copies[:, run]) for run in slices(count, 2**15)])
        order = levels.argsort()
        low, middle, high = np.split(order, [int(count * _TAIL), -int(count * _TAIL)])
        self.even = levels[order], _in_lanes(copies[:, order])
        self._levels, self._draws = levels[middle], _in_lanes(copies[:, middle])
        self._tails = _Tail(level_set, -1, copies[:, low]), _Tail(level_set, 1, copies[:, high])

    def covering(self, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """The levels, and the draws as (rank // chains, copies, rank % chains)."""
        below, above = list[tuple[Floats, Floats]](), list[tuple[Floats, Floats]]()
        for tail, needed, parts in zip(
            self._tails, (-lowest, highest), (below, above), strict=True
        ):
            # A whole layer lies beyond the last value, so that no window meets an end.
            while tail.reach <= needed and tail.depth < _HALVINGS:
                levels, copies = tail.next()
                parts.append((levels, _in_lanes(copies)))
        if below or above:
            layers = zip(*below[::-1], (self._levels, self._draws), *above, strict=True)
            self._levels, self._draws = map(np.concatenate, layers)
        return self._levels, self._draws


_pool_of = lru_cache(maxsize=1)(_Pool)


def _in_lanes(copies: Floats) -> Floats:
    return np.ascontiguousarray(copies.reshape(len(copies), -1, N_CHAINS).swapaxes(0, 1))
