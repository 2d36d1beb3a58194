"""What a user can do with any field."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatcop.components.margins import Margins, require_takes_errors
from spatcop.components.model import Model
from spatcop.components.numerical import contract
from spatcop.components.predictors import Predictors
from spatcop.core.arrays import (
    Floats,
    as_count,
    as_floats,
    as_floats_within,
    as_generator,
    broadcast,
)
from spatcop.core.errors import InputError
from spatcop.core.memory import require_memory
from spatcop.core.parameters import fixed_value
from spatcop.data.inputs.censoring import Interval, ends_of, nominal_values
from spatcop.data.inputs.columns import as_columns, as_frame, read_points, require_finite
from spatcop.data.inputs.design import Design, default_names, find_constant_column
from spatcop.data.inputs.joint_design import JointDesign, design_of_parameter
from spatcop.data.inputs.reader import Reader, read_error_variance
from spatcop.data.inputs.sizes import GivenSize
from spatcop.data.space.sites import Sites
from spatcop.engines.parallel.workers import Workers
from spatcop.methods.estimation.fitting import solve
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.estimation.preparation import LocalData
from spatcop.methods.estimation.sources import InMemory, open_source
from spatcop.methods.estimation.values import (
    require_in_support,
    require_takes_censoring,
    require_takes_size,
)
from spatcop.methods.simulation.choice import require_method
from spatcop.methods.simulation.simulator import Simulator
from spatcop.models.fields.from_density import FromDensity
from spatcop.models.fit import Fit

_DEFAULT_METHOD = Pairwise()


@dataclass(frozen=True, repr=False)
class Field(FromDensity):
    """The base of random fields, each made from independent copies of one Gaussian field.

    A subclass describes Z, the field where eta = X'coef is 0. It gives its construction, as
    `n_copies` and `from_copies`, and the `log_density` of two values that this leads to; both
    methods get flat arrays. It declares its parameters, a scale among them, with `sc.parameter`.

    The field is eta + Z. If the subclass has a `support` of (0, inf) it is exp(eta) Z, and on an
    interval eta is added to the logit. Its marginal distribution comes from `log_density` at
    rho = 0.

    Parameters
    ----------
    correlation : Correlation
        That of each Gaussian copy.
    coef : float, Free or a sequence of them
        The regression coefficients, intercept first.
    formula_coef : mapping, optional
        The coefficients of parameters that are formulas, by name.

    Examples
    --------
    >>> import numpy as np, spatcop as sc
    >>> from scipy import special
    >>> class ExponentialField(sc.Field):
    ...     support, n_copies = (0, np.inf), 2
    ...
    ...     def from_copies(self, copies):
    ...         return (copies**2).mean(axis=0)
    ...
    ...     def log_density(self, z1, z2, rho):
    ...         rest = 1 - rho**2
    ...         x = 2 * np.abs(rho) * np.sqrt(z1 * z2) / rest
    ...         return np.log(special.i0e(x) / rest) + x - (z1 + z2) / rest
    >>> print(ExponentialField(sc.Exponential(1), coef=0).variance().round(6))
    1.0
    """

    _KIND: ClassVar[str] = "field"

    def __post_init__(self) -> None:
        needed = "log_density", "n_copies", "from_copies"
        contract.require_contract(self, Field, "_site_terms", needed)
        super().__post_init__()
        if not contract.overrides(self, Field, "_site_terms"):
            contract.require_hashable(self)
            self._support()

    def fit(
        self,
        y: Any,
        coords: Any = None,
        X: Any = None,
        *,
        data: Any = None,
        method: Method = _DEFAULT_METHOD,
        missing: str = "raise",
        error_variance: Any = None,
        censored: Any = None,
        exposure: Any = None,
        trials: Any = None,
        client: Any = None,
        threads: int | None = None,
    ) -> Fit[Self]:
        """Estimate the free parameters, from starting values found in the data.

        `y` is (n,), `coords` is (n, d) or (n,), and `X` holds covariates; an intercept is
        added unless it has a constant column. With a table as `data`, `y` is a formula or a
        column name and `coords` a list of column names. Incomplete rows are refused unless
        `missing="drop"`. A model with nothing free is just evaluated, ready to krige.

        `error_variance` is the known variance of each row's measurement error, in the squared
        units of `y`: a number, an array or a column name. It is exact for a Gaussian field. For
        a transformed one (Tukey-h, or the Gaussian copula) it holds to first order, which needs
        errors that are small beside the curvature of the transform.

        `censored` flags the rows whose value is only a limit, as an array or a column name: True,
        "<" or -1 where the true value is below it, and ">" or 1 where it is above. Text such as
        "<0.5" among the values means the same, and an `Interval` as `y` gives any bounds. Copula,
        Gaussian and Tukey-h fields take them. `exposure` multiplies the mean of a Poisson or
        negative binomial count, and `trials` are those of a binomial one.

        A GeoDataFrame or a raster needs no `coords`. If its CRS is geographic, the Euclidean
        metric gives way to the great circle, in kilometres; any other metric is kept.

        With a Dask `client` the pairs are found and kept on its workers. `data` may then be a
        Dask DataFrame or the path of a Parquet folder, which never comes together here.
        """
        if not isinstance(method, Method):
            raise InputError(
                "method must be Pairwise(), FullLikelihood(), Vecchia(), MonteCarloLikelihood() "
                f"or Independence(); got {method!r}"
            )
        method = method._suited_to(self)
        workers = Workers.of(threads, client)
        formulas = {name: text for name, (text, _) in self._formulas().items()}
        size = GivenSize.of(exposure, trials)
        reader = Reader(y, coords, X, missing, None, formulas, error_variance, censored, size)
        source = open_source(reader, data)
        model = self._located(isinstance(source, InMemory) and source.observed.on_sphere)
        return Fit(solve(LocalData(model, method, source, threads), workers))

    def simulate(
        self,
        coords: Any,
        X: Any = None,
        *,
        size: int | None = None,
        seed: Any = None,
        method: str = "auto",
        error_variance: Any = None,
        exposure: Any = None,
        trials: Any = None,
    ) -> Floats:
        """Draws at the sites, in their order: shape (n,), or (size, n) given a size.

        `method` is "dense", "sparse" (for a compact support) or "circulant" (for sites on a
        lattice), which are exact, or "vecchia", which is approximate. "auto" takes the exact
        one that is predicted fastest; where none is affordable it takes "vecchia", and warns
        with the error measured on these sites.

        Draws lie on an end of the support only where the model has a mass, so that they can always
        be fitted. With `error_variance`, as in `fit`, they are measurements that include such
        errors. Counts take `exposure` or `trials`, as in `fit`.
        """
        require_method(method)
        count, rng = 1 if size is None else as_count(size, "size", least=0), as_generator(seed)
        points, on_sphere = read_points(coords)
        model, predictors = self._located(on_sphere)._with_predictors(X, len(points))
        if given := GivenSize.of(exposure, trials):
            require_takes_size(model, given.name)
            sizes = require_finite(given.read(X, len(points))[:, None], given.name)
            predictors = predictors.of_size(sizes[:, 0])
        errors = read_error_variance(error_variance, len(points))
        if errors is not None:
            require_takes_errors(model)
            require_finite(errors[:, None], "error_variance")
            predictors = replace(predictors, error_variance=errors)
        require_memory(16.0 * count * len(points), f"Holding {count:,} draws", "Lower size.")
        draws = np.empty((count, 0))
        if len(points):
            sites = Sites(points, model.correlation._metric, error_variance=errors)
            draws = sites.in_callers_order(
                Simulator(model, sites, method).draw(predictors[sites.order], count, rng)
            )
        return draws[0] if size is None else draws

    def pair_logpdf(
        self, y1: ArrayLike | Interval, y2: ArrayLike | Interval, rho: ArrayLike
    ) -> Floats:
        """The log-density of two observations whose underlying correlation is rho.

        In a count, a value on a mass or an `Interval`, it is a probability and not a density.
        """
        if isinstance(y1, Interval) or isinstance(y2, Interval) or self._values().has_atoms:
            return self._pair_log_probability(y1, y2, rho)
        first, second, rho = broadcast(
            y1=as_floats(y1, "y1"),
            y2=as_floats(y2, "y2"),
            rho=as_floats_within(rho, "rho", -1, 1, closed=False),
        )
        eta = self._constant_predictor()
        for name, y in (("y1", first), ("y2", second)):
            require_in_support(self, y, name)
        return self._pair_log_density(first, second, rho, eta)

    def correlation_at(self, h: ArrayLike) -> Floats:
        """The correlation of the observed field at distance h, for a constant mean."""
        eta = Predictors(np.array(self._constant_predictor()))
        between, site_coefs = self._observed_correlation(eta)
        rho, own = np.asarray(self.correlation(h)), site_coefs(eta)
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
            if self._design and np.size(np.array(model.coef)) == len(self._design.of_mean.names):
                model = model._with_design(self._design)
        if held := self._formulas().keys() & values.keys():  # a formula's coefficients go with it
            model = model._without_formulas(held)
        return Model.with_params(model, **values)

    @np.errstate(all="ignore")
    def _pair_log_probability(self, y1: Any, y2: Any, rho: ArrayLike) -> Floats:
        require_takes_censoring(self)
        (low1, high1), (low2, high2) = ends_of(y1, "y1"), ends_of(y2, "y2")
        rho = as_floats_within(rho, "rho", -1, 1, closed=False)
        *ends, rho = broadcast(y1=low1, y2=low2, upper1=high1, upper2=high2, rho=rho)
        bounds, first = np.reshape(ends, (2, -1)).T, np.arange(rho.size)
        require_in_support(self, nominal_values(bounds), "y1 and y2", np.tile(first, 2), bounds)
        eta = np.full(len(bounds), self._constant_predictor())
        terms = self._interval_terms(bounds[:, 0], bounds[:, 1], eta)
        assert terms.ends is not None
        ratio = self._interval_ratio(terms.ends.logits)(rho.ravel(), first, rho.size + first)[0]
        margins = terms.log_density.reshape(2, -1).sum(axis=0)
        return np.where(margins == -np.inf, margins, ratio + margins).reshape(rho.shape)[()]

    def _located(self, on_sphere: bool) -> Self:
        return self._with_fields(correlation=self.correlation._located(on_sphere))

    def _moment(self, order: int, X: Any) -> Floats:
        moment = Margins.of(*self._with_predictors(X, None)).moments()[order]
        return moment[0] if X is None else moment

    def _constant_predictor(self) -> float:
        for name, (formula, _) in self._formulas().items():
            fixed_value(cast(Any, formula), name)
        if len(self._coefficients()) > 1:
            raise InputError(
                "this needs a constant mean, and the model has covariates: give it the value of "
                "X'coef that interests you, with with_params(coef=...)"
            )
        return float(self._with_predictors(None, None)[1].eta[0])

    def _without_formulas(self, names: Collection[str]) -> Self:
        prefixes = tuple(f"{name}_" for name in names)
        kept = tuple(
            item for item in dict(self.formula_coef).items() if not item[0].startswith(prefixes)
        )
        design = self._design and JointDesign.of(
            self._design.of_mean, {k: d for k, d in self._design.of_parameters if k not in names}
        )
        return self._with_fields(formula_coef=kept, _design=design)

    def _with_predictors(self, X: Any, rows: int | None) -> tuple[Self, Predictors]:
        """The model with a design, which a fit gives it and otherwise `X` must; and its rows."""
        model, formulas = self, self._formulas()
        count = len(self._mean_coefficients())
        if X is not None and not count and not formulas:
            raise InputError("this model has no regression mean, so it takes no X")
        design = self._design or Design(default_names(count))
        if formulas.keys() != dict(design.of_parameters).keys():
            table = pd.DataFrame(index=range(rows or 1)) if X is None else as_frame(X, "X")
            if self._design is None:  # the mean takes the leading columns
                design = Design(
                    default_names(max(count, 1)), tuple(table.columns[: max(count - 1, 0)])
                )
            others = {
                name: design_of_parameter(text, table) for name, (text, _) in formulas.items()
            }
            design = JointDesign.of(design.of_mean, others)
            model = self._with_design(design)
        elif X is not None and self._design is None:
            covariates = as_columns(X, "X", rows)
            if covariates.shape[1] == count:
                design = Design(design.names, constant_column=find_constant_column(covariates))
        model._coef_values()  # a free one is a plainer fault than the shape of X
        return model, model._predictors(design.matrix(X, rows))
