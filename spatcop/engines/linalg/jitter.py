"""Rescue a matrix that rounding has made singular, and say so."""

from collections.abc import Callable

from spatcop.core.arrays import Floats
from spatcop.core.errors import InputError, name_rows, warn
from spatcop.engines.linalg.factor import Cholesky, NotPositiveDefiniteError, pivot_tolerance

# Long strides, because each try costs a whole factorisation.
_JITTERS = (1e-12, 1e-10, 1e-8, 1e-6)


def factorise_with_jitter(attempt: Callable[[Floats], Cholesky], diagonal: Floats) -> Cholesky:
    """Call `attempt` with the diagonal, then with ever larger ones until it succeeds."""
    size = len(diagonal)
    if len(rows := (diagonal <= 0).nonzero()[0]):
        raise InputError(f"the diagonal of the matrix must be positive; see {name_rows(rows)}")
    for jitter in (0.0, *(step for step in _JITTERS if step > pivot_tolerance(size))):
        try:
            factor = attempt(diagonal * (1 + jitter))
        except NotPositiveDefiniteError:
            continue
        if jitter:
            warn(
                f"The {size:,} x {size:,} covariance matrix is not numerically positive definite, "
                f"so a relative jitter of {jitter:g} was added to its diagonal. "
                "Sites may nearly coincide or the correlation may be very smooth: add a nugget."
            )
        return factor
    raise InputError(
        f"the {size:,} x {size:,} covariance matrix is not positive definite, even with a "
        f"relative jitter of {_JITTERS[-1]:g} on its diagonal. Check that the correlation is "
        "valid for this dimension and distance, or add a nugget."
    )
