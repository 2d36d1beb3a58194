"""The pair kernel of z = slant |G1| + G2, where the nugget acts on G2 alone.

The density is a sum over whether the hidden signs of G1 agree. Given that, the sum and the
difference of the two sites are independent normal problems, and the chance that G1 has those
signs given z is the mass of a wedge.
"""

from libc.math cimport INFINITY, M_PI, fabs, sqrt

from spatcop._kernels.batch cimport Batch, Loop
from spatcop._kernels.elementary cimport exp, log
from spatcop._kernels.kernel cimport new_kernel
from spatcop._kernels.wedge cimport Wedges, measure_wedges


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef enum:  # the rows of a batch: r, then these for each site
    Z = 1
    MARGIN = 2
    MARGIN_BY_Z = 3
    MARGIN_BY_SLANT = 4
    SECOND = 4


cdef struct Axis:
    # The sum or the difference, over sqrt(2): its value, and the variances of G1 and G2 on it.
    double z, prior, noise
    double over_total  # one over the variance of z
    double posterior  # the variance of G1 given z


cdef struct Slopes:
    double by_z, by_prior, by_noise, by_slant


cdef struct Term:
    # Each of these is to be multiplied by exp(level).
    double density, by_sum, by_difference, by_rho, by_r, by_slant
    double level


cdef inline Axis read_axis(const Batch* b, int i, double side, double sign) noexcept nogil:
    """The sum for side = 1, else the difference; the signs of G1 agree for sign = 1."""
    cdef double slant = b.constants[0], shared = 1.0 - b.constants[1], r = b.x[0][i]
    cdef Axis x
    x.z = sqrt(0.5) * (b.x[Z][i] + side * b.x[SECOND + Z][i])
    # A correlation function may round to just above one.
    x.prior, x.noise = fabs(shared + side * sign * r) * (1.0 / shared), 1.0 + side * r
    x.over_total = 1.0 / (x.noise + slant * slant * x.prior)
    x.posterior = x.prior * x.noise * x.over_total
    return x


cdef inline void place_wedges(const Batch* b, double sign, Wedges* w) noexcept nogil:
    cdef Axis along, across
    cdef double slant = b.constants[0], width, height, over_diagonal
    cdef int i
    for i in range(b.size):
        along, across = read_axis(b, i, 1.0, sign), read_axis(b, i, -1.0, sign)
        height, width = sqrt(along.posterior), sqrt(across.posterior)
        over_diagonal = 1.0 / sqrt(along.posterior + across.posterior)
        w.a[i] = slant * along.z * height / along.noise
        w.b[i] = slant * across.z * width / across.noise
        w.sine[i], w.cosine[i] = height * over_diagonal, width * over_diagonal
        w.h[i] = w.a[i] * w.sine[i] + w.b[i] * w.cosine[i]
        w.k[i] = w.a[i] * w.sine[i] - w.b[i] * w.cosine[i]


cdef inline Slopes axis_slopes(Axis x, double slant, double mass, double by_mean,
                               double by_variance, double corner) noexcept nogil:
    """The partials of density(x.z) * mass, over that density.

    The mass has partial `by_mean` in the posterior mean, and `by_variance + corner / posterior`
    in the posterior variance. The partial in the prior omits a part that cancels between the
    two signs, and is infinite at rho = 1.
    """
    cdef double pull = x.z * x.over_total, gain = slant * x.prior * x.over_total
    cdef double kept = x.noise * x.over_total, sharp = corner * slant / x.noise
    cdef double by_total = 0.5 * mass * (pull * pull - x.over_total)
    cdef Slopes s
    s.by_z = by_mean * gain - mass * pull
    s.by_prior = (slant * (slant * by_total + by_mean * pull * kept - sharp * (1.0 + kept))
                  + by_variance * kept * kept)
    s.by_noise = by_total + gain * (by_variance * gain - by_mean * pull + sharp)
    s.by_slant = (x.prior * (2.0 * slant * by_total + by_mean * pull * (2.0 * kept - 1.0))
                  - 2.0 * gain * (by_variance * x.posterior + corner))
    return s


