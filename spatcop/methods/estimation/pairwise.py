"""The pairwise likelihood: the site, lag and pair stages on each block of pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from spatcop._kernels.kernel import Kernel
from spatcop._kernels.pair_sum import sum_pairs
from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.core.hashing import scrambled
from spatcop.data.space.long_pairs import LongPairs
from spatcop.data.space.pairs import PairBlock, thinned
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.estimation.interval_pairs import sum_interval_pairs
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood, by_name, total
from spatcop.methods.estimation.site_stage import SiteStage


@dataclass(frozen=True)
class PairwiseLikelihood(Likelihood):
    blocks: list[PairBlock]
    conditional: bool
    weight: float  # of every term
    long: LongPairs | None = None  # which of the pairs in the blocks are at all distances

    @cached_property
    def n_pairs(self) -> float:
        return self.weight * sum(int(block.counts.sum()) for block in self.blocks)

    @property
    def sums_pairs(self) -> bool:
        return True

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        @np.errstate(all="ignore")
        def evaluate_block(block: PairBlock) -> Evaluation:
            stage = self.site_stage(model, y, block.sites, wanted)
            return self.pair_stage(model, block, stage, wanted)

        if not self.blocks:
            return Evaluation(0.0, 0.0, np.zeros(len(wanted)), np.zeros((len(wanted),) * 2))
        if len(self.blocks) == 1:
            return total([evaluate_block(self.blocks[0])], self.weight)
        return total(thread_map(evaluate_block, self.blocks, threads), self.weight)

    def pair_stage(
        self, model: Model, block: PairBlock, stage: SiteStage, wanted: Sequence[str]
    ) -> Evaluation:
        family = self.terms_of(model, wanted)
        lags = stage.between_rows(family._lag_terms(block.lags, wanted), block.first, block.second)
        kernel, shapes = family._pair_kernel()
        shape_names = [name for name in wanted if name in shapes]
        summed = partial(sum_pairs, kernel) if isinstance(kernel, Kernel) else kernel.sum_pairs
        positions = np.array([shapes.index(name) for name in shape_names], dtype=np.int32)
        exact: Indices | slice = slice(None)
        if stage.logits is not None:
            is_wide = stage.logits[0] < stage.logits[1]
            has_interval = is_wide[block.first] | is_wide[block.second]
            exact, others = np.flatnonzero(~has_interval), np.flatnonzero(has_interval)
        sums: tuple[Any, ...] = summed(
            first=block.first[exact],
            second=block.second[exact],
            counts=block.counts[exact],
            latent=stage.latent,
            log_density=stage.log_density,
            d_latent=stage.d_latent,
            d_log_density=stage.d_log_density,
            rho=lags.rho[exact],
            d_rho=np.ascontiguousarray(lags.partials[:, exact]),
            shapes=positions,
            conditional=self.conditional,
        )
        if stage.logits is not None:
            rest = sum_interval_pairs(
                model, block, others, stage, lags, positions, self.conditional
            )
            sums = tuple(a + b for a, b in zip(sums, rest, strict=True))
        margins, dependence, gradient, outer = sums
        derivatives = by_name(gradient, outer, stage.names + lags.names + shape_names, wanted)
        return Evaluation(margins + dependence, dependence, *derivatives)

    @cached_property
    def sample(self) -> Self:
        blocks = self.blocks[:: max(1, len(self.blocks) // 4)]
        stride = max(1, sum(len(block.first) for block in blocks) // 1000)
        return replace(self, blocks=[thinned(blocks, stride)])

    @property
    def pilot(self) -> Self | None:
        stride = len(self.blocks) // 4
        return replace(self, blocks=self.blocks[stride // 2 :: stride]) if stride > 3 else None

    def typical_lag(self) -> float | None:
        lengths = np.hstack([np.linalg.norm(block.lags, axis=0) for block in self.blocks])
        return float(np.median(lengths[lengths > 0])) if lengths.any() else None

    def checksum(self, y: Floats) -> int:
        keys, digest = scrambled(y), super().checksum(y)
        for block in self.blocks:
            own = keys[block.sites]
            digest += int((scrambled(own[block.first] + own[block.second]) * block.counts).sum())
        return digest % 2**64

    def by_window(
        self, model: Model, y: Floats, wanted: Sequence[str], count: int, threads: int
    ) -> list[Evaluation]:
        """A long pair would tie two windows together, so each end's margin counts in its own."""
        windows = super().by_window(model, y, wanted, count, threads)
        if self.long is None:
            return windows
        first, second = self.long.beginning_at(self.order)
        if not len(first):
            return windows
        window = self._window_of_sites(np.array_split(self.order, count))
        homes = np.minimum(window[first], window[second])
        sites, ends = np.unique(np.concatenate([first, second]), return_inverse=True)
        stage = self.site_stage(model, y, sites, wanted)
        moved = np.zeros((count, len(stage.names)))
        at_first, at_second = np.split(stage.d_log_density.T[ends], 2)
        # A site ends as many pairs as it begins, though some of those may be on other workers.
        for margins in [at_first] if self.conditional else [at_first, at_second]:
            np.subtract.at(moved, homes, margins)
            np.add.at(moved, window[first], at_first)
        merge = np.array([[name == row for name in wanted] for row in stage.names], dtype=float)
        moved = self.long.weight * moved @ merge.reshape(len(stage.names), len(wanted))
        return [
            part._replace(gradient=part.gradient + change)
            for part, change in zip(windows, moved, strict=True)
        ]

    def _window_of_sites(self, runs: list[Indices]) -> Indices:
        window = np.full(self.regressors.rows.shape[1], len(runs), dtype=np.int32)
        for number, run in enumerate(runs):
            window[run] = number
        return window

    def _split(self, runs: list[Indices]) -> Sequence[Likelihood]:
        """A pair goes to the earlier window of its two sites; a halo site is in none."""
        window = self._window_of_sites(runs)
        parts: list[list[PairBlock]] = [[] for _ in runs]
        for block in self.blocks:
            own = window[block.sites]
            homes = np.minimum(own[block.first], own[block.second])
            for number in np.flatnonzero(np.bincount(homes)).tolist():
                parts[number].append(block.take(np.flatnonzero(homes == number)))
        return [
            replace(self, order=run, blocks=part) for run, part in zip(runs, parts, strict=True)
        ]
