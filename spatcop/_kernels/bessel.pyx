"""The table of B(x) = 0F1(; a; x^2 / 4) = Gamma(a) (x / 2)^(1 - a) I_(a-1)(x), for real a > 0.

Its four functions are L = log B - x, dL/dx, dL/da and (d log B / dx) / x. The second keeps its
digits at large x and the fourth at small x. All four are constant below the table's range.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from libc.math cimport M_PI, fabs, log

from spatcop._kernels.table import Octaves, interpolate

OCTAVES = Octaves(-48, 64)

cdef double NEGLIGIBLE = 1e-18, LARGE = 1e200


cdef void power_series(double a, double x, double* out) noexcept nogil:
    """The terms are positive, so the partials are means over them."""
    cdef double term = 1.0, total = 1.0, by_log_x = 0.0, by_a = 0.0
    cdef double harmonic = 0.0, log_unit = 0.0, k = 0.0, over
    while k * term >= NEGLIGIBLE * by_log_x:
        over = 1.0 / (a + k)
        k += 1.0
        term *= 0.25 * x * x * over / k
        harmonic += over
        total += term
        by_log_x += 2.0 * k * term
        by_a -= harmonic * term
        if total > LARGE:
            term, total = term / LARGE, total / LARGE
            by_log_x, by_a = by_log_x / LARGE, by_a / LARGE
            log_unit += log(LARGE)
    out[0] = log(total) + (log_unit - x)
    out[1] = by_log_x / total / x - 1.0
    out[2] = by_a / total
    out[3] = by_log_x / total / (x * x)


cdef void hankel_series(double a, double log_gamma, double digamma, double x,
                        double* out) noexcept nogil:
    """The expansion for large x (DLMF 10.40.1)."""
    cdef double term = 1.0, term_by_a = 0.0, total = 1.0, by_log_x = 0.0, by_a = 0.0
    cdef double k = 0.0, factor
    while fabs(term) + fabs(term_by_a) > NEGLIGIBLE:
        k += 1.0
        factor = (k + 0.5 - a) * (k - 1.5 + a) / (2.0 * k * x)
        term_by_a = term_by_a * factor + term * (1.0 - a) / (k * x)
        term *= factor
        total += term
        by_log_x -= k * term
        by_a += term_by_a
    out[0] = log_gamma + (0.5 - a) * log(0.5 * x) + log(total) - 0.5 * log(4.0 * M_PI)
    out[1] = (0.5 - a + by_log_x / total) / x
    out[2] = digamma - log(0.5 * x) + by_a / total
    out[3] = (1.0 + out[1]) / x


@lru_cache(maxsize=8)
def bessel_table(double a):
    cdef const double[::1] x = OCTAVES.nodes()
    samples = np.empty((x.shape[0], 4))
    cdef double[:, ::1] out = samples
    cdef double log_gamma = special.gammaln(a), digamma = special.digamma(a)
    # From here Hankel's terms become negligible before they diverge, and cancel by under e^8.
    cdef double switch = max(25.0, a * a / 8.0)
    cdef Py_ssize_t k
    with nogil:
        for k in range(x.shape[0]):
            if x[k] < switch:
                power_series(a, x[k], &out[k, 0])
            else:
                hankel_series(a, log_gamma, digamma, x[k], &out[k, 0])
    return interpolate(OCTAVES, samples.T)
