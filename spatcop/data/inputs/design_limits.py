"""The limits on a formula's size, which are checked before the work that they bound."""

import ast
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from spatcop.core.memory import require_memory
from spatcop.data.inputs.design_quoting import tree_of, without_aliases

MAX_CHARACTERS = 20_000
MAX_TERMS = 500
MAX_COEFFICIENTS = 1000
MAX_DEGREE = 50
# The arguments that set how many columns a function gives: by position, name and limit.
_DF = (1, "df", MAX_COEFFICIENTS)
_SIZES = {
    "poly": [(1, "degree", MAX_DEGREE)],
    "bs": [_DF, (3, "degree", MAX_DEGREE)],
    "hashed": [(1, "levels", MAX_COEFFICIENTS)],
    **{name: [_DF] for name in ("cr", "cs", "cc")},
}
_BYTES_PER_ENTRY = 32  # of a design matrix, with the copies that are made on the way


def require_short(formula: str) -> None:
    if len(formula) > MAX_CHARACTERS:
        raise ValueError(f"it has {len(formula):,} characters, and the limit is {MAX_CHARACTERS:,}")


def require_few_terms(count: int) -> None:
    """`count` takes in the intercept."""
    if count > MAX_TERMS + 1:
        raise ValueError(
            f"it expands to more than the limit of {MAX_TERMS} terms. Use fewer covariates, or "
            "interactions of a lower order"
        )


def require_few_coefficients(terms: Iterable[Any], widths: Mapping[str, tuple[int, bool]]) -> int:
    """About how many there are, from each factor's columns and whether they are classes."""
    total = 0
    for term in terms:
        own = [widths[factor.expr] for factor in term.factors]
        # A term spans all the combinations of its classes; its margins may hold some of them.
        spanned = math.prod(max(width, 1 + are_classes) for width, are_classes in own)
        total += math.prod(width - are_classes for width, are_classes in own)
        if spanned > MAX_COEFFICIENTS or total > MAX_COEFFICIENTS:
            raise ValueError(
                f"with the term {without_aliases(str(term))} it has {max(spanned, total):,} "
                f"coefficients or more, and the limit is {MAX_COEFFICIENTS:,}. Merge classes, or "
                "drop the term"
            )
    return total


def require_room(rows: int, coefficients: int) -> None:
    job = f"A design matrix of {rows:,} rows and {coefficients:,} coefficients"
    require_memory(_BYTES_PER_ENTRY * rows * coefficients, job, "Use a smaller formula.")


def require_small_constants(code: str) -> None:
    """Python would work out 9**9**9 to the last digit, and formulaic a spline of any size."""
    for node in ast.walk(tree_of(code)):
        if isinstance(node, ast.BinOp):
            if any(_is_sequence(side) for side in (node.left, node.right)) and isinstance(
                node.op, ast.Mult | ast.Mod
            ):
                raise ValueError(f"{_shown(node)} is arithmetic on a list or on text")
            _constant(node)
        elif isinstance(node, ast.Call):
            named = {keyword.arg: keyword.value for keyword in node.keywords}
            for position, name, limit in _SIZES.get(getattr(node.func, "id", ""), ()):
                given = node.args[position] if position < len(node.args) else named.get(name)
                if given is not None and not (_constant(given) or 0) <= limit:
                    raise ValueError(f"in {_shown(node)}, the limit of {name} is {limit:,}")


def _is_sequence(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_sequence(node.left) and _is_sequence(node.right)
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(node, ast.List | ast.Tuple)


def _constant(node: ast.AST) -> float | None:
    """The size of arithmetic on numbers, found in floating point. None for anything else."""
    try:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return float(value)
            case ast.UnaryOp(op=op, operand=inner) | ast.Call(func=op, args=[inner]):
                size, name = _constant(inner), getattr(op, "id", type(op).__name__)
                if size is None or name not in ("USub", "UAdd", "Invert", "abs", "I"):
                    return None
                return {"USub": -size, "Invert": -size - 1, "abs": abs(size)}.get(name, size)
            case ast.BinOp(left=left, op=op, right=right):
                if (a := _constant(left)) is None or (b := _constant(right)) is None:
                    return None
                if not math.isfinite(result := _arithmetic(op, a, b)):
                    raise OverflowError
                return result
    except (OverflowError, ZeroDivisionError):
        raise ValueError(f"{_shown(node)} is not a finite number") from None
    return None


def _arithmetic(op: ast.operator, a: float, b: float) -> float:
    match op:
        case ast.Pow():
            return math.pow(a, b)
        case ast.Mult():
            return a * b
        case ast.Div() | ast.FloorDiv():
            return a / b
        case ast.Sub():
            return a - b
        case ast.LShift():
            return a * 2.0**b
    return a + b  # which is also about as large as a remainder, or an operation on bits, can be


def _shown(node: ast.AST) -> str:
    return without_aliases(ast.unparse(node))


@cache
def bounded_parser() -> Any:
    """formulaic's parser, with products that stop at the limit.

    Its own takes n**k steps to raise n terms to the power k, however few terms that gives.
    """
    from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
    from formulaic.parser.types import Operator, OrderedSet

    def product(left: Any, right: Any) -> Any:
        terms: dict[Any, None] = {}
        for first in left:
            terms |= dict.fromkeys(first * second for second in right)
            require_few_terms(len(terms))
        return OrderedSet(terms)

    def power(base: Any, exponent: Any) -> Any:
        text = "+".join(map(str, exponent))
        if not text.isdecimal() or not int(text):
            raise ValueError("the power of a sum of terms must be a positive whole number")
        terms = base
        for _ in range(min(int(text), len(base)) - 1):
            terms = product(terms, base)
        return terms

    def crossed(left: Any, right: Any) -> Any:
        return OrderedSet([*left, *right, *product(left, right)])

    bounded = {":": product, "*": crossed, "**": power, "^": power}

    class Resolver(DefaultOperatorResolver):  # type: ignore[misc]
        @property
        def operators(self) -> list[Any]:
            return [
                Operator(
                    own.symbol,
                    arity=2,
                    precedence=own.precedence,
                    associativity=own.associativity,
                    to_terms=bounded[own.symbol],
                )
                if own.symbol in bounded
                else own
                for own in super().operators
            ]

    return DefaultFormulaParser(operator_resolver=Resolver())
