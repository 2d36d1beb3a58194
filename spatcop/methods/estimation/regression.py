"""The regression mean, in a form whose conditioning does not depend on units or origins."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spatcop.components.model import Model
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Search
from spatcop.data.inputs.design import INTERCEPT


@dataclass(frozen=True)
class Regressors:
    """Design columns, as rows, centred if the intercept is free: X'coef = (mixing @ coef)'rows."""

    names: tuple[str, ...]
    rows: Floats
    mixing: Floats

    @classmethod
    def of(cls, model: Model, matrix: Floats) -> Self:
        coefficients = model._coefficients()
        mixing = np.eye(len(coefficients))
        if isinstance(coefficients.get(INTERCEPT), Free):
            mixing[0, 1:] = matrix[:, 1:].mean(axis=0) / matrix[0, 0]
        return cls(tuple(coefficients), np.empty((0, 0)), mixing).at(matrix)

    def at(self, matrix: Floats) -> Self:
        """Other sites' columns, centred as these are."""
        rows = np.array(matrix.T[: len(self.names)], order="C")
        if len(rows) > 1:
            rows[1:] -= np.outer(self.mixing[0, 1:], rows[0])
        return replace(self, rows=rows)

    def predictor(self, coef: Floats, rows: Floats) -> Floats:
        return np.einsum("k,kn->n", self.mixing @ coef, rows)

    def start(self, model: Model, y: Floats) -> tuple[dict[str, Search], Floats]:
        """Least-squares searches for the free coefficients, and the predictor that they give."""
        given = list(model._coefficients().values())
        free = np.array([isinstance(value, Free) for value in given], dtype=bool)
        coef = np.array([0.0 if isinstance(value, Free) else value for value in given])
        if not free.any():
            return {}, self.predictor(coef, self.rows)
        names = [name for name, is_free in zip(self.names, free, strict=True) if is_free]
        sizes = np.sqrt(np.mean(self.rows[free] ** 2, axis=1))
        columns = self.rows[free].T / np.where(sizes > 0, sizes, 1)
        linked = model._linked(y)
        target = linked - self.predictor(coef, self.rows)
        solution, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-7)
        if rank < len(names):
            _refuse_collinear(columns, names)
        coef[free] = solution / sizes
        if free[0]:
            coef[0] -= self.mixing[0, 1:] @ coef[1:]
        eta = self.predictor(coef, self.rows)
        if np.abs(linked - eta).max() <= 1e-12 * np.abs(linked).max():
            raise InputError("the covariates give y exactly, which leaves no field to fit")
        units = linked.std() / sizes
        return {
            name: Search((start,), -math.inf, math.inf, unit)
            for name, start, unit in zip(names, coef[free], units, strict=True)
        }, eta


def _refuse_collinear(columns: Floats, names: list[str]) -> None:
    null = np.linalg.eigh(columns.T @ columns)[1][:, 0]
    involved = [name for name, weight in zip(names, null, strict=True) if abs(weight) > 1e-4]
    raise InputError(
        f"the covariates {involved} are collinear, with each other or with the intercept, so "
        "their coefficients cannot be told apart. Drop one of them."
    )