cdef inline Term read_term(const Batch* b, int i, double sign, const Wedges* w) noexcept nogil:
    cdef Axis along = read_axis(b, i, 1.0, sign), across = read_axis(b, i, -1.0, sign)
    cdef double over_diagonal = 1.0 / sqrt(along.posterior + across.posterior)
    cdef double by_variance = -0.5 * (w.h[i] * w.by_h[i] + w.k[i] * w.by_k[i]) * (
        over_diagonal * over_diagonal)
    cdef double corner = w.sine[i] * w.cosine[i] * w.vertex[i]
    cdef Slopes plus = axis_slopes(along, b.constants[0], w.mass[i],
                                   (w.by_h[i] + w.by_k[i]) * over_diagonal, by_variance, corner)
    cdef Slopes minus = axis_slopes(across, b.constants[0], w.mass[i],
                                    (w.by_h[i] - w.by_k[i]) * over_diagonal, by_variance, -corner)
    cdef double scale = sqrt(along.over_total * across.over_total) * (1.0 / M_PI)
    cdef Term t
    t.level = -w.depth[i] - 0.5 * (
        along.z * along.over_total * along.z + across.z * across.over_total * across.z)
    t.density = scale * fabs(w.mass[i])  # that of an empty wedge can round to below zero
    t.by_sum, t.by_difference = scale * plus.by_z, scale * minus.by_z
    t.by_rho = scale * sign * (plus.by_prior - minus.by_prior)
    t.by_r = scale * (plus.by_noise - minus.by_noise)
    t.by_slant = scale * (plus.by_slant + minus.by_slant)
    return t


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    """Constants: slant, nugget, sill. Shapes: skew = slant sqrt(sill), sill, nugget."""
    cdef double over_shared = 1.0 / (1.0 - b.constants[1])
    cdef double slant_by_skew = 1.0 / sqrt(b.constants[2])
    cdef double slant_by_sill = -0.5 * b.constants[0] / b.constants[2]
    cdef double top, gap, lesser, p, q, density, by_sum, by_difference, by_rho, by_slant
    cdef Wedges agreeing, differing
    cdef Term same, other
    cdef int i
    place_wedges(b, 1.0, &agreeing)
    place_wedges(b, -1.0, &differing)
    measure_wedges(&agreeing, b.size)
    measure_wedges(&differing, b.size)
    for i in range(b.size):
        same, other = read_term(b, i, 1.0, &agreeing), read_term(b, i, -1.0, &differing)
        top = same.level if same.level > other.level else other.level
        # At rho = 1 one wedge is empty and the levels can tie: rounding must not favour it.
        gap = fabs(same.level - other.level)
        lesser = exp(-gap if gap > -4e-15 * top else 0.0)
        p = 1.0 if same.level > other.level else lesser
        q = lesser if same.level > other.level else 1.0
        density = p * same.density + q * other.density
        b.y[0][i] = top if top == -INFINITY else (
            top + log(density) - b.x[MARGIN][i] - b.x[SECOND + MARGIN][i])

        p, q = p * (1.0 / density), q * (1.0 / density)
        by_sum = p * same.by_sum + q * other.by_sum
        by_difference = p * same.by_difference + q * other.by_difference
        by_rho = (p * same.by_rho + q * other.by_rho) * over_shared
        by_slant = (p * same.by_slant + q * other.by_slant
                    - b.x[MARGIN_BY_SLANT][i] - b.x[SECOND + MARGIN_BY_SLANT][i])
        b.y[1][i] = sqrt(0.5) * (by_sum + by_difference) - b.x[MARGIN_BY_Z][i]
        b.y[2][i] = sqrt(0.5) * (by_sum - by_difference) - b.x[SECOND + MARGIN_BY_Z][i]
        b.y[3][i] = p * same.by_r + q * other.by_r + by_rho
        b.y[4][i] = by_slant * slant_by_skew
        b.y[5][i] = by_slant * slant_by_sill
        b.y[6][i] = by_rho * b.x[0][i] * over_shared


pair = new_kernel(pair_loop_paths, 9, 7)
