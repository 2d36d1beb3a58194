"""A density that has collapsed on tied values.

A value that many rows share, such as zero rain, is a point mass. A density gains without limit by
putting a spike on it, and up to log 2 a row by putting a cliff beside it, whatever that does to the
rest. Either shows as a density there far above its average nearby.
"""

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.space.sites import spread_sample
from spatcop.methods.estimation.likelihood import Likelihood

COLLAPSED = "the likelihood has collapsed on tied values"
_LEAST_SHARE, _FEWEST_ROWS = 0.1, 5
_PEAKED = 1.5  # a smooth peak gives about 1, Laplace's 1.2 and a cliff 2
_OFFSETS = np.arange(-7, 8, 2) / 8


def tie_warnings(model: Model, likelihood: Likelihood, y: Floats) -> list[str]:
    """`model` is at its estimates."""
    if not model._has_density():
        return []
    is_exact = ~model._values().is_atom(y)
    if (bounds := likelihood.regressors.recording.bounds) is not None:
        is_exact &= bounds[:, 0] == bounds[:, 1]
    values, counts = np.unique(y[is_exact], return_counts=True)
    is_mass = (counts >= max(_FEWEST_ROWS, _LEAST_SHARE * len(y))) & (counts < len(y))
    return [
        f"{COLLAPSED}: {count / len(y):.0%} of them are {value:g}, and the fitted density has a "
        "spike or an edge there. Neither its predictions nor its PLIC can be trusted: choose "
        "another model, such as one with a ZeroInflated marginal, or flag non-detects as censored"
        for value, count in zip(values[is_mass], counts[is_mass], strict=True)
        if _peakedness(model, likelihood.marginal().with_bounds(None), y, value) > _PEAKED
    ][:1]


@np.errstate(all="ignore")
def _peakedness(model: Model, marginal: Likelihood, y: Floats, value: float) -> float:
    """The density at the value over its mean within half the typical distance to the others."""
    low, high = model._support()
    reach = min(np.median(np.abs(y[y != value] - value)) / 2, value - low, high - value)
    rows = spread_sample(np.flatnonzero(y == value), 20)

    def log_density(at: float) -> Floats:
        return marginal.site_stage(model, np.broadcast_to(at, len(y)), rows, ()).log_density

    around = np.array([log_density(value + reach * offset) for offset in _OFFSETS])
    return float(np.median(1 / np.exp(around - log_density(value)).mean(axis=0)))
