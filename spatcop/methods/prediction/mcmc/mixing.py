"""Judging whether chains agree on what they predict."""

import numpy as np
from scipy import special

from spatcop._kernels.gibbs import N_CHAINS
from spatcop.core.arrays import Floats
from spatcop.core.errors import ConvergenceWarning, warn

# Chains are judged by halves, on the shares of their draws below these normal quantiles.
BATCHES = 2 * N_CHAINS
CUTS = np.array([-1.6, -0.8, 0.0, 0.8, 1.6])
# Mixing is poor if more than this share of the targets have an R-hat above this.
_POOR_SHARE, _POOR_RHAT = 0.05, 1.1


def rhat(shares: Floats) -> Floats:
    """Split R-hat of the worst cut's indicator, from shares of shape (targets, cuts, batches)."""
    between = shares.var(axis=2, ddof=1) / (special.ndtr(CUTS) * special.ndtr(-CUTS))
    return np.maximum(1 - between.max(axis=1), 1e-4) ** -0.5


def mixes_well(rhats: Floats) -> bool:
    return bool(np.count_nonzero(rhats > _POOR_RHAT) <= _POOR_SHARE * len(rhats))


def warn_of_mixing(rhats: Floats, where: str = "targets") -> None:
    if not mixes_well(rhats):
        warn(
            f"the chains mix poorly: R-hat is above {_POOR_RHAT} at "
            f"{np.count_nonzero(rhats > _POOR_RHAT):,} of {len(rhats):,} {where}, and reaches "
            f"{rhats.max():.2f}. Predict with more draws=, or give a very smooth correlation a "
            "small nugget.",
            ConvergenceWarning,
        )
