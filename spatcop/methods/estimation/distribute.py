"""From pieces of a table to shards on a cluster: partition, exchange halos, find the pairs.

Every step is a task, so Dask can redo from the table whatever a lost worker held.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spatcop.components.model import Model
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.observations import Observations, joined
from spatcop.data.space.cells import Balls, Cells, PairRule
from spatcop.data.space.copies import Copies, CopyRule
from spatcop.data.space.long_pairs import PairBudget, bounding_box
from spatcop.data.space.metrics import Metric
from spatcop.data.space.pairs import require_few_pairs
from spatcop.data.space.sites import Whole, mean_count_within, rounding_of
from spatcop.engines.parallel.cluster import (
    gather,
    on_each,
    require_cluster_memory,
    share,
    submit,
    worker_slots,
)
from spatcop.methods.estimation.methods import Independence, Method, Pairwise
from spatcop.methods.estimation.preparation import Counts, LocalData, Prepared, sites_of
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.ring import Ring, sampled_rows
from spatcop.methods.estimation.shards import Shard, ShardedLikelihood
from spatcop.methods.estimation.sources import InMemory, Pieces, Source
from spatcop.methods.estimation.values import require_suited

_PAIRS_PER_SHARD = 2_500_000
_PATCHES, _SITES_PER_PATCH, _SCATTERED_SITES = 16, 1500, 2000
_RARE_ROWS = 20
_BYTES_PER_SITE, _BYTES_PER_PAIR = 200, 18


class PieceCounts(NamedTuple):
    """What the client learns of one piece."""

    counts: dict[int, int]  # sites in each cell
    n_dropped: int
    lowest: float
    highest: float
    rounding: float
    n_censored: int


@dataclass(frozen=True)
class Cell:
    observed: Observations
    tree: cKDTree

    def __sizeof__(self) -> int:
        return 2 * self.observed.__sizeof__()


def distribute(asked: LocalData, client: Any) -> tuple[Source, Prepared]:
    model, method, source = asked.model, asked.method, asked.source
    if not isinstance(method, Pairwise | Independence):
        raise InputError("a full likelihood runs in one process: drop client=, or use Pairwise()")
    source, pieces = source.in_pieces(client)
    model = model._in_dimension(pieces.sample.coords.shape[1])
    metric, slots = model.correlation._metric, worker_slots(client)
    model = model._with_design(pieces.sample.design)
    points = metric._embed(pieces.sample.coords, "coords", pieces.sample.rows)
    per_site = _pairs_per_site(method, metric, points, pieces.n_rows)
    require_few_pairs(pieces.n_rows, per_site, "Use fewer neighbors, or a shorter cutoff")
    size = pieces.n_rows * (_BYTES_PER_SITE + _BYTES_PER_PAIR * per_site)
    require_cluster_memory(client, size, f"Fitting {pieces.n_rows:,} sites")
    rounds = math.ceil(pieces.n_rows * max(per_site, 4) / _PAIRS_PER_SHARD / len(slots))
    cells = Cells.of(points, len(slots) * rounds)
    boxes = share(client, cells)

    homes = {cell: slots[cell % len(slots)] for cell in range(len(cells.lows))}
    settled, by_piece = _partition(client, model, pieces, boxes, homes)
    n_sites = sum(sum(piece_counts.counts.values()) for piece_counts in by_piece)
    _, dropped, lowest, highest, rounding, censored = zip(*by_piece, strict=True)
    whole = Whole(min(lowest), max(highest), max(rounding))

    values = None
    if model._learns():  # ranks and units are of all the values, and not the pilot's alone
        each = gather(
            client, [submit(client, _values, cell, model._values()) for cell in settled.values()]
        )
        model = model._learned(values := np.concatenate(each))
    patches = replace(asked, model=model, source=InMemory(_patches(client, settled)), threads=1)
    pilot = patches.prepared
    model = pilot.problem.model if values is None else pilot.problem.model._learned(values)

    halos: dict[int, list[Any]] = {cell: [] for cell in settled}
    template, local, ring = share(client, model), pilot.problem.likelihood, None
    n_rows, copies = n_sites, ""
    if isinstance(method, Pairwise):
        search = _CopySearch(patches.copy_rule, whole)
        settled, n_sites, copies = search.run(client, settled, homes, boxes, template)
        if method._at_all_distances:
            ring = share(client, _ring(client, settled, model, template, whole, n_sites))
        method = method._for_sites(n_sites)
        rule = PairRule(method.neighbors, metric._to_chord(method.cutoff or 0), whole.rounding)
        halos = _exchange(client, settled, boxes, rule)
    build = _ShardBuilder(method, local.regressors.at(pieces.sample.matrix[:0]), whole)
    shards = {
        submit(client, build, template, ring, settled[k], *halos[k], near=homes[k]): homes[k]
        for k in settled
    }
    del settled, halos, pieces  # lets the workers free them as the shards are built
    counts, checksums = zip(*on_each(client, shards, _count), strict=True)
    totals = Counts(
        n_rows, sum(counts), sum(dropped), sum(checksums) % 2**64, copies, sum(censored)
    )
    likelihood = ShardedLikelihood(
        local.regressors,
        local.order,
        local,
        client,
        shards,
        template,
        n_sites,
        totals.n_pairs,
        approximate=local.approximate,
    )
    return source, Prepared(replace(pilot.problem, model=model).on(likelihood), pilot.y, totals)


def _pairs_per_site(method: Method, metric: Metric, sample: Floats, n: int) -> float:
    if not isinstance(method, Pairwise):
        return 0.0
    if method.cutoff is None:
        return float(min(method.neighbors or PairBudget.of(n).pairs_per_site, n - 1))
    others = mean_count_within(cKDTree(sample), metric._to_chord(method.cutoff)) - 1
    return others * n / len(sample) * (1 if method.conditional else 0.5)


def _partition(
    client: Any, model: Model, pieces: Pieces, cells: Any, homes: dict[int, str]
) -> tuple[dict[int, Any], list[PieceCounts]]:
    """A future of each cell that has sites."""
    splits = [submit(client, _split, read, item, model, cells) for read, item in pieces.pieces]
    by_piece = gather(
        client, [submit(client, operator.getitem, split, "piece_counts") for split in splits]
    )
    parts: dict[int, list[Any]] = {}
    for split, piece_counts in zip(splits, by_piece, strict=True):
        for cell in piece_counts.counts:
            parts.setdefault(cell, []).append(submit(client, operator.getitem, split, cell))
    metric = model.correlation._metric
    return {
        cell: submit(client, _settle, metric, *parts[cell], near=homes[cell])
        for cell in sorted(parts)
    }, by_piece


def _patches(client: Any, settled: dict[int, Any]) -> Observations:
    """Dense patches, which show the dependence, and scattered sites, which show the covariates."""
    chosen = list(settled.values())[:: math.ceil(len(settled) / _PATCHES)]
    size = _SITES_PER_PATCH * _PATCHES // len(chosen)
    scattered = max(1, _SCATTERED_SITES // len(settled))
    found = [
        submit(client, _patch, cell, size * (cell in chosen), scattered)
        for cell in settled.values()
    ]
    return joined(gather(client, found))


def _ring(
    client: Any, settled: dict[int, Any], model: Model, template: Any, whole: Whole, n_sites: int
) -> Ring:
    cells, budget = settled.values(), PairBudget.of(n_sites)
    box = bounding_box(np.vstack(gather(client, [submit(client, _box, cell) for cell in cells])))
    parts = [submit(client, _sampled, cell, template, whole, box, budget.share) for cell in cells]
    return Ring.of(gather(client, parts), model, whole, budget.weight)


def _exchange(
    client: Any, settled: dict[int, Any], cells: Any, rule: PairRule
) -> dict[int, list[Any]]:
    """Futures of the parts of each cell's halo."""
    requests = {k: submit(client, _requests, cell, k, cells, rule) for k, cell in settled.items()}
    listed = gather(client, [submit(client, list, request) for request in requests.values()])
    asked = dict(zip(requests, listed, strict=True))
    return {
        cell: [
            submit(
                client,
                _answer,
                settled[other],
                submit(client, operator.getitem, requests[cell], other),
                rule,
            )
            for other in asked[cell]
            if other in settled
        ]
        for cell in settled
    }


