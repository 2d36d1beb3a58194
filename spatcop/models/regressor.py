"""A field as a scikit-learn regressor."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from spatcop.components.correlations.exponential import Exponential
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.extras import import_extra
from spatcop.core.parameters import Free
from spatcop.data.inputs.censoring import Interval, split_limits
from spatcop.data.inputs.sizes import GivenSize
from spatcop.methods.estimation.methods import Method, Pairwise
from spatcop.methods.prediction.located import Located
from spatcop.models.auto.fit import AutoFit, auto_fit
from spatcop.models.fields.base import Field
from spatcop.models.fields.gaussian import GaussianField
from spatcop.models.fit import Fit

_base = import_extra("sklearn.base", "sklearn", "SpatialRegressor")
_validation = import_extra("sklearn.utils.validation", "sklearn", "SpatialRegressor")

_DEFAULT_MODEL = GaussianField(Exponential(nugget=Free()))
_MODEL_PREFIX = "model__"
_LEAST_NEW_SHARE = 1e-6  # of a covariate's size, left when those before it are taken out


class SpatialRegressor(_base.RegressorMixin, _base.BaseEstimator):  # type: ignore[misc, name-defined]
    """Fits a field and kriges from it, for pipelines, `GridSearchCV` and `cross_val_score`.

    `model` is any field; by default a Gaussian one, with exponential correlation and a free
    nugget. A search can fix its parameters by name, as in `model__scale`. `method` is the
    likelihood, by default `Pairwise()`, and `neighbors` limits kriging to the nearest sites.

    `model="auto"` uses `auto_fit`, and predicts the mean of its pool. So does `auto_fit` itself,
    or an `AutoFit`, whose support is kept; each `fit` searches anew.

    `coords` gives the names or positions of the columns of `X` that are coordinates, by default
    the first two. The other columns are covariates of the mean. One that the earlier ones and
    the intercept determine, such as the last column of a one-hot code, is left out.

    With counts or masses it predicts the mean of `predict`, which keeps to the possible values as
    kriging does not. `exposure` or `trials` gives the column of `X` that holds them, which is then
    no covariate. Censored values are refused, as a scorer would take a limit for a measurement.

    After `fit`, `fit_` is the `Fit` or `AutoFit`, and `covariates_` the positions of the
    covariates in use.

    >>> import numpy as np
    >>> X = np.random.default_rng(0).uniform(size=(200, 2))
    >>> y = GaussianField(Exponential(0.3, nugget=0.05), sill=1, coef=0).simulate(X, seed=1)
    >>> SpatialRegressor().fit(X[:150], y[:150]).score(X[150:], y[150:]) > 0.5
    True
    """

    def __init__(
        self,
        model: Field | AutoFit | Callable[..., AutoFit] | str | None = None,
        *,
        coords: Sequence[str | int] | None = None,
        method: Method | None = None,
        neighbors: int | None = None,
        threads: int | None = None,
        exposure: str | int | None = None,
        trials: str | int | None = None,
    ) -> None:
        self.model = model
        self.coords = coords
        self.method = method
        self.neighbors = neighbors
        self.threads = threads
        self.exposure = exposure
        self.trials = trials

    def set_params(self, **params: Any) -> Self:
        """As scikit-learn's, with `model__name` for a parameter of the model."""
        nested = {name: params.pop(name) for name in list(params) if name.startswith(_MODEL_PREFIX)}
        super().set_params(**params)
        if nested:
            values = {name.removeprefix(_MODEL_PREFIX): value for name, value in nested.items()}
            self.model = self._field().with_params(**values)
        return self

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the model's free parameters, from (n, k) features and (n,) values."""
        if isinstance(y, Interval) or split_limits(y):
            raise InputError(
                "SpatialRegressor takes no censored values, since scikit-learn's scores would take "
                "a limit for a measurement. Use model.fit or auto_fit, and sc.cross_validate."
            )
        X, y = _validation.validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        self._axes = self._coord_positions()
        size = GivenSize.of(self.exposure, self.trials)
        self._sizes = {} if size is None else {size.name: self._position(size.values, size.name)}
        if set(self._sizes.values()) & set(self._axes):
            raise InputError(f"{next(iter(self._sizes))} names a column that is a coordinate")
        others = [k for k in range(X.shape[1]) if k not in (*self._axes, *self._sizes.values())]
        self.covariates_ = np.array(others, dtype=int)[_independent(X[:, others])]
        self.fit_: Fit[Any] | AutoFit
        options: dict[str, Any] = {"method": self.method, "threads": self.threads}
        options |= self._sizes_in(X)
        if isinstance(self.model, AutoFit):
            options |= {"support": self.model.support, "metric": self.model._settings.metric}
        if isinstance(self.model, AutoFit) or self.model in ("auto", auto_fit):
            self.fit_ = auto_fit(y, *self._split(X), **options)
        else:
            options["method"] = Pairwise() if self.method is None else self.method
            self.fit_ = self._field().fit(y, *self._split(X), **options)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The mean at each row, and with `return_std` its standard error."""
        _validation.check_is_fitted(self)
        X, fit = _validation.validate_data(self, X, dtype=np.float64, reset=False), self.fit_
        options: dict[str, Any] = {"neighbors": self.neighbors} | self._sizes_in(X)
        if isinstance(fit, AutoFit) or fit._values.has_atoms:
            found: Located = fit.predict(*self._split(X), seed=0, **options)
        else:
            found = fit.krige(*self._split(X), **options)
        return (found.mean, np.sqrt(found.variance)) if return_std else found.mean

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def _field(self) -> Field:
        if not isinstance(self.model, Field | None):
            raise InputError(
                f'model must be a field, such as GaussianField, or "auto"; got {self.model!r}'
            )
        return _DEFAULT_MODEL if self.model is None else self.model

    def _coord_positions(self) -> list[int]:
        if self.coords is None:
            return list(range(min(self.n_features_in_, 2)))
        listed = [self.coords] if isinstance(self.coords, str | int) else self.coords
        return [self._position(given, "coords") for given in listed]

    def _position(self, given: Any, argument: str) -> int:
        count, names = self.n_features_in_, list(getattr(self, "feature_names_in_", []))
        if isinstance(given, str) and given in names:
            return names.index(given)
        if isinstance(given, int | np.integer) and -count <= given < count:
            return int(given) % count
        known = f"its columns are {names}" if names else f"it has {count} unnamed columns"
        raise InputError(f"{argument} has {given!r}, which is not a column of X: {known}")

    def _sizes_in(self, X: Floats) -> dict[str, Floats]:
        return {name: X[:, position] for name, position in self._sizes.items()}

    def _split(self, X: Floats) -> tuple[Any, Any]:
        """Coordinates and covariates, under their names if they have any."""
        table = pd.DataFrame(X, columns=getattr(self, "feature_names_in_", None))
        covariates = table.iloc[:, self.covariates_] if len(self.covariates_) else None
        return table.iloc[:, self._axes], covariates


def _independent(columns: Floats) -> list[int]:
    """The positions of the columns that add something to a constant and to those before them."""
    basis, kept = np.empty((len(columns), 0)), []
    for position, column in enumerate(columns.T):
        centred = column - column.mean()
        new = centred - basis @ (basis.T @ centred)
        if np.ptp(column) and np.linalg.norm(new) > _LEAST_NEW_SHARE * np.linalg.norm(centred):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
            kept.append(position)
    return kept
