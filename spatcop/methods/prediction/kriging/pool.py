"""Small kriging systems, each among a few points of one pool, solved side by side."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from spatcop._kernels import neighborhoods
from spatcop._kernels.neighborhoods import LANES
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.data.space.cover import Cover
from spatcop.engines.linalg import Cholesky, NotPositiveDefiniteError, factorise
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK
from spatcop.engines.linalg.factor import pivot_tolerance

SINGULAR = "the correlations between the sites are too close to 1 to krige with: add a nugget"
# Larger systems outgrow the cache in lanes, and LAPACK is quicker on each alone.
_MOST_IN_LANES = 176
_PAIRS_PER_BATCH = 2**19

# Of targets: a point each, or an area each.
Places: TypeAlias = Floats | Cover


class Solved(NamedTuple):
    """A row for each system. L is the Cholesky factor among its points."""

    rows: Indices
    cross: Floats  # L⁻¹ times the target's correlations, or else its weights
    values: Floats  # L⁻¹ times the values: (system, column, point)
    explained: Floats


@dataclass(frozen=True)
class Pool:
    """Stretched points whose covariance is `between(rho, site_coefs, site_coefs)`."""

    correlation: Correlation
    between: Callable[[Floats, Floats, Floats], Floats]
    points: Floats
    site_coefs: Floats  # a column for each point
    variances: Floats

    @classmethod
    def of_gaussian(
        cls, correlation: Correlation, points: Floats, loadings: Floats | None
    ) -> "Pool":
        """Of a standard Gaussian field. `loadings` are the correlations of measurements with it."""
        site_coefs = np.empty((0, len(points))) if loadings is None else loadings[None]
        return cls(correlation, _loaded, points, site_coefs, np.ones(len(points)))

    def __len__(self) -> int:
        return len(self.points)

    def cross(self, chosen: Indices | slice, places: Places, site_coefs: Floats) -> Floats:
        """A row for each chosen point and a column for each target, as distinct observations."""
        points, each = (
            (places.flat, places.points_each) if isinstance(places, Cover) else (places, 1)
        )
        own_points, own_coefs = self.points[chosen], self.site_coefs[:, chosen, None]
        site_coefs = site_coefs.repeat(each, axis=1)[:, None]
        result = np.empty((len(own_points), len(places)))
        for part in slices(len(result), ENTRIES_PER_CHUNK // len(points)):
            rho = self.correlation._cross(own_points[part], points)
            rho = self.between(rho, own_coefs[:, part], site_coefs)
            result[part] = places.means(rho) if isinstance(places, Cover) else rho
        return result

    def across(self, first: Floats, second: Floats, coefs: Floats, others: Floats) -> Floats:
        """The covariances of distinct observations, at points and coefficients that broadcast."""
        frames = zip(self.correlation._frames(first), self.correlation._frames(second), strict=True)
        steps = [one - other for one, other in frames]
        chords = [np.sqrt(np.einsum("...i,...i->...", step, step)) for step in steps]
        return self.between(self.correlation._across(chords), coefs, others)

    def solve(
        self, found: Indices, places: Places, site_coefs: Floats, values: Floats | None
    ) -> Iterator[Solved]:
        """The targets' systems in batches, with weights if there are no `values` to whiten.

        A row of `found` that is short ends in the size of the pool. An empty one is passed over.
        """
        counts = np.count_nonzero(found < len(self), axis=1)
        for own in np.flatnonzero(counts > _MOST_IN_LANES)[:, None]:
            nearby = found[own[0], : counts[own[0]]]
            yield Solved(own, *self._alone(nearby, places[own], site_coefs[:, own], values))

        # Neighbourhoods of like size share a batch, which is as wide as its largest.
        rows = np.flatnonzero((counts > 0) & (counts <= _MOST_IN_LANES))
        rows = rows[counts[rows].argsort(kind="stable")]
        groups = max(1, 2 * _PAIRS_PER_BATCH // (LANES * counts[rows].max(initial=1) ** 2))
        for part in slices(len(rows), groups * LANES):
            own = rows[part]
            batch = np.resize(own, LANES * math.ceil(len(own) / LANES))
            nearby = found[batch, : counts[own[-1]]]
            solved = self._in_lanes(nearby, places[batch], site_coefs[:, batch], values)
            yield Solved(own, *(array[: len(own)] for array in solved))

    def factor(self, chosen: Indices) -> Cholesky:
        require_room(len(chosen))
        matrix = self.cross(chosen, self.points[chosen], self.site_coefs[:, chosen])
        np.fill_diagonal(matrix, self.variances[chosen])
        try:
            return factorise(matrix, jitter=False)
        except NotPositiveDefiniteError:
            raise InputError(SINGULAR) from None

    def _alone(
        self, nearby: Indices, place: Places, site_coefs: Floats, values: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        factor, cross = self.factor(nearby), self.cross(nearby, place, site_coefs)
        whitened = factor.whiten(cross).T
        explained = np.square(whitened).sum(axis=1)
        if values is None:
            return factor.solve(cross).T, np.empty((1, 0, len(nearby))), explained
        return whitened, factor.whiten(values[:, nearby].T).T[None], explained

    def _in_lanes(
        self, nearby: Indices, places: Places, site_coefs: Floats, values: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        points = places.points[:, 0] if isinstance(places, Cover) else places
        groups, width = len(nearby) // LANES, nearby.shape[1]
        nearby = np.ascontiguousarray(nearby.reshape(groups, LANES, width).swapaxes(1, 2))
        present = nearby < len(self)
        nearby *= present

        def with_target(of_sites: Floats, of_targets: Floats) -> Floats:
            last = of_targets.reshape(len(of_targets), groups, 1, LANES)
            return np.concatenate([of_sites, last], axis=2)

        sites = self.points.take(nearby, 0)
        members = with_target(np.moveaxis(sites, -1, 0), points.T)
        frames = self.correlation._frames(np.moveaxis(members, 0, -1))
        chords = [neighborhoods.chords(np.ascontiguousarray(np.moveaxis(f, -1, 1))) for f in frames]
        entries = chords[0]
        own, (first, second) = with_target(self.site_coefs[:, nearby], site_coefs), _pairs(width)
        # Chords become correlations in place, in parts whose temporaries stay in the cache.
        for part in slices(groups, ENTRIES_PER_CHUNK // 2 // entries[0].size):
            ends = own[:, part].take(first, 2), own[:, part].take(second, 2)
            entries[part] = self.between(self.correlation._across([c[part] for c in chords]), *ends)
        if isinstance(places, Cover):
            entries[:, -width:], shape = 0.0, (groups, 1, LANES)
            for point, share in zip(places.points.swapaxes(0, 1), places.shares.T, strict=True):
                rho = self.across(sites, point.reshape(*shape, -1), own[:, :, :-1], own[:, :, -1:])
                entries[:, -width:] += share.reshape(shape) * rho

        columns = np.empty((0, *nearby.shape)) if values is None else values.take(nearby, 1)
        columns = np.ascontiguousarray(columns.swapaxes(0, 1))
        variances = np.where(present, self.variances[nearby], np.inf)
        explained, least = neighborhoods.solve(entries, columns, variances, values is None)
        if not least.min() > pivot_tolerance(width):
            raise InputError(SINGULAR)
        return (
            entries[:, -width:].swapaxes(1, 2).reshape(-1, width),
            np.moveaxis(columns, -1, 1).reshape(len(points), columns.shape[1], width),
            explained,
        )


def require_room(width: int) -> None:
    require_memory(16.0 * width**2, f"Kriging from {width:,} sites", "Pass neighbors=30.")


def _loaded(rho: Floats, first: Floats, second: Floats) -> Floats:
    return rho * first[0] * second[0] if len(first) else rho


@cache
def _pairs(width: int) -> tuple[Indices, Indices]:
    return np.tril_indices(width + 1, -1)
