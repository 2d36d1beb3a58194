"""Turning a model, a method and data into a problem, in this process."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from spatcop.components.model import Model
from spatcop.core.arrays import Floats, Indices
from spatcop.data.inputs.observations import Observations
from spatcop.data.inputs.slips import require_east_first
from spatcop.data.space.copies import NO_RULE, CopyRule
from spatcop.data.space.metrics import Chordal
from spatcop.data.space.sites import Sites, Whole
from spatcop.engines.parallel.threads import thread_count
from spatcop.methods.estimation.methods import Independence, Method, Pairwise
from spatcop.methods.estimation.monte_carlo.method import MonteCarloLikelihood
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.sources import InMemory, Source
from spatcop.methods.estimation.values import (
    require_exact_values,
    require_informative,
    require_suited,
)


class Counts(NamedTuple):
    n_sites: int
    n_pairs: float
    n_dropped: int
    checksum: int | None  # of the likelihood's terms, where it cannot be found later
    copies: str = ""  # names the rows that the likelihood leaves out
    n_censored: int = 0


class Prepared(NamedTuple):
    problem: Problem
    y: Floats  # in the order of the problem's sites
    counts: Counts


@dataclass(frozen=True)
class LocalData:
    """Each step is taken when first needed: a fit made on a cluster may never need them."""

    model: Model
    method: Method
    source: Source
    threads: int | None
    keeps_copies: bool = False  # as the likelihood of a fit saved in version 1 did

    @cached_property
    def observed(self) -> Observations:
        return self.source.collect(thread_count(self.threads))

    @cached_property
    def placed(self) -> Model:
        return self.model._in_dimension(self.observed.coords.shape[1])

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.observed, self.placed)

    @cached_property
    def bound(self) -> Model:
        """The model with the design's coefficients, and whatever it takes from the values."""
        observed = self.observed
        require_suited(self.model, observed)
        if not isinstance(self.method, Pairwise | Independence):
            require_exact_values(self.model, observed.bounds, f"{type(self.method).__name__}()")
        elif getattr(self.method, "gaussian_approx", False):
            require_exact_values(self.model, observed.bounds, "gaussian_approx=True")
        typical = self.model._values().typical(observed.y, observed.bounds)
        model = self.placed._with_design(observed.design)._learned(typical[self.sites.order])
        return model._without_dependence() if isinstance(self.method, Independence) else model

    @cached_property
    def copy_rule(self) -> CopyRule:
        """It does not depend on the model, so that fits of the same data stay comparable."""
        if self.keeps_copies or isinstance(self.method, Independence):
            return NO_RULE
        return CopyRule.of(self.sites, self.observed.y)

    def on_rows(self, rows: Indices) -> "LocalData":
        return replace(self, source=InMemory(self.observed.take(rows)))

    @cached_property
    def prepared(self) -> Prepared:
        model, observed = self.bound, self.observed
        copies = self.copy_rule.find(self.sites, observed.y)
        sites = self.sites.without(copies.rows)
        y, matrix, recording = observed.in_order(sites.order)
        require_informative(model, y, recording)
        regressors, typical = (
            Regressors.of(model, matrix, recording),
            model._values().typical(y, recording.bounds),
        )
        del matrix
        # Before the pairs exist, so that its temporaries do not add to the peak of memory.
        least_squares = regressors.start(model, typical)
        method, threads = self.method, thread_count(self.threads)
        first = Pairwise() if isinstance(method, MonteCarloLikelihood) else method
        likelihood = first._likelihood(sites, regressors, threads)
        model.correlation._require_valid_at(self.sites)
        named = copies.numbered(observed.rows).named()
        counts = Counts(
            len(observed.y),
            likelihood.n_pairs,
            observed.n_dropped,
            None,
            named,
            int(observed.is_censored.sum()),
        )
        problem = Problem.of(model, sites, likelihood, typical, least_squares)
        if isinstance(method, MonteCarloLikelihood):
            problem = method._continuing(problem, threads)
        return Prepared(problem, y, counts)


def sites_of(observed: Observations, model: Model, whole: Whole | None = None) -> Sites:
    metric, errors = model.correlation._metric, observed.error_variance
    if isinstance(metric, Chordal):  # the great circle is one too
        require_east_first(observed.coord_names)
    return Sites(observed.coords, metric, observed.rows, observed.y, whole, errors)
