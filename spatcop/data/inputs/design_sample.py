"""The rows that a sample must hold, if a design learned from it is to suit the whole table."""

import ast
from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatcop.core.arrays import Indices
from spatcop.data.inputs.design import is_plain, parsed_sides
from spatcop.data.inputs.design_evaluation import FormulaTable, classes_in, formula_errors
from spatcop.data.inputs.design_limits import MAX_COEFFICIENTS
from spatcop.data.inputs.design_quoting import factors_of, tree_of

_SPLINES = ("bs", "cr", "cs", "cc")


def defining_rows(formulas: Iterable[str], table: pd.DataFrame) -> Indices:
    """The positions of a row of each class, and of the two ends of each spline's argument."""
    rows: list[int] = []
    for formula in formulas if len(table) else ():
        if is_plain(formula) and all(dtype.kind in "fiu" for dtype in table.dtypes):
            continue
        with formula_errors(f"the formula {formula!r} cannot be evaluated"):
            terms = parsed_sides(formula)[1]
            seen = FormulaTable(table, terms)
            for factor in factors_of(terms):
                code = factor.expr if factor.eval_method.value == "python" else "0"
                if arguments := _spline_arguments(code):
                    for argument in arguments:
                        values = np.asarray(seen.evaluate(argument), dtype=float)
                        if len(finite := np.flatnonzero(np.isfinite(values))):
                            rows += list(finite[[values[finite].argmin(), values[finite].argmax()]])
                elif (classes := classes_in(seen.values(factor))) is not None:
                    rows += list(np.flatnonzero(~classes.duplicated())[: MAX_COEFFICIENTS + 1])
    return np.unique(np.array(rows, dtype=np.intp))


def _spline_arguments(code: str) -> list[str]:
    calls = [node for node in ast.walk(tree_of(code)) if isinstance(node, ast.Call) and node.args]
    return [ast.unparse(call.args[0]) for call in calls if getattr(call.func, "id", "") in _SPLINES]
