"""From simulated scores to the errors of estimates, to first order (Godambe 1960)."""

import math
from typing import NamedTuple

import numpy as np

from spatcop.core.arrays import Floats
from spatcop.methods.estimation.problem import Problem
from spatcop.methods.inference.replicates import Replicate

_SINGULAR = 1e-11


class FirstOrder(NamedTuple):
    errors: Floats | None  # a row a replicate, in coordinates; None if the curvature is singular
    penalties: Floats  # one a replicate; their mean is tr(H^-1 J)


def first_order(problem: Problem, replicates: list[Replicate]) -> FirstOrder:
    names = problem.parameterisation.names
    scores = _centred([replicate.score for replicate in replicates])
    measured = [r.curvature for r in replicates if r.curvature is not None]
    curvature = np.mean(measured, axis=0) if measured else np.zeros((len(names), len(names)))
    errors, own, regular = np.zeros_like(scores), np.ones(len(names), dtype=bool), True
    if problem.marginal is not None:
        # Shapes carry the error of the marginal fit, and pass it on to the other estimates.
        curvatures = [r.marginal_curvature for r in replicates if r.marginal_curvature is not None]
        inverse, regular = inverse_curvature(np.mean(curvatures, axis=0))
        marginal_errors = (
            _centred([r.marginal_score for r in replicates if r.marginal_score is not None])
            @ inverse
        )
        own = ~np.isin(names, problem.shapes)
        errors[:, ~own] = marginal_errors[
            :, np.isin(problem.marginal.parameterisation.names, problem.shapes)
        ]
    inverse, own_regular = inverse_curvature(curvature[own][:, own])
    errors[:, own] = (scores[:, own] - errors @ curvature[:, own]) @ inverse
    penalties = np.einsum("ij,jk,ik->i", scores[:, own], inverse, scores[:, own])
    return FirstOrder(errors if regular and own_regular else None, penalties)


def inverse_curvature(curvature: Floats) -> tuple[Floats, bool]:
    """The inverse on the directions that curve downwards, and whether they all do."""
    sizes = np.sqrt(np.abs(np.diag(curvature)))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    kept = values > _SINGULAR
    root = vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]
    return root @ root.T, bool(kept.all())


def _centred(rows: list[Floats]) -> Floats:
    """Scaled so that the mean of their outer products is unbiased for the covariance."""
    return (np.array(rows) - np.mean(rows, axis=0)) * math.sqrt(len(rows) / (len(rows) - 1))
