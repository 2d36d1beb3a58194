"""Design matrices: how covariates become the columns that `coef` multiplies."""

import ast
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats, as_floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.columns import as_columns, as_frame, require_finite, select
from spatcop.data.inputs.design_evaluation import FormulaTable, formula_errors
from spatcop.data.inputs.design_limits import (
    MAX_TERMS,
    bounded_parser,
    require_few_terms,
    require_short,
)
from spatcop.data.inputs.design_quoting import (
    coefficient_names,
    columns_used,
    factors_of,
    name_of,
    tree_of,
    with_aliases,
    without_aliases,
)

INTERCEPT = "Intercept"
_EXAMPLE_ROWS = 8

# A plain sum of columns needs no parser, which would take as long as a small fit.
_NAME = r"[^\W\d]\w*"
_PLAIN = re.compile(rf"\s*{_NAME}\s*~\s*(1|{_NAME})(\s*\+\s*{_NAME})*\s*")
# A method, or any function but the commonest of those that work row by row.
_MAY_POOL_ROWS = re.compile(r"\b(?!(?:[ICQ]|center|scale|poly|bs|log\d*|exp|sqrt|abs)\()\w+\(")


def default_names(count: int) -> tuple[str, ...]:
    return (INTERCEPT, *(f"x{k}" for k in range(1, count)))[:count]


@dataclass(frozen=True)
class Design:
    """The recipe that made a fit's design matrix, kept to make it again at new sites."""

    names: tuple[str, ...] = (INTERCEPT,)
    variables: tuple[Hashable, ...] = ()  # the columns to find in a table
    constant_column: int | None = None  # where X holds its own intercept
    spec: Any = None  # formulaic's, when there was a formula
    response: str | None = None  # a formula's left side, as it is shown
    response_spec: Any = None
    # A few complete rows of the variables, on which a saved formula is checked as it is loaded.
    example: pd.DataFrame | None = field(default=None, compare=False, repr=False)
    # A coefficient whose column depends on the other rows, as that of I(x - x.mean()) does.
    not_by_row: str | None = None

    @property
    def of_mean(self) -> "Design":
        return self

    @property
    def of_parameters(self) -> tuple[tuple[str, "Design"], ...]:
        """The design of each other parameter that has a formula."""
        return ()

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
            y, matrix = (evaluated(side, table) for side in (self.response_spec, self.spec))
        return as_floats(y, "y")[:, 0], as_floats(matrix, "X")

    def require_by_row(self, where: str) -> None:
        for design in (self.of_mean, *dict(self.of_parameters).values()):
            if design.not_by_row is not None:
                raise InputError(
                    f"the term {design.not_by_row} depends on the other rows of the table, so it "
                    f"would mean something else {where}. Write center(x) or scale(x), which keep "
                    "what they learn if a term has them only once, or compute the column first."
                )

    def _as_table(self, X: Any, rows: int | None) -> pd.DataFrame:
        if len(self.variables) > 1:
            raise InputError(f"X must be a table with the columns {list(self.variables)}")
        covariates = as_columns(X, "X", rows)
        self._require_width(covariates, 1)
        return pd.DataFrame(covariates, columns=list(self.variables))

    def _from_formula(self, table: pd.DataFrame) -> Any:
        self.require_by_row("at new sites")
        if table.isna().to_numpy().any():  # formulaic would code a missing class as the first
            require_finite(np.where(table.isna(), np.nan, 0), "X")
        with formula_errors("the formula cannot be evaluated at the new sites"):
            return evaluated(self.spec, self._as_fitted(table))

    def _as_fitted(self, table: pd.DataFrame) -> pd.DataFrame:
        """formulaic would take classes that come as numbers for numbers, and the reverse."""
        columns = {}
        for factor in factors_of(self.spec.formula):
            if factor.eval_method.value == "lookup" and factor.expr in self.spec.encoder_state:
                name, kind = name_of(factor.expr), self.spec.encoder_state[factor.expr][0]
                if kind.value == "categorical":
                    columns[name] = table[name].astype(object)
                elif table[name].dtype.kind not in "fiub":
                    columns[name] = as_floats(table[name], name)
        return pd.DataFrame(dict(table.items()) | columns, index=table.index)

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
    if is_plain(formula):
        return sorted(set(re.findall(_NAME, formula)))
    with formula_errors(f"the formula {_shown(formula)} cannot be read"):
        sides = parsed_sides(formula)
        return columns_used(factors_of([*sides[0], *sides[1]]), set(columns))


