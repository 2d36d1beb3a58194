"""Design matrices: how covariates become the columns that `coef` multiplies."""

import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatcop.arrays import Floats, as_floats
from spatcop.errors import InputError
from spatcop.inputs.columns import as_columns, as_frame, require_finite, select

INTERCEPT = "Intercept"

# A plain sum of columns needs no parser, which would take as long as a small fit.
_NAME = r"[^\W\d]\w*"
_PLAIN = re.compile(rf"\s*{_NAME}\s*~\s*(1|{_NAME})(\s*\+\s*{_NAME})*\s*")


def default_names(count: int) -> tuple[str, ...]:
    return (INTERCEPT, *(f"x{k}" for k in range(1, count)))[:count]


@dataclass(frozen=True)
class Design:
    """The recipe that made a fit's design matrix, kept to make it again at new sites."""

    names: tuple[str, ...] = (INTERCEPT,)
    variables: tuple[Hashable, ...] = ()  # the columns to find in a table
    constant_column: int | None = None  # where X holds its own intercept
    spec: Any = None  # formulaic's, when there was a formula
    response: Any = None  # a formula's left side: a column's name, or formulaic's spec

    @property
    def has_covariates(self) -> bool:
        return any(name != INTERCEPT for name in self.names)

    def matrix(self, X: Any, rows: int | None) -> Floats:
        """The design matrix for new covariates: an array like the fit's X, or a table."""
        if X is None:
            if self.has_covariates:
                wanted = list(self.variables or [n for n in self.names if n != INTERCEPT])
                raise InputError(f"the mean depends on {wanted}: pass their values as X")
            return np.ones((1 if rows is None else rows, len(self.names)))
        by_name = bool(self.variables) and isinstance(X, pd.DataFrame | dict)
        if by_name:
            X = select(as_frame(X, "X"), self.variables, "the table of covariates")
        if self.spec is not None and self.has_covariates:
            table = X if by_name else self._as_table(X, rows)
            return require_finite(as_columns(self._from_formula(table), "X", rows), "X")
        covariates = require_finite(as_columns(X, "X", rows), "X")
        self._require_width(covariates, len(self.names) - (self.constant_column is None))
        return with_intercept(covariates, self.constant_column)

    def sides(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        """The response and the design matrix of a formula."""
        if self.spec is None:
            y, *columns = (as_floats(table[n], str(n)) for n in (self.response, *self.variables))
            return y, np.column_stack([np.ones(len(y)), *columns])
        if not len(table):
            return np.empty(0), np.empty((0, len(self.names)))
        with formula_errors("the formula cannot be evaluated"):
            y, matrix = (
                side.get_model_matrix(_for_formulaic(table), context={})
                for side in (self.response, self.spec)
            )
        return as_floats(y, "y")[:, 0], as_floats(matrix, "X")

    def _as_table(self, X: Any, rows: int | None) -> pd.DataFrame:
        if len(self.variables) > 1:
            raise InputError(f"X must be a table with the columns {list(self.variables)}")
        covariates = as_columns(X, "X", rows)
        self._require_width(covariates, 1)
        return pd.DataFrame(covariates, columns=list(self.variables))

    def _from_formula(self, table: pd.DataFrame) -> Any:
        if table.isna().to_numpy().any():  # formulaic would code a missing class as the first
            require_finite(np.where(table.isna(), np.nan, 0), "X")
        with formula_errors("the formula cannot be evaluated at the new sites"):
            return self.spec.get_model_matrix(_for_formulaic(table), context={})

    def _require_width(self, covariates: Floats, width: int) -> None:
        if covariates.shape[1] != width:
            raise InputError(
                f"X has {covariates.shape[1]} columns, and the coefficients {list(self.names)} "
                f"need {max(width, 0)}"
            )


def with_intercept(covariates: Floats, constant_column: int | None) -> Floats:
    if constant_column is None:
        return np.column_stack([np.ones(len(covariates)), covariates])
    others = np.delete(covariates, constant_column, axis=1)
    return np.column_stack([covariates[:, constant_column], others])


def find_constant_column(covariates: Floats) -> int | None:
    constant = (covariates == covariates[:1]).all(axis=0) & (covariates != 0).all(axis=0)
    return int(constant.argmax()) if constant.any() else None


def from_covariates(covariates: Floats, labels: tuple[Hashable, ...]) -> Design:
    """An intercept is added unless a column is constant; it comes first either way."""
    constant = find_constant_column(covariates)
    names = default_names(covariates.shape[1] + (constant is None))
    if labels and all(isinstance(label, str) for label in labels):
        names = (INTERCEPT, *(str(label) for k, label in enumerate(labels) if k != constant))
    return Design(names, labels, constant)


def formula_variables(formula: str, columns: Iterable[Hashable]) -> list[str]:
    if _PLAIN.fullmatch(formula):
        return sorted(set(re.findall(_NAME, formula)))
    from formulaic import Formula

    with formula_errors(f"the formula {formula!r} cannot be read"):
        required = {str(name) for name in Formula(formula).required_variables}
    # formulaic leaves out a column that shares a name with one of its functions, such as C.
    words = set(re.findall(r"[\w.]+(?![\w.]|\s*\()", formula)) & {str(name) for name in columns}
    return sorted(
        words | {name for name in required if not any(w.startswith(f"{name}.") for w in words)}
    )


def design_of_formula(formula: str, frame: pd.DataFrame) -> Design:
    if _PLAIN.fullmatch(formula) and all(dtype.kind in "fiu" for dtype in frame.dtypes):
        response, *terms = re.findall(_NAME, formula)
        covariates = tuple(dict.fromkeys(terms))
        return Design((INTERCEPT, *covariates), covariates, response=response)
    from formulaic import model_matrix

    with formula_errors(f"the formula {formula!r} cannot be evaluated"):
        sides: Any = model_matrix(formula, _for_formulaic(frame), context={}, na_action="ignore")
    if not isinstance(getattr(sides, "lhs", None), pd.DataFrame) or sides.lhs.shape[1] != 1:
        raise InputError(f"the formula {formula!r} needs one numeric column to the left of ~")
    spec = sides.rhs.model_spec
    variables = tuple(formula_variables(formula.split("~", 1)[1], frame.columns))
    return Design(tuple(spec.column_names), variables, spec=spec, response=sides.lhs.model_spec)


def _for_formulaic(table: pd.DataFrame) -> pd.DataFrame:
    """formulaic does not see classes in pandas' string types, which Dask and Parquet give."""
    text = [name for name, dtype in table.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    return table.astype(dict.fromkeys(text, object)).reset_index(drop=True)


@contextmanager
def formula_errors(problem: str) -> Iterator[None]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        # Rows that a transform makes NaN are reported by the caller.
        with (
            warnings.catch_warnings(action="error", category=DataMismatchWarning),
            np.errstate(all="ignore"),
        ):
            yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"{problem}: {error}") from None
