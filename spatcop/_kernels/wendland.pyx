"""The generalised Wendland correlation, and its partials in support, smoothness and power.

It is (1 - t)^(smoothness + power) q(t). The table holds q, t dq/dt, dq/dsmoothness and
dq/dpower. Without a table q is 1, which is right for a smoothness fixed at zero.
`plain_lag` is for that case with a power that is a multiple of a half, and needs no logarithm.
"""

from libc.math cimport sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.elementary cimport exp, finite_log
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(lag_loop, Batch) PATHS(plain_loop, Batch)"
    Loop lag_loop_paths[3]
    Loop plain_loop_paths[3]


cdef inline void lag_loop "lag_loop"(Batch* b) noexcept nogil:
    cdef double support = b.constants[0], degree = b.constants[1] + b.constants[2]
    cdef double over_support = 1.0 / support
    cdef double rest, log_rest, taper, rho
    cdef Row t
    cdef int k
    for k in range(b.size):
        t[k] = b.x[0][k] * over_support if b.x[0][k] < support else 1.0
        b.y[0][k], b.y[1][k], b.y[2][k], b.y[3][k] = 1.0, 0.0, 0.0, 0.0
    if b.table.coefficients != NULL:
        look_up(&b.table, t, b.size, b.y)
    for k in range(b.size):
        rest = 1.0 - t[k]
        log_rest = finite_log(rest)
        taper = exp(degree * log_rest)
        rho = taper * b.y[0][k]
        b.y[0][k] = rho if (t[k] > 0.0) & (rho < 1.0) else 1.0
        b.y[1][k] = (rho * degree * t[k] / (rest + 1e-300) - taper * b.y[1][k]) * over_support
        b.y[2][k] = rho * log_rest + taper * b.y[2][k]
        b.y[3][k] = rho * log_rest + taper * b.y[3][k]


cdef inline void plain_loop "plain_loop"(Batch* b) noexcept nogil:
    """Takes the support, the power and the scale. Gives rho and its partial in the scale."""
    cdef double support = b.constants[0], power = b.constants[1]
    cdef double over_support = 1.0 / support, rate = power * over_support / b.constants[2]
    cdef int k, whole = <int>power - 1
    cdef Row rest, square, lower  # the last is rest^(power - 1)
    for k in range(b.size):
        rest[k] = square[k] = 1.0 - b.x[0][k] * over_support if b.x[0][k] < support else 0.0
        lower[k] = 1.0 if rest[k] > 0.0 else 0.0
    if power - 1.0 > whole:
        for k in range(b.size):
            lower[k] = sqrt(rest[k])
    while whole:
        for k in range(b.size):
            lower[k] *= square[k] if whole & 1 else 1.0
            square[k] *= square[k]
        whole >>= 1
    for k in range(b.size):
        b.y[0][k] = lower[k] * rest[k]
        b.y[1][k] = lower[k] * rate * b.x[0][k] if rest[k] > 0.0 else 0.0


lag = new_kernel(lag_loop_paths, 1, 4)
plain_lag = new_kernel(plain_loop_paths, 1, 2)
