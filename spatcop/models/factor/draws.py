"""Replicates drawn from a factor copula."""

import numpy as np
from scipy import special

from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, slices, strictly_inside
from spatcop.data.space.sites import Sites
from spatcop.methods.simulation.choice import choose_root
from spatcop.models.factor.base import CommonFactor
from spatcop.models.factor.tables import logits

_NORMALS_PER_CHUNK = 2**21


class Sampler:
    """Several threads may draw at once."""

    def __init__(self, correlation: Correlation, factor: CommonFactor, coords: Floats) -> None:
        self._factor, self._sites = factor, Sites(coords, correlation._metric)
        correlation._require_valid_at(self._sites)
        self._root = choose_root(self._sites, correlation, "auto").root

    def logits(self, size: int, rng: np.random.Generator) -> Floats:
        """Shape (size, sites), in the caller's order of sites."""
        gaussian = np.empty((size, len(self._sites)))
        for rows in slices(size, _NORMALS_PER_CHUNK // self._root.size):
            part = gaussian[rows]
            noise = rng.standard_normal((len(part), self._root.size))
            part[:, self._sites.order] = self._root.correlate(noise.T).T
        return logits(self._factor, self._factor._applied(gaussian, rng))


def uniform(logit: Floats) -> Floats:
    return strictly_inside(special.expit(logit), 0, 1)
