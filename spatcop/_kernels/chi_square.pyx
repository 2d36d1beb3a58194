"""The pair kernel of the absolute values of standard normal scores."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.gaussian cimport Partials, folded_pair
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef Partials p
    cdef int k
    for k in range(b.size):
        p = folded_pair(b.x[1][k], b.x[2][k], b.x[0][k])
        b.y[0][k], b.y[1][k], b.y[2][k], b.y[3][k] = p.value, p.by_first, p.by_second, p.by_rho


pair = new_kernel(pair_loop_paths, 3, 4)
