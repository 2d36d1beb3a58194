"""Sampling the Gaussian copies at the data sites, given the values there."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from spatcop._kernels import gibbs
from spatcop._kernels.gibbs import N_CHAINS
from spatcop.components.correlations.base import Correlation
from spatcop.components.level_sets import LevelSet, Move
from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Singles
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.vecchia import VecchiaFactor
from spatcop.engines.parallel.threads import stop_if_abandoned
from spatcop.methods.prediction.mcmc.groups import bumps, domains, edges

_STEPS_PER_SURVEY = 4
_FIRST_NUGGET, _COOLING, _STEPS_PER_NUGGET = 0.3, 0.25, 8


class Schedule(NamedTuple):
    """What a chain does between one kept state and the next."""

    steps: int  # each begins with an exact draw at every site
    overrelaxations: int  # sweeps of over-relaxation in each step
    block_updates: bool  # whether the last step also moves groups of sites


class Chains:
    """`N_CHAINS` independent chains, whose prior is a nearest-neighbour factor."""

    def __init__(
        self,
        model: Model,
        level_set: LevelSet,
        sites: Sites,
        levels: Floats,
        neighbors: int,
        rng: np.random.Generator,
        bounds: Floats | None = None,
    ) -> None:
        """`bounds` are those of each level, in two columns, if any is not known exactly."""
        correlations = model._copy_correlations()
        factor = VecchiaFactor(sites, correlations[0], max(1, min(neighbors, len(sites) - 1)))
        normals = rng.standard_normal((model._n_copies(), len(sites), N_CHAINS))
        self._x = np.ascontiguousarray(level_set.place(levels[:, None], normals).swapaxes(0, 1))
        moves, tree = level_set.moves(), cKDTree(model.correlation._metric._stretch(sites.points))
        moves += [] if bounds is None else level_set.slides()
        self._kernel = gibbs.Chains(self._x, moves, rng.bit_generator.random_raw(4), bounds=bounds)
        self._bumps = bumps(tree, factor.spacings())
        self._shifts = [move for move in moves if move.is_continuous]
        self._widths = np.full((self._bumps.shape[1], len(self._shifts)), 0.1)
        self._signed = [move.first for move in moves if move.frees_a_sign]
        self._edges = edges(tree)
        self._domains: dict[int, sparse.csc_array] = {}  # for each copy whose sign is free
        self._anneal(factor, correlations)

    def burn(self, count: int, schedule: Schedule) -> None:
        """Advance while tuning the moves of many sites, which then stay as they are."""
        for done in range(count):
            if done % _STEPS_PER_SURVEY == _STEPS_PER_SURVEY - 1:
                self._domains = {c: domains(self._edges, self._x[:, c] > 0) for c in self._signed}
            self._advance(schedule, learning=min(1.0, 8 / (1 + done)))

    def keep(self, count: int, schedule: Schedule) -> Singles:
        """The next states of every chain: (sites, copies, chains, count)."""
        states = np.empty((count, *self._x.shape), np.float32)
        for state in states:
            self._advance(schedule, learning=0.0)
            state[...] = self._x
        return np.ascontiguousarray(np.moveaxis(states, 0, -1))

    def _advance(self, schedule: Schedule, learning: float) -> None:
        for _ in range(schedule.steps):
            stop_if_abandoned()
            self._kernel.sweep(schedule.overrelaxations)
        if schedule.block_updates and self._widths.size:
            self._kernel.block_update(self._bumps, self._shifts, self._widths, learning)
        for copy, groups in self._domains.items():
            if count := groups.shape[1]:
                self._kernel.block_update(
                    groups, [Move("flip", copy, 1)], np.zeros((count, 1)), 0.0
                )

    def _anneal(self, factor: VecchiaFactor, correlations: list[Correlation]) -> None:
        """Start with a large nugget and lower it, so that no twist of the start is frozen in."""
        final = [factor.under(correlation).inverse() for correlation in correlations]
        least, extra = min(1 / root.diagonal().max() ** 2 for root in final), _FIRST_NUGGET
        while extra > least:
            nuggets = [max(extra, correlation._nugget) for correlation in correlations]
            warmer = (c._with_nugget(n) for c, n in zip(correlations, nuggets, strict=True))
            self._use([factor.under(correlation).inverse() for correlation in warmer])
            self.burn(_STEPS_PER_NUGGET, Schedule(1, 2, False))
            extra *= _COOLING
        self._use(final)

    def _use(self, roots: list[sparse.csc_array]) -> None:
        each = roots * (self._x.shape[1] // len(roots))
        self._kernel.use(
            roots[0].indptr,
            roots[0].indices,
            np.array([root.data for root in roots]),
            np.column_stack([1 / np.add.reduceat(r.data**2, r.indptr[:-1]) for r in each]),
            np.stack([root @ self._x[:, copy] for copy, root in enumerate(each)], axis=1),
        )
