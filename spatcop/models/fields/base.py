"""What a user can do with any field."""

from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from spatcop.components.model import Model
from spatcop.core.arrays import (
    Floats,
    as_count,
    as_floats,
    as_floats_within,
    as_generator,
    broadcast,
)
from spatcop.core.errors import ConvergenceWarning, InputError, warn
from spatcop.core.memory import require_memory
from spatcop.data.inputs.columns import as_columns, read_points
from spatcop.data.inputs.design import Design, default_names, find_constant_column
from spatcop.data.inputs.observations import Reader, warn_of_dropped
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.progress import progress
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.checks import fit_notes, fit_warnings, require_in_support
from spatcop.methods.estimation.estimate import RunOptions
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory, open_source
from spatcop.methods.simulation.choice import require_method
from spatcop.methods.simulation.simulator import Simulator
from spatcop.models.fit import Fit

_DEFAULT_METHOD = Pairwise()


@dataclass(frozen=True, repr=False)
class Field(Model):
    """A random field, observed once."""

    def fit(
        self,
        y: Any,
        coords: Any = None,
        X: Any = None,
        *,
        data: Any = None,
        method: Method = _DEFAULT_METHOD,
        missing: str = "raise",
        client: Any = None,
        threads: int | None = None,
    ) -> Fit[Self]:
        """Estimate the free parameters, from starting values found in the data.

        `y` is (n,), `coords` is (n, d) or (n,), and `X` holds covariates; an intercept is
        added unless it has a constant column. With a table as `data`, `y` is a formula or a
        column name and `coords` a list of column names. Incomplete rows are refused unless
        `missing="drop"`. A model with nothing free is just evaluated, ready to krige.

        A GeoDataFrame or a raster needs no `coords`. If its CRS is geographic, the Euclidean
        metric gives way to the great circle, in kilometres; any other metric is kept.

        With a Dask `client` the pairs are found and kept on its workers. `data` may then be a
        Dask DataFrame or the path of a Parquet folder, which never comes together here.
        """
        if not isinstance(method, Method):
            raise InputError(
                f"method must be Pairwise(), FullLikelihood() or Independence(); got {method!r}"
            )
        method = method._suited_to(self)
        workers = Workers.of(threads, client)
        source = open_source(Reader(y, coords, X, missing), data)
        model = self._located(isinstance(source, InMemory) and source.observed.on_sphere)
        local, (problem, values, counts) = LocalData(model, method, source, threads).on(client)
        warn_of_dropped(counts.n_dropped, counts.n_sites)
        with progress("fitting") as advance:
            estimate = problem.solve(values, None, RunOptions(workers.threads, advance))
        found = fit_warnings(problem, estimate)
        for concern in found:
            warn(concern, ConvergenceWarning)

        fitted = cast(Self, problem.model).with_params(**problem.model._wrapped(estimate.values))
        return Fit(fitted, method, estimate, counts, (*found, *fit_notes(problem, estimate)), local)

    def simulate(
        self,
        coords: Any,
        X: Any = None,
        *,
        size: int | None = None,
        seed: Any = None,
        method: str = "auto",
    ) -> Floats:
        """Draws at the sites, in their order: shape (n,), or (size, n) given a size.

        `method` is "dense", "sparse" (for a compact support) or "circulant" (for sites on a
        lattice), which are exact, or "vecchia", which is approximate. "auto" takes the exact
        one that is predicted fastest; where none is affordable it takes "vecchia", and warns
        with the error measured on these sites.

        Draws lie strictly inside the support, so that they can always be fitted.
        """
        require_method(method)
        count, rng = 1 if size is None else as_count(size, "size", least=0), as_generator(seed)
        points, on_sphere = read_points(coords)
        model, eta = self._located(on_sphere), self._predictor_at(X, len(points))
        require_memory(16.0 * count * len(points), f"Holding {count:,} draws", "Lower size.")
        draws = np.empty((count, 0))
        if len(points):
            sites = Sites(points, model.correlation._metric)
            draws = sites.in_callers_order(
                Simulator(model, sites, method).draw(eta[sites.order], count, rng)
            )
        return draws[0] if size is None else draws

    def pair_logpdf(self, y1: ArrayLike, y2: ArrayLike, rho: ArrayLike) -> Floats:
        """The log-density of two observations whose underlying correlation is rho."""
        first, second, rho = broadcast(
            y1=as_floats(y1, "y1"),
            y2=as_floats(y2, "y2"),
            rho=as_floats_within(rho, "rho", -1, 1, closed=False),
        )
        eta, terms = np.full(rho.size, self._constant_predictor()), []
        for name, y in (("y1", first), ("y2", second)):
            require_in_support(self, y, name)
            terms.append(self._site_terms(y.ravel(), eta))
        dependence = self._pair_kernel().kernel(rho.ravel(), *terms[0].latent, *terms[1].latent)[0]
        margins = terms[0].log_density + terms[1].log_density
        return np.where(margins == -np.inf, margins, margins + dependence).reshape(rho.shape)[()]

    def correlation_at(self, h: ArrayLike) -> Floats:
        """The correlation of the observed field at distance h, for a constant mean."""
        eta = self._constant_predictor()
        between, site_coefs = self._observed_correlation(eta, eta)
        rho, own = np.asarray(self.correlation(h)), site_coefs(np.array(eta))
        return np.where(rho == 1, 1.0, between(rho, own, own))[()]

    def mean(self, X: Any = None) -> Floats:
        """The mean of the field; one for each row of `X`, if there are covariates."""
        return self._moment(0, X)

    def variance(self, X: Any = None) -> Floats:
        """The variance of the field; one for each row of `X`, if there are covariates."""
        return self._moment(1, X)

    def with_params(self, **values: Any) -> Self:
        """A copy with these parameters replaced, each by a number or by `Free`.

        `coef` replaces all the regression coefficients.
        """
        model = self
        if "coef" in values:
            model = self._with_fields(coef=values.pop("coef"), _design=None)
            model.__post_init__()
            if self._design and np.size(np.array(model.coef)) == len(self._design.names):
                model = model._with_design(self._design)
        return Model.with_params(model, **values)

    def _located(self, on_sphere: bool) -> Self:
        return self._with_fields(correlation=self.correlation._located(on_sphere))

    def _moment(self, order: int, X: Any) -> Floats:
        moment = self._moments(self._predictor_at(X, None))[order]
        return moment[0] if X is None else moment

    def _constant_predictor(self) -> float:
        if len(self._coefficients()) > 1:
            raise InputError(
                "this needs a constant mean, and the model has covariates: give it the value of "
                "X'coef that interests you, with with_params(coef=...)"
            )
        return float(self._predictor_at(None, None)[0])

    def _predictor_at(self, X: Any, rows: int | None) -> Floats:
        count = len(self._coef_values())
        design = self._design or Design(default_names(count))
        if X is not None and not count:
            raise InputError("this model has no regression mean, so it takes no X")
        if X is not None and self._design is None:
            covariates = as_columns(X, "X", rows)
            if covariates.shape[1] == count:
                design = Design(design.names, constant_column=find_constant_column(covariates))
        return self._predictor(design.matrix(X, rows))
