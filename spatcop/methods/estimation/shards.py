"""A likelihood whose terms stay on a cluster's workers. Only parameters and sums travel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.memory import require_memory
from spatcop.core.parameters import Parameter
from spatcop.engines.parallel.cluster import on_each
from spatcop.engines.parallel.threads import serial_blas
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood, PairSample, total


@dataclass(frozen=True)
class Shard:
    """The terms of one cell, with the values of its sites and its halo."""

    likelihood: Likelihood
    y: Floats

    def __sizeof__(self) -> int:
        # The scheduler moves whatever it thinks is small.
        return self.y.nbytes * (2 + len(self.likelihood.regressors.rows)) + int(
            12 * self.likelihood.n_pairs
        )


class Call(NamedTuple):
    """All that an evaluation sends."""

    parameters: dict[str, Parameter]
    bandwidth: float
    wanted: Sequence[str]
    marginal: bool


@dataclass(frozen=True)
class ShardedLikelihood(Likelihood):
    """Its own `regressors` and `order`, and the `y` passed to it, are those of `local`."""

    local: Likelihood  # on a few patches of the sites
    client: Any
    shards: dict[Any, str]  # futures, and the worker that each belongs on
    template: Any  # the model, sent once
    site_count: int
    pair_count: float
    is_marginal: bool = False

    @property
    def n_sites(self) -> int:
        return self.site_count

    @property
    def n_pairs(self) -> float:
        return self.pair_count

    @property
    def sample(self) -> PairSample | None:
        return self.local.sample

    @property
    def pilot(self) -> Likelihood:
        return self.local

    @property
    def sums_pairs(self) -> bool:
        return self.local.sums_pairs

    def marginal(self) -> Likelihood:
        local = self.local.marginal()
        return replace(self, local=local, pair_count=0, is_marginal=True, approximate=False)

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        return total([part for (part,) in self._run(model, wanted, windows=0)])

    def by_window(
        self, model: Model, y: Floats, wanted: Sequence[str], count: int, threads: int
    ) -> list[Evaluation]:
        each = -(-count // len(self.shards))
        return [window for windows in self._run(model, wanted, each) for window in windows]

    def regression(self, y: Floats) -> tuple[Floats, Floats]:
        require_memory(
            80.0 * self.n_sites * (1 + len(self.regressors.rows)),
            "Searching the jumps of this likelihood, which takes every value and covariate,",
            "Fix coef, or use gaussian_approx=True.",
        )
        columns = np.hstack(on_each(self.client, self.shards, _owned))
        return columns[0], columns[1:]

    def _run(self, model: Model, wanted: Sequence[str], windows: int) -> list[list[Evaluation]]:
        call = Call(model.parameters, model._bandwidth, wanted, self.is_marginal)
        return on_each(self.client, self.shards, _evaluate, self.template, call, windows)


def _evaluate(shard: Shard, template: Model, call: Call, windows: int) -> list[Evaluation]:
    model = template._replaced(call.parameters)._smoothed(call.bandwidth)
    likelihood = shard.likelihood.marginal() if call.marginal else shard.likelihood
    with serial_blas():
        if windows:
            return likelihood.by_window(model, shard.y, call.wanted, windows, threads=1)
        return [likelihood.evaluate(model, shard.y, call.wanted, threads=1)]


def _owned(shard: Shard) -> Floats:
    return np.vstack(shard.likelihood.regression(shard.y))
