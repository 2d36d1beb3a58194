"""The pair kernel of Kibble's distribution, on the roots s of gamma variables of shape a.

With e = 1 - rho^2, t = 2 |rho| s1 s2 / e, and L from the Bessel table, it is
2 |rho| s1 s2 / (1 + |rho|) - rho^2 (s1 - s2)^2 / e - a log e + L(t). Its shape is df = 2a.
"""

from libc.math cimport copysign, fabs

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.elementary cimport log
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef double a = 0.5 * b.constants[0], over_highest = 1.0 / b.table.highest
    cdef double rho, s1, s2, gap, e, log_e, over_sum, excess, log_excess, slope, pull, shared
    cdef Row t, over_e
    cdef Row table[4]
    cdef int k
    for k in range(b.size):
        rho = fabs(b.x[0][k])
        over_e[k] = 1.0 / ((1.0 - rho) * (1.0 + rho))
        t[k] = 2.0 * rho * b.x[1][k] * b.x[2][k] * over_e[k]
    look_up(&b.table, t, b.size, table)
    for k in range(b.size):
        rho, s1, s2 = fabs(b.x[0][k]), b.x[1][k], b.x[2][k]
        gap, e, over_sum = s1 - s2, (1.0 - rho) * (1.0 + rho), (1.0 - rho) * over_e[k]
        # Beyond the table, exp(L) is the power t^(1/2 - a) to every digit.
        excess = t[k] * over_highest
        excess = excess if excess > 1.0 else 1.0
        log_e, log_excess = log(e), log(excess)
        slope = table[1][k] / excess * over_e[k]
        pull, shared = rho * gap * over_e[k], 2.0 * rho * (over_sum + slope)
        b.y[0][k] = (rho * (2.0 * s1 * s2 * over_sum - pull * gap) - a * log_e
                     + (0.5 - a) * log_excess + (0.0 if rho == 0.0 else table[0][k]))
        b.y[1][k] = shared * s2 - 2.0 * rho * pull
        b.y[2][k] = shared * s1 + 2.0 * rho * pull
        b.y[3][k] = copysign(2.0, b.x[0][k]) * (
            (a * rho - pull * gap) * over_e[k]
            + s1 * s2 * (over_sum * over_sum + slope * (1.0 + rho * rho) * over_e[k]))
        b.y[4][k] = 0.5 * (table[2][k] - log_e - log_excess)


pair = new_kernel(pair_loop_paths, 3, 5)
