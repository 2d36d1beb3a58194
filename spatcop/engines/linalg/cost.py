"""Predict the time and memory of a factorisation before its matrix is built.

The constants were fitted to uniformly scattered sites on one core. `nonzeros` counts both
triangles, and `dimension` is that of the region the sites fill: 2 on a sphere.
"""

import math
from typing import NamedTuple

from spatcop.core.memory import fits_in_memory
from spatcop.engines.linalg.cholmod import has_cholmod

_FLOPS_PER_SECOND = 3e10
_SECONDS_PER_DENSE_ENTRY = 1.5e-8
_SECONDS_PER_NONZERO = 4e-7
_SPARSE_SETUP_SECONDS = 2e-3
_SUPERLU_SLOWDOWN = 3.5

# The matrix exists in several copies, and SuperLU holds L and U twice at its peak.
_BYTES_PER_NONZERO = 50
_CHOLMOD_BYTES_PER_ENTRY = 13
_SUPERLU_BYTES_PER_ENTRY = 42

# Draws on a torus are not cheap beside its setting up, so ten are counted in.
_SECONDS_PER_NODE = 1.2e-6
_CIRCULANT_SETUP_SECONDS = 3e-3
_BYTES_PER_NODE = 48
_VECCHIA_SECONDS_PER_SITE = 4e-5
_VECCHIA_BYTES_PER_SITE = 800


class Cost(NamedTuple):
    seconds: float
    memory: float  # bytes at the peak


def prefers_sparse(size: int, nonzeros: float, dimension: int) -> bool:
    """Whether a compactly supported correlation matrix is faster sparse, or too large dense.

    >>> prefers_sparse(6000, 6000 * 30, 2), prefers_sparse(6000, 6000 * 2000, 2)
    (True, False)
    """
    if not fits_in_memory(factor_bytes(size, None, dimension)):
        return True
    return _sparse_seconds(size, nonzeros, dimension) < _dense_seconds(size)


def factor_cost(size: int, nonzeros: float | None, dimension: int) -> Cost:
    """Of a Cholesky factor; `nonzeros` is None for a dense one."""
    if nonzeros is None:
        return Cost(_dense_seconds(size), factor_bytes(size, None, dimension))
    return Cost(_sparse_seconds(size, nonzeros, dimension), factor_bytes(size, nonzeros, dimension))


def circulant_cost(nodes: int) -> Cost:
    """Of an embedding in a torus of this many nodes."""
    return Cost(_CIRCULANT_SETUP_SECONDS + _SECONDS_PER_NODE * nodes, _BYTES_PER_NODE * nodes)


def vecchia_cost(size: int) -> Cost:
    return Cost(_VECCHIA_SECONDS_PER_SITE * size, _VECCHIA_BYTES_PER_SITE * size)


def factor_bytes(size: int, nonzeros: float | None, dimension: int) -> float:
    """Rough peak memory of a matrix and its factor; `nonzeros` is None for a dense one."""
    if nonzeros is None:
        return 8 * float(size) ** 2
    per_entry = _CHOLMOD_BYTES_PER_ENTRY if has_cholmod() else _SUPERLU_BYTES_PER_ENTRY
    return _BYTES_PER_NONZERO * float(nonzeros) + per_entry * _entries(size, nonzeros, dimension)


def _dense_seconds(size: int) -> float:
    return _SECONDS_PER_DENSE_ENTRY * float(size) ** 2 + float(size) ** 3 / 3 / _FLOPS_PER_SECOND


def _sparse_seconds(size: int, nonzeros: float, dimension: int) -> float:
    # The work is the sum of the squared column lengths, about thrice that of equal columns.
    flops = 3 * _entries(size, nonzeros, dimension) ** 2 / max(size, 1)
    seconds = _SECONDS_PER_NONZERO * float(nonzeros) + flops / _FLOPS_PER_SECOND
    return _SPARSE_SETUP_SECONDS + seconds * (1 if has_cholmod() else _SUPERLU_SLOWDOWN)


def _entries(size: int, nonzeros: float, dimension: int) -> float:
    """Entries of L: nested dissection of a mesh whose cells are each one support wide."""
    full, nonzeros = float(size) ** 2, max(float(nonzeros), 1.0)
    cells = max(full / nonzeros, 1.0)
    if dimension == 1:
        fill = 0.8
    elif dimension == 2:
        fill = 0.5 + 0.4 * math.log2(cells)
    else:
        fill = 1.5 * cells ** (1 - 2 / dimension)
    return min(fill * nonzeros, full / 2)
