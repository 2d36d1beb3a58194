"""A Vecchia likelihood whose blocks are built and kept on a cluster's workers.

A coarse site has neighbours anywhere, so the client orders the sites and finds the neighbours, and
every worker holds all the values. The blocks, which take far more memory, are shared out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.data.space.conditioning import TermBlock
from spatcop.engines.parallel.cluster import (
    on_each,
    require_cluster_memory,
    share,
    submit,
    worker_slots,
)
from spatcop.engines.parallel.threads import serial_blas
from spatcop.methods.estimation.preparation import Prepared
from spatcop.methods.estimation.shards import Call
from spatcop.methods.estimation.vecchia import Part, VecchiaLikelihood

_Whole = tuple[VecchiaLikelihood, Model, Floats]


@dataclass(frozen=True)
class ShardedVecchia(VecchiaLikelihood):
    """It evaluates the values that it was made with, whatever `y` is passed."""

    local: VecchiaLikelihood
    client: Any
    whole: Any  # a future of the likelihood without its blocks, the model and the values
    shards: dict[Any, str]  # futures, and the worker that each belongs on

    @classmethod
    def of(cls, local: VecchiaLikelihood, model: Model, y: Floats, client: Any) -> Self:
        slots, terms = worker_slots(client), local.terms
        require_cluster_memory(client, terms.nbytes, f"Fitting {len(y):,} sites")
        whole = share(client, (replace(local, terms=replace(terms)), model, y))
        turns = np.array_split(np.arange(len(terms.runs)), len(slots))
        shards = {
            submit(client, _build, whole, [terms.runs[k] for k in turn], near=home): home
            for turn, home in zip(turns, slots, strict=True)
        }
        given = {field.name: getattr(local, field.name) for field in fields(local)}
        return cls(**given, local=local, client=client, whole=whole, shards=shards)

    def sampled(self, size: int) -> VecchiaLikelihood:
        return self.local.sampled(size)

    def _parts(
        self, model: Model, y: Floats, wanted: Sequence[str], threads: int, scored: bool
    ) -> list[Part]:
        call = Call(model.parameters, 0.0, wanted, False)
        found = on_each(self.client, self.shards, _evaluate, self.whole, call, scored)
        return [part for parts in found for part in parts]


def with_sharded_terms(prepared: Prepared, client: Any) -> Prepared:
    problem = prepared.problem
    assert isinstance(problem.likelihood, VecchiaLikelihood)
    sharded = ShardedVecchia.of(problem.likelihood, problem.model, prepared.y, client)
    return prepared._replace(problem=problem.on(sharded))


@dataclass(frozen=True)
class _Shard:
    blocks: list[TermBlock]

    def __sizeof__(self) -> int:
        # The scheduler moves whatever it thinks is small.
        return sum(array.nbytes for block in self.blocks for array in block)


def _build(whole: _Whole, runs: list[Indices]) -> _Shard:
    return _Shard([whole[0].terms.block(members) for members in runs])


def _evaluate(shard: _Shard, whole: _Whole, call: Call, scored: bool) -> list[Part]:
    likelihood, template, y = whole
    model = template._replaced(call.parameters)
    with serial_blas():
        return [likelihood.part(model, y, block, call.wanted, scored) for block in shard.blocks]
