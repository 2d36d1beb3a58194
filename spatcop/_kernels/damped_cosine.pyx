"""The damped cosine correlation, and its partials in the scale and the wavelength."""

from libc.math cimport M_PI, cos, sin

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0], frequency = 1.0 / b.constants[1]
    cdef double damping, phase
    cdef int k
    for k in range(b.size):
        damping = exp(-b.x[0][k] * rate)
        phase = 2.0 * M_PI * b.x[0][k] * frequency
        b.y[0][k] = damping * cos(phase)
        b.y[1][k] = b.y[0][k] * b.x[0][k] * rate * rate
        b.y[2][k] = damping * sin(phase) * phase * frequency


lag = new_kernel(lag_loop_paths, 1, 3)
