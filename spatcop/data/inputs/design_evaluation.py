"""Running a formula on a table, where formulaic alone would give wrong numbers.

It computes in the columns' own types, in which squares of int16 wrap round, and it codes a class
that it does not know as the first class, with only a warning.
"""

import ast
import copy
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from spatcop.core.errors import InputError
from spatcop.data.inputs.design_limits import (
    require_few_coefficients,
    require_room,
    require_small_constants,
)
from spatcop.data.inputs.design_quoting import (
    aliased_columns,
    factors_of,
    name_of,
    tree_of,
    without_aliases,
)

_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.LShift, ast.RShift, ast.Invert)
_MOST_NAMED = 8


class FormulaTable:
    """A table as some terms see it: with their aliases, and with numbers in double precision."""

    def __init__(self, table: pd.DataFrame, terms: Iterable[Any]) -> None:
        self._factors = factors_of(terms)
        codes = [f.expr for f in self._factors if f.eval_method.value == "python"]
        for code in codes:
            require_small_constants(code)
        self._given = pd.DataFrame(table).reset_index(drop=True)
        bits = {name for code in codes for name in _bit_operands(code)}
        self._columns = {
            name: _prepared(column, name in bits) for name, column in self._given.items()
        }
        text = " ".join(factor.expr for factor in self._factors)
        self._table = aliased_columns(pd.DataFrame(self._columns, self._given.index), text)
        # formulaic 1.2 cannot run its own Q within center, and its exp10 is x**10.
        self._functions = {"C": self._classes, "Q": self._columns.__getitem__, "exp10": _exp10}

    def matrix(self, spec: Any) -> Any:
        """formulaic's model matrix. A `spec` that has not seen data learns from these."""
        if spec.structure is None:
            widths = {f.expr: _width(self._values(f, spec)) for f in self._factors}
            for code, (_, state) in spec.encoder_state.items():
                widths[code] = len(state["categories"]), True
            require_room(len(self._table), require_few_coefficients(spec.formula, widths))
        for factor in self._factors:
            _, state = spec.encoder_state.get(factor.expr, (None, {}))
            if "categories" in state:
                _require_known(self._values(factor, spec), state["categories"], factor.expr)
        return spec.get_model_matrix(self._table, context=self._functions)

    def evaluate(self, code: str, learned: Any = None) -> Any:
        """The values of an expression, given what its functions have `learned`."""
        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.stateful_transforms import stateful_eval

        names = TRANSFORMS | self._functions | dict(self._table.items())
        try:
            return stateful_eval(code, names, None, copy.deepcopy(learned), None)
        except InputError:
            raise
        except Exception as error:  # a term can be any Python
            raise ValueError(f"the term {code} gives {type(error).__name__}: {error}") from None

    def values(self, factor: Any, learned: Any = None) -> Any:
        if factor.eval_method.value == "lookup":
            return self._table[factor.expr]
        return self.evaluate(factor.expr, learned)

    def _values(self, factor: Any, spec: Any) -> Any:
        return self.values(factor, spec.transform_state)

    def _classes(self, data: Any, *arguments: Any, **options: Any) -> Any:
        """formulaic's C, under which whole numbers keep their names: 2, and not 2.0."""
        from formulaic.transforms import C

        name = getattr(data, "name", None)
        if name in self._columns and self._given[name].dtype.kind in "iub":
            if data.equals(self._columns[name]):
                data = self._given[name]
            elif data.dtype.kind == "f" and ((data % 1 == 0) & (data.abs() < 2**53)).all():
                data = data.astype(np.int64)
        if isinstance(data, pd.Series) and data.dtype.kind in "mM":
            data = data.astype(object)  # NumPy's dates hash as pandas' only from NumPy 2.2
        if options.get("levels") is not None:
            _require_known(data, options["levels"], str(name or "a term"), "among its levels")
        return C(data, *arguments, **options)


def classes_in(values: Any) -> pd.Series | None:
    """The values of a factor, if formulaic takes them for classes."""
    kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
    plain = getattr(values, "__wrapped__", values)
    is_text = isinstance(plain, pd.Series | pd.Categorical) and plain.dtype.kind == "O"
    return pd.Series(plain) if is_text or getattr(kind, "value", "") == "categorical" else None


@contextmanager
def formula_errors(problem: str) -> Iterator[None]:
    from formulaic.errors import FormulaicError

    try:
        with np.errstate(all="ignore"):  # the caller reports the rows that a term makes NaN
            yield
    except RecursionError:
        raise InputError(f"{problem}: it is nested too deeply") from None
    except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
        hint = " NumPy's functions are written as np.sqrt(x)." if "NameError" in str(error) else ""
        raise InputError(f"{problem}: {without_aliases(str(error))}{hint}") from None


def _prepared(column: pd.Series, holds_bits: bool) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        # A class with no rows would get a coefficient that nothing determines.
        return column.cat.remove_unused_categories()
    if holds_bits and (dtype.kind in "iu" or (dtype.kind == "f" and column.round().equals(column))):
        return column.astype(np.int64)
    if dtype.kind in "iuf" or (dtype.kind == "b" and not holds_bits):
        numbers = column.to_numpy(np.float64, na_value=np.nan)
        return pd.Series(numbers, column.index, name=column.name)
    # formulaic does not see classes in pandas' string types, which Dask and Parquet give.
    is_text = isinstance(dtype, pd.StringDtype | pd.ArrowDtype) and dtype.kind in "OU"
    return column.astype(object) if is_text else column


def _bit_operands(code: str) -> Iterator[str]:
    """The columns that are read bit by bit, as a raster's quality flags are."""
    for node in ast.walk(tree_of(code)):
        if isinstance(node, ast.BinOp | ast.UnaryOp) and isinstance(node.op, _BITWISE):
            for operand in ast.iter_child_nodes(node):
                match operand:
                    case ast.Name(id=name):
                        yield name_of(name)
                    case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                        yield name


def _exp10(x: Any) -> Any:
    return np.power(10.0, x)


def _width(values: Any) -> tuple[int, bool]:
    if (classes := classes_in(values)) is not None:
        return classes.nunique(), True
    plain = getattr(values, "__wrapped__", values)
    return len(plain) if isinstance(plain, dict) else int(np.prod(np.shape(plain)[1:])), False


def _require_known(
    values: Any, known: Sequence[Any], code: str, where: str = "in the data of the fit"
) -> None:
    found, classes = pd.Series(getattr(values, "__wrapped__", values)).unique(), set(known)
    if new := [value for value in found.tolist() if value not in classes]:
        raise InputError(
            f"{code} has classes that are not {where}: {_listed(new)}. "
            f"The known classes are {_listed(list(known))}"
        )


def _listed(classes: list[Any]) -> str:
    first = [c.item() if isinstance(c, np.generic) else c for c in classes[:_MOST_NAMED]]
    rest = f" and {len(classes) - _MOST_NAMED:,} more" if len(classes) > _MOST_NAMED else ""
    return ", ".join(map(repr, first)) + rest
