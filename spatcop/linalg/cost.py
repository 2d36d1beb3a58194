"""Predict the time and memory of a factorisation before its matrix is built."""


def prefers_sparse(size: int, nonzeros: float, dimension: int) -> bool:
    """Whether a compactly supported correlation matrix is cheaper sparse than dense."""
    return size > 500 and nonzeros < 0.05 * size**2


def factor_bytes(size: int, nonzeros: float | None, dimension: int) -> float:
    """Rough peak memory of a matrix and its factor; `nonzeros` is None for a dense one."""
    return 8.0 * size**2 if nonzeros is None else 100.0 * nonzeros
