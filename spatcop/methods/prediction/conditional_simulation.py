"""Joint draws given the data: a free draw of each copy, corrected by kriging its misfit."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from spatcop.components.correlations.base import Correlation
from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.components.margins import Margins
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.core.memory import require_memory
from spatcop.data.inputs.targets import Targets
from spatcop.data.space.cover import Cover
from spatcop.data.space.sites import Sites
from spatcop.engines.linalg.assembly import ENTRIES_PER_CHUNK, factor_at
from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.threads import stop_if_abandoned
from spatcop.methods.prediction.conditioning import ConditioningData
from spatcop.methods.prediction.kriging.joint_factor import JOINT_NEIGHBORS
from spatcop.methods.prediction.kriging.joint_kriging import approximate_mean
from spatcop.methods.prediction.kriging.plan import choose_solver
from spatcop.methods.prediction.kriging.pool import Places
from spatcop.methods.prediction.kriging.system import USE_NEIGHBORS, System
from spatcop.methods.prediction.kriging.trend import MeanEstimate
from spatcop.methods.prediction.kriging.weights import weights_for
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import PredictionOptions, log_joint
from spatcop.methods.simulation.choice import choose_root

_NORMALS_PER_CHUNK = 2**22
# For the joint method and for areas, free draws at more places than this are Vecchia's.
_MOST_EXACT = 2000
# The distribution of an area's mean takes thousands of draws: from more sites, by the joint method.
_FEW_SITES = 500
# The nugget averages out within an area. Of several copies it is drawn in opposite pairs, this many
# in all, and of one it is integrated.
_NUGGETS_PER_AREA, _NUGGET_NODES, _TABLE_STEPS = 64, 8, 96


def draw_jointly(
    given: ConditioningData, targets: Targets, size: int, options: PredictionOptions
) -> Floats:
    """A row for each target, and a column for each draw."""
    tile = given.at(targets)
    given.model._n_copies()
    result = room_for_draws(targets, size)
    if not result.size:
        return result
    places = targets.coords if tile.outline is None else tile.outline
    draws = Draws(Sampler.of(given, options), places, targets.matrix, tile.predictors)
    warn_of_mixing(draws.rhats, "places tried between the sites")
    return draws.take(size)


def room_for_draws(targets: Targets, size: int) -> Floats:
    require_memory(16.0 * size * len(targets), f"Holding {size:,} draws", "Lower size.")
    return np.empty((len(targets), size))


class Sampler(NamedTuple):
    """A way of drawing, with its choices made. It pickles."""

    given: ConditioningData
    patches: Patches

    @classmethod
    def of(cls, given: ConditioningData, options: PredictionOptions) -> Self:
        if given.constraint is not None:
            return cls(given, Patches.for_chains(given, options))
        if options.asked_neighbors is None:
            solver = choose_solver(given, options.neighborhood, None, True, options.n_models)
            options = options._replace(joint=solver.name == "joint")
        return cls(given, Patches.of(given, options))

    @classmethod
    def for_areas(cls, given: ConditioningData, options: PredictionOptions) -> Self:
        is_open = options.joint is None and options.asked_neighbors is None
        if is_open and len(given.sites) > _FEW_SITES:
            log_joint(f"means over areas are drawn many times, from {len(given.sites):,} sites")
            options = options._replace(joint=True)
        return cls.of(given, options)

    @property
    def name(self) -> str:
        options = self.patches.options
        is_exact = self.given.constraint is None and options.asked_neighbors is None
        return "exact" if is_exact and not options.joint else self.patches.name


class Draws:
    """A stream of joint draws at some places, in the data's coordinates.

    `rhats` judge any chains, between the sites.
    """

    def __init__(
        self, sampler: Sampler, places: Places, matrix: Floats, predictors: Predictors
    ) -> None:
        (given, patches), is_exact = sampler, sampler.name == "exact"
        model, options, sites = given.model, patches.options, given.sites
        self._model, self._constraint, self._cover = model, given.constraint, None
        each = places.points_each if isinstance(places, Cover) else 1
        if isinstance(places, Cover):
            self._cover, coords, matrix = places, places.flat, matrix.repeat(each, 0)
            seed = (*options.seed, zlib.crc32(coords.tobytes()))
            options = options._replace(has_nugget=False, seed=seed)
        else:
            coords = places
        self._averages_nugget = patches.options.has_nugget and _noise(model.correlation) > 0
        points = given.place(coords)
        chosen: Indices = np.arange(len(sites))
        if self._constraint is not None or sampler.name == "nearest":
            sites, chosen, options = replace(patches, options=options).around(points)
        known = given.known
        self._latent = known.latent[chosen]
        loadings = None if (loadings := given.loadings) is None else loadings[chosen]

        self.rhats = np.ones(1)
        if self._constraint is not None:
            self._posterior = Posterior(model, known.take(chosen), sites, options)
            self.rhats = self._posterior.probed
        may_approximate = bool(options.joint) or self._cover is not None
        self._simulators = [
            _ConditionalSimulator(c, sites, coords, options, is_exact, may_approximate, loadings)
            for c in model._copy_correlations()
        ]
        self._trend = _Trend.of(given, chosen, matrix, is_exact) if options.estimates_mean else None
        self._margins = Margins.of(model, predictors.mapped(lambda a: a.repeat(each))[:, None])
        self._of_areas = Margins.of(model, predictors[:, None])
        self._rng = np.random.default_rng((*options.seed, 0))

        # A datum far in a tail does not survive the way through its copies.
        chords, nearest = patches.tree.query(points)
        self._on_site = (chords == 0) & (_noise(model.correlation) == 0) & known.is_exact[nearest]
        if given.loadings is not None:
            self._on_site &= given.loadings[nearest] == 1
        self._observed = known.latent[nearest[self._on_site], None]

    def take(self, size: int, reuses_states: bool = False) -> Floats:
        """A row for each target, and a column for each draw."""
        n_points, cover = len(self._on_site), self._cover
        result = np.empty((n_points if cover is None else len(cover), size))
        per_draw = self._model._n_copies() * (len(self._latent) + n_points)
        parts = slices(size, _NORMALS_PER_CHUNK // per_draw)
        with progress(None if reuses_states else "sampling", len(parts)) as advance:
            for part in parts:
                stop_if_abandoned()
                copies = self._copies(slice(*part.indices(size)[:2]), reuses_states)
                result[:, part] = (
                    self._values(copies) if cover is None else self._means(copies, cover)
                )
                advance()
        return self._model._values()._replace(is_whole=False).inside(result)

    def _copies(self, part: slice, reuses_states: bool) -> Floats:
        """(copy, point, draw)."""
        count, rng, first = part.stop - part.start, self._rng, self._simulators[0]
        if self._constraint is not None:
            posterior = self._posterior
            states = posterior.kept_states(part) if reuses_states else posterior.fresh_states(count)
            pairs = zip(
                self._simulators, np.split(states, len(self._simulators), axis=1), strict=True
            )
            copies = np.hstack([own.draw(x.reshape(len(x), -1), rng) for own, x in pairs])
        elif self._trend is None:
            copies = first.draw(np.repeat(self._latent[:, None], count, axis=1), rng)
        else:
            coef = self._trend.estimate.draws(count, rng)
            copies = first.draw(self._latent[:, None] - self._trend.at_sites @ coef, rng)
            copies += self._trend.at_targets @ coef
        return copies.reshape(len(copies), -1, count).swapaxes(0, 1)

    def _values(self, copies: Floats) -> Floats:
        latent = copies[0]
        if self._constraint is not None:
            with np.errstate(divide="ignore", over="ignore"):  # a ratio, beside an outlier
                levels = self._constraint.level_set.level(copies)
            latent = self._constraint.latent_of(levels)
        latent[self._on_site] = self._observed
        return self._margins.from_latent(latent)

    def _means(self, copies: Floats, cover: Cover) -> Floats:
        """From copies without their nugget, which still shifts the mean of a curved transform."""
        if self._constraint is None:
            nugget = _noise(self._model.correlation) * self._averages_nugget
            return _tabulated_means(self._of_areas, copies[0], nugget, cover)
        if not self._averages_nugget:
            return cover.means(self._values(copies).T).T
        spreads = np.sqrt([_noise(c) for c in self._model._copy_correlations()])[:, None, None]
        pairs, total = (
            max(1, _NUGGETS_PER_AREA // (2 * cover.points_each)),
            np.zeros(copies.shape[1:]),
        )
        for _ in range(pairs):
            noise = spreads * self._rng.standard_normal(copies.shape)
            total += self._values(copies + noise) + self._values(copies - noise)
        return cover.means(total.T).T / (2 * pairs)


def _noise(correlation: Correlation) -> float:
    """The share of the variance that no two observations have in common."""
    return 1.0 if isinstance(correlation, Uncorrelated) else correlation._nugget


def _tabulated_means(margins: Margins, latent: Floats, nugget: float, cover: Cover) -> Floats:
    """Of a function of one copy: a table for each area holds its mean over the nugget."""
    latent = latent.reshape(len(cover), -1)
    low, step = latent.min(axis=1, keepdims=True), np.ptp(latent, axis=1)[:, None] / _TABLE_STEPS
    grid = low + step * np.arange(_TABLE_STEPS + 1)
    nodes, weights = special.roots_hermitenorm(_NUGGET_NODES if nugget else 1)
    values = [margins.from_latent(grid + nugget**0.5 * node) for node in nodes]
    table = np.average(values, axis=0, weights=weights)
    places = (latent - low) / np.where(step > 0, step, 1)
    cells = np.minimum(places.astype(np.intp), _TABLE_STEPS - 1)
    rises = np.take_along_axis(np.diff(table), cells, 1) * (places - cells)
    at_points = (np.take_along_axis(table, cells, 1) + rises).reshape(*cover.shares.shape, -1)
    return np.einsum("ap,apd->ad", cover.shares, at_points)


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
        may_approximate: bool,
        loadings: Floats | None,
    ) -> None:
        metric, self._loadings = correlation._metric, loadings
        both = Sites(np.concatenate([sites.coords, coords]), metric)
        self._n_sites = len(sites)
        self._places: Indices = both.order.argsort()
        # A nugget that the targets lack is added at the sites afterwards.
        self._site_nugget = 0.0 if options.has_nugget else _noise(correlation)
        free = correlation._with_nugget(0.0) if self._site_nugget else correlation
        if free._interpolates:
            both, merged = both.merged()
            self._places = merged[self._places]
        here, there = np.split(metric._stretch(both.points[self._places]), [self._n_sites])
        if is_exact:
            self._krige = _from_all(correlation, sites, here, there, loadings)
        else:
            self._krige = _from_some(correlation, here, there, options, loadings)
        method = "vecchia" if may_approximate and len(both) > _MOST_EXACT else "auto"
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
