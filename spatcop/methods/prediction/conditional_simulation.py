"""Joint draws given the data: a free draw of each copy, corrected by kriging its misfit."""

from collections.abc import Callable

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
from spatcop.methods.prediction.kriging.system import USE_NEIGHBORS
from spatcop.methods.prediction.kriging.weights import local_weights
from spatcop.methods.prediction.mcmc.mixing import warn_of_mixing
from spatcop.methods.prediction.mcmc.patches import Patches
from spatcop.methods.prediction.mcmc.posterior import Posterior
from spatcop.methods.prediction.options import PredictionOptions
from spatcop.methods.simulation.choice import choose_root

_NORMALS_PER_CHUNK = 2**22


def draw_jointly(
    given: ConditioningData, targets: Targets, size: int, options: PredictionOptions
) -> Floats:
    """A row for each target, and a column for each draw."""
    model, points = given.model, given.place(targets.coords)
    require_memory(16.0 * size * len(points), f"Holding {size:,} draws", "Lower size.")
    k, result = model._n_copies(), np.empty((len(points), size))
    if not result.size:
        return result
    constraint, patches = model._constraint(), Patches.of(given, options)
    sites, latent, neighbors = given.sites, given.latent, options.asked_neighbors
    loadings = given.loadings
    if constraint is not None or neighbors is not None:
        sites, chosen, options = patches.around(points)
        latent, neighbors = latent[chosen], options.neighbors
        loadings = None if loadings is None else loadings[chosen]
    if constraint is not None:
        posterior = Posterior(model, constraint, sites, latent, options)
        warn_of_mixing(posterior.probed, "places tried between the sites")
    simulators = [
        _ConditionalSimulator(c, sites, targets.coords, neighbors, loadings)
        for c in model._copy_correlations()
    ]
    rng, predictors = np.random.default_rng((*options.seed, 0)), model._predictors(targets.matrix)

    # A datum far in a tail does not survive the way through its copies.
    chords, nearest = patches.tree.query(points)
    on_site = (chords == 0) & (model.correlation._interpolates)
    if given.loadings is not None:
        on_site &= given.loadings[nearest] == 1
    observed = given.latent[nearest[on_site]]

    parts = slices(size, _NORMALS_PER_CHUNK // (k * (len(sites) + len(points))))
    with progress("sampling", len(parts)) as advance:
        for part in parts:
            count = result[:, part].shape[1]
            if constraint is None:
                drawn = simulators[0].draw(np.repeat(latent[:, None], count, axis=1), rng)
            else:
                kinds = np.split(posterior.fresh_states(count), len(simulators), axis=1)
                pairs = zip(simulators, kinds, strict=True)
                copies = np.hstack([b.draw(x.reshape(len(x), -1), rng) for b, x in pairs])
                with np.errstate(divide="ignore", over="ignore"):  # a ratio, beside an outlier
                    levels = constraint.level_set.level(copies.reshape(-1, k, count).swapaxes(0, 1))
                drawn = constraint.latent_of(levels)
            drawn[on_site] = observed[:, None]
            result[:, part] = Margins.of(model, predictors[:, None]).from_latent(drawn)
            advance()
    return strictly_inside(result, *model._support())


class _ConditionalSimulator:
    """Carries Gaussian fields from the sites to the targets."""

    def __init__(
        self,
        correlation: Correlation,
        sites: Sites,
        coords: Floats,
        neighbors: int | None,
        loadings: Floats | None,
    ) -> None:
        metric, self._loadings = correlation._metric, loadings
        both = Sites(np.concatenate([sites.coords, coords]), metric)
        self._n_sites = len(sites)
        self._places: Indices = both.order.argsort()
        if correlation._interpolates:
            both, merged = both.merged()
            self._places = merged[self._places]
        here, there = np.split(metric._stretch(both.points[self._places]), [self._n_sites])
        self._krige = _kriger(correlation, sites, here, there, neighbors, loadings)
        self._root = choose_root(both, correlation, "auto")[1]

    def draw(self, at_sites: Floats, rng: np.random.Generator) -> Floats:
        columns = []
        for part in slices(at_sites.shape[1], _NORMALS_PER_CHUNK // self._root.size):
            given = at_sites[:, part]
            free = self._root.correlate(rng.standard_normal((self._root.size, given.shape[1])))
            here, there = np.split(free[self._places], [self._n_sites])
            misfit = given - here
            if self._loadings is not None:  # the free draw is measured with errors too
                loadings = self._loadings[:, None]
                errors = np.sqrt(1 - loadings**2) * rng.standard_normal(misfit.shape)
                misfit = loadings * misfit - errors
            columns.append(there + self._krige(misfit))
        return np.hstack(columns)


def _kriger(
    correlation: Correlation,
    sites: Sites,
    here: Floats,
    there: Floats,
    neighbors: int | None,
    loadings: Floats | None,
) -> Callable[[Floats], Floats]:
    if neighbors is not None:
        return local_weights(
            correlation, cKDTree(here), there, neighbors, loadings
        ).matrix.__matmul__
    own = np.ones(len(sites)) if loadings is None else loadings
    factor = factor_at(sites, correlation, USE_NEIGHBORS, lambda rho, i, j: rho * own[i] * own[j])

    def from_all(values: Floats) -> Floats:
        solved, height = own[:, None] * factor.solve(values), 16 * ENTRIES_PER_CHUNK // len(here)
        parts = slices(len(there), height)
        return np.vstack([correlation._cross(there[p], here) @ solved for p in parts])

    return from_all
