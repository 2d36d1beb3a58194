"""The pair kernel of the absolute values of standard normal scores."""

from libc.math cimport copysign, fabs

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp, log
from spatcop._kernels.gaussian cimport Partials, gaussian_pair
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef Partials p
    cdef double x1, x2, rho, twice_over_e, odds, share
    cdef int k
    for k in range(b.size):
        rho, x1, x2 = fabs(b.x[0][k]), b.x[1][k], b.x[2][k]
        p = gaussian_pair(x1, x2, rho)
        twice_over_e = 2.0 / ((1.0 - rho) * (1.0 + rho))
        odds = exp(-rho * x1 * x2 * twice_over_e)  # that the hidden signs differ
        share = twice_over_e * odds / (1.0 + odds)
        b.y[0][k] = p.value + log(0.5 + 0.5 * odds)
        b.y[1][k] = p.by_first - share * rho * x2
        b.y[2][k] = p.by_second - share * rho * x1
        b.y[3][k] = copysign(1.0, b.x[0][k]) * (
            p.by_rho - 0.5 * share * x1 * x2 * (1.0 + rho * rho) * twice_over_e)


pair = new_kernel(pair_loop_paths, 3, 4)
