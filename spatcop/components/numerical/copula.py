"""A copula's density and construction, in terms of logit(u)."""

import numpy as np
from scipy import special

from spatcop.components.numerical.contract import called, require_within
from spatcop.components.numerical.differences import STEP
from spatcop.core.arrays import Floats
from spatcop.core.parameters import Parametric

# Within 1e-10 of 1, a probability has too few digits left for differences.
_LAST_LOGIT, _CHORD = 23.0, 0.25


@np.errstate(invalid="ignore")
def log_density(copula: Parametric, first: Floats, second: Floats, rho: Floats) -> Floats:
    """Past the last logit it goes on in a straight line, as its leading term does."""

    def at(ends: Floats, rho: Floats) -> Floats:
        return called(copula, "log_density", *special.expit(ends), rho)

    ends = np.array([first, second])
    held, far = ends.copy(), np.flatnonzero(np.abs(ends).max(axis=0) > _LAST_LOGIT)
    # Two outliers are drawn in together, and so stay on their side of any ridge that they share.
    sizes = np.abs(ends[:, far])
    pulls = np.minimum(sizes / _LAST_LOGIT, 1) ** 4
    held[:, far] *= (1 - pulls) + pulls * _LAST_LOGIT / sizes.max(axis=0)
    result = at(held, rho)
    if len(far):
        beyond = ends[:, far] - held[:, far]
        length = np.abs(beyond).max(axis=0)
        inner = at(held[:, far] - _CHORD * beyond / length, rho[far])
        result[far] += (result[far] - inner) * length / _CHORD
    return result


def step(logit: Floats) -> Floats:
    """For differences. It grows as the digits of 1 - u run out."""
    return STEP * (1 + np.exp(np.minimum(np.abs(logit), _LAST_LOGIT) / 3) / 4)


def level(copula: Parametric, copies: Floats) -> Floats:
    u = called(copula, "from_copies", copies)
    require_within(copula, "from_copies", u, copies, -1e-12, 1 + 1e-12)
    return special.logit(np.clip(u, 1e-300, np.nextafter(1, 0)))
