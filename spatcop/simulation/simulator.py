"""Exact draws of any field, from one factor of the underlying correlation matrix."""

from typing import Any

import numpy as np

from spatcop.arrays import Floats, Indices
from spatcop.errors import InputError
from spatcop.linalg.assembly import factor_at
from spatcop.model import Model
from spatcop.parallel.progress import progress
from spatcop.space.sites import Sites

_NORMALS_PER_CHUNK = 2**21


def as_generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be None, a whole number from 0 or a NumPy Generator; got {seed!r}"
        ) from None


class Simulator:
    """Draws a model with nothing free at fixed sites, in the sites' own order."""

    def __init__(self, model: Model, sites: Sites) -> None:
        self._model = model
        self._n_copies = model._n_copies()
        model.correlation._require_valid_at(sites)
        correlation = model.correlation
        self._places: Indices = np.arange(len(sites))
        if model._OWN_NUGGET:
            correlation = correlation._replaced({"nugget": 0.0})
            sites, self._places = sites.merged()
        way_out = "Use a short compact support, such as GenWendland, or fewer sites."
        self._factor = factor_at(sites, correlation, way_out)

    def draw(self, eta: Floats, size: int, rng: np.random.Generator) -> Floats:
        n = len(eta)
        draws = np.empty((size, n))
        chunk = max(1, _NORMALS_PER_CHUNK // (self._n_copies * n))
        starts = range(0, size, chunk)
        with progress("simulating" if len(starts) > 1 else None, len(starts)) as advance:
            for start in starts:
                part = draws[start : start + chunk]
                part[:] = self._model._from_copies(self._copies(len(part), rng), eta)
                advance()
        return np.clip(draws, *_strictly_inside(*self._model._support()), out=draws)

    def _copies(self, size: int, rng: np.random.Generator) -> Floats:
        """Shape (copies, size, sites). Each draw uses up its own run of random numbers."""
        k, m = self._n_copies, self._factor.size
        noise = rng.standard_normal((size, k + self._model._OWN_NUGGET, len(self._places)))
        copies = self._factor.correlate(noise[:, :k, :m].reshape(-1, m).T).T.reshape(size, k, m)
        noise[:, :k] = copies[..., self._places]
        return noise.transpose(1, 0, 2)


def _strictly_inside(low: float, high: float) -> tuple[float, float]:
    """Limits for draws that round onto an edge of the support, so that they can be refitted."""
    clearance = 1e-290 * (high - low if np.isfinite(high - low) else 1)
    return (
        max(np.nextafter(low, high), low + clearance),
        min(np.nextafter(high, low), high - clearance),
    )
