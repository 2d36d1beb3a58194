"""Choosing the sites to sample for a group of targets."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.data.space.sites import Sites
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.local_kriging import at_most_all
from spatcop.methods.prediction.kriging.nodes import thinned_sites
from spatcop.methods.prediction.options import PredictionOptions, log_joint
from spatcop.methods.prediction.tiles import tiles_of

_MOST_TOGETHER, _SITES_PER_CELL = 3000, 2048
# The halo is each site's nearest few, taken again until the patch is of some size.
_HALO, _LEAST_SITES = 20, 400
# A joint patch also has each target's nearest few, among the sites thinned to each level.
_OF_EACH_LEVEL, _LEVELS = 96, 20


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

    @classmethod
    def for_chains(cls, given: ConditioningData, options: PredictionOptions) -> Self:
        if options.estimates_mean:
            raise InputError(
                f'mean="estimated" needs a prediction in closed form, and {given.model!r} needs '
                "chains for these data. Pass uncertainty=True, which carries the error of the "
                "mean too."
            )
        if not options.has_nugget and isinstance(given.model.correlation, Uncorrelated):
            raise InputError("latent=True leaves nothing of a fit with no spatial dependence")
        n = len(given.sites)
        if options.joint is None and options.asked_neighbors is None and n > _MOST_TOGETHER:
            log_joint(f"{n:,} sites are too many to sample together")
            options = options._replace(joint=True)
        return cls.of(given, options)

    @property
    def name(self) -> str:
        return "joint" if self.options.joint else "nearest"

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
            chosen, before = _nearest(self.tree, points, options.neighbors), 0
            while not before or before < len(chosen) < _LEAST_SITES:
                before = len(chosen)
                chosen = np.union1d(chosen, _nearest(self.tree, self.tree.data[chosen], _HALO))
            if options.joint:
                chosen = np.union1d(chosen, self._on_every_side(points))
            sites = Sites(sites.coords[chosen], sites.metric, sites.rows[chosen])
            chosen, key = chosen[sites.order], zlib.crc32(chosen.astype(np.int64).tobytes())
            options = options._replace(seed=(*options.seed, key))
        job = f"Keeping {options.draws:,} draws at {len(sites):,} sites"
        require_memory(self.bytes_per_site * len(sites), job, "Lower draws, or use fewer targets.")
        return sites, chosen, options

    def _on_every_side(self, points: Floats) -> Indices:
        """Sites that lie further apart the further they are from the targets."""
        found = [kept[_nearest(tree, points, _OF_EACH_LEVEL)] for kept, tree in self._thinned]
        return np.concatenate(found)

    @cached_property
    def _thinned(self) -> list[tuple[Indices, cKDTree]]:
        levels = thinned_sites(self.tree, float((self.tree.maxes - self.tree.mins).max()), _LEVELS)
        return levels[:1] + [level for level in levels[1:] if level[1].n < self.tree.n / 2]


def _nearest(tree: cKDTree, points: Floats, count: int) -> Indices:
    count, parts = min(count, tree.n), slices(len(points), 2**14)
    return np.unique(np.concatenate([np.unique(tree.query(points[p], count)[1]) for p in parts]))
