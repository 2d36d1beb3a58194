"""The pairwise likelihood: the site, lag and pair stages on each block of pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spatcop._kernels.pair_sum import sum_pairs
from spatcop.arrays import Floats
from spatcop.estimation.likelihood import Evaluation, Likelihood, SiteStage, by_name, total
from spatcop.model import Model
from spatcop.parallel.threads import thread_map
from spatcop.space.pairs import PairBlock, thinned


@dataclass(frozen=True)
class PairwiseLikelihood(Likelihood):
    blocks: list[PairBlock]
    conditional: bool
    weight: float  # of every term

    @cached_property
    def n_pairs(self) -> int:
        return round(self.weight * sum(int(block.counts.sum()) for block in self.blocks))

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        @np.errstate(all="ignore")
        def evaluate_block(block: PairBlock) -> Evaluation:
            stage = self.site_stage(model, y, block.sites, wanted)
            return self.pair_stage(model, block, stage, wanted)

        return total(thread_map(evaluate_block, self.blocks, threads), self.weight)

    def pair_stage(
        self, model: Model, block: PairBlock, stage: SiteStage, wanted: Sequence[str]
    ) -> Evaluation:
        law = self.law(model, wanted)
        lags = law._lag_terms(block.lags, wanted)
        kernel, shapes = law._pair_kernel()
        shape_names = [name for name in wanted if name in shapes]
        margins, dependence, gradient, outer = sum_pairs(
            kernel,
            first=block.first,
            second=block.second,
            counts=block.counts,
            latent=stage.latent,
            log_density=stage.log_density,
            d_latent=stage.d_latent,
            d_log_density=stage.d_log_density,
            rho=lags.rho,
            d_rho=lags.partials,
            shapes=np.array([shapes.index(name) for name in shape_names], dtype=np.int32),
            conditional=self.conditional,
        )
        derivatives = by_name(gradient, outer, stage.names + lags.names + shape_names, wanted)
        return Evaluation(margins + dependence, dependence, *derivatives)

    @cached_property
    def sample(self) -> Self:
        """A few thousand of the pairs, from all over the domain, for choosing starts."""
        blocks = self.blocks[:: max(1, len(self.blocks) // 4)]
        stride = max(1, sum(len(block.first) for block in blocks) // 4000)
        return replace(self, blocks=[thinned(blocks, stride)])

    def typical_lag(self) -> float:
        lengths = np.hstack([np.linalg.norm(block.lags, axis=0) for block in self.blocks])
        return float(np.median(lengths[lengths > 0])) if lengths.any() else self.sites.extent

    def fingerprint(self, y: Floats) -> bytes:
        # A sum of scrambled pairs does not depend on how they fell into blocks.
        digest = 0
        for block in self.blocks:
            first, second = block.sites[block.first], block.sites[block.second]
            keys = (first * len(y) + second).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            digest += int(((keys ^ (keys >> np.uint64(29))) * block.counts).sum())
        return super().fingerprint(y) + f"{digest % 2**64} {self.conditional}".encode()
