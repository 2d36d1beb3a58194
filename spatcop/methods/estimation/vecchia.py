"""The joint likelihood as a product of conditionals on a few earlier sites (Vecchia 1988).

A term is the normal density of a site's standardised residual r, times the slope of r in y. Each
parameter shifts r and rescales it, and the information sums both parts (Guinness 2021).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spatcop._kernels import conditionals as kernels
from spatcop.components.model import Model
from spatcop.components.terms import LagTerms
from spatcop.core.arrays import Floats
from spatcop.core.hashing import scrambled
from spatcop.data.space.conditioning import TermBlock, Terms
from spatcop.engines.linalg.factor import pivot_tolerance
from spatcop.engines.parallel.threads import serial_blas, thread_map
from spatcop.methods.estimation.likelihood import Evaluation, Likelihood, PairSample, by_name, total
from spatcop.methods.estimation.pairwise import PairwiseLikelihood
from spatcop.methods.estimation.reml import Gram, Restriction, restricted
from spatcop.methods.estimation.site_stage import SiteStage

_PILOT_TERMS = 4000


class Conditionals(NamedTuple):
    """The latent value of each site, and its distribution given the site's neighbours."""

    latent: Floats
    mean: Floats
    sd: Floats


class Filters(NamedTuple):
    names: list[str]
    rows: Floats  # (term, 1 + name, member): what gives r from the members' values, and partials
    information: Floats  # the expected part that comes of shifting r


class Part(NamedTuple):
    """What one block adds."""

    evaluation: Evaluation
    scores: Floats  # a column a term, if they were asked for
    gram: Gram | None


