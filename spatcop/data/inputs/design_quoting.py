"""Column names in formulas, kept as text.

formulaic runs a term as Python, and splices parts of it into further code. So a name in
backticks reaches it only as an alias, an identifier that spells the name in hexadecimal.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd

# A string is skipped whole. Between backticks, a backtick is written twice.
_QUOTED = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`((?:``|[^`])+)`""")
_ALIAS = re.compile(r"_quoted_((?:[0-9a-f]{2})+)_")


def quoted(name: str) -> str:
    """A column's name as it is written in a formula.

    >>> print(quoted("zinc"), quoted("zinc (ppm)"), quoted("a`b"))
    zinc `zinc (ppm)` `a``b`
    """
    return name if _is_plain(name) else f"`{name.replace('`', '``')}`"


def alias_of(name: str) -> str:
    return f"_quoted_{name.encode(errors='surrogatepass').hex()}_"


def name_of(identifier: str) -> str:
    """The column that an identifier of an aliased formula stands for."""
    match = _ALIAS.fullmatch(identifier)
    return bytes.fromhex(match[1]).decode(errors="surrogatepass") if match else identifier


def with_aliases(text: str) -> str:
    def replaced(match: re.Match[str]) -> str:
        if match[1] is None or _is_plain(name := match[1].replace("``", "`")):
            return match[0]
        return f" {alias_of(name)} "

    return _QUOTED.sub(replaced, text)


def without_aliases(text: str) -> str:
    return _ALIAS.sub(lambda match: quoted(name_of(match[0])), text)


def factors_of(terms: Iterable[Any]) -> list[Any]:
    """The distinct factors of a side of formulaic's formula."""
    return list(dict.fromkeys(factor for term in terms for factor in term.factors))


def coefficient_names(spec: Any) -> tuple[str, ...]:
    """The names of a design's columns, as the user wrote them."""
    shown = {
        factor.expr: (name_of if factor.eval_method.value == "lookup" else without_aliases)(
            factor.expr
        )
        for factor in factors_of(spec.formula)
        if _ALIAS.search(factor.expr)
    }
    if not shown:
        return tuple(spec.column_names)
    pattern = re.compile("|".join(map(re.escape, sorted(shown, key=len, reverse=True))))
    return tuple(pattern.sub(lambda match: shown[match[0]], name) for name in spec.column_names)


def columns_used(factors: Sequence[Any], present: Collection[Any]) -> list[str]:
    """The columns that factors read, found without running them."""
    names: set[str] = set()
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names.add(factor.expr)
        elif factor.eval_method.value == "python":
            names |= _values_in(tree_of(factor.expr), present)
    return sorted(set(map(name_of, names)))


def tree_of(code: str) -> ast.AST:
    """The syntax of a factor's code, in which any backticks that are left hold plain names."""
    return ast.parse(_QUOTED.sub(lambda match: match[1] or match[0], code).strip(), mode="eval")


def aliased_columns(table: pd.DataFrame, formula: Any) -> pd.DataFrame:
    """The table with the aliases that the formula uses."""
    aliases = {name_of(match[0]): match[0] for match in _ALIAS.finditer(str(formula))}
    added = {alias: table[name] for name, alias in aliases.items() if name in table}
    # Under its own name, a column would hide the function of that name.
    hiding = [name for name in aliases if name in table and name in _functions()]
    return table.drop(columns=hiding).assign(**added) if added else table


def _values_in(tree: ast.AST, present: Collection[Any]) -> set[str]:
    names, own = set(), set()
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    modules = {node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                names.add(name)
            case ast.Name(id=name, ctx=ast.Store()) | ast.arg(arg=name):
                own.add(name)
            case ast.Name(id=name) if node not in called:
                is_function = name in _functions() or hasattr(builtins, name)
                is_module = node in modules and name in ("np", "contr")
                if not is_module and (name in present or not is_function):
                    names.add(name)
    return names - own


def _is_plain(name: str) -> bool:
    is_word = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    return is_word and not name.startswith("_") and name not in _functions()


def _functions() -> Collection[str]:
    from formulaic.transforms import TRANSFORMS

    return TRANSFORMS.keys()
