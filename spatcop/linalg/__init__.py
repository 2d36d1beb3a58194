"""One Cholesky interface over LAPACK, CHOLMOD and SuperLU. Private to the package."""

from spatcop.linalg.cholesky import factorise
from spatcop.linalg.cost import factor_bytes, prefers_sparse
from spatcop.linalg.factor import Factor

__all__ = ["Factor", "factor_bytes", "factorise", "prefers_sparse"]
