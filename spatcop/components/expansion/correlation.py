"""From a function's coefficients in a basis to the correlation of the field that it makes."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from spatcop._kernels import lookup
from spatcop._kernels.kernel import Kernel
from spatcop._kernels.table import interpolate
from spatcop.components.expansion.bases import DEGREE, FAR_ORDERS, GAPS, ORDERS, Basis
from spatcop.components.predictors import Predictors
from spatcop.components.terms import ObservedCorrelation
from spatcop.core.arrays import Floats

# Ways in which the coefficients change with the mean are dropped below this relative size.
_RANK_TOLERANCE = 1e-6
# Steps that move with the mean change every coefficient, each in its own way.
_RANK_TOLERANCE_OF_STEPS, _POINTS_PER_NODE = 1e-2, 16


def expanded_correlation(
    basis: Basis,
    standardised: Callable[[Predictors, Floats], Floats],
    span: Predictors,
    has_steps: bool = False,
) -> ObservedCorrelation:
    """The correlation of the field, for linear predictors within the range of `span`.

    `standardised(predictors, nodes)` is the field with mean 0 and variance 1, for a column of
    predictors. The result is positive semi-definite whatever is truncated.
    """
    count, places = (_POINTS_PER_NODE if has_steps else 1), np.arange(len(basis.nodes))
    # A step between two nodes counts by where it lies.
    offsets = (np.arange(count) + 0.5) / count - 0.5
    shifted = [np.interp(places + offset, places, basis.nodes) for offset in offsets]

    def coefficients(rows: Predictors) -> Floats:
        values = sum(standardised(rows, nodes) for nodes in shifted) / count
        return _with_far_orders(values @ basis.projection.T)

    directions, site_coefs = principal_directions(coefficients, span, has_steps)

    @cache
    def table(r: int, s: int, sign: int) -> Kernel:
        sums = basis.eigenvalues @ (directions[r] * directions[s] * float(sign) ** ORDERS)
        return lookup.first.bind(table=interpolate(GAPS, [sums]))

    def with_sign(sign: int, gap: Floats, first: Floats, second: Floats) -> Floats:
        if len(directions) == 1:
            return table(0, 0, sign)(gap)[0]
        total = np.zeros(gap.shape)
        for r, s in zip(*np.tril_indices(len(directions)), strict=True):
            weight = first[r] * second[s] if r == s else first[r] * second[s] + first[s] * second[r]
            total += weight * table(r, s, sign)(gap)[0]
        return total

    def between(rho: Floats, first: Floats, second: Floats) -> Floats:
        gap = 1 - np.abs(rho)
        result = with_sign(1, gap, first, second)
        if basis.odd_orders_change_sign and (rho < 0).any():
            result = np.where(rho < 0, with_sign(-1, gap, first, second), result)
        return np.where(gap == 1, 0.0, result)

    return ObservedCorrelation(between, site_coefs)


def principal_directions(
    coefficients_at: Callable[[Predictors], Floats],
    span: Predictors,
    has_steps: bool = False,
) -> tuple[Floats, Callable[[Predictors], Floats]]:
    """A few directions that span the coefficients of every site, and each site's place in them.

    With these a pair costs a few look-ups.
    """
    ends = np.array([(a.min(), a.max()) for a in (span.eta, *span.varying.values())])
    middles, half_widths = ends.mean(axis=1), np.ptp(ends, axis=1) / 2
    counts = [min(8 + math.ceil(8 * half), 120) if half else 1 for half in half_widths]
    axes = [chebyshev.chebpts1(count) for count in counts]
    mesh = np.meshgrid(*axes, indexing="ij")
    eta, *others = middles[:, None, None] + half_widths[:, None, None] * np.reshape(
        mesh, (len(axes), -1, 1)
    )
    coefficients = coefficients_at(Predictors(eta, dict(zip(span.varying, others, strict=True))))
    _, sizes, directions = np.linalg.svd(coefficients, full_matrices=False)
    tolerance = _RANK_TOLERANCE_OF_STEPS if has_steps else _RANK_TOLERANCE
    directions = directions[sizes > tolerance * sizes[0]]
    series = (coefficients @ directions.T).reshape(*counts, -1)
    for k, points in enumerate(axes):
        to_series = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
        series = np.moveaxis(np.tensordot(to_series, series, (1, k)), 0, k)

    def site_coefs(rows: Predictors) -> Floats:
        loadings = series
        # A size that is not given is 1, and so its logarithm is 0.
        others = (rows.varying.get(name, 0 * rows.eta) for name in span.varying)
        for k, linear in enumerate((rows.eta, *others)):
            position = (linear - middles[k]) / (half_widths[k] or 1.0)
            loadings = chebyshev.chebval(position, loadings, tensor=k == 0)
        return loadings / np.linalg.norm(loadings, axis=0)

    return directions, site_coefs


def _with_far_orders(coefficients: Floats) -> Floats:
    """Hand the variance beyond DEGREE to FAR_ORDERS, as a power law that continues its fall."""
    squares = coefficients**2
    beyond = np.maximum(1 - squares.sum(axis=1), 0)
    last_doubling = squares[:, DEGREE // 2 :].sum()
    kept_per_doubling = beyond.sum() / (beyond.sum() + last_doubling + 1e-300)
    shares = -np.diff(kept_per_doubling ** np.arange(len(FAR_ORDERS)), append=0)
    return np.hstack([coefficients, np.sqrt(np.outer(beyond, shares))])
