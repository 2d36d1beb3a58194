"""The gamma distribution of unit scale with its shape derivative.

Takes x and a. Gives the log-density of log(x) with its partial in a, then the logit of the
cdf with its partials in a and log(x).
"""

from libc.math cimport M_PI

from spatcop._kernels.batch cimport Batch, Loop, Row
from spatcop._kernels.elementary cimport exp, log, log1p, log_ratio
from spatcop._kernels.incomplete cimport (
    Fraction, add_term, has_converged, start_fraction, stirling_remainder
)
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(cdf_loop, Batch)"
    Loop cdf_loop_paths[3]


cdef inline void cdf_loop "cdf_loop"(Batch* b) noexcept nogil:
    cdef Row over_x
    cdef Fraction f
    cdef int k, steps = 0
    cdef double x, a, m, log_x_over_a, slope, over, d, by_a, side, divisor, log_tail, tail
    for k in range(b.size):
        x, a = b.x[0][k], b.x[1][k]
        over_x[k] = 1.0 / x
        log_x_over_a = log_ratio(x / a, (x - a) / a)
        b.y[0][k] = (a * log_x_over_a - (x - a) + 0.5 * log(a / (2.0 * M_PI))
                     - stirling_remainder(a, &slope))
        b.y[1][k] = log_x_over_a + 0.5 / a - slope
    start_fraction(&f, b.size)
    # The lower tail's fraction stops short of its pole at a + 1; Legendre's does the rest.
    while not has_converged(&f, b.size, steps):
        m = steps
        steps += 1
        for k in range(b.size):
            x, a = b.x[0][k], b.x[1][k]
            over = 1.0 / ((a + 2.0 * m) * (a + 2.0 * m + 1.0))
            d = -(a + m) * x * over
            by_a = -(x + d * (2.0 * a + 4.0 * m + 1.0)) * over
            add_term(&f, k, d if x < a + 0.7 else (m + 1.0 - a) * over_x[k],
                     by_a if x < a + 0.7 else -over_x[k], 0.0)
            over = 1.0 / ((a + 2.0 * m + 1.0) * (a + 2.0 * m + 2.0))
            d = (m + 1.0) * x * over
            by_a = -d * (2.0 * a + 4.0 * m + 3.0) * over
            add_term(&f, k, d if x < a + 0.7 else (m + 1.0) * over_x[k],
                     by_a if x < a + 0.7 else 0.0, 0.0)
    for k in range(b.size):
        x, a = b.x[0][k], b.x[1][k]
        side = 1.0 if x < a + 0.7 else -1.0
        divisor = a if x < a + 0.7 else x
        log_tail = b.y[0][k] + log(f.total[0][k] / divisor)
        tail = exp(log_tail)
        by_a = b.y[1][k] + f.total[1][k] / f.total[0][k] - 0.5 * (1.0 + side) / a
        b.y[2][k] = side * (log_tail - log1p(-tail))
        b.y[3][k] = side * by_a / (1.0 - tail)
        b.y[4][k] = divisor / (f.total[0][k] * (1.0 - tail))


cdf = new_kernel(cdf_loop_paths, 2, 5)