@dataclass(frozen=True)
class VecchiaLikelihood(Likelihood):
    terms: Terms
    nearby: PairwiseLikelihood
    reml: bool

    @property
    def sample(self) -> PairSample:
        return self.nearby.sample

    @property
    def pilot(self) -> Likelihood | None:
        return self.sampled(_PILOT_TERMS) if len(self.terms) > 5 * _PILOT_TERMS else None

    @property
    def information_is_unbiased(self) -> bool:
        return False

    def sampled(self, size: int) -> "VecchiaLikelihood":
        """An estimate of the likelihood from about so many terms, even over the order's levels."""
        return self if size >= len(self.terms) else replace(self, terms=self.terms.sampled(size))

    def evaluate(self, model: Model, y: Floats, wanted: Sequence[str], threads: int) -> Evaluation:
        return self._whole(self._parts(model, y, wanted, threads, scored=False), wanted)

    def by_window(
        self, model: Model, y: Floats, wanted: Sequence[str], count: int, threads: int
    ) -> list[Evaluation]:
        """The windows differ in their scores, and share the rest equally."""
        parts = self._parts(model, y, wanted, threads, scored=True)
        share = total([self._whole(parts, wanted)], 1 / count)
        scores = np.hstack([part.scores for part in parts])
        rest = share.gradient - scores.sum(axis=1) / count
        windows = np.array_split(scores, count, axis=1)
        return [share._replace(gradient=window.sum(axis=1) + rest) for window in windows]

    def conditionals(self, model: Model, y: Floats, threads: int = 1) -> Conditionals:
        """In the sites' order, with NaN for a site whose term is left out."""
        found = np.full((3, len(y)), np.nan)

        def fill(block: TermBlock) -> None:
            stage = self.site_stage(model, y, block.sites, ())
            weights = self.filters(model, block, stage, ()).rows[:, 0]
            z = stage.latent[0].take(block.members)
            mean = -np.einsum("tm,tm->t", weights[:, :-1], z[:, :-1]) / weights[:, -1]
            found[:, block.sites[block.members[:, -1]]] = z[:, -1], mean, 1 / weights[:, -1]

        thread_map(fill, self.terms.blocks, threads)
        return Conditionals(*found)

    def checksum(self, y: Floats) -> int:
        keys, digest = scrambled(y), super().checksum(y)
        for members in self.terms.runs:
            digest += int(scrambled(keys.take(members).sum(axis=1)).sum())
        return digest % 2**64

    def _parts(
        self, model: Model, y: Floats, wanted: Sequence[str], threads: int, scored: bool
    ) -> list[Part]:
        def part(block: TermBlock) -> Part:
            return self.part(model, y, block, wanted, scored)

        with serial_blas():
            return thread_map(part, self.terms.blocks, threads)

    @np.errstate(all="ignore")
    def _whole(self, parts: list[Part], wanted: Sequence[str]) -> Evaluation:
        whole, grams = total([p.evaluation for p in parts]), [p.gram for p in parts if p.gram]
        return restricted(whole, grams, wanted, expected=True) if grams else whole

    def lag_terms(self, model: Model, lags: Floats, wanted: Sequence[str]) -> LagTerms:
        return self.terms_of(model, wanted)._lag_terms(lags, wanted)

    def filters(
        self, model: Model, block: TermBlock, stage: SiteStage, wanted: Sequence[str]
    ) -> Filters:
        lags = self.lag_terms(model, block.lags, wanted)
        names, rho, partials = stage.between_rows(lags, block.first, block.second)
        rho[0], partials[:, 0] = 0, 0  # the pair of an empty place
        rows, information, least = kernels.filters(
            block.pairs, np.ascontiguousarray(rho), np.ascontiguousarray(partials), block.weights
        )
        if not least > pivot_tolerance(block.members.shape[1]):
            rows[:] = np.nan
        return Filters(names, rows, information)

    @np.errstate(all="ignore")
    def part(
        self, model: Model, y: Floats, block: TermBlock, wanted: Sequence[str], scored: bool
    ) -> Part:
        stage = self.site_stage(model, y, block.sites, wanted)
        lags = self.filters(model, block, stage, wanted)
        own, weights, roots = block.members[:, -1], block.weights, np.sqrt(block.weights)
        count, names = len(stage.names), stage.names + lags.names

        def filtered(columns: Floats, rows: Floats = lags.rows[:, :1]) -> Floats:
            """(filter or partial, column, term), from a row for each column."""
            values = np.ascontiguousarray(columns.T).take(block.members, axis=0)
            return np.ascontiguousarray((rows @ values).transpose(1, 2, 0))

        applied = filtered(np.vstack([stage.latent[0], stage.d_latent]), lags.rows)
        z, r, last = stage.latent[0, own], applied[0, 0], lags.rows[:, :, -1].T
        d_r = np.vstack([applied[0, 1:], applied[1:, 0]])
        by_site = stage.d_log_density[:, own] + z * stage.d_latent[:, own]
        d_log_slope = np.vstack([by_site, last[1:] / last[0]])
        dependence = (np.log(last[0]) + (z - r) * (z + r) / 2) @ weights
        value, scores = dependence + stage.log_density[own] @ weights, d_log_slope - r * d_r

        # The information is the mean of d_r² + d_log_slope². What rescales every r alike is
        # taken at its expectation, which leaves Fisher's own for a Gaussian field.
        alike = d_log_slope.copy()
        alike[:count] = (by_site @ weights / weights.sum())[:, None]
        shifts = (d_r[:count] - alike[:count] * r) * roots
        scalings = np.hstack([alike * roots, d_log_slope * roots])
        information = scalings @ scalings.T
        information[:count, :count] += shifts @ shifts.T
        information[count:, count:] += lags.information

        gram = None
        if self.reml and self.regressors.free:
            reml = Restriction.of(self, model, y, block.sites, stage)
            value += reml.log_density[own] @ weights
            scores[:count] += reml.d_log_density[:, own]
            design = filtered(reml.design, lags.rows) * roots
            of_sites = reml.gram_slopes(design[0], lambda rows: filtered(rows)[0] * roots)
            slopes = np.concatenate([of_sites, design[1:] @ design[0].T])
            gram = Gram(design[0] @ design[0].T, slopes, names)
        scores, information = by_name(scores * weights, information, names, wanted)
        value = value if math.isfinite(value) else -math.inf
        evaluation = Evaluation(value, dependence, scores.sum(axis=1), information)
        return Part(evaluation, scores if scored else np.empty((len(wanted), 0)), gram)
