from libc.math cimport copysign, fabs

from spatcop._kernels.elementary cimport exp, log


cdef struct Partials:
    double value, by_first, by_second, by_rho


cdef inline Partials gaussian_pair(double z1, double z2, double rho, double factor) noexcept nogil:
    """log(factor * bivariate normal density / margins), without cancellation for rho in [0, 1).

    The factor shares the one logarithm, and counts as a constant in the partials.
    """
    cdef double e = (1.0 - rho) * (1.0 + rho)
    cdef double over_e = 1.0 / e, gap = z1 - z2
    cdef double over_sum = (1.0 - rho) * over_e, pull = rho * gap * over_e
    cdef Partials p
    p.value = rho * (z1 * z2 * over_sum - 0.5 * pull * gap) + 0.5 * log(factor * factor * over_e)
    p.by_first = rho * (z2 * over_sum - pull)
    p.by_second = rho * (z1 * over_sum + pull)
    p.by_rho = (rho - pull * gap) * over_e + z1 * z2 * over_sum * over_sum
    return p


cdef inline Partials folded_pair(double x1, double x2, double signed_rho) noexcept nogil:
    """The same for the absolute values of the two, and any rho in (-1, 1)."""
    cdef double rho = fabs(signed_rho)
    cdef double twice_over_e = 2.0 * (1.0 / ((1.0 - rho) * (1.0 + rho)))  # one division serves both
    cdef double odds = exp(-rho * x1 * x2 * twice_over_e)  # that the hidden signs differ
    cdef double share = twice_over_e * odds / (1.0 + odds)
    cdef Partials p = gaussian_pair(x1, x2, rho, 0.5 + 0.5 * odds)
    p.by_first -= share * rho * x2
    p.by_second -= share * rho * x1
    p.by_rho -= 0.5 * share * x1 * x2 * (1.0 + rho * rho) * twice_over_e
    p.by_rho *= copysign(1.0, signed_rho)
    return p
