"""The sum over the pairs that have an interval at one end or both."""

import numpy as np

from spatcop.components.model import Model
from spatcop.components.terms import LagTerms
from spatcop.core.arrays import Floats, Indices, slices
from spatcop.data.space.pairs import PairBlock
from spatcop.methods.estimation.site_stage import SiteStage

_PAIRS_AT_ONCE = 2**13  # whose temporaries stay in the cache


def sum_interval_pairs(
    model: Model,
    block: PairBlock,
    chosen: Indices,
    stage: SiteStage,
    lags: LagTerms,
    shapes: Indices,
    conditional: bool,
) -> tuple[float, float, Floats, Floats]:
    """As `_kernels.pair_sum.sum_pairs`, for the chosen pairs of a block."""
    assert stage.logits is not None
    assert stage.d_logits is not None
    ratio, of_second = model._interval_ratio(stage.logits), 0.0 if conditional else 1.0
    by_low, by_high = stage.d_logits
    size = len(stage.names) + len(lags.names) + len(shapes)
    margins, dependence, gradient, outer = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
    for run in slices(len(chosen), _PAIRS_AT_ONCE):
        own = chosen[run]
        first, second = block.first[own].astype(np.intp), block.second[own].astype(np.intp)
        rows, weights = ratio(lags.rho[own], first, second), block.counts[own].astype(float)
        by_site = stage.d_log_density.take(first, 1)
        by_site += of_second * stage.d_log_density.take(second, 1)
        for low, high, sites in ((*rows[1:3], first), (*rows[3:5], second)):
            by_site += low * by_low.take(sites, 1) + high * by_high.take(sites, 1)
        scores = np.vstack([by_site, rows[5] * lags.partials.take(own, 1), rows[6 + shapes]])
        log_density = stage.log_density[first] + of_second * stage.log_density[second]
        weighted = scores * weights
        margins += float(np.einsum("n,n", weights, log_density))
        dependence += float(np.einsum("n,n", weights, rows[0]))
        gradient += weighted.sum(axis=1)
        outer += np.einsum("in,jn->ij", weighted, scores)
    return margins, dependence, gradient, outer
