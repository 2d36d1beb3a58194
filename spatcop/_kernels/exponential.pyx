"""The exponential correlation, and its partial in the scale."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0]
    cdef double t, rho
    cdef int k
    for k in range(b.size):
        t = b.x[0][k] * rate
        rho = exp(-t)
        b.y[0][k], b.y[1][k] = rho, rho * t * rate


lag = new_kernel(lag_loop_paths, 1, 2)
