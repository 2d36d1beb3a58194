"""Exact draws of any field, from one factor of the underlying correlation matrix."""

from typing import Any

import numpy as np

from spatcop.arrays import Floats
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
        self._factor = factor_at(
            sites,
            model.correlation,
            way_out="Use a compact support, such as GenWendland with a short scale, or fewer sites.",
        )

    def draw(self, eta: Floats, size: int, rng: np.random.Generator) -> Floats:
        n = len(eta)
        draws = np.empty((size, n))
        chunk = max(1, _NORMALS_PER_CHUNK // (self._n_copies * n))
        starts = range(0, size, chunk)
        with progress("simulating" if len(starts) > 1 else None, len(starts)) as advance:
            for start in starts:
                part = draws[start : start + chunk]
                noise = rng.standard_normal((len(part) * self._n_copies, n))
                copies = self._factor.correlate(noise.T).T.reshape(len(part), self._n_copies, n)
                part[:] = self._model._from_copies(copies.transpose(1, 0, 2), eta)
                advance()
        return np.clip(draws, *_strictly_inside(*self._model._support()), out=draws)


def _strictly_inside(low: float, high: float) -> tuple[float, float]:
    """Limits for draws that round onto an edge of the support, so that they can be refitted."""
    clearance = 1e-290 * (high - low if np.isfinite(high - low) else 1)
    return (
        max(np.nextafter(low, high), low + clearance),
        min(np.nextafter(high, low), high - clearance),
    )
