"""Choosing the sites to sample for a group of targets."""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.memory import require_memory
from spatcop.data.space.sites import Sites
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.local_kriging import at_most_all
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.prediction.tiles import tiles_of

_MOST_TOGETHER, _SITES_PER_CELL = 3000, 2048
# The halo is each site's nearest few, taken again until the patch is of some size.
_HALO, _LEAST_SITES = 20, 400


@dataclass(frozen=True)
class Patches:
    sites: Sites
    tree: cKDTree
    bytes_per_site: float
    options: PredictionOptions

    @classmethod
    def of(cls, given: ConditioningData, options: PredictionOptions) -> Self:
        given.model.correlation._require_valid_at(given.sites)
        options = options._replace(
            asked_neighbors=at_most_all(options.asked_neighbors, len(given.sites))
        )
        tree = cKDTree(given.model.correlation._metric._stretch(given.sites.points))
        return cls(given.sites, tree, 2.0 * options.draws * given.model._n_copies(), options)

    @property
    def is_whole(self) -> bool:
        return len(self.sites) <= _MOST_TOGETHER

    def by_cell(self, points: Floats) -> list[Indices]:
        """The targets, grouped by the cell of the sites that their nearest lies in."""
        cells = np.empty(len(self.sites), np.intp)
        for cell, rows in enumerate(tiles_of(self.tree.data, _SITES_PER_CELL)):
            cells[rows] = cell
        own = cells[self.tree.query(points)[1]]
        order = own.argsort(kind="stable")
        return np.split(order, 1 + np.flatnonzero(np.diff(own[order]))) if len(order) else []

    def around(self, points: Floats | None) -> tuple[Sites, Indices, PredictionOptions]:
        """The targets' neighbours and a halo, their positions, and a seed of their own."""
        sites, options = self.sites, self.options
        chosen: Indices = np.arange(len(sites))
        if points is not None and not self.is_whole:
            chosen, before = self._nearest(points, options.neighbors), 0
            while not before or before < len(chosen) < _LEAST_SITES:
                before = len(chosen)
                chosen = np.union1d(chosen, self._nearest(self.tree.data[chosen], _HALO))
            sites = Sites(sites.coords[chosen], sites.metric, sites.rows[chosen])
            chosen, key = chosen[sites.order], zlib.crc32(chosen.astype(np.int64).tobytes())
            options = options._replace(seed=(*options.seed, key))
        job = f"Keeping {options.draws:,} draws at {len(sites):,} sites"
        require_memory(self.bytes_per_site * len(sites), job, "Lower draws, or use fewer targets.")
        return sites, chosen, options

    def _nearest(self, points: Floats, count: int) -> Indices:
        count, parts = min(count, self.tree.n), slices(len(points), 2**14)
        found = [np.unique(self.tree.query(points[part], count)[1]) for part in parts]
        return np.unique(np.concatenate(found))
