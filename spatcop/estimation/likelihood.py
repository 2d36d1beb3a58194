"""The likelihood pipeline: sites, lags, pairs, and the sum over blocks."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from spatcop._kernels.pair_sum import sum_pairs
from spatcop.arrays import Floats, Indices
from spatcop.estimation.regression import Regressors
from spatcop.model import Model
from spatcop.parallel.threads import thread_map
from spatcop.parameters import Limit, Search
from spatcop.protocols import PREDICTOR
from spatcop.space.pairs import PairBlock
from spatcop.space.sites import Sites


class Evaluation(NamedTuple):
    """A log-likelihood with its derivatives, in the order in which they were asked for."""

    value: float
    dependence: float  # how much of the value comes from dependence between sites
    gradient: Floats
    information: Floats  # the sum of the outer products of the terms' scores

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.information).all())


class SiteStage(NamedTuple):
    """Site terms with a row of partials for each of `names`."""

    names: list[str]
    latent: Floats
    log_density: Floats
    d_latent: Floats
    d_log_density: Floats


@dataclass(frozen=True)
class Likelihood(ABC):
    """A likelihood on fixed sites, for any values `y` in the sites' order.

    Derivatives in coefficients are for the centred columns of `regressors`.
    """

    sites: Sites
    regressors: Regressors

    @abstractmethod
    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        """The value at a model with nothing free. Not finite where the model cannot hold."""

    @property
    @abstractmethod
    def n_pairs(self) -> int: ...

    @abstractmethod
    def searches(self, model: Model) -> tuple[dict[str, Search], list[Limit]]:
        """Where the parameters of the correlation may lie."""

    def fingerprint(self, y: Floats) -> bytes:
        """Equal for two likelihoods that sum the same terms of the same values."""
        return hashlib.sha256(y.tobytes()).digest()

    def site_stage(
        self, model: Model, y: Floats, sites: Indices, wanted: Sequence[str]
    ) -> SiteStage:
        rows = self.regressors.rows.take(sites, axis=1)
        terms = model._site_terms(y[sites], self.regressors.predictor(model._coef_values(), rows))
        columns = dict(zip(self.regressors.names, rows, strict=True))
        names = [name for name in wanted if name in columns or name in terms.partials]
        partials = np.empty((2, len(names), len(sites)))
        for k, name in enumerate(names):
            sources = terms.partials[PREDICTOR if name in columns else name]
            for out, source in zip(partials[:, k], sources, strict=True):
                np.multiply(source, columns.get(name, 1.0), out=out)
        return SiteStage(names, terms.latent, terms.log_density, partials[0], partials[1])


@dataclass(frozen=True)
class PairwiseLikelihood(Likelihood):
    blocks: list[PairBlock]
    conditional: bool
    weight: float  # of every term

    @cached_property
    def n_pairs(self) -> int:
        return round(self.weight * sum(int(block.counts.sum()) for block in self.blocks))

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        def evaluate_block(block: PairBlock) -> Evaluation:
            with np.errstate(all="ignore"):
                stage = self.site_stage(model, y, block.sites, wanted)
                return self.pair_stage(model, block, stage, wanted)

        return _total(thread_map(evaluate_block, self.blocks, threads), self.weight)

    def pair_stage(
        self, model: Model, block: PairBlock, stage: SiteStage, wanted: Sequence[str]
    ) -> Evaluation:
        of_correlation = model.correlation._declared()
        lag_names = [name for name in wanted if name in of_correlation]
        rho, d_rho = model.correlation._lag_terms(block.lags, lag_names)
        kernel, shapes = model._pair_kernel()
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
            rho=rho,
            d_rho=d_rho,
            shapes=np.array([shapes.index(name) for name in shape_names], dtype=np.int32),
            conditional=self.conditional,
        )
        names = stage.names + lag_names + shape_names
        return Evaluation(
            margins + dependence, dependence, *_by_name(gradient, outer, names, wanted)
        )

    def searches(self, model: Model) -> tuple[dict[str, Search], list[Limit]]:
        lengths = np.hstack([np.linalg.norm(b.lags, axis=0) for b in self.sample.blocks])
        spacing = float(np.median(lengths[lengths > 0])) if lengths.any() else self.sites.extent
        space = self.sites.metric._space(self.sites.dimension)
        return model.correlation._searches(self.sites, spacing), model.correlation._limits(space)

    @cached_property
    def sample(self) -> Self:
        """A few thousand of the pairs, from all over the domain, for choosing starts."""
        blocks = self.blocks[:: max(1, len(self.blocks) // 4)]
        stride = max(1, sum(len(block.first) for block in blocks) // 4000)
        return replace(self, blocks=[block.thinned(stride) for block in blocks])

    def fingerprint(self, y: Floats) -> bytes:
        # A sum of scrambled pairs does not depend on how they fell into blocks.
        total = 0
        for block in self.blocks:
            first, second = block.sites[block.first], block.sites[block.second]
            keys = (first * len(y) + second).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
            total += int(((keys ^ (keys >> np.uint64(29))) * block.counts).sum())
        return super().fingerprint(y) + f"{total % 2**64} {self.conditional}".encode()


@dataclass(frozen=True)
class IndependenceLikelihood(Likelihood):
    @property
    def n_pairs(self) -> int:
        return 0

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        def evaluate_block(sites: Indices) -> Evaluation:
            with np.errstate(all="ignore"):
                stage = self.site_stage(model, y, sites, wanted)
                scores = stage.d_log_density
                sums = scores.sum(axis=1), np.einsum("in,jn->ij", scores, scores)
                value = float(stage.log_density.sum())
                return Evaluation(value, 0.0, *_by_name(*sums, stage.names, wanted))

        blocks = np.array_split(np.arange(len(y)), 1 + len(y) // 2**15)
        return _total(thread_map(evaluate_block, blocks, threads), 1.0)

    def searches(self, model: Model) -> tuple[dict[str, Search], list[Limit]]:
        return {}, []


def _by_name(
    gradient: Floats, outer: Floats, names: Sequence[str], wanted: Sequence[str]
) -> tuple[Floats, Floats]:
    """Add up the rows of a parameter that acts in more than one stage."""
    merge = np.array([[name == row for row in names] for name in wanted], dtype=float)
    merge = merge.reshape(len(wanted), len(names))
    return merge @ gradient, merge @ outer @ merge.T


def _total(parts: list[Evaluation], weight: float) -> Evaluation:
    with np.errstate(all="ignore"):
        return Evaluation._make(weight * sum(column) for column in zip(*parts, strict=True))
