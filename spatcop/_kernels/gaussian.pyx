"""The pair kernel of standard normal scores."""

from libc.math cimport copysign

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef Partials p
    cdef double sign
    cdef int k
    for k in range(b.size):
        sign = copysign(1.0, b.x[0][k])
        p = gaussian_pair(b.x[1][k], sign * b.x[2][k], sign * b.x[0][k], 1.0)
        b.y[0][k], b.y[1][k] = p.value, p.by_first
        b.y[2][k], b.y[3][k] = sign * p.by_second, sign * p.by_rho


pair = new_kernel(pair_loop_paths, 3, 4)
