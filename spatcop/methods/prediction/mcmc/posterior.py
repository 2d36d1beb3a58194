"""What draws of the copies at some sites say of targets among them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from spatcop._kernels.gibbs import N_CHAINS
from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices, Singles, slices
from spatcop.data.space.sites import Sites, places_between
from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.threads import stop_if_abandoned
from spatcop.methods.prediction.conditioning import Known
from spatcop.methods.prediction.kriging.weights import JointWeights, NearestWeights, weights_for
from spatcop.methods.prediction.mcmc.chains import Chains, Schedule
from spatcop.methods.prediction.mcmc.mixing import BATCHES, CUTS, rhat
from spatcop.methods.prediction.options import DRAWS, PredictionOptions

# Each schedule, and the R-hat under which nine tenths of the probes must be for it to do.
_SCHEDULES = {Schedule(1, 3, False): 1.02, Schedule(1, 16, True): 1.04, Schedule(3, 24, True): 1.0}
_PROBES, _BURN, _SPACING = 96, 32, 4
# With more sites than this, states cost more than draws, and each serves several.
_FEW_SITES, _DRAWS_PER_STATE = 200, 4
_FLOATS_IN_CACHE = 2**17


class DrawSummary(NamedTuple):
    """For each target: its latent value at the knots, and each batch's share below each cut."""

    latent: Floats
    shares: Floats  # (targets, cuts, batches)


