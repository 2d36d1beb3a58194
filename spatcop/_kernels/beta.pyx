"""The beta distribution with its shape derivatives.

`cdf` takes x, 1 - x, a and b. Gives the log-density of logit(x) with its partials in a and b,
then the logit of the cdf with its partials in a, b and logit(x).
"""

from libc.math cimport M_PI, fabs

from spatcop._kernels.batch cimport Batch, Loop, Row
from spatcop._kernels.elementary cimport exp, log, log1p, log_ratio
from spatcop._kernels.incomplete cimport (
    Fraction, add_term, has_converged, start_fraction, stirling_remainder
)
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(cdf_loop, Batch) PATHS(marginal_loop, Batch)"
    Loop cdf_loop_paths[3]
    Loop marginal_loop_paths[3]


cdef inline void cdf_loop "cdf_loop"(Batch* b) noexcept nogil:
    cdef Row x, p, q, side
    cdef Fraction f
    cdef int k, steps = 0
    cdef double m, over, over_low, over_high, d, log_tail, tail, gain, by_p, by_q
    log_density(b)
    for k in range(b.size):
        # The fraction is summed in the nearer tail: I_x(a, b) = 1 - I_(1-x)(b, a).
        side[k] = 1.0 if b.x[0][k] * (b.x[3][k] + 1.0) < b.x[1][k] * (b.x[2][k] + 1.0) else -1.0
        x[k] = either(side[k], b.x[0][k], b.x[1][k])
        p[k], q[k] = either(side[k], b.x[2][k], b.x[3][k]), either(side[k], b.x[3][k], b.x[2][k])
    start_fraction(&f, b.size)
    while not has_converged(&f, b.size, steps):
        m = steps
        steps += 1
        for k in range(b.size):
            over = 1.0 / ((p[k] + 2.0 * m) * (p[k] + 2.0 * m + 1.0) * (p[k] + 2.0 * m + 2.0))
            over_low, over_high = over * (p[k] + 2.0 * m + 2.0), over * (p[k] + 2.0 * m)
            by_q = -(p[k] + m) * x[k] * over_low
            d = by_q * (p[k] + q[k] + m)
            by_p = by_q - ((p[k] + q[k] + m) * x[k] + d * (2.0 * p[k] + 4.0 * m + 1.0)) * over_low
            add_term(&f, k, d, by_p, by_q)
            by_q = (m + 1.0) * x[k] * over_high
            d = by_q * (q[k] - m - 1.0)
            add_term(&f, k, d, -d * (2.0 * p[k] + 4.0 * m + 3.0) * over_high, by_q)
    for k in range(b.size):
        log_tail = b.y[0][k] + log(f.total[0][k] / p[k])
        tail = exp(log_tail)
        gain = 1.0 / (1.0 - tail)
        by_p, by_q = f.total[1][k] / f.total[0][k] - 1.0 / p[k], f.total[2][k] / f.total[0][k]
        b.y[3][k] = side[k] * (log_tail - log1p(-tail))
        b.y[4][k] = side[k] * gain * (b.y[1][k] + either(side[k], by_p, by_q))
        b.y[5][k] = side[k] * gain * (b.y[2][k] + either(side[k], by_q, by_p))
        b.y[6][k] = gain * p[k] / f.total[0][k]


cdef inline void marginal_loop "marginal_loop"(Batch* b) noexcept nogil:
    """y, eta, precision -> the cdf's logit and y's log-density, then both in the other two."""
    cdef double low = b.constants[0], high = b.constants[1]
    cdef double over_width = 1.0 / (high - low)
    cdef double small, share, slope, density, density_a, density_b, logit_a, logit_b
    cdef Row mean, rest, stretch, precision
    cdef int k
    for k in range(b.size):
        small = exp(-fabs(b.x[1][k]))
        share = 1.0 / (1.0 + small)
        mean[k] = either(b.x[1][k], share, small * share)
        rest[k] = either(b.x[1][k], small * share, share)
        precision[k] = b.x[2][k]
        b.x[2][k], b.x[3][k] = precision[k] * mean[k], precision[k] * rest[k]
        stretch[k] = high - b.x[0][k]
        b.x[0][k], b.x[1][k] = (b.x[0][k] - low) * over_width, stretch[k] * over_width
    cdf_loop(b)
    for k in range(b.size):
        density, density_a, density_b = b.y[0][k], b.y[1][k], b.y[2][k]
        logit_a, logit_b, slope = b.y[4][k], b.y[5][k], precision[k] * mean[k] * rest[k]
        b.y[0][k], b.y[1][k] = b.y[3][k], density - log(b.x[0][k] * stretch[k])
        b.y[2][k], b.y[3][k] = slope * (logit_a - logit_b), slope * (density_a - density_b)
        b.y[4][k] = mean[k] * logit_a + rest[k] * logit_b
        b.y[5][k] = mean[k] * density_a + rest[k] * density_b


cdef inline double either(double side, double lower, double upper) noexcept nogil:
    return lower if side > 0.0 else upper


cdef inline void log_density(Batch* b) noexcept nogil:
    """Stirling's form, in which large shapes do not cancel."""
    cdef double p, q, total, gap, log_lower, log_upper, slope_p, slope_q, slope_total
    cdef int k
    for k in range(b.size):
        p, q = b.x[2][k], b.x[3][k]
        total, gap = p + q, b.x[0][k] * q - b.x[1][k] * p
        log_lower = log_ratio(b.x[0][k] * total / p, gap / p)
        log_upper = log_ratio(b.x[1][k] * total / q, -gap / q)
        b.y[0][k] = (p * log_lower + q * log_upper + 0.5 * log(p * q / (2.0 * M_PI * total))
                     + stirling_remainder(total, &slope_total)
                     - stirling_remainder(p, &slope_p) - stirling_remainder(q, &slope_q))
        b.y[1][k] = log_lower + 0.5 * q / (p * total) + slope_total - slope_p
        b.y[2][k] = log_upper + 0.5 * p / (q * total) + slope_total - slope_q


cdf = new_kernel(cdf_loop_paths, 4, 7)
marginal = new_kernel(marginal_loop_paths, 3, 6)
