"""Tail probabilities of two standard normal scores.

Both kernels take rho, the two scores, a side for each (1 for the tail below and -1 for that above),
their two logits, and the scores' slopes in those. They give the logarithm of the probability over
that under independence, and its partials in both logits and in rho.
"""

from libc.math cimport M_PI, sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row
from spatcop._kernels.elementary cimport exp, log, log1p, softplus
from spatcop._kernels.kernel cimport new_kernel
from spatcop._kernels.wedge cimport Wedges, along_edge, measure_wedges


cdef extern from *:
    "PATHS(quadrant_loop, Batch) PATHS(conditional_loop, Batch)"
    Loop quadrant_loop_paths[3]
    Loop conditional_loop_paths[3]


cdef inline void over_its_tail(Batch* b, int k) noexcept nogil:
    """Divide by the probability of tail k alone."""
    cdef double rest
    cdef int i
    for i in range(b.size):
        b.y[0][i] += softplus(-b.x[3 + k][i] * b.x[5 + k][i], &rest)
        b.y[1 + k][i] = b.y[1 + k][i] * b.x[7 + k][i] - b.x[3 + k][i] * rest


cdef inline void quadrant_loop "quadrant_loop"(Batch* b) noexcept nogil:
    """Both scores lie in their tails."""
    cdef Wedges w
    cdef double rho, over
    cdef int i
    for i in range(b.size):
        rho = b.x[0][i] * b.x[3][i] * b.x[4][i]
        w.h[i], w.k[i] = b.x[1][i] * b.x[3][i], b.x[2][i] * b.x[4][i]
        w.sine[i], w.cosine[i] = sqrt(0.5 * (1.0 + rho)), sqrt(0.5 * (1.0 - rho))
        w.a[i] = 0.5 * (w.h[i] + w.k[i]) / w.sine[i]
        w.b[i] = 0.5 * (w.h[i] - w.k[i]) / w.cosine[i]
    measure_wedges(&w, b.size)
    for i in range(b.size):
        over = 1.0 / w.mass[i]
        b.y[0][i] = log(w.mass[i]) - w.depth[i]
        b.y[1][i], b.y[2][i] = b.x[3][i] * w.by_h[i] * over, b.x[4][i] * w.by_k[i] * over
        b.y[3][i] = b.x[3][i] * b.x[4][i] * w.vertex[i] * over / (2.0 * w.sine[i] * w.cosine[i])
    over_its_tail(b, 0)
    over_its_tail(b, 1)


cdef inline void conditional_loop "conditional_loop"(Batch* b) noexcept nogil:
    """The second score lies in its tail, given the first, whose side is not read."""
    cdef Row x, mills, over_sd
    cdef double rho, log_density, tail, slope
    cdef int i
    for i in range(b.size):
        over_sd[i] = b.x[4][i] / sqrt((1.0 - b.x[0][i]) * (1.0 + b.x[0][i]))
        x[i] = (b.x[2][i] - b.x[0][i] * b.x[1][i]) * over_sd[i]
    along_edge(x, NULL, b.size, mills, NULL)
    for i in range(b.size):
        rho, log_density = b.x[0][i], -0.5 * (x[i] * x[i] + log(2.0 * M_PI))
        tail = exp(log_density) * mills[i]
        b.y[0][i] = log_density + log(mills[i]) if x[i] < 0.0 else log1p(-tail)
        slope = (1.0 if x[i] < 0.0 else tail / (1.0 - tail)) * over_sd[i] / mills[i]
        b.y[1][i], b.y[2][i] = -rho * slope * b.x[7][i], slope
        b.y[3][i] = slope * (rho * x[i] * over_sd[i] - b.x[1][i])
    over_its_tail(b, 1)


quadrant = new_kernel(quadrant_loop_paths, 9, 4)
conditional = new_kernel(conditional_loop_paths, 9, 4)
