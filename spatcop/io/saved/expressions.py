"""The expressions that a saved formula may hold.

formulaic runs a term as Python. So a term is saved, and loaded, only if every node of its syntax
tree is arithmetic, a comparison, a constant, a column, or a call of a function listed here.
"""

import ast
import re
from collections.abc import Collection

from spatcop.core.errors import InputError
from spatcop.data.inputs.design_quoting import name_of, with_aliases, without_aliases

_TRANSFORMS = "I C Q center scale standardize poly bs cr cs cc log log2 log10 exp exp2"
_NUMPY = (
    "log log1p log2 log10 exp expm1 exp2 sqrt cbrt square power reciprocal abs absolute sign "
    "sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh hypot "
    "radians degrees deg2rad rad2deg floor ceil round minimum maximum clip where"
)
_CONTRASTS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"} | {
    f"contr.{name}" for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")
}
_FUNCTIONS = {"abs", *_TRANSFORMS.split(), *(f"np.{name}" for name in _NUMPY.split())} | _CONTRASTS
_CONSTANTS = {"np.pi", "np.e"} | _CONTRASTS
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple)
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub, ast.UAdd),
    *(ast.BitAnd, ast.BitOr, ast.Invert, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
# formulaic pastes the text of a call into a string of code, which these could end.
_ENDS_A_STRING = re.compile(r"""["'`\\]""")


class RefusedExpression(InputError):
    """A term is more than a formula of columns."""


def checked_code(expression: str, columns: Collection[str]) -> str:
    """The code to run for a term, written anew from the tree that was checked."""
    # Plain names keep their backticks through `with_aliases`, and need none.
    code = re.sub(r"`(\w+)`", r" \1 ", with_aliases(expression))
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        raise RefusedExpression(f"the term {expression} is not an expression") from None
    if (refused := _first_refused(tree, columns)) is not None:
        raise RefusedExpression(
            f"the term {expression} uses {without_aliases(ast.unparse(refused))}, and a saved "
            "formula may hold only columns, arithmetic, comparisons, NumPy's elementary "
            "functions, C, center, scale, poly and splines"
        )
    return ast.unparse(tree)


def _first_refused(node: ast.AST, columns: Collection[str]) -> ast.AST | None:
    children: list[ast.AST] = []
    match node:
        case ast.Constant(value=str(text)):
            allowed = text.isprintable() and not _ENDS_A_STRING.search(text)
        case ast.Constant(value=value):
            allowed = isinstance(value, int | float | None)
        case ast.Name(id=name):
            is_column = name_of(name) in columns and not name.startswith("__")
            allowed = is_column or name in _CONSTANTS
        case ast.Attribute():
            allowed = ast.unparse(node) in _CONSTANTS
        case ast.Call(func=function, args=arguments, keywords=keywords):
            if ast.unparse(function) not in _FUNCTIONS:
                return function
            allowed = all(k.arg and k.arg != "out" and k.arg[0] != "_" for k in keywords)
            children = [*arguments, *(keyword.value for keyword in keywords)]
        case _:
            parts = list(ast.iter_child_nodes(node))
            children = [part for part in parts if isinstance(part, ast.expr)]
            allowed = isinstance(node, _STRUCTURE) and all(
                isinstance(part, (ast.expr, ast.Load, *_OPERATORS)) for part in parts
            )
    if not allowed:
        return node
    return next(filter(None, (_first_refused(child, columns) for child in children)), None)
