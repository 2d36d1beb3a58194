# What the incomplete beta and gamma functions share: Stirling's remainder, and a continued
# fraction 1 / (1 + d1 / (1 + d2 / ...)) summed with its derivatives in two shapes.

from libc.math cimport NAN, fabs

from spatcop._kernels.batch cimport Row
from spatcop._kernels.elementary cimport log


cdef inline double stirling_remainder(double a, double* slope) noexcept nogil:
    """log Gamma(a) - (a - 1/2) log a + a - log(2 pi) / 2, and its derivative."""
    cdef double small = a if a < 10.0 else 1.0
    cdef double z = a + 10.0 if a < 10.0 else a
    cdef double r = 1.0 / z
    cdef double s = r * r
    cdef double value = r * (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s * (
        1. / 1680 - s * (1. / 1188 - s * (691. / 360360 - s * (1. / 156)))))))
    cdef double derivative = -s * (1. / 12 - s * (1. / 120 - s * (1. / 252 - s * (
        1. / 240 - s * (1. / 132 - s * (691. / 32760 - s * (1. / 12)))))))
    # Below 10 the series is taken at a + 10, and the factors a ... a + 9 are divided out in pairs.
    cdef double p = small * (small + 9.0)
    cdef double low = p * (p + 8.0), high = (p + 14.0) * (p + 18.0)
    cdef double product = low * high * (p + 20.0)
    cdef double product_by_p = (
        ((2.0 * p + 8.0) * high + low * (2.0 * p + 32.0)) * (p + 20.0) + low * high)
    cdef double log_z = log(z), log_small = log(small)
    cdef double shift = (z - 0.5) * log_z - (small - 0.5) * log_small - 10.0 - log(product)
    cdef double shift_slope = (log_z - log_small - 0.5 * r + 0.5 / small
                               - product_by_p * (2.0 * small + 9.0) / product)
    slope[0] = derivative + (shift_slope if a < 10.0 else 0.0)
    return value + (shift if a < 10.0 else 0.0)


cdef struct Fraction:
    # Each holds a number and then its two derivatives.
    Row ratio[3]
    Row step[3]
    Row total[3]


cdef enum:
    MOST_STEPS = 100000  # about the square root of the larger shape are needed


cdef inline void start_fraction(Fraction* f, int size) noexcept nogil:
    cdef int row, k
    for row in range(3):
        for k in range(size):
            f.ratio[row][k] = f.step[row][k] = f.total[row][k] = 1.0 if row == 0 else 0.0


cdef inline void add_term(Fraction* f, int k, double d, double d_by_a,
                          double d_by_b) noexcept nogil:
    """One step of Steed's method."""
    cdef double previous = f.ratio[0][k], step = f.step[0][k]
    cdef double ratio = 1.0 / (1.0 + d * previous)
    cdef double shrink = -d * previous * ratio
    f.ratio[0][k] = ratio
    f.ratio[1][k] = -ratio * ratio * (d_by_a * previous + d * f.ratio[1][k])
    f.ratio[2][k] = -ratio * ratio * (d_by_b * previous + d * f.ratio[2][k])
    f.step[0][k] = shrink * step
    f.step[1][k] = shrink * f.step[1][k] + f.ratio[1][k] * step
    f.step[2][k] = shrink * f.step[2][k] + f.ratio[2][k] * step
    f.total[0][k] += f.step[0][k]
    f.total[1][k] += f.step[1][k]
    f.total[2][k] += f.step[2][k]


cdef inline bint has_converged(Fraction* f, int size, int steps) noexcept nogil:
    """Whether to stop. A fraction still moving at the last step allowed becomes NaN."""
    cdef double change
    cdef int k
    for k in range(size):
        change = fabs(f.step[0][k]) + fabs(f.step[1][k]) + fabs(f.step[2][k])
        if change > 1e-15 * fabs(f.total[0][k]):
            if steps < MOST_STEPS:
                return False
            f.total[0][k] = NAN
    return True
