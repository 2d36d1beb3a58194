from spatcop._kernels.elementary cimport log


cdef struct Partials:
    double value, by_first, by_second, by_rho


cdef inline Partials gaussian_pair(double z1, double z2, double rho) noexcept nogil:
    """log(bivariate normal density / margins), without cancellation for rho in [0, 1)."""
    cdef double e = (1.0 - rho) * (1.0 + rho)
    cdef double over_e = 1.0 / e, gap = z1 - z2
    cdef double over_sum = (1.0 - rho) * over_e, pull = rho * gap * over_e
    cdef Partials p
    p.value = rho * (z1 * z2 * over_sum - 0.5 * pull * gap) - 0.5 * log(e)
    p.by_first = rho * (z2 * over_sum - pull)
    p.by_second = rho * (z1 * over_sum + pull)
    p.by_rho = (rho - pull * gap) * over_e + z1 * z2 * over_sum * over_sum
    return p
