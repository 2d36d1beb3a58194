"""What every likelihood shares: the site stage, and the form of its result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Protocol, Self

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.core.errors import InputError
from spatcop.core.hashing import scrambled
from spatcop.data.space.pairs import PairBlock
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.estimation.approximation import GaussianApproximation
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.site_stage import SiteStage, site_stage


class Evaluation(NamedTuple):
    """A log-likelihood with its derivatives, in the order in which they were asked for."""

    value: float
    dependence: float  # how much of the value comes from dependence between sites
    gradient: Floats
    information: Floats  # an estimate of minus the Hessian that is never indefinite

    def is_finite(self) -> bool:
        return math.isfinite(self.value) and bool(np.isfinite(self.information).all())


class PairSample(Protocol):
    """A few pairs, on which starting values are tried."""

    @property
    def blocks(self) -> list[PairBlock]: ...

    def typical_lag(self) -> float | None: ...

    def site_stage(
        self, model: Model, y: Floats, sites: Indices, wanted: Sequence[str]
    ) -> SiteStage: ...

    def pair_stage(
        self, model: Model, block: PairBlock, stage: SiteStage, wanted: Sequence[str]
    ) -> Evaluation: ...


@dataclass(frozen=True)
class Likelihood(ABC):
    """A likelihood on fixed sites, for any values `y` in the sites' order.

    Derivatives in coefficients are for the centred columns of `regressors`.
    """

    regressors: Regressors
    order: Indices  # the sites that it owns, nearby ones together; any others are a halo
    _: KW_ONLY
    approximate: bool = False  # whether the field is taken to be Gaussian

    @abstractmethod
    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        """The value at a model with nothing free. Not finite where the model cannot hold."""

    def by_window(
        self, model: Model, y: Floats, wanted: Sequence[str], count: int, threads: int
    ) -> list[Evaluation]:
        """The evaluation of each of `count` compact windows, which together hold every term."""
        runs = np.array_split(self.order, count)
        return thread_map(
            lambda part: part.evaluate(model, y, wanted, 1), self._split(runs), threads
        )

    def _split(self, runs: list[Indices]) -> Sequence["Likelihood"]:
        raise InputError("a full likelihood has no windows: use information() or sandwich()")

    @property
    def n_sites(self) -> int:
        return len(self.order)

    @property
    def n_pairs(self) -> float:
        return 0

    @property
    def sums_pairs(self) -> bool:
        return False

    @property
    def sample(self) -> PairSample | None:
        """A thousand or so pairs to try starts on, if the correlation matters."""
        return None

    @property
    def pilot(self) -> "Likelihood | None":
        """A small part whose maximum is a good start, if the whole is large."""
        return None

    def marginal(self) -> "Likelihood":
        return IndependenceLikelihood(self.regressors, self.order)

    def regression(self, y: Floats) -> tuple[Floats, Floats]:
        """The values and the regressors' rows, once for each site."""
        return y[self.order], self.regressors.rows[:, self.order]

    @property
    def information_is_unbiased(self) -> bool:
        """It is, where it sums the outer products of the scores of true densities."""
        return not self.approximate

    def checksum(self, y: Floats) -> int:
        """Of the values in each term. Those of the parts add up to the whole's, modulo 2^64."""
        digest, bounds = int(scrambled(y[self.order]).sum()), self.regressors.recording.bounds
        if bounds is not None:
            own = bounds[self.order]
            digest += int(scrambled(own[own[:, 0] < own[:, 1]].ravel()).sum())
        return digest % 2**64

    def with_bounds(self, bounds: Floats | None) -> Self:
        """For other values, which are censored in their own way."""
        recording = self.regressors.recording._replace(bounds=bounds)
        return replace(self, regressors=replace(self.regressors, recording=recording))

    def terms_of(self, model: Model, wanted: Sequence[str]) -> Model | GaussianApproximation:
        """What supplies the site terms, the lag terms and the pair kernel."""
        return GaussianApproximation(model, wanted) if self.approximate else model

    def site_stage(
        self, model: Model, y: Floats, sites: Indices, wanted: Sequence[str]
    ) -> SiteStage:
        return site_stage(model, self.regressors, y, sites, wanted, self.approximate)


@dataclass(frozen=True)
class IndependenceLikelihood(Likelihood):
    """The site stage alone."""

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        @np.errstate(all="ignore")
        def evaluate_block(sites: Indices) -> Evaluation:
            stage = self.site_stage(model, y, sites, wanted)
            scores = stage.d_log_density
            sums = scores.sum(axis=1), np.einsum("in,jn->ij", scores, scores)
            value = float(stage.log_density.sum())
            return Evaluation(value, 0.0, *by_name(*sums, stage.names, wanted))

        blocks = np.array_split(self.order, 1 + len(self.order) // 2**15)
        return total(thread_map(evaluate_block, blocks, threads))

    def _split(self, runs: list[Indices]) -> Sequence[Likelihood]:
        return [replace(self, order=run) for run in runs]


def by_name(
    gradient: Floats, information: Floats, names: Sequence[str], wanted: Sequence[str]
) -> tuple[Floats, Floats]:
    """Add up the rows of a parameter that acts in more than one stage."""
    if names == wanted:
        return gradient, information
    merge = _merging(tuple(names), tuple(wanted))
    return merge @ gradient, merge @ information @ merge.T


@lru_cache(maxsize=64)
def _merging(names: tuple[str, ...], wanted: tuple[str, ...]) -> Floats:
    merge = np.array([[name == row for row in names] for name in wanted], dtype=float)
    return merge.reshape(len(wanted), len(names))


def total(parts: list[Evaluation], weight: float = 1.0) -> Evaluation:
    """The sum over blocks, in their order."""
    if len(parts) == 1 and weight == 1:
        return parts[0]
    with np.errstate(all="ignore"):
        return Evaluation._make(weight * sum(column) for column in zip(*parts, strict=True))
