"""Joint draws given the data: a free draw of each copy, corrected by kriging its misfit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.components.margins import Margins
from spatcop.core.arrays import Floats, Indices, slices, strictly_inside
from spatcop.core.memory import require_memory
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK, factor_at
from spatcop.engines.parallel.progress import progress
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.joint_factor import JOINT_NEIGHBORS
from spatcop.methods.prediction.kriging.joint_kriging import approximate_mean
from spatcop.methods.prediction.kriging.plan import choose_solver
from spatcop.methods.prediction.kriging.system import USE_NEIGHBORS, System
from spatcop.methods.prediction.kriging.trend import MeanEstimate
from spatcop.methods.prediction.kriging.weights import weights_for
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.simulation.choice import choose_root

_NORMALS_PER_CHUNK = 2**22
# The joint method's free draws are exact up to this many places, and then Vecchia's.
_MOST_EXACT = 2000


def draw_jointly(
    given: ConditioningData, targets: Targets, size: int, options: PredictionOptions
) -> Floats:
    """A row for each target, and a column for each draw."""
    given.place(targets.coords)
    require_memory(16.0 * size * len(targets), f"Holding {size:,} draws", "Lower size.")
    given.model._n_copies()
    if not size * len(targets):
        return np.empty((len(targets), size))
    sampler = Sampler.of(given, options)
    return sampler.draw(targets, size)


class Sampler(NamedTuple):
    """A way of drawing, with its choices made."""

    given: ConditioningData
    patches: Patches

    @classmethod
    def of(cls, given: ConditioningData, options: PredictionOptions) -> Self:
        if given.model._constraint() is not None:
            return cls(given, Patches.for_chains(given, options))
        if options.asked_neighbors is None:
            solver = choose_solver(given, options.neighborhood, 0, only_solves=True)
            options = options._replace(joint=solver.name == "joint")
        return cls(given, Patches.of(given, options))

    def draw(self, targets: Targets, size: int) -> Floats:
        given, model = self.given, self.given.model
        points, result = given.place(targets.coords), np.empty((len(targets), size))
        margins = Margins.of(model, model._predictors(targets.matrix)[:, None])

        # A datum far in a tail does not survive the way through its copies.
        chords, nearest = self.patches.tree.query(points)
        on_site = (chords == 0) & model.correlation._interpolates
        if given.loadings is not None:
            on_site &= given.loadings[nearest] == 1
        observed = given.latent[nearest[on_site]]

        for part, copies in self._copies(targets.coords, targets.matrix, size):
            drawn = self._latent_of(copies)
            drawn[on_site] = observed[:, None]
            result[:, part] = margins.from_latent(drawn)
        return strictly_inside(result, *model._support())

    def _latent_of(self, copies: Floats) -> Floats:
        if (constraint := self.given.model._constraint()) is None:
            return copies[0]
        with np.errstate(divide="ignore", over="ignore"):  # a ratio, beside an outlier
            levels = constraint.level_set.level(copies)
        return constraint.latent_of(levels)

    def _copies(self, coords: Floats, matrix: Floats, size: int) -> Iterator[tuple[slice, Floats]]:
        """Some of the draws at a time: (copy, target, draw)."""
        given, model, options = self.given, self.given.model, self.patches.options
        constraint, k = model._constraint(), model._n_copies()
        sites, chosen = given.sites, np.arange(len(given.sites))
        is_local = constraint is not None or (options.asked_neighbors and not options.joint)
        if is_local:
            sites, chosen, options = self.patches.around(given.place(coords))
        latent = given.latent[chosen]
        loadings = None if given.loadings is None else given.loadings[chosen]
        if constraint is not None:
            posterior = Posterior(model, constraint, sites, latent, options)
            warn_of_mixing(posterior.probed, "places tried between the sites")
        is_exact = not (is_local or options.joint)
        simulators = [
            _ConditionalSimulator(c, sites, coords, options, is_exact, loadings)
            for c in model._copy_correlations()
        ]
        trend = _Trend.of(given, chosen, matrix, is_exact) if options.estimates_mean else None
        rng = np.random.default_rng((*options.seed, 0))

        parts = slices(size, _NORMALS_PER_CHUNK // (k * (len(sites) + len(coords))))
        with progress("sampling", len(parts)) as advance:
            for part in parts:
                count = len(range(size)[part])
                if constraint is not None:
                    kinds = np.split(posterior.fresh_states(count), len(simulators), axis=1)
                    pairs = zip(simulators, kinds, strict=True)
                    copies = np.hstack([s.draw(x.reshape(len(x), -1), rng) for s, x in pairs])
                elif trend is None:
                    copies = simulators[0].draw(np.repeat(latent[:, None], count, axis=1), rng)
                else:
                    coef = trend.estimate.draws(count, rng)
                    copies = simulators[0].draw(latent[:, None] - trend.at_sites @ coef, rng)
                    copies += trend.at_targets @ coef
                yield part, copies.reshape(-1, k, count).swapaxes(0, 1)
                advance()


class _Trend(NamedTuple):
    """A mean of the latent field that is estimated from all the sites, and drawn anew each time."""

    estimate: MeanEstimate
    at_sites: Floats
    at_targets: Floats

    @classmethod
    def of(cls, given: ConditioningData, chosen: Indices, matrix: Floats, is_exact: bool) -> Self:
        system = System(given, None, of_latent=True, estimates_mean=True)
        if is_exact:
            estimate = MeanEstimate.of(system.factor().whiten(system.columns.T).T)
        else:
            estimate = approximate_mean(system, JOINT_NEIGHBORS)
        at_sites = system.trend(given.predictors, given.matrix)[chosen]
        return cls(estimate, at_sites, system.trend(given.model._predictors(matrix), matrix))


class _ConditionalSimulator:
    """Carries Gaussian fields from the sites to the targets."""

    def __init__(
        self,
        correlation: Correlation,
        sites: Sites,
        coords: Floats,
        options: PredictionOptions,
        is_exact: bool,
        loadings: Floats | None,
    ) -> None:
        metric, self._loadings = correlation._metric, loadings
        both = Sites(np.concatenate([sites.coords, coords]), metric)
        self._n_sites = len(sites)
        self._places: Indices = both.order.argsort()
        # A nugget that the targets lack is added at the sites afterwards.
        self._site_nugget = 0.0 if options.has_nugget else correlation._nugget
        free = correlation._with_nugget(0.0) if self._site_nugget else correlation
        if free._interpolates:
            both, merged = both.merged()
            self._places = merged[self._places]
        here, there = np.split(metric._stretch(both.points[self._places]), [self._n_sites])
        if is_exact:
            self._krige = _from_all(correlation, sites, here, there, loadings)
        else:
            self._krige = _from_some(correlation, here, there, options, loadings)
        method = "vecchia" if options.joint and len(both) > _MOST_EXACT else "auto"
        self._root = choose_root(both, free, method)[1]

    def draw(self, at_sites: Floats, rng: np.random.Generator) -> Floats:
        columns = []
        for part in slices(at_sites.shape[1], _NORMALS_PER_CHUNK // self._root.size):
            given = at_sites[:, part]
            free = self._root.correlate(rng.standard_normal((self._root.size, given.shape[1])))
            here, there = np.split(free[self._places], [self._n_sites])
            if nugget := self._site_nugget:
                here = (1 - nugget) ** 0.5 * here + nugget**0.5 * rng.standard_normal(here.shape)
                there = (1 - nugget) ** 0.5 * there
            misfit = given - here
            if self._loadings is not None:  # the free draw is measured with errors too
                loadings = self._loadings[:, None]
                errors = np.sqrt(1 - loadings**2) * rng.standard_normal(misfit.shape)
                misfit = loadings * misfit - errors
            columns.append(there + self._krige(misfit))
        return np.hstack(columns)


def _from_some(
    correlation: Correlation,
    here: Floats,
    there: Floats,
    options: PredictionOptions,
    loadings: Floats | None,
) -> Callable[[Floats], Floats]:
    way = weights_for(correlation, cKDTree(here), options, loadings)
    matrices = [way.at(there[part]).matrix for part in slices(len(there), 2**14)]

    def krige(values: Floats) -> Floats:
        extended = way.extended(values)
        return np.vstack([matrix @ extended for matrix in matrices])

    return krige


def _from_all(
    correlation: Correlation, sites: Sites, here: Floats, there: Floats, loadings: Floats | None
) -> Callable[[Floats], Floats]:
    own = np.ones(len(sites)) if loadings is None else loadings
    factor = factor_at(sites, correlation, USE_NEIGHBORS, lambda rho, i, j: rho * own[i] * own[j])

    def krige(values: Floats) -> Floats:
        solved, height = own[:, None] * factor.solve(values), 16 * ENTRIES_PER_CHUNK // len(here)
        parts = slices(len(there), height)
        return np.vstack([correlation._cross(there[p], here) @ solved for p in parts])

    return krige
