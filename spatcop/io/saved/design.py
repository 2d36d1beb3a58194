"""The regression design as a record.

A formula is stored as its terms, already parsed: formulaic's parser runs parts of what it reads.
"""

import json
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatcop.data.inputs.design import Design, evaluated, repeated_transform
from spatcop.data.inputs.design_evaluation import formula_errors
from spatcop.data.inputs.design_limits import require_few_terms
from spatcop.data.inputs.design_quoting import name_of, quoted, with_aliases, without_aliases
from spatcop.data.inputs.joint_design import JointDesign
from spatcop.io.saved.archive import Record, as_json, entry, labels_in
from spatcop.io.saved.expressions import RefusedExpression, checked_code

# What the stateful functions learn from the data.
_LEARNED = {
    *("center", "scale", "ddof"),
    *("alpha", "norms2"),
    *("knots", "lower_bound", "upper_bound", "cyclic", "constraints"),
}


def design_record(design: Design) -> Record:
    if design.of_parameters:
        others = {name: design_record(own) for name, own in design.of_parameters}
        return design_record(design.of_mean) | {"parameters": others}
    record: Record = {
        "response": design.response,
        "coefficients": design.names,
        "columns": design.variables,
        "constant_column": design.constant_column,
        "formula": None,
    }
    if design.spec is not None and design.has_covariates:
        record["formula"] = _formula_record(design)
        stored = json.loads(as_json(record))
        try:
            design_from(stored)
        except ValueError as error:
            raise RefusedExpression(f"it would not load, as {error}") from None
    return record


def design_from(record: Record) -> Design:
    others = entry({"parameters": {}} | record, "parameters", dict, of=dict)
    return JointDesign.of(_one_design(record), {k: _one_design(own) for k, own in others.items()})


def _one_design(record: Record) -> Design:
    design = Design(
        tuple(entry(record, "coefficients", list, of=str)),
        labels_in(record, "columns"),
        entry(record, "constant_column", int | None),
        response=entry(record, "response", str | None),
    )
    if (formula := entry(record, "formula", dict | None)) is None:
        return design
    example = pd.DataFrame(entry(formula, "example", dict, of=list))
    design = replace(
        design,
        spec=_spec(formula, entry(record, "columns", list, of=str), example),
        example=example,
    )
    expected = np.array(entry(formula, "example_matrix", list), dtype=float)
    found = design.matrix(example, None)
    if (
        found.shape != (len(expected), len(design.names))
        or not (np.abs(found - expected) <= 1e-9 * np.abs(expected).max(axis=0) + 1e-14).all()
    ):
        raise ValueError("its formula no longer gives the values that it gave when it was saved")
    return replace(design, not_by_row=repeated_transform(design.spec))


def terms_record(terms: Iterable[Any], columns: Collection[str]) -> list[list[Record]]:
    """formulaic's terms, each as the list of the factors that it multiplies."""

    def factor_record(factor: Any) -> Record:
        if factor.eval_method.value == "literal":
            return {"constant": float(factor.expr)}
        if factor.eval_method.value == "lookup":
            return {"column": name_of(factor.expr)}
        return {"expression": without_aliases(checked_code(without_aliases(factor.expr), columns))}

    return [[factor_record(factor) for factor in term.factors] for term in terms]


def _formula_record(design: Design) -> Record:
    spec, columns = design.spec, [str(name) for name in design.variables]
    terms = terms_record(spec.formula, columns)
    for term, records in zip(spec.formula, terms, strict=True):
        for factor, record in zip(term.factors, records, strict=True):
            kind, state = spec.encoder_state.get(factor.expr, (None, {}))
            if kind is not None and kind.value == "categorical":
                record["levels"] = list(state["categories"])
    assert design.example is not None
    example = json.loads(as_json({name: design.example[name].tolist() for name in columns}))
    return {
        "terms": terms,
        "learned": {
            without_aliases(call): {
                name: [value[k] for k in sorted(value)] if isinstance(value, dict) else value
                for name, value in state.items()
            }
            for call, state in spec.transform_state.items()
        },
        "example": example,
        "example_matrix": design.matrix(pd.DataFrame(example), None),
    }


def _spec(formula: Record, columns: list[str], example: pd.DataFrame) -> Any:
    from formulaic import ModelSpec, SimpleFormula
    from formulaic.parser.types import Factor, Term

    levels, table = {}, example[columns].copy()

    def factor_from(record: Record) -> Any:
        if "constant" in record:
            number = entry(record, "constant", int | float)
            return Factor("1" if number == 1 else repr(number), eval_method="literal")
        if "column" in record:
            name = entry(record, "column", str)
            factor = Factor(with_aliases(quoted(name)).strip(), eval_method="lookup")
            table[name] = table[name].astype(object if "levels" in record else table[name].dtype)
        else:
            code = checked_code(entry(record, "expression", str), columns)
            factor = Factor(code, eval_method="python")
        if "levels" in record:
            classes = entry(record, "levels", list, of=str | int | float)
            levels[factor.expr] = (Factor.Kind.CATEGORICAL, {"categories": classes})
        return factor

    terms = SimpleFormula(
        [Term(map(factor_from, term)) for term in entry(formula, "terms", list, of=list)]
    )
    learned = {
        checked_code(call, columns): {name: _learned(name, value) for name, value in state.items()}
        for call, state in entry(formula, "learned", dict, of=dict).items()
    }
    spec = ModelSpec(terms, na_action="ignore", transform_state=learned, encoder_state=levels)
    with formula_errors("its formula cannot be evaluated"):
        require_few_terms(len(terms))
        return evaluated(spec, table).model_spec


def _learned(name: str, value: Any) -> Any:
    if name not in _LEARNED:
        raise ValueError(f"no function of a formula learns {name!r}")
    if isinstance(value, int | float | None):
        return value
    numbers = np.array(value, dtype=float)
    return numbers.tolist() if name == "knots" else numbers
