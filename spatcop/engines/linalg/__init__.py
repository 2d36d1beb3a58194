"""One Cholesky interface over LAPACK, CHOLMOD and SuperLU. Private to the package."""

from spatcop.engines.linalg.cholesky import factorise
from spatcop.engines.linalg.cost import factor_bytes, prefers_sparse
from spatcop.engines.linalg.factor import Cholesky, NotPositiveDefiniteError

__all__ = ["Cholesky", "NotPositiveDefiniteError", "factor_bytes", "factorise", "prefers_sparse"]
