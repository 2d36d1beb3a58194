"""Draws of any field, from one square root of the underlying correlation matrix."""

import numpy as np

from spatcop.components.margins import Margins
from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.progress import progress
from spatcop.methods.simulation.choice import choose_root

_NORMALS_PER_CHUNK = 2**21


class Simulator:
    """Draws a model with nothing free at fixed sites, in the sites' own order.

    `method` is the one in use. Several threads may draw at once.
    """

    def __init__(self, model: Model, sites: Sites, method: str = "auto") -> None:
        self._model = model
        self._n_copies = model._n_copies()
        model.correlation._require_valid_at(sites)
        correlation = model.correlation
        self._places: Indices = np.arange(len(sites))
        if model._OWN_NUGGET or (correlation._interpolates and sites.has_repeats):
            correlation = correlation._with_nugget(0.0)
            sites, self._places = sites.merged()
        self.method, self._root = choose_root(sites, correlation, method)

    def draw(self, predictors: Predictors, size: int, rng: np.random.Generator) -> Floats:
        n, margins = len(predictors), Margins.of(self._model, predictors)
        draws = np.empty((size, n))
        runs = slices(size, _NORMALS_PER_CHUNK // (self._n_copies * n))
        with progress("simulating" if len(runs) > 1 else None, len(runs)) as advance:
            for run in runs:
                part = draws[run]
                part[:] = margins.from_copies(self._copies(len(part), rng))
                advance()
        for draw in () if predictors.error_variance is None else draws:
            self._model._values().inside(draw)
            draw[:] = margins.measured(draw, rng.standard_normal(n))
        return self._model._values().inside(draws)

    def _copies(self, size: int, rng: np.random.Generator) -> Floats:
        """Shape (copies, size, sites). Each draw uses up its own run of random numbers."""
        n, per_draw = len(self._places), self._n_copies + self._model._OWN_NUGGET
        rows = np.empty((size * per_draw, n))
        is_copy = np.arange(len(rows)) % per_draw < self._n_copies
        # A padded torus takes far more normals than there are sites, so rows go a few at a time.
        width = max(n, self._root.size)
        for run in slices(len(rows), _NORMALS_PER_CHUNK // width):
            part, wanted = rows[run], is_copy[run]
            noise = rng.standard_normal((len(part), width))
            part[:] = noise[:, :n]
            if wanted.any():
                noise = noise if wanted.all() else noise[wanted]
                part[wanted] = self._root.correlate(noise[:, : self._root.size].T)[self._places].T
        return rows.reshape(size, per_draw, n).transpose(1, 0, 2)
