"""The Dagum correlation, and its partials in scale, exponent and decay."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport expm1, finite_log, softplus
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0], exponent = b.constants[1], decay = b.constants[2]
    cdef double over_decay = 1.0 / decay
    cdef double log_t, nearness, slope, rho
    cdef int k
    for k in range(b.size):
        log_t = finite_log(b.x[0][k] * rate)
        nearness = softplus(-decay * log_t, &slope) * over_decay
        rho = -expm1(-exponent * nearness)
        b.y[0][k] = rho
        b.y[1][k] = (1.0 - rho) * exponent * slope * rate
        b.y[2][k] = (1.0 - rho) * nearness
        b.y[3][k] = -(1.0 - rho) * exponent * (nearness + slope * log_t) * over_decay


lag = new_kernel(lag_loop_paths, 1, 4)
