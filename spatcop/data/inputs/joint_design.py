"""The designs of the mean and of other parameters, side by side in one matrix."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.data.inputs.columns import as_columns, as_frame, select
from spatcop.data.inputs.design import Design, design_of_formula, formula_variables
from spatcop.data.inputs.text import require_numbers_or_classes

# A formula is read with this column of zeros on its left, where a parameter's has nothing.
_LEFT = "no_response_"


@dataclass(frozen=True)
class JointDesign(Design):
    """The coefficients of a parameter's formula are named as `precision_elev`."""

    mean: Design = field(default_factory=Design)
    others: tuple[tuple[str, Design], ...] = ()

    @classmethod
    def of(cls, mean: Design, others: Mapping[str, Design]) -> Design:
        if not others:
            return mean
        if mean.has_covariates and not mean.variables:
            raise InputError(
                f"{next(iter(others))} is a formula, so the covariates of the mean need names too: "
                "give them in a formula, or as a table"
            )
        names = [f"{key}_{name}" for key, design in others.items() for name in design.names]
        variables = [name for design in (mean, *others.values()) for name in design.variables]
        return cls(
            (*mean.names, *names),
            tuple(dict.fromkeys(variables)),
            response=mean.response,
            mean=mean,
            others=tuple(others.items()),
        )

    @property
    def of_mean(self) -> Design:
        return self.mean

    @property
    def of_parameters(self) -> tuple[tuple[str, Design], ...]:
        return self.others

    @property
    def has_covariates(self) -> bool:
        return bool(self.variables)

    def matrix(self, X: Any, rows: int | None) -> Floats:
        if self.variables and not isinstance(X, pd.DataFrame | dict):
            if X is None or len(self.variables) > 1:
                wanted = list(self.variables)
                raise InputError(f"the model depends on {wanted}: pass a table of them as X")
            X = self._as_table(X, rows)
        if self.variables:
            X = as_frame(X, "X")
            rows = len(as_columns(np.zeros(len(X)), "X", rows))
        parts = (self.mean, *dict(self.others).values())
        return np.hstack([part.matrix(X if part.variables else None, rows) for part in parts])


def variables_of(formulas: Iterable[str], columns: Iterable[Any]) -> list[str]:
    """The columns that some parameters' formulas read."""
    columns = list(columns)
    used = {name for text in formulas for name in formula_variables(_LEFT + text, columns)}
    return sorted(used - {_LEFT})


def design_of_parameter(formula: str, frame: pd.DataFrame) -> Design:
    table = _with_left(formula, frame)
    require_numbers_or_classes(table, _LEFT + formula)
    return design_of_formula(_LEFT + formula, table)


def matrix_of_parameter(design: Design, formula: str, frame: pd.DataFrame) -> Floats:
    """With NaN where the formula gives no number."""
    return design.sides(_with_left(formula, frame))[1]


def _with_left(formula: str, frame: pd.DataFrame) -> pd.DataFrame:
    table = select(frame, variables_of([formula], frame.columns), "data")
    return pd.DataFrame(table).assign(**{_LEFT: 0.0})
