"""The value that has a given normal score, even a wild outlier's."""

import numpy as np

from spatcop.components.marginals.base import Marginal, TransformedNormal
from spatcop.core.arrays import Floats, Mask
from spatcop.special._normal_scores import normal_logit

# Logits of tail probabilities: near the least with all its digits, and one that rounds to zero.
_LAST_EXACT, _UNDERFLOWED = 700.0, 800.0
_LOG_REACH, _HALVINGS = 256.0, 60


def value_at_normal_score(marginal: Marginal, score: Floats, eta: Floats) -> Floats:
    """By a search, where the quantile function needs a tail probability that underflows."""
    if isinstance(marginal, TransformedNormal):
        with np.errstate(over="ignore"):
            return marginal._at_score(score, eta)
    logit = normal_logit(score)[0]
    if marginal._values().has_atoms or not (np.abs(logit) > _LAST_EXACT).any():
        return marginal._quantile(logit, eta)
    arrays = {k: v for k, v in marginal.parameters.items() if isinstance(v, np.ndarray)}
    logit, eta, *varying = np.broadcast_arrays(logit, eta, *arrays.values())

    def at(chosen: Mask) -> Marginal:
        return marginal._replaced({k: v[chosen] for k, v in zip(arrays, varying, strict=True)})

    with np.errstate(divide="ignore", over="ignore"):
        values = np.array(marginal._quantile(logit, eta))
        far = np.array(np.abs(logit) > _LAST_EXACT)
        far[far] = np.isinf(at(far)._quantile(np.copysign(_UNDERFLOWED, logit[far]), eta[far]))
    if far.any():
        values[far] = _bisected(at(far), logit[far], eta[far])
    return values


def _bisected(marginal: Marginal, logit: Floats, eta: Floats) -> Floats:
    """Over the log of the distance beyond the last exact quantile. Infinite if that one is."""
    side = np.sign(logit)
    with np.errstate(all="ignore"):
        edge = marginal._quantile(side * _LAST_EXACT, eta)
        unit, reach = edge - marginal._quantile(np.zeros_like(logit), eta), np.zeros_like(logit)
        for step in _LOG_REACH * 0.5 ** np.arange(1, _HALVINGS + 1):
            reached = marginal._logit(edge + unit * np.expm1(reach + step), eta)
            reach[side * reached <= side * logit] += step
        return np.where(np.isinf(edge), edge, edge + unit * np.expm1(reach))
