"""The full likelihood of replicates under a factor copula, with each replicate's score."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from spatcop._kernels import factor as kernels
from spatcop.components.correlations.base import Correlation
from spatcop.core.arrays import Floats, Indices, Mask
from spatcop.engines.linalg.factor import NotPositiveDefiniteError
from spatcop.engines.parallel.threads import thread_map
from spatcop.methods.estimation.likelihood import Evaluation
from spatcop.models.factor.base import CommonFactor, OutOfReachError
from spatcop.models.factor.precision import Gaps, ObservedPrecision, Precision, SiteLags, find_gaps
from spatcop.models.factor.records import Scores, cell_levels
from spatcop.models.factor.tables import Piecewise, quantile_table

_CELLS_PER_BLOCK = 2**15


class Block(NamedTuple):
    """Replicates that are evaluated together."""

    rows: Indices
    levels: Indices  # into `cells`
    cells: Indices | slice  # the levels of the whole table that this block uses
    counts: Floats
    gaps: list[Gaps]


class MarginTerms(NamedTuple):
    """Some values' logits. A joint fit adds their log-density, and partials of both as rows."""

    logit: Floats
    log_density: Floats | float = 0.0
    logit_by: Floats | None = None
    density_by: Floats | None = None


# From the numbers of some levels, or a slice of them all.
MarginStage: TypeAlias = Callable[[Indices | slice], MarginTerms]


class _SiteTerms(NamedTuple):
    w: Floats
    w_by: Floats
    own: Floats  # what a value adds to the log-likelihood by itself, then the partials of that
    marginal: Floats | float


class ReplicateLikelihood:
    """On the given rows of a table of levels. Rows with no value at all are left out."""

    def __init__(self, lags: SiteLags, scores: Scores, rows: Indices | None = None) -> None:
        self.lags, self.n_rows = lags, len(scores.levels)
        observed: Mask = scores.levels >= 0
        counts = observed.sum(axis=1)
        rows = np.arange(self.n_rows) if rows is None else rows
        rows = rows[counts[rows] > 0]
        rows = rows[np.argsort(-counts[rows], kind="stable")]
        self.n_cells = int(counts[rows].sum())
        # Ranks take few values, and the site stage is then done once on those.
        self._shares_levels = 2 * len(scores.logit) <= self.n_cells
        costs = np.cumsum(lags.size + (lags.size - counts[rows]) ** 2 // 16)
        self._blocks = []
        for part in np.split(rows, 1 + np.flatnonzero(np.diff(costs // _CELLS_PER_BLOCK))):
            levels, cells = scores.levels[part], slice(None)
            if not self._shares_levels:
                levels, cells = cell_levels(observed[part]), levels[observed[part]]
            gaps = find_gaps(observed[part])
            self._blocks.append(Block(part, levels, cells, counts[part].astype(float), gaps))

    @np.errstate(all="ignore")
    def evaluate(
        self,
        correlation: Correlation,
        factor: CommonFactor,
        margins: MarginStage,
        reach: float,
        wanted: Sequence[str],
        threads: int,
    ) -> Evaluation:
        """`wanted` names those that `margins` has partials in, the correlation's, the factor's."""
        try:
            terms = self.terms(correlation, factor, margins, reach, wanted, threads)
        except (NotPositiveDefiniteError, OutOfReachError):
            return Evaluation(-math.inf, 0.0, np.zeros(len(wanted)), np.eye(len(wanted)))
        value, marginal, scores = terms[0].sum(), terms[1].sum(), terms[2:]
        return Evaluation(value, value - marginal, scores.sum(axis=1), scores @ scores.T)

    def terms(
        self,
        correlation: Correlation,
        factor: CommonFactor,
        margins: MarginStage,
        reach: float,
        wanted: Sequence[str] = (),
        threads: int = 1,
    ) -> Floats:
        """For each replicate: its log-density, the margins' part of that, and its scores."""
        of_correlation = [name for name in wanted if name in correlation._declared()]
        of_factor = tuple(name for name in wanted if name in factor._DOMAINS)
        rows = [list(factor._DOMAINS).index(name) for name in of_factor]
        whole = Precision(self.lags.matrices(correlation, of_correlation))
        table = quantile_table(factor, reach, of_factor)
        shared = _site_terms(table, margins(slice(None))) if self._shares_levels else None

        @np.errstate(all="ignore")
        def block_terms(block: Block) -> Floats:
            sites = shared or _site_terms(table, margins(block.cells))
            return _block_terms(block, sites, whole, factor, rows)

        terms = np.zeros((2 + len(wanted), self.n_rows))
        results = thread_map(block_terms, self._blocks, threads)
        for block, result in zip(self._blocks, results, strict=True):
            terms[:, block.rows] = result
        return terms


def _site_terms(table: Piecewise, margins: MarginTerms) -> _SiteTerms:
    rows = table(margins.logit)
    w_by, own = rows[2:-2:2], -rows[1:-2:2]
    own[0] += margins.log_density
    if margins.logit_by is not None:
        w_by = np.vstack([w_by, rows[-2] * margins.logit_by])
        own = np.vstack([own, margins.density_by - rows[-1] * margins.logit_by])
    return _SiteTerms(rows[0], np.ascontiguousarray(w_by), own, margins.log_density)


def _block_terms(
    block: Block, sites: _SiteTerms, whole: Precision, factor: CommonFactor, of_factor: list[int]
) -> Floats:
    w = sites.w.take(block.levels)
    if block.gaps:
        w[block.levels < 0] = 0
    observed = ObservedPrecision(whole, block.gaps, len(w))
    statistics, weights, pulls = observed.statistics(w, block.counts)
    density = factor._joint_density(statistics)

    of_correlation = []
    for slope, logdet_by in zip(whole.slopes, observed.logdet[1:], strict=True):
        moved_weights = weights @ slope
        of_correlation.append(
            -logdet_by / 2
            - density.by_spread * np.vecdot(pulls @ slope, pulls)
            - density.by_mean * np.vecdot(moved_weights, pulls)
            - density.by_precision * statistics.precision**2 * np.vecdot(moved_weights, weights)
        )
    by_w = pulls
    by_w *= 2 * density.by_spread[:, None]
    by_w += np.multiply(density.by_mean[:, None], weights, out=w)
    sums = kernels.replicate_sums(block.levels, by_w, sites.w_by, sites.own)
    marginal = np.zeros(len(w))
    if isinstance(sites.marginal, np.ndarray):
        marginal = np.sum(sites.marginal[block.levels], axis=1, where=block.levels >= 0)
    split = 1 + len(of_factor)
    return np.vstack(
        [
            sums[0] + density.value - observed.logdet[0] / 2,
            marginal,
            sums[split:],
            *of_correlation,
            sums[1:split] + density.by_parameters[of_factor],
        ]
    )
