"""Piecewise polynomials on dyadic intervals, for functions that are singular at zero.

Every octave [2^k, 2^(k+1)) is cut into 2^bits equal pieces. Each piece then lies as far from
the singularity, for its width, as any other, so one degree serves them all, and the piece is
read off the bits of the argument. A table holds four functions, evaluated together.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from spatcop.core.arrays import Floats

TERMS = 12

_NODES = chebyshev.chebpts1(TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, TERMS - 1 - k)) for k, row in enumerate(np.eye(TERMS))]
).T


class Octaves(NamedTuple):
    """The pieces that cover [2^low, 2^high]."""

    low: int
    high: int
    bits: int = 2

    def edges(self) -> Floats:
        within = 1 + np.arange(2**self.bits) / 2**self.bits
        starts = np.outer(2.0 ** np.arange(self.low, self.high), within)
        return np.append(starts, 2.0**self.high)

    def nodes(self) -> Floats:
        """Where `interpolate` needs the functions."""
        edges = self.edges()
        return (edges[:-1, None] + np.diff(edges)[:, None] * (1 + _NODES) / 2).ravel()


class Table:
    """Coefficients (pieces, TERMS, 4) in powers of a coordinate from -1 to 1 on each piece."""

    def __init__(self, octaves: Octaves, coefficients: Floats) -> None:
        pieces = (octaves.high - octaves.low) << octaves.bits
        self.coefficients = np.ascontiguousarray(coefficients).reshape(pieces, TERMS, 4)
        self.lowest = 2.0**octaves.low
        self.highest = float(np.nextafter(2.0**octaves.high, 0))
        self.bits = octaves.bits


def interpolate(octaves: Octaves, values: Sequence[Floats] | Floats) -> Table:
    """The table of up to four functions, given their values at `octaves.nodes()`."""
    samples = np.zeros((len(values[0]), 4))
    samples[:, : len(values)] = np.transpose(values)
    by_piece = samples.reshape(-1, TERMS, 4)
    # Fitting the departure from one sample keeps rounding relative to the change over a piece.
    level = by_piece[:, TERMS // 2]
    coefficients = TO_POWERS @ (_TO_CHEBYSHEV @ (by_piece - level[:, None]))
    coefficients[:, 0] += level
    return Table(octaves, coefficients)


def tabulate(octaves: Octaves, functions: Callable[[Floats], Sequence[Floats]]) -> Table:
    """`interpolate`, for functions that broadcast their argument against quadrature nodes."""
    nodes = octaves.nodes()
    chunks = np.array_split(nodes, len(nodes) // 96)  # keeps those products in cache
    return interpolate(octaves, np.hstack([functions(chunk[:, None]) for chunk in chunks]))
