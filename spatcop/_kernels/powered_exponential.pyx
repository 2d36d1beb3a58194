"""The powered exponential correlation, and its partials in the scale and the exponent."""

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp, finite_log
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0], exponent = b.constants[1]
    cdef double log_t, power, rho
    cdef int k
    for k in range(b.size):
        log_t = finite_log(b.x[0][k] * rate)
        power = exp(exponent * log_t)
        rho = exp(-power)
        b.y[0][k] = rho
        b.y[1][k] = rho * power * exponent * rate
        b.y[2][k] = -rho * power * log_t


lag = new_kernel(lag_loop_paths, 1, 3)
