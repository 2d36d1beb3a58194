"""What estimation, simulation and prediction ask of a field. They never name a family."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from spatcop.components.correlations.base import Correlation
from spatcop.components.correlations.uncorrelated import Uncorrelated
from spatcop.components.level_sets import Constraint
from spatcop.components.predictors import Predictors
from spatcop.components.terms import (
    PREDICTOR,
    IntervalRatio,
    LagTerms,
    ObservedCorrelation,
    PairKernel,
    SiteTerms,
)
from spatcop.components.value_sets import ValueSet
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import (
    FREE,
    REAL,
    Domain,
    Free,
    Parameter,
    Parametric,
    Search,
    fixed_value,
)
from spatcop.data.inputs.design import Design, default_names
from spatcop.data.space.metrics import EUCLIDEAN


@dataclass(frozen=True, repr=False)
class Model(Parametric, ABC):
    """A pointwise function of eta = X'coef and of independent copies of one Gaussian field."""

    correlation: Correlation
    _: KW_ONLY
    coef: Parameter | Sequence[Parameter] = FREE
    formula_coef: Mapping[str, Parameter] | Sequence[tuple[str, Parameter]] = ()
    _design: Design | None = field(default=None, init=False, repr=False, compare=False)
    _bandwidth: float = field(default=0.0, init=False, repr=False)

    # Whether the family applies the nugget itself. Its copies are then drawn without one, and
    # followed by a row of independent normals.
    _OWN_NUGGET: ClassVar[bool] = False
    _HAS_PAIR_DENSITY: ClassVar[bool] = True
    # Whether the pair density jumps where y passes eta. Such a family heeds `_bandwidth`.
    _JUMPS: ClassVar[bool] = False
    # Whether `_to_latent` is exactly standard normal.
    _NORMAL_LATENT: ClassVar[bool] = True
    # Whether two moments tell enough of the field for it to be fitted as a Gaussian one.
    _APPROXIMABLE: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_part(self.correlation, Correlation, "correlation", "Exponential()")
        if not isinstance(self.coef, Free):
            given: Any = self.coef
            given = [given] if np.ndim(given) == 0 else given
            object.__setattr__(self, "coef", tuple(REAL.checked(c, "coef") for c in given))
        try:
            given = dict(self.formula_coef)
        except (TypeError, ValueError):
            raise InputError(
                "formula_coef must map names to values, as {'sill_Intercept': 0, 'sill_elev': 1}; "
                f"got {self.formula_coef!r}"
            ) from None
        checked = tuple((name, REAL.checked(value, name)) for name, value in given.items())
        object.__setattr__(self, "formula_coef", checked)
        if not self._has_regression() and self.coef not in (FREE, ()):
            raise InputError(f"this model has no regression mean, so no coef; got {self.coef}")

    @abstractmethod
    def _site_terms(self, y: Floats, eta: Floats) -> SiteTerms:
        """The site stage: every cdf and quantile happens here, once a site."""

    @abstractmethod
    def _pair_kernel(self) -> PairKernel: ...

    @abstractmethod
    def _n_copies(self) -> int: ...

    @abstractmethod
    def _from_copies(self, copies: Floats, eta: Floats) -> Floats:
        """The field, from its Gaussian copies along the first axis."""

    @abstractmethod
    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance."""

    @abstractmethod
    def _observed_correlation(self, span: Predictors) -> ObservedCorrelation:
        """For sites whose predictors lie within the range of those in `span`."""

    @abstractmethod
    def _cdf(self, y: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def _to_latent(self, y: Floats, eta: Floats) -> Floats:
        """An increasing function of y that is normal, or has tails no heavier, whatever eta."""

    @abstractmethod
    def _from_latent(self, latent: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def _constraint(self) -> Constraint | None:
        """What a value tells of the copies; None if the latent value is the one copy."""

    @abstractmethod
    def _linked(self, y: Floats) -> Floats:
        """The values on the scale of eta: least squares on these starts the coefficients."""

    @abstractmethod
    def _searches(self, y: Floats, eta: Floats) -> dict[str, Search]:
        """Where to look for the family's own parameters, given a first guess at eta."""

    def _lag_terms(self, lags: Floats, wanted: Sequence[str]) -> LagTerms:
        own = self._in_whole("correlation", {name: name for name in self.correlation._declared()})
        names = [name for name in wanted if name in own]
        return LagTerms(names, *self.correlation._lag_terms(lags, [own[name] for name in names]))

    def _copy_correlations(self) -> list[Correlation]:
        """One for all the copies that `_constraint` describes, or one for each."""
        return [self.correlation]

    def _has_joint_density(self) -> bool:
        """Whether the leading latent numbers are the values of the underlying Gaussian field."""
        return False

    def _smoothed(self, bandwidth: float) -> Self:
        """The model with its jumps blurred over this many standard deviations."""
        return self._with_fields(_bandwidth=bandwidth) if bandwidth else self

    def _linked_offset(self) -> float:
        """How far the linked values lie above eta on average: a free intercept makes room."""
        return 0.0

    def _restarts(self, values: Mapping[str, float]) -> list[dict[str, float]]:
        """Changes to an estimate that lead towards maxima which a search would not reach."""
        return []

    def _moment_slopes(self, eta: Floats) -> tuple[Floats | float, float]:
        """The derivatives in eta of the mean and of the logarithm of the standard deviation."""
        return 1.0, 0.0

    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _values(self) -> ValueSet:
        return ValueSet(*self._support())

    def _takes_intervals(self) -> bool:
        """Whether a row may be an interval of the uniform scale. The next three are then needed."""
        return False

    def _interval_logits(self, lower: Floats, upper: Floats, eta: Floats) -> Floats:
        """Two rows: the logits of P(Y < lower) and of P(Y <= upper)."""
        raise NotImplementedError

    def _interval_terms(self, lower: Floats, upper: Floats, eta: Floats) -> SiteTerms:
        """The site stage of closed intervals. `latent` is of use only where they are points."""
        raise NotImplementedError

    def _interval_ratio(self, logits: Floats) -> IntervalRatio:
        """For pairs among the intervals with these `ends`."""
        raise NotImplementedError

    def _size_name(self) -> str | None:
        """The keyword, "exposure" or "trials", if a row's distribution depends on one."""
        return None

    def _of_size(self, size: Floats | None) -> Self:
        return self

    def _has_regression(self) -> bool:
        return True

    def _has_density(self) -> bool:
        """Whether the likelihood is of the values themselves, and not of their ranks."""
        return True

    def _learned(self, y: Floats) -> Self:
        """The model after whatever it takes straight from the data."""
        return self

    def _learns(self) -> bool:
        """Whether `_learned` takes anything, and so must see all the values."""
        return False

    def _in_dimension(self, dimension: int) -> Self:
        """The model for sites of this many coordinates."""
        if dimension < 3:
            return self
        return self._with_fields(correlation=self.correlation._in_dimension(dimension))

    def _dependence_defaults(self) -> dict[str, float]:
        """Values for the family's free parameters that leave its margin unchanged."""
        return {}

    def _without_dependence(self) -> Self:
        """The model for independent sites, unless its dependence is given in full."""
        defaults, metric = self._dependence_defaults(), self.correlation._metric
        if not defaults and not self.correlation._free():
            return self
        nothing = Uncorrelated(metric=EUCLIDEAN if metric._free() else metric)
        return self._replaced(defaults)._with_fields(correlation=nothing)

    def _coefficients(self) -> dict[str, Parameter]:
        """Those of the mean, and then those of the formulas for other parameters."""
        return self._mean_coefficients() | dict(self.formula_coef)

    def _mean_coefficients(self) -> dict[str, Parameter]:
        if not self._has_regression():
            return {}
        values = self.coef if isinstance(self.coef, Sequence) else [self.coef]
        names = self._design.of_mean.names if self._design else default_names(len(values))
        return dict(zip(names, values, strict=True))

    def _coef_values(self) -> Floats:
        return np.array([fixed_value(value, name) for name, value in self._coefficients().items()])

    def _columns(self) -> dict[str, slice]:
        """The coefficients of each linear predictor, that of the mean first."""
        start = len(self._mean_coefficients())
        columns = {PREDICTOR: slice(0, start)}
        for name, design in self._design.of_parameters if self._design else ():
            columns[name] = slice(start, start := start + len(design.names))
        return columns

    def _predictor(self, matrix: Floats) -> Floats:
        return self._predictors(matrix).eta

    def _predictors(
        self, matrix: Floats, error_variance: Floats | None = None, size: Floats | None = None
    ) -> Predictors:
        coef = self._coef_values()
        matrix = matrix[:, matrix.shape[1] - len(coef) :]  # a mean without a regression has none
        each = {name: matrix[:, own] @ coef[own] for name, own in self._columns().items()}
        return Predictors(each.pop(PREDICTOR), each, error_variance).of_size(size)

    def _at(self, predictors: Predictors) -> Self:
        """The model with an array in place of each formula, and with each row's size."""
        if not predictors.varying:
            return self
        formulas = self._formulas().items()
        values = {name: domain.values(predictors.varying[name]) for name, (_, domain) in formulas}
        return self._replaced(values)._of_size(predictors.size)

    def _with_design(self, design: Design) -> Self:
        """The model with one named coefficient for each column of the design."""
        mean, coef = design.of_mean, self.coef
        if self._has_regression():
            coef = coef if isinstance(coef, Sequence) else (coef,) * len(mean.names)
            if len(coef) != len(mean.names):
                raise InputError(
                    f"coef needs a number or Free() for each of {list(mean.names)}; got {self.coef}"
                )
        elif mean.has_covariates:
            raise InputError("this model has no regression mean, so it takes no covariates")
        elif not design.of_parameters:
            return self
        given, others = dict(self.formula_coef), design.names[len(mean.names) :]
        if unknown := given.keys() - set(others):
            raise InputError(
                f"formula_coef has {min(unknown)!r}, and the formulas' coefficients are {others}"
            )
        names = [*super()._declared(), *design.names, "coef", ""]
        if clashes := [name for name in design.names if names.count(name) > 1]:
            raise InputError(f"the covariate name {clashes[0]!r} is already in use: rename it")
        formula_coef = tuple((name, given.get(name, FREE)) for name in others)
        return self._with_fields(coef=coef, formula_coef=formula_coef, _design=design)

    def _declared(self) -> dict[str, tuple[Parameter, Domain]]:
        coefficients = {name: (value, REAL) for name, value in self._coefficients().items()}
        first = self._in_whole("correlation", self.correlation._declared())
        return coefficients | first | super()._declared()

    def _changes(self, values: Mapping[str, Any], check: bool) -> dict[str, Any]:
        changes = super()._changes(values, check)
        coefficients = self._mean_coefficients()
        if not coefficients.keys().isdisjoint(values):
            changes["coef"] = tuple(values.get(name, old) for name, old in coefficients.items())
        if self.formula_coef:
            given = dict(self.formula_coef).items()
            changes["formula_coef"] = tuple((name, values.get(name, old)) for name, old in given)
        return changes


Fitted = TypeVar("Fitted", bound=Model)


def require_part(part: Any, kind: type, name: str, example: str) -> None:
    if not isinstance(part, kind):
        called = isinstance(part, type) and issubclass(part, kind)
        hint = f"write {part.__name__}(), with brackets" if called else f"got {part!r}"
        raise InputError(f"{name} must be an object such as {example}; {hint}")