class Posterior:
    """Runs chains at the least schedule that makes them agree between the sites.

    Once made, it may be shared by several threads.
    """

    def __init__(
        self, model: Model, known: Known, sites: Sites, options: PredictionOptions
    ) -> None:
        constraint, latent, bounds = known
        self._model, self._constraint, self._known, self._options = (
            model,
            constraint,
            known,
            options,
        )
        self.tree = cKDTree(model.correlation._metric._stretch(sites.points))
        self._rng = np.random.default_rng(options.seed)
        self._noise = _even_normals(model._n_copies(), options.draws, self._rng)
        levels = constraint.to_level(latent)
        bounds = None if bounds is None else np.ascontiguousarray(constraint.level_bounds(bounds))
        self._chains = Chains(
            model, constraint.level_set, sites, levels, options.neighbors, self._rng, bounds
        )
        count = options.draws // N_CHAINS // (1 if len(sites) <= _FEW_SITES else _DRAWS_PER_STATE)
        correlations = model._copy_correlations()
        nearest = [NearestWeights(c, self.tree, options.neighbors) for c in correlations]
        probes = places_between(self.tree, _PROBES)
        with progress("sampling") as advance:
            for self._schedule, enough in _SCHEDULES.items():
                self._states = np.empty((0, 0, 0, 0), np.float32)  # not both in memory at once
                self._chains.burn(_BURN, self._schedule)
                self._states = self._chains.keep(count, self._schedule)
                self.probed = rhat(self._summary(nearest, self._by_kind, probes).shares)
                advance()
                if np.quantile(self.probed, 0.9) < 1 + (enough - 1) * DRAWS / options.draws:
                    break

    def fresh_states(self, count: int) -> Floats:
        """(sites, copies, count), from all the chains and far apart along each."""
        apart = self._schedule._replace(steps=_SPACING * self._schedule.steps)
        states = self._chains.keep(-(-count // N_CHAINS), apart).swapaxes(2, 3)
        return states.reshape(*states.shape[:2], -1)[..., :count].astype(float)

    def kept_states(self, part: slice) -> Floats:
        """The same, at no cost, from those that are kept: they are correlated, and come round."""
        states = self._states.reshape(*self._states.shape[:2], -1)
        return states.take(np.arange(part.start, part.stop), axis=2, mode="wrap").astype(float)

    def latent_at(self, sites: Indices) -> Floats:
        """A row for each of these sites, with its latent value in each state, chain after chain."""
        states = self._states[sites].reshape(len(sites), self._states.shape[1], -1).astype(float)
        with np.errstate(divide="ignore", over="ignore"):
            return self._constraint.latent_of(
                self._constraint.level_set.level(states.swapaxes(0, 1))
            )

    def summarise(self, points: Floats) -> DrawSummary:
        return self._summary(*self._extended, points, self._options.has_nugget)

    @cached_property
    def _extended(self) -> tuple[list[NearestWeights | JointWeights], list[Singles]]:
        """For each kind of copy: its way of kriging, and the states that the weights apply to."""
        ways = [weights_for(c, self.tree, self._options) for c in self._model._copy_correlations()]
        return ways, [
            cast(Singles, way.extended(cast(Floats, x)))
            for way, x in zip(ways, self._by_kind, strict=True)
        ]

    def _summary(
        self,
        ways: Sequence[NearestWeights | JointWeights],
        by_kind: list[Singles],
        points: Floats,
        has_nugget: bool = True,
    ) -> DrawSummary:
        k, kinds = self._model._n_copies(), [way.at(points) for way in ways]
        matrices = [kind.matrix.astype(np.float32) for kind in kinds]
        spreads = np.column_stack([kind.spreads for kind in kinds]).astype(np.float32)
        on_site = spreads.max(axis=1) == 0
        own = self.tree.query(points[on_site])[1]
        on_site[on_site] = is_exact = self._known.is_exact[own]
        if not has_nugget:
            nuggets = np.array([c._nugget for c in self._model._copy_correlations()], np.float32)
            spreads = np.sqrt(np.maximum(spreads**2 - nuggets, 0))
        levels = np.empty((len(points), len(self._options.knots)))
        shares = np.empty((len(points), len(CUTS), BATCHES))
        for part in slices(len(points), 8 * _FLOATS_IN_CACHE // self._noise.size):
            stop_if_abandoned()
            pairs = zip(matrices, by_kind, strict=True)
            means = np.concatenate([matrix[part] @ states for matrix, states in pairs], axis=1)
            means = means.reshape(len(means), k, BATCHES, 1, -1)
            levels[part], shares[part] = self._count(means, spreads[part])

        latent = np.empty_like(levels)
        latent[on_site], shares[on_site] = self._known.latent[own[is_exact], None], 0.0
        # Far from the data the distribution is the margin, so the draws' error is known.
        farness = np.prod(spreads[~on_site], axis=1, keepdims=True, dtype=float) ** 4
        latent[~on_site] = np.sort(self._latent_of(levels[~on_site]) - farness * self._far_error)
        return DrawSummary(latent, shares)

    @property
    def _by_kind(self) -> list[Singles]:
        n, kinds = len(self._states), len(self._model._copy_correlations())
        return list(self._states.reshape(n, kinds, -1).swapaxes(0, 1))

    def _count(self, means: Singles, spreads: Singles) -> tuple[Floats, Floats]:
        """The level at the knots, and the shares below the cuts."""
        noise = self._noise.reshape(means.shape[1], BATCHES, -1, means.shape[-1])
        levels = np.empty((len(means), *noise.shape[1:]), np.float32)
        for part in slices(len(means), _FLOATS_IN_CACHE // noise.size):
            copies = spreads[part, :, None, None, None] * noise
            copies += means[part]
            with np.errstate(divide="ignore", over="ignore"):  # a ratio, beside an outlier
                levels[part] = self._constraint.level_set.level(cast(Floats, copies).swapaxes(0, 1))
        levels = levels.reshape(len(levels), 1, BATCHES, -1)
        ordered = np.sort(levels.reshape(len(levels), -1))
        cuts = ordered[:, self._ranks(CUTS), None, None]
        below = (levels < cuts).view(np.uint8).sum(axis=-1, dtype=np.int32)
        return ordered[:, self._ranks(self._options.knots)].astype(float), below / levels.shape[-1]

    def _ranks(self, z: Floats) -> Indices:
        return (special.ndtr(z) * self._options.draws).astype(np.intp)

    def _latent_of(self, levels: Floats) -> Floats:
        return np.sort(self._constraint.latent_of(levels))

    @cached_property
    def _far_error(self) -> Floats:
        k = self._model._n_copies()
        alone = self._count(np.zeros((1, k, BATCHES, 1, 1), "f"), np.ones((1, 1), "f"))[0]
        return self._latent_of(alone)[0] - _marginal_latent(self._model, self._options.knots)


def _even_normals(dimension: int, count: int, rng: np.random.Generator) -> Singles:
    """Quasi-random, and shared by all the targets, so that maps have no speckle."""
    from scipy.stats import qmc  # slow to import

    uniforms = qmc.Sobol(dimension, rng=rng).random(count) + 2.0**-31
    return np.ascontiguousarray(special.ndtri(uniforms).T, np.float32)


def _marginal_latent(model: Model, z: Floats) -> Floats:
    if model._NORMAL_LATENT:
        return z
    from scipy.optimize.elementwise import find_root  # slow to import

    model = model._replaced(dict.fromkeys(model._formulas(), 1.0))  # a scale, which cancels

    def excess(latent: Floats, p: Floats) -> Floats:
        eta = np.zeros_like(latent)
        return model._cdf(model._from_latent(latent, eta), eta) - p

    return find_root(excess, (-6.0, 6.0), args=(special.ndtr(z),), tolerances={"xatol": 1e-9}).x