def _split(
    read: Callable[[Any], Observations], item: Any, model: Model, cells: Cells
) -> dict[Any, Any]:
    observed = read(item)
    require_suited(model, observed)
    points = model.correlation._metric._embed(observed.coords, "coords", observed.rows)
    members = cells.members(points)
    counts = {cell: len(inside) for cell, inside in members.items()}
    extremes = observed.y.min(initial=np.inf), observed.y.max(initial=-np.inf)
    piece_counts = PieceCounts(
        counts, observed.n_dropped, *extremes, rounding_of(points), int(observed.is_censored.sum())
    )
    return {
        "piece_counts": piece_counts,
        **{cell: observed.take(inside) for cell, inside in members.items()},
    }


def _settle(metric: Metric, *parts: Observations) -> Cell:
    observed = joined(parts)
    return Cell(observed, cKDTree(metric._embed(observed.coords, "coords"), balanced_tree=False))


def _patch(cell: Cell, size: int, scattered: int) -> Observations:
    order = cell.tree.indices
    run = order[max(0, (len(order) - size) // 2) :][:size]
    spread = order[:: max(1, len(order) // scattered)]
    rare_classes = cell.observed.matrix.argmax(axis=0)
    # Among zeros or non-detects, the few rows that show a spread.
    y, bounds = cell.observed.y, cell.observed.bounds
    is_measured = y != y.min() if bounds is None else ~cell.observed.is_censored
    rare = np.flatnonzero(is_measured)[:_RARE_ROWS] if is_measured.mean() < 0.5 else run[:0]
    return cell.observed.take(np.unique(np.concatenate([run, spread, rare_classes, rare])))


def _values(cell: Cell, values: ValueSet) -> Floats:
    return values.typical(cell.observed.y, cell.observed.bounds)


def _box(cell: Cell) -> Floats:
    return bounding_box(cell.tree.data)


def _sampled(cell: Cell, model: Model, whole: Whole, box: Floats, share: float) -> Observations:
    return sampled_rows(cell.observed, model, whole, box, share)


def _requests(cell: Cell, number: int, cells: Cells, rule: PairRule) -> dict[int, Balls]:
    return rule.requests(cell.tree, cells, number)


def _answer(cell: Cell, balls: Balls, rule: PairRule) -> Observations:
    return cell.observed.take(rule.answer(cell.tree, balls))


@dataclass(frozen=True)
class _CopySearch:
    rule: CopyRule
    whole: Whole

    def run(
        self, client: Any, settled: dict[int, Any], homes: dict[int, str], boxes: Any, model: Any
    ) -> tuple[dict[int, Any], int, str]:
        """The cells without their copies, how many sites they keep, and the copies' names."""
        halos: dict[int, list[Any]] = {k: [] for k in settled}
        if self.rule.radius:  # wide enough for a group of copies that lies across a wall
            reach = PairRule(None, 8 * self.rule.radius, self.whole.rounding)
            halos = _exchange(client, settled, boxes, reach)
        found = {
            k: submit(client, self._find, model, cell, *halos[k], near=homes[k])
            for k, cell in settled.items()
        }
        tallies = gather(client, [submit(client, _tally, settled[k], found[k]) for k in settled])
        rest = {
            k: submit(client, _without, model, cell, found[k], near=homes[k]) if lost else cell
            for (k, cell), (kept, lost, _) in zip(settled.items(), tallies, strict=True)
            if kept
        }
        kept, lost, firsts = zip(*tallies, strict=True)
        return rest, sum(kept), Copies(*np.hstack(firsts)).named(sum(lost))

    def _find(self, model: Model, cell: Cell, *halo: Observations) -> Copies:
        observed = joined([cell.observed, *halo])
        is_own = np.arange(len(observed.y)) < len(cell.observed.y)
        order = np.argsort(observed.rows)  # of two equal rows, the earlier is the original
        observed = observed.take(order)
        copies = self.rule.find(sites_of(observed, model, self.whole), observed.y)
        return Copies(*np.compress(is_own[order[copies.rows]], copies, 1)).numbered(observed.rows)


def _tally(cell: Cell, copies: Copies) -> tuple[int, int, Copies]:
    return len(cell.observed.y) - len(copies.rows), len(copies.rows), copies.first()


def _without(model: Model, cell: Cell, copies: Copies) -> Cell:
    model.correlation._require_valid_at(sites_of(cell.observed, model))
    kept = np.flatnonzero(~np.isin(cell.observed.rows, copies.rows))
    return _settle(model.correlation._metric, cell.observed.take(kept))


@dataclass(frozen=True)
class _ShardBuilder:
    method: Pairwise | Independence
    centring: Regressors
    whole: Whole

    def __call__(self, model: Model, ring: Ring | None, cell: Cell, *halo: Observations) -> Shard:
        observed = joined([cell.observed, *halo])
        if ring is not None:
            observed = ring.completed(observed, len(cell.observed.y))
        sites = sites_of(observed, model, self.whole)
        owned = sites.tree.indices[sites.order[sites.tree.indices] < len(cell.observed.y)]
        y, matrix, recording = observed.in_order(sites.order)
        regressors = self.centring.at(matrix, recording)
        model.correlation._require_valid_at(sites)
        long = {} if ring is None else {"long": ring.among(sites)}
        return Shard(self.method._terms(sites, owned, regressors, threads=1, **long), y)


def _count(shard: Shard) -> tuple[float, int]:
    return shard.likelihood.n_pairs, shard.likelihood.checksum(shard.y)
