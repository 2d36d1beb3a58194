"""Turning a model, a method and data into a problem, in this process."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.data.inputs.observations import Observations
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.threads import thread_count
from spatcop.methods.estimation.checks import require_in_support, require_informative
from spatcop.methods.estimation.estimate import Problem
from spatcop.methods.estimation.methods import Independence, Method
from spatcop.methods.estimation.regression import Regressors
from spatcop.methods.estimation.sources import Source


class Counts(NamedTuple):
    n_sites: int
    n_pairs: float
    n_dropped: int
    checksum: int | None  # of the likelihood's terms, where it cannot be found later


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

    @cached_property
    def observed(self) -> Observations:
        return self.source.collect(thread_count(self.threads))

    @cached_property
    def sites(self) -> Sites:
        observed = self.observed
        return Sites(observed.coords, self.model.correlation._metric, observed.rows, observed.y)

    @cached_property
    def prepared(self) -> Prepared:
        observed, sites = self.observed, self.sites
        require_in_support(self.model, observed.y, "y", observed.rows)
        y = observed.y[sites.order]
        model = self.model._with_design(observed.design)._learned(y)
        if isinstance(self.method, Independence):
            model = model._without_dependence()
        require_informative(model, y)
        regressors = Regressors.of(model, observed.matrix[sites.order])
        # Before the pairs exist, so that its temporaries do not add to the peak of memory.
        least_squares = regressors.start(model, y)
        likelihood = self.method._likelihood(sites, regressors, thread_count(self.threads))
        model.correlation._require_valid_at(sites)
        counts = Counts(len(y), likelihood.n_pairs, observed.n_dropped, None)
        return Prepared(Problem.of(model, sites, likelihood, y, least_squares), y, counts)

    def on(self, client: Any) -> tuple["LocalData", Prepared]:
        """The problem on a cluster's workers, or here without a client."""
        if client is None:
            return self, self.prepared
        from spatcop.methods.estimation.distribute import distribute  # Dask is slow to import

        source, prepared = distribute(self.model, self.method, self.source, client)
        return replace(self, source=source), prepared
