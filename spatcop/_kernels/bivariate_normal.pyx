"""The logarithm of the bivariate normal cdf."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport log
from spatcop._kernels.kernel cimport new_kernel
from spatcop._kernels.wedge cimport Wedges, measure_wedges


cdef extern from *:
    "PATHS(cdf_loop, Batch)"
    Loop cdf_loop_paths[3]


cdef inline void cdf_loop "cdf_loop"(Batch* b) noexcept nogil:
    """h, k, sqrt((1 + rho) / 2), sqrt((1 - rho) / 2) -> log Phi2(h, k; rho)."""
    cdef Wedges w
    cdef int i
    for i in range(b.size):
        w.h[i], w.k[i], w.sine[i], w.cosine[i] = b.x[0][i], b.x[1][i], b.x[2][i], b.x[3][i]
        w.a[i] = 0.5 * (w.h[i] + w.k[i]) / w.sine[i]
        w.b[i] = 0.5 * (w.h[i] - w.k[i]) / w.cosine[i]
    measure_wedges(&w, b.size)
    for i in range(b.size):
        b.y[0][i] = log(w.mass[i]) - w.depth[i]


log_cdf = new_kernel(cdf_loop_paths, 4, 1)
