"""The regression mean, in a form whose conditioning does not depend on units or origins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from spatcop.components.model import Model
from spatcop.components.predictors import Predictors
from spatcop.components.terms import PREDICTOR
from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError
from spatcop.core.parameters import Free, Search
from spatcop.data.inputs.design import INTERCEPT
from spatcop.data.inputs.observations import PLAINLY, Recording


@dataclass(frozen=True)
class Regressors:
    """Design columns, as rows, centred if the intercept is free: X'coef = (mixing @ coef)'rows.

    `blocks` are the rows of each linear predictor: the mean's, and then any formula's.
    """

    names: tuple[str, ...]
    rows: Floats
    mixing: Floats
    blocks: dict[str, slice] = field(default_factory=dict)
    recording: Recording = PLAINLY
    free: tuple[str, ...] = ()  # the coefficients of the mean that are estimated

    @classmethod
    def of(cls, model: Model, matrix: Floats, recording: Recording = PLAINLY) -> Self:
        coefficients, blocks = model._coefficients(), model._columns()
        names, mixing = tuple(coefficients), np.eye(len(coefficients))
        own = matrix[:, matrix.shape[1] - len(names) :]
        for key, block in blocks.items():
            if isinstance(coefficients.get(_intercept_of(key)), Free):
                first, rest = block.start, slice(block.start + 1, block.stop)
                mixing[first, rest] = own[:, rest].mean(axis=0) / own[0, first]
        free = tuple(n for n in names[blocks[PREDICTOR]] if isinstance(coefficients[n], Free))
        return cls(names, np.empty((0, 0)), mixing, blocks, free=free).at(matrix, recording)

    def at(self, matrix: Floats, recording: Recording = PLAINLY) -> Self:
        """Other sites' columns, centred as these are."""
        rows = np.array(matrix.T[matrix.shape[1] - len(self.names) :], order="C")
        for block in self.blocks.values():
            if (rest := slice(block.start + 1, block.stop)).start < rest.stop:
                rows[rest] -= np.outer(self.mixing[block.start, rest], rows[block.start])
        return replace(self, rows=rows, recording=recording)

    @cached_property
    def owners(self) -> dict[str, str]:
        """The linear predictor that each coefficient belongs to."""
        return {name: key for key, block in self.blocks.items() for name in self.names[block]}

    @property
    def mean_names(self) -> tuple[str, ...]:
        return self.names[self.blocks[PREDICTOR]]

    def predictor(self, coef: Floats, rows: Floats) -> Floats:
        return self.predictors(coef, rows).eta

    def predictors(self, coef: Floats, rows: Floats) -> Predictors:
        mixed = self.mixing @ coef
        each = {
            key: np.einsum("k,kn->n", mixed[own], rows[own]) for key, own in self.blocks.items()
        }
        return Predictors(each.pop(PREDICTOR), each)

    def start(self, model: Model, y: Floats) -> tuple[dict[str, Search], Floats]:
        """Least-squares searches for the free coefficients, and the predictor that they give."""
        given = list(model._coefficients().values())
        free = np.array([isinstance(value, Free) for value in given], dtype=bool)
        coef = np.array([0.0 if isinstance(value, Free) else value for value in given])
        free[len(self.mean_names) :] = False
        if not free.any():
            return {}, self.predictor(coef, self.rows)
        names = [name for name, is_free in zip(self.names, free, strict=True) if is_free]
        sizes = np.sqrt(np.mean(self.rows[free] ** 2, axis=1))
        columns = self.rows[free].T / np.where(sizes > 0, sizes, 1)
        linked = model._of_size(self.recording.size)._linked(y)
        target = linked - self.predictor(coef, self.rows)
        solution, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-7)
        if rank < len(names):
            _refuse_collinear(columns, names)
        coef[free] = solution / sizes
        if free[0]:
            coef[0] -= self.mixing[0, 1:] @ coef[1:]
        eta = self.predictor(coef, self.rows)
        if (
            not model._values().has_atoms
            and np.abs(linked - eta).max() <= 1e-12 * np.abs(linked).max()
        ):
            raise InputError("the covariates give y exactly, which leaves no field to fit")
        units = (linked.std() or 1.0) / sizes
        return {
            name: Search((start,), -math.inf, math.inf, unit)
            for name, start, unit in zip(names, coef[free], units, strict=True)
        }, eta

    def formula_searches(self, model: Model, constant: Mapping[str, Search]) -> dict[str, Search]:
        """Each formula starts as near as it can to the best `constant` value of its parameter."""
        searches = {}
        for key, (_, domain) in model._formulas().items():
            block = self.blocks[key]
            names, rows = self.names[block], self.rows[block]
            sizes = np.sqrt(np.mean(rows**2, axis=1))
            columns = rows.T / np.where(sizes > 0, sizes, 1)
            level = np.full(len(columns), domain.coordinate(constant[key].starts[0]))
            solution, _, rank, _ = np.linalg.lstsq(columns, level, rcond=1e-7)
            if rank < len(names):
                _refuse_collinear(columns, list(names))
            starts = np.linalg.solve(self.mixing[block, block], solution / sizes)
            for name, start, size in zip(names, starts, sizes, strict=True):
                searches[name] = Search((start,), -math.inf, math.inf, constant[key].unit / size)
        return searches


def _intercept_of(predictor: str) -> str:
    return INTERCEPT if predictor == PREDICTOR else f"{predictor}_{INTERCEPT}"


def _refuse_collinear(columns: Floats, names: list[str]) -> None:
    null = np.linalg.eigh(columns.T @ columns)[1][:, 0]
    involved = [name for name, weight in zip(names, null, strict=True) if abs(weight) > 1e-4]
    raise InputError(
        f"the covariates {involved} are collinear, with each other or with the intercept, so "
        "their coefficients cannot be told apart. Drop one of them."
    )
