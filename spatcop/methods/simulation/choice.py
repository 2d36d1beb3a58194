"""Choosing a method of simulation by its predicted cost, or checking one that is named.

Nothing here reads a clock, a number of threads or a number of draws: a seed must give the same
field every time.
"""

import math
from bisect import bisect_left
from functools import cached_property
from typing import Any, NamedTuple

from spatcop.components.correlations.base import Correlation
from spatcop.core.errors import InputError, warn
from spatcop.core.memory import fits_in_memory, require_memory
from spatcop.data.space.lattice import Lattice, find_lattice
from spatcop.data.space.metrics import Chordal
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.assembly import factor_at, nonzeros_at
from spatcop.engines.linalg.circulant import smallest_torus
from spatcop.engines.linalg.cost import Cost, circulant_cost, factor_cost, vecchia_cost
from spatcop.engines.linalg.vecchia import NEIGHBORS
from spatcop.methods.simulation.roots import Root, circulant_root, vecchia_root

METHODS = ("auto", "dense", "sparse", "circulant", "vecchia")

_AFFORDABLE_SECONDS = 60.0
_LARGE_ERROR = 0.05
# A named embedding may always be padded to this multiple of its least cost.
_NAMED_PADDING = 4


class Choice(NamedTuple):
    method: str
    root: Root


def require_method(method: Any) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be one of {', '.join(map(repr, METHODS))}; got {method!r}")


def choose_root(sites: Sites, correlation: Correlation, method: str) -> Choice:
    require_method(method)
    options = _Options(sites, correlation)
    return options.cheapest() if method == "auto" else options.named(method)


class _Options:
    """The methods open to one correlation at one set of sites."""

    def __init__(self, sites: Sites, correlation: Correlation) -> None:
        self._sites, self._correlation = sites, correlation
        self._budget = max(_AFFORDABLE_SECONDS, vecchia_cost(len(sites)).seconds)

    def cheapest(self) -> Choice:
        factors = self._affordable("dense", "sparse")
        # Padding is worth trying until it costs as much as the next best method.
        if choice := self._embedded(min(factors.values(), default=self._budget)):
            return choice
        if factors:
            return self._factorised(min(factors, key=factors.__getitem__))
        self._require_room("vecchia")
        return self._approximated(named=False)

    def named(self, method: str) -> Choice:
        cost = self._require_room(method)
        if method == "vecchia":
            return self._approximated(named=True)
        if method != "circulant":
            return self._factorised(method)
        seconds = max(self._budget, _NAMED_PADDING * cost.seconds)
        if choice := self._embedded(seconds):
            return choice
        nodes = _most_nodes(seconds)
        raise InputError(
            f'method="circulant" is not exact here: {self._correlation!r} reaches so far beyond '
            f"the lattice that padding to {nodes:,} nodes "
            f"({circulant_cost(nodes).memory / 1e9:,.1f} GB) leaves negative eigenvalues. "
            + self._way_out(method)
        )

    @cached_property
    def _lattice(self) -> Lattice | None:
        on_sphere = isinstance(self._correlation._metric, Chordal)
        return None if on_sphere else find_lattice(self._sites.points)

    def _cost(self, method: str) -> Cost | None:
        """None where the method does not apply. An embedding's is before any padding."""
        sites, correlation = self._sites, self._correlation
        if method == "dense":
            return factor_cost(len(sites), None, sites.dimension)
        if method == "sparse" and math.isfinite(correlation._support()):
            return factor_cost(len(sites), nonzeros_at(sites, correlation), sites.dimension)
        if method == "circulant" and self._lattice is not None:
            return circulant_cost(math.prod(smallest_torus(self._lattice, correlation)))
        return vecchia_cost(len(sites)) if method == "vecchia" else None

    def _affordable(self, *methods: str) -> dict[str, float]:
        """The predicted seconds of those that apply, fit in memory and are quick enough."""
        return {
            method: cost.seconds
            for method in methods
            if (cost := self._cost(method)) and _within(cost, self._budget)
        }

    def _require_room(self, method: str) -> Cost:
        cost = self._cost(method)
        if cost is None:
            need = (
                f"a correlation with a compact support, and {self._correlation!r} has none"
                if method == "sparse"
                else "sites on a regular lattice along the axes of a flat space, and these "
                f"{len(self._sites):,} are not"
            )
            raise InputError(f'method="{method}" needs {need}. {self._way_out(method)}')
        if not fits_in_memory(cost.memory):
            job = f'method="{method}" at {len(self._sites):,} sites'
            require_memory(cost.memory, job, self._way_out(method))
        return cost

    def _way_out(self, refused: str) -> str:
        if factors := self._affordable("dense", "sparse"):
            return f'Use method="{min(factors, key=factors.__getitem__)}", which is exact.'
        if refused != "circulant" and self._affordable("circulant"):
            return 'Use method="auto", which tries circulant embedding on this lattice.'
        if not self._affordable("vecchia"):
            return "Use fewer sites."
        return (
            'Use method="vecchia", which is approximate, or for exact draws a short compact '
            "support, such as GenWendland."
        )

    def _factorised(self, method: str) -> Choice:
        factor = factor_at(
            self._sites, self._correlation, "Use fewer sites.", as_sparse=method == "sparse"
        )
        return Choice(method, factor)

    def _embedded(self, seconds: float) -> Choice | None:
        cost = self._cost("circulant")
        if self._lattice is None or cost is None or not _within(cost, seconds):
            return None
        root = circulant_root(self._lattice, self._correlation, _most_nodes(seconds))
        return None if root is None else Choice("circulant", root)

    def _approximated(self, *, named: bool) -> Choice:
        root, error = vecchia_root(self._sites, self._correlation)
        sentence = (
            f"The draws are approximate (Vecchia, {NEIGHBORS} neighbours): the largest error in "
            f"the underlying correlation, measured from probe sites, is {error:.2g}."
        )
        if not error <= _LARGE_ERROR:
            warn(
                f"{sentence} That is large. For exact draws use fewer sites, a lattice, or a "
                "short compact support, such as GenWendland."
            )
        elif not named:
            warn(
                f"{sentence} No exact method is affordable at these {len(self._sites):,} sites. "
                'To accept this without a warning, simulate with method="vecchia".'
            )
        return Choice("vecchia", root)


def _within(cost: Cost, seconds: float) -> bool:
    return cost.seconds <= seconds and fits_in_memory(cost.memory)


def _most_nodes(seconds: float) -> int:
    """The largest torus that fits in memory and in this time."""
    return bisect_left(range(1, 2**40), True, key=lambda n: not _within(circulant_cost(n), seconds))