def parsed_sides(formula: str) -> tuple[Any, Any]:
    """formulaic's terms to the left and the right of ~, with aliases for quoted names."""
    from formulaic import Formula, SimpleFormula

    require_short(formula)
    parsed = Formula(with_aliases(formula), _parser=bounded_parser())
    left, right = getattr(parsed, "lhs", []), getattr(parsed, "rhs", parsed)
    if not isinstance(left, SimpleFormula | list) or not isinstance(right, SimpleFormula):
        raise ValueError("it must have one part on each side of ~")
    require_few_terms(max(len(left), len(right)))
    return left, right


def design_of_formula(formula: str, frame: pd.DataFrame) -> Design:
    if is_plain(formula) and all(dtype.kind in "fiu" for dtype in frame.dtypes):
        response, *terms = re.findall(_NAME, formula)
        covariates = tuple(dict.fromkeys(terms))
        return Design((INTERCEPT, *covariates), covariates, response=response)
    from formulaic import ModelSpec

    with formula_errors(f"the formula {_shown(formula)} cannot be evaluated"):
        y, X = (
            evaluated(ModelSpec(terms, na_action="ignore"), frame)
            for terms in parsed_sides(formula)
        )
    if y.shape[1] != 1:
        raise InputError(f"the formula {_shown(formula)} needs one numeric column to the left of ~")
    spec, left, matrix = X.model_spec, y.model_spec, as_floats(X, "X")
    variables = columns_used(factors_of(spec.formula), set(frame.columns))
    complete = np.flatnonzero(np.isfinite(matrix).all(axis=1))
    chosen = complete[:: 1 + len(complete) // _EXAMPLE_ROWS]
    example = frame[variables].iloc[chosen].copy()
    names, response = coefficient_names(spec), coefficient_names(left)[0]
    design = Design(names, tuple(variables), None, spec, response, left, example)
    return replace(
        design, not_by_row=repeated_transform(spec) or _not_by_row(design, matrix[chosen])
    )


def evaluated(spec: Any, table: pd.DataFrame) -> Any:
    """formulaic's matrix for one side of a formula."""
    return FormulaTable(table, spec.formula).matrix(spec)


def repeated_transform(spec: Any) -> str | None:
    """A term that has, say, center(x) twice. formulaic would learn one of them anew each time."""
    learning = [call for call, state in spec.transform_state.items() if state]
    for factor in factors_of(spec.formula):
        if factor.eval_method.value == "python":
            calls = [n for n in ast.walk(tree_of(factor.expr)) if isinstance(n, ast.Call)]
            if any(list(map(ast.unparse, calls)).count(call) > 1 for call in learning):
                return without_aliases(factor.expr)
    return None


def _not_by_row(design: Design, expected: Floats) -> str | None:
    """Tries the example rows, each alone, on a formula that calls more than is known to be safe."""
    suspects = [f.expr for f in factors_of(design.spec.formula) if _MAY_POOL_ROWS.search(f.expr)]
    if not suspects or design.example is None:
        return None
    for row, values in enumerate(expected):
        try:
            with formula_errors("one row"):
                alone = as_floats(evaluated(design.spec, design.example.iloc[[row]]), "X")[0]
        except InputError:
            return without_aliases(suspects[0])
        if not (same := np.abs(alone - values) <= 1e-9 * np.abs(expected).max(axis=0)).all():
            return design.names[same.argmin()]
    return None


def is_plain(formula: str) -> bool:
    return formula.count("+") < MAX_TERMS and _PLAIN.fullmatch(formula) is not None


def _shown(formula: str) -> str:
    return repr(formula if len(formula) <= 200 else f"{formula[:200]}...")
