"""The pair kernel of the two-piece fields: folded normal sizes, and signs from a second copy.

Latents are signed normal scores. The constants are the chance p of a positive sign, its normal
quantile q, and a bandwidth that blurs each sign for annealing (zero for the true density).
"""

import numpy as np

from libc.math cimport M_PI, copysign, erfc, fabs, sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row
from spatcop._kernels.elementary cimport exp, log
from spatcop._kernels.gaussian cimport Partials, folded_pair
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef enum:
    NODES = 14

cdef double[NODES] nodes = (np.polynomial.legendre.leggauss(NODES)[0] + 1) / 2
cdef double[NODES] weights = np.polynomial.legendre.leggauss(NODES)[1] / 2


cdef struct Signs:
    # log(chance / chance under independence) of 0, 1 or 2 positive signs, with its partials.
    Row value[3]
    Row by_rho[3]
    Row by_p[3]


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef double bandwidth = b.constants[2]
    cdef double sharpness = 1.0 / bandwidth if bandwidth > 0.0 else 0.0
    cdef double s1, s2, none, both, one, mixed_up, mixed_down
    cdef Partials sizes
    cdef Signs signs
    cdef int k
    sign_chances(b, &signs)
    for k in range(b.size):
        sizes = folded_pair(fabs(b.x[1][k]), fabs(b.x[2][k]), b.x[0][k])
        s1, s2 = positive(b.x[1][k], sharpness), positive(b.x[2][k], sharpness)
        none, both = (1.0 - s1) * (1.0 - s2), s1 * s2
        one = 1.0 - none - both
        mixed_up = signs.value[2][k] - signs.value[1][k]
        mixed_down = signs.value[1][k] - signs.value[0][k]
        b.y[0][k] = sizes.value + (
            none * signs.value[0][k] + one * signs.value[1][k] + both * signs.value[2][k])
        b.y[1][k] = copysign(1.0, b.x[1][k]) * sizes.by_first + (
            sharpness * s1 * (1.0 - s1) * (s2 * mixed_up + (1.0 - s2) * mixed_down))
        b.y[2][k] = copysign(1.0, b.x[2][k]) * sizes.by_second + (
            sharpness * s2 * (1.0 - s2) * (s1 * mixed_up + (1.0 - s1) * mixed_down))
        b.y[3][k] = sizes.by_rho + (
            none * signs.by_rho[0][k] + one * signs.by_rho[1][k] + both * signs.by_rho[2][k])
        b.y[4][k] = -0.5 * (
            none * signs.by_p[0][k] + one * signs.by_p[1][k] + both * signs.by_p[2][k])


cdef inline double positive(double score, double sharpness) noexcept nogil:
    cdef double soft = 1.0 / (1.0 + exp(-sharpness * score))
    cdef double hard = 0.0 if score < 0.0 else 1.0
    return soft if sharpness > 0.0 else hard


cdef inline void sign_chances(const Batch* b, Signs* signs) noexcept nogil:
    """Each mixed order has chance t = 2 T(q, a): Owen's function, a^2 = (1 - rho) / (1 + rho)."""
    cdef double p = b.constants[0], q = b.constants[1]
    cdef double per_density = sqrt(2.0 * M_PI) * exp(0.5 * q * q)
    cdef double rho, spread, term
    cdef Row a, t, t_by_p, density
    cdef int j, k
    for k in range(b.size):
        rho = b.x[0][k]
        a[k], t[k], t_by_p[k] = sqrt((1.0 - rho) / (1.0 + rho)), 0.0, 0.0
        density[k] = exp(-q * q / (1.0 + rho)) / (2.0 * M_PI * a[k] * (1.0 + rho))
    for j in range(NODES):
        for k in range(b.size):
            spread = 1.0 + a[k] * a[k] * nodes[j] * nodes[j]
            term = weights[j] * a[k] * exp(-0.5 * q * q * spread) * (1.0 / M_PI)
            t[k] += term / spread
            t_by_p[k] -= term * q * per_density
    for k in range(b.size):
        store(signs, 0, k, 1.0 - p - t[k], density[k], -1.0 - t_by_p[k], p)
        store(signs, 1, k, t[k], -density[k], t_by_p[k], p)
        store(signs, 2, k, p - t[k], density[k], 1.0 - t_by_p[k], p)
    for k in range(b.size):
        if b.x[0][k] < 0.0:
            opposed_chances(signs, k, p, q, a[k], density[k])


cdef inline void store(Signs* signs, int count, int k, double chance, double by_rho, double by_p,
                       double p) noexcept nogil:
    cdef double independent = (p if count > 0 else 1.0 - p) * (p if count > 1 else 1.0 - p)
    signs.value[count][k] = log(chance / independent)
    signs.by_rho[count][k] = by_rho / chance
    signs.by_p[count][k] = by_p / chance - count / p + (2 - count) / (1.0 - p)


cdef void opposed_chances(Signs* signs, int k, double p, double q, double a,
                          double density) noexcept nogil:
    """For rho < 0 two of the rarer sign can be very unlikely: integrate that chance itself.

    It is the integral of exp(-q^2 (1 + x^2) / 2) / (pi (1 + x^2)) from a, here without its
    leading exponential.
    """
    cdef double width = a / (1.0 + q * q * a * a), reach = fabs(q) * a
    cdef double rest = 0.0, gap, x
    cdef int j
    for j in range(-170, 170):
        gap = width * exp(0.2 * j)
        x = a + gap
        rest += 0.2 / M_PI * gap * exp(-0.5 * q * q * gap * (a + x)) / (1.0 + x * x)
    cdef double lead = -0.5 * q * q * (1.0 + a * a), r = 1.0 / (reach * reach)
    # Its derivative in the rarer sign's chance is erfc(reach / sqrt(2)), scaled likewise.
    cdef double scaled_erfc = (
        erfc(reach / sqrt(2.0)) * exp(0.5 * reach * reach) if reach < 30.0
        else (1.0 - r * (1.0 - r * (3.0 - r * (15.0 - r * 105.0)))) * sqrt(2.0 / M_PI) / reach)
    cdef double side = 1.0 if p < 0.5 else -1.0, rarer = p if p < 0.5 else 1.0 - p
    cdef double twice = rest * exp(lead), slope = scaled_erfc * exp(-0.5 * reach * reach)
    cdef int rare = 2 if p < 0.5 else 0
    store(signs, 1, k, rarer - twice, -density, side * (1.0 - slope), p)
    store(signs, 2 - rare, k, 1.0 - 2.0 * rarer + twice, density, side * (slope - 2.0), p)
    store(signs, rare, k, rest, (1.0 + a * a) / (4.0 * M_PI * a),
          side * scaled_erfc * exp(0.5 * q * q), p)
    signs.value[rare][k] += lead


pair = new_kernel(pair_loop_paths, 3, 5)
