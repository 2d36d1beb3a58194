"""The Matérn correlation, and its partials in the scale and the smoothness.

The table holds rho, -t drho/dt and drho/dsmoothness.
"""

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch)"
    Loop lag_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double rate = 1.0 / b.constants[0]
    cdef Row t
    cdef int k
    for k in range(b.size):
        t[k] = b.x[0][k] * rate
    look_up(&b.table, t, b.size, b.y)
    for k in range(b.size):
        b.y[0][k] = b.y[0][k] if (t[k] > 0.0) & (b.y[0][k] < 1.0) else 1.0
        b.y[1][k] = b.y[1][k] * rate if t[k] > 0.0 else 0.0
        b.y[2][k] = b.y[2][k] if t[k] > 0.0 else 0.0


lag = new_kernel(lag_loop_paths, 1, 3)
