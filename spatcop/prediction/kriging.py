"""The best linear predictor, from all the data or from each target's neighbours."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from spatcop.arrays import Floats
from spatcop.errors import InputError, warn
from spatcop.inputs.targets import Targets
from spatcop.linalg.assembly import ENTRIES_PER_CHUNK, factor_at
from spatcop.memory import require_memory
from spatcop.model import Model
from spatcop.parallel.threads import serial_blas, thread_map
from spatcop.space.sites import Sites, varying_dimension

# For some targets: the predicted standardised value, and the share of the variance explained.
Solver: TypeAlias = Callable[[slice], tuple[Floats, Floats]]

_TARGETS_PER_TILE = 256


class Neighborhood(NamedTuple):
    neighbors: int | None
    radius: float | None


def krige(
    model: Model,
    sites: Sites,
    y: Floats,
    eta: Floats,
    targets: Targets,
    neighborhood: Neighborhood,
    threads: int,
) -> tuple[Floats, Floats]:
    """The mean and the variance at each target, with the model's own mean taken as known."""
    system = _System(model, sites, y, eta, targets)
    count = len(targets.coords)
    if not count:
        return np.empty(0), np.empty(0)
    solver = system.local(*neighborhood) if any(neighborhood) else system.everywhere()
    tiles = [slice(k, k + _TARGETS_PER_TILE) for k in range(0, count, _TARGETS_PER_TILE)]
    with serial_blas():
        predicted, explained = np.hstack(thread_map(solver, tiles, threads, "kriging"))
    if explained.max() > 1 + 1e-6:
        raise InputError(_SINGULAR)
    mean, variance = system.target_moments
    return mean + np.sqrt(variance) * predicted, variance * np.maximum(1 - explained, 0)


_SINGULAR = "the correlations between the sites are too close to 1 to krige with: add a nugget"


class _System:
    """Kriging on the scale where every site has mean 0 and variance 1."""

    def __init__(
        self, model: Model, sites: Sites, y: Floats, eta: Floats, targets: Targets
    ) -> None:
        self.sites, self.correlation = sites, model.correlation
        model._n_copies()  # covariances are valid only where the field exists
        metric = self.correlation._metric
        target_points = metric._embed(targets.coords, "targets")
        self.correlation._require_valid_at(sites)
        self.correlation._require_valid(varying_dimension(sites.points, target_points))
        self.points, self.target_points = (
            metric._stretch(sites.points),
            metric._stretch(target_points),
        )

        target_eta = model._predictor(targets.matrix)
        both = np.concatenate([eta, target_eta])
        self.between, traits = model._observed_correlation(both.min(), both.max())
        self.traits, self.target_traits = traits(eta), traits(target_eta)
        mean, variance = model._moments(eta)
        self.standardised = (y - mean) / np.sqrt(variance)
        self.target_moments = model._moments(target_eta)

    def correlations(self, chords: Floats, first: Floats, second: Floats) -> Floats:
        return self.between(self.correlation._across(chords), first, second)

    def everywhere(self) -> Solver:
        factor = factor_at(
            self.sites,
            self.correlation,
            way_out="Krige from each target's nearest sites instead: pass neighbors=30.",
            entry=lambda rho, i, j: self.between(rho, self.traits[:, i], self.traits[:, j]),
        )
        whitened = factor.whiten(self.standardised)
        height = max(1, ENTRIES_PER_CHUNK // len(self.points))

        def solve(tile: slice) -> tuple[Floats, Floats]:
            points, traits = self.target_points[tile], self.target_traits[:, tile, None]
            cross = np.empty((len(points), len(self.points)))
            for start in range(0, len(points), height):
                part = slice(start, start + height)
                chords = cdist(points[part], self.points)
                cross[part] = self.correlations(chords, traits[:, part], self.traits[:, None])
            weights = factor.whiten(cross.T)
            return whitened @ weights, np.einsum("ij,ij->j", weights, weights)

        return solve

    def local(self, neighbors: int | None, radius: float | None) -> Solver:
        tree, n = cKDTree(self.points), len(self.points)
        if neighbors is not None and neighbors > n:
            warn(f"there are only {n} sites: using them all, not {neighbors} neighbours")
        reach = math.inf if radius is None else self.correlation._metric._to_chord(radius)
        reach *= 1 + 1e-9

        def solve(tile: slice) -> tuple[Floats, Floats]:
            points, traits = self.target_points[tile], self.target_traits[:, tile, None]
            width = neighbors or tree.query_ball_point(points, reach, return_length=True).max()
            width = int(np.clip(width, 1, n))
            require_memory(100.0 * width**2, f"Kriging from {width:,} sites", "Pass neighbors=30.")
            chords, found = tree.query(points, range(1, width + 1), distance_upper_bound=reach)
            height = max(1, ENTRIES_PER_CHUNK // width**2)
            parts = [slice(start, start + height) for start in range(0, len(points), height)]
            predicted, explained = np.hstack(
                [self._from_neighbors(chords[p], found[p], traits[:, p]) for p in parts]
            )
            return predicted, explained

        return solve

    def _from_neighbors(
        self, chords: Floats, found: Floats, traits: Floats
    ) -> tuple[Floats, Floats]:
        # An empty place in a neighbourhood holds a site that is correlated with nothing.
        present = np.isfinite(chords)
        nearby, chords = np.where(present, found, 0), np.where(present, chords, 0)
        points, own = self.points[nearby], self.traits[:, nearby]
        first, second = np.tril_indices(nearby.shape[1], -1)
        among = np.linalg.norm(points[:, first] - points[:, second], axis=-1)
        entries = self.correlations(among, own[..., first], own[..., second]) * present[:, first]
        matrices = np.tile(np.eye(nearby.shape[1]), (len(nearby), 1, 1))
        matrices[:, first, second] = matrices[:, second, first] = entries
        cross = self.correlations(chords, traits, own) * present
        try:
            np.linalg.cholesky(matrices)
        except np.linalg.LinAlgError:
            raise InputError(_SINGULAR) from None
        weights = np.linalg.solve(matrices, cross[..., None])[..., 0]
        return (weights * self.standardised[nearby]).sum(axis=1), (weights * cross).sum(axis=1)
