"""The generalised Cauchy correlation, and its partials in scale, exponent and decay."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp, finite_log, softplus
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0], exponent = b.constants[1], decay = b.constants[2]
    cdef double over_exponent = 1.0 / exponent
    cdef double log_t, spread, slope, rho
    cdef int k
    for k in range(b.size):
        log_t = finite_log(b.x[0][k] * rate)
        spread = softplus(exponent * log_t, &slope) * over_exponent
        rho = exp(-decay * spread)
        b.y[0][k] = rho
        b.y[1][k] = rho * decay * slope * rate
        b.y[2][k] = rho * decay * (spread - slope * log_t) * over_exponent
        b.y[3][k] = -rho * spread


lag = new_kernel(lag_loop_paths, 1, 4)
