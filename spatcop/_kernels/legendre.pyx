"""The table of G_a(m) = 2F1(-a/2, (1 - a)/2; 1; m) that the Clayton-like kernel reads.

G is carried from m = 0 towards its singularity at x = 1 - m = 0 by Taylor steps of the
hypergeometric equation. It is the dominant solution in that direction, so errors do not grow.
A tiny imaginary part in a carries the derivative in a along with it.

At order 1 the function is 2F1((1 - a)/2, (2 - a)/2; 2; m), of which H is a multiple.
"""

import numpy as np

from spatcop._kernels.batch cimport TERMS

ctypedef double complex Dual

cdef enum:
    STEP_TERMS = 22

cdef double TINY = 1e-40


cdef void expand(Dual a, int order, double x, double step, Dual value, Dual slope,
                 Dual* g) noexcept nogil:
    """The coefficients of G(x + step * t) in powers of t."""
    cdef Dual both, first = 0.5 * (order - a)
    cdef int k
    g[0] = value
    if x == 1.0:
        for k in range(STEP_TERMS - 1):
            g[k + 1] = g[k] * (k + first) * (k + 0.5 + first) * (
                -step / ((k + 1) * (k + 1 + order)))
        return
    g[1] = slope * step
    for k in range(STEP_TERMS - 2):
        both = ((k + first) * (k + 0.5 + first) * step * g[k] - (k + 1) * g[k + 1] * (
            (1.0 - 2.0 * x) * k + (0.5 - a) * (1.0 - x) - (1 + order) * x))
        g[k + 2] = both * (step / (x * (1.0 - x) * (k + 1) * (k + 2)))


cdef void step_down(const Dual* g, double step, Dual* value, Dual* slope) noexcept nogil:
    """The value and the slope in x at t = -1."""
    cdef Dual total = 0, derivative = 0
    cdef int k
    for k in range(STEP_TERMS - 1, -1, -1):
        derivative = total - derivative
        total = g[k] - total
    value[0], slope[0] = total, derivative * (1.0 / step)


def legendre_coefficients(double degree, const double[::1] edges, int order=0):
    """For pieces whose edges rise to 1: G, x dG/dm, and the derivative of each in a."""
    result = np.empty((edges.shape[0] - 1, TERMS, 4))
    cdef double[:, :, ::1] out = result
    cdef Dual a = degree + TINY * 1j
    cdef Dual value = 1, slope = 0, scaled
    cdef Dual g[STEP_TERMS]
    cdef double half, middle
    cdef Py_ssize_t piece
    cdef int k
    with nogil:
        for piece in range(out.shape[0] - 1, -1, -1):
            half = 0.5 * (edges[piece + 1] - edges[piece])
            middle = edges[piece] + half
            expand(a, order, edges[piece + 1], half, value, slope, g)
            step_down(g, half, &value, &slope)
            expand(a, order, middle, half, value, slope, g)
            step_down(g, half, &value, &slope)
            for k in range(TERMS):
                scaled = -(k * g[k] + (k + 1) * (middle / half) * g[k + 1])
                out[piece, k, 0], out[piece, k, 1] = g[k].real, scaled.real
                out[piece, k, 2], out[piece, k, 3] = g[k].imag / TINY, scaled.imag / TINY
    return result
