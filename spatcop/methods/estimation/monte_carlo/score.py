"""The score of the values as the mean of the copies' score, given the values (Fisher's identity).

At a site, the copies are a function of the normal score z and of a remainder that is independent
of z and free of the parameters. With U the inverse Vecchia factor and x a copy, the values and the
remainders have the log-density

    sum of log f(y) over the sites + sum of (log|U| - |U x|²/2 + |x|²/2) over the copies + constant.

The correlation's parameters act on U, and the margin's on f and, through z, on x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from spatcop._kernels.gibbs import N_CHAINS
from spatcop.components.level_sets import Constraint, LevelSet
from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.methods.estimation.likelihood import by_name
from spatcop.methods.estimation.site_stage import SiteStage
from spatcop.methods.estimation.vecchia import VecchiaLikelihood
from spatcop.methods.prediction.mcmc.chains import Chains

_STEP = 1e-6  # of a normal score


@dataclass(frozen=True)
class CompleteScore:
    """The gradient of that log-density at one model, for any state of the chains."""

    wanted: Sequence[str]
    stage: SiteStage  # of all the sites, with normal scores for latent values
    constraint: Constraint
    levels: Floats  # (2, site): at z, and a step beyond it
    names: list[str]  # of the correlation's parameters
    roots: list[sparse.csr_array]  # U, and then its partials
    d_log_determinant: Floats

    @classmethod
    def of(
        cls,
        copies: VecchiaLikelihood,
        model: Model,
        constraint: Constraint,
        stage: SiteStage,
        wanted: Sequence[str],
    ) -> Self:
        blocks = copies.terms.blocks
        filters = [copies.filters(model, block, stage, wanted) for block in blocks]
        rows = np.concatenate([part.rows for part in filters]).swapaxes(0, 1)
        members = np.concatenate(copies.terms.runs)
        starts = np.arange(0, members.size + 1, members.shape[1], dtype=np.int32)
        roots = [sparse.csr_array((row.ravel(), members.ravel(), starts)) for row in rows]
        levels = np.stack([constraint.to_level(stage.latent[0] + step) for step in (0, _STEP)])
        growth = (rows[1:, :, -1] / rows[0, :, -1]).sum(axis=1)
        return cls(wanted, stage, constraint, levels, filters[0].names, roots, growth)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.roots[0].data).all() and np.isfinite(self.levels).all())

    def __call__(self, state: Floats) -> Floats:
        """(parameter, chain), from a state of shape (site, copy, chain)."""
        x, beyond = (placed(self.constraint.level_set, level, state) for level in self.levels)
        columns, (root, *partials) = x.reshape(len(x), -1), self.roots
        residuals = root @ columns
        pull = (columns - root.T @ residuals).reshape(x.shape)
        by_z = np.einsum("nkc,nkc->nc", pull, beyond - x) / _STEP
        of_margin = self.stage.d_log_density.sum(axis=1)[:, None] + self.stage.d_latent @ by_z
        of_correlation = [
            (growth - np.einsum("nj,nj->j", residuals, partial @ columns))
            .reshape(-1, N_CHAINS)
            .sum(axis=0)
            for growth, partial in zip(self.d_log_determinant, partials, strict=True)
        ]
        scores, names = np.vstack([of_margin, *of_correlation]), self.stage.names + self.names
        return by_name(scores, np.eye(len(names)), names, self.wanted)[0]


class MovingChains(Chains):
    """Chains that carry their state from one model to the next."""

    def move_to(self, score: CompleteScore) -> None:
        self._x[...] = placed(score.constraint.level_set, score.levels[0], self._x)
        root = score.roots[0].tocsc()
        root.sum_duplicates()  # an early site pads its neighbours with itself
        self._use([root])


def placed(level_set: LevelSet, levels: Floats, state: Floats) -> Floats:
    """The state with its remainders kept, and each site at the given level."""
    return np.ascontiguousarray(
        level_set.place(levels[:, None], state.swapaxes(0, 1)).swapaxes(0, 1)
    )
