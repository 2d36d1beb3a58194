"""The pair kernel of the t field. A site's latent numbers are z and 1 / sqrt(z^2 + df).

Put z = sqrt(df) tan(angle) and r = |rho|; a negative rho reflects the second site. With

    near = 1 - r cos(angle1 - angle2),   far = 1 + r cos(angle1 + angle2),   q = near / far,

the pair density over its margins is

    ((1 - r^2) / (near far))^((df + 1) / 2) far / sqrt(near) J(q, near) / J(1, 1),

where J is the integral over tau > 0, with S = sinh(tau)^2, of

    (1 + S)^(-df / 2 - 1) (1 + q S)^(-(df + 3) / 2) (2 + near S)^(-1 / 2)
        [((1 + q) / 2 + q S)^2 + (1 - q)^2 / (4 df)].

Every factor is positive, whereas the two Appell series of the published form cancel.
"""

from libc.math cimport copysign, fabs, sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row
from spatcop._kernels.elementary cimport exp, expm1, log, log1p, log_ratio
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef enum:
    NODES = 12


cdef struct Rule:
    double S[NODES]
    double weight[NODES]
    double log_weight_by_df[NODES]


cdef inline void make_rule(double df, Rule* rule) noexcept nogil:
    """The midpoint rule in t, where tau = 2 sinh(t / 2), scaled so that J(1, 1) = 1.

    The step follows the width of the peak, and the map reaches the long tail of a small df.
    The relative error is 3e-10 at df = 2 and falls to 2e-12, whatever q and near.
    """
    cdef double half_step = 0.3 / sqrt(df + 2.0), total = 0.0, total_by_df = 0.0
    cdef double half_tau, sinh_tau, log_cosh
    cdef double at_zero[NODES]
    cdef int j
    for j in range(NODES):
        half_tau = sinh((j + 0.5) * half_step)
        sinh_tau = sinh(2.0 * half_tau)
        rule.S[j] = sinh_tau * sinh_tau
        log_cosh = 0.5 * log1p(rule.S[j])
        rule.weight[j] = sqrt(1.0 + half_tau * half_tau) * exp(-(df + 2.0) * log_cosh)
        rule.log_weight_by_df[j] = -log_cosh
        at_zero[j] = rule.weight[j] * exp((1.0 - df) * log_cosh) / sqrt(2.0 + rule.S[j])
    for j in range(NODES):
        total += at_zero[j]
        total_by_df += 2.0 * at_zero[j] * rule.log_weight_by_df[j]
    for j in range(NODES):
        rule.weight[j] /= total
        rule.log_weight_by_df[j] -= total_by_df / total


cdef inline double sinh(double x) noexcept nogil:
    cdef double rise = expm1(x)
    return 0.5 * (rise + rise / (1.0 + rise))


cdef struct Pair:
    double sign, r, sin1, cos1, sin2, cos2, cos_gap


cdef inline Pair read_pair(const Batch* b, int k, double root_df) noexcept nogil:
    cdef Pair p
    p.sign, p.r = copysign(1.0, b.x[0][k]), fabs(b.x[0][k])
    p.sin1, p.cos1 = b.x[1][k] * b.x[2][k], root_df * b.x[2][k]
    p.sin2, p.cos2 = p.sign * b.x[3][k] * b.x[4][k], root_df * b.x[4][k]
    p.cos_gap = p.cos1 * p.cos2 + p.sin1 * p.sin2
    return p


cdef struct Work:
    Row sin_gap
    Row near
    Row over_far
    Row q
    Row log_base  # of (1 - r^2) / (near far)
    Row J
    Row J_by_q
    Row J_by_near
    Row J_by_df


cdef inline void measure_angles(const Batch* b, Work* w) noexcept nogil:
    """Differences come from z1 - z2, so that they keep their digits as r nears one."""
    cdef double root_df = sqrt(b.constants[0])
    cdef double half_gap, tan_half, sines_apart, near, far, over_both
    cdef Pair p
    cdef int k
    for k in range(b.size):
        p = read_pair(b, k, root_df)
        half_gap = 0.5 * b.x[1][k] - 0.5 * p.sign * b.x[3][k]  # halved, it cannot overflow
        w.sin_gap[k] = 2.0 * (half_gap * p.cos1) * b.x[4][k]
        tan_half = w.sin_gap[k] / (1.0 + fabs(p.cos_gap))
        sines_apart = tan_half * (p.cos1 + p.cos2) if p.cos_gap > 0.0 else p.sin1 - p.sin2
        near = (1.0 - p.r) + p.r * (w.sin_gap[k] * tan_half if p.cos_gap > 0.0 else 1.0 - p.cos_gap)
        far = near + 2.0 * p.r * p.cos1 * p.cos2
        over_both = 1.0 / (near * far)
        w.near[k], w.over_far[k], w.q[k] = near, near * over_both, near * near * over_both
        w.log_base[k] = log_ratio(
            (1.0 - p.r) * (1.0 + p.r) * over_both,
            p.r * (2.0 * (1.0 - p.r) * p.sin1 * p.sin2 - p.r * sines_apart * sines_apart)
            * over_both)


cdef inline void integrate(double df, int size, Work* w) noexcept nogil:
    cdef double power = 0.5 * (df + 3.0), over_df = 1.0 / df
    cdef double S, weight, log_weight_by_df, qS, rise, spread, over_both, over_rise, over_spread
    cdef double log_rise, factor, middle, half_rest, extra, term
    cdef Rule rule
    cdef int j, k
    make_rule(df, &rule)
    for k in range(size):
        w.J[k] = w.J_by_q[k] = w.J_by_near[k] = w.J_by_df[k] = 0.0
    for j in range(NODES):
        S, weight, log_weight_by_df = rule.S[j], rule.weight[j], rule.log_weight_by_df[j]
        for k in range(size):
            qS, half_rest = w.q[k] * S, 0.5 - 0.5 * w.q[k]
            rise, spread = 1.0 + qS, 2.0 + w.near[k] * S
            over_both = 1.0 / (rise * spread)
            over_rise, over_spread = spread * over_both, rise * over_both
            log_rise = log(rise) + (qS - (rise - 1.0)) * over_rise  # log1p, less a division
            factor = weight * exp(-power * log_rise) * sqrt(over_spread)
            middle, extra = rise - half_rest, half_rest * half_rest * over_df
            term = factor * (middle * middle + extra)
            w.J[k] += term
            w.J_by_q[k] += (factor * (middle * (1.0 + 2.0 * S) - half_rest * over_df)
                            - power * S * term * over_rise)
            w.J_by_near[k] -= 0.5 * S * term * over_spread
            w.J_by_df[k] += term * (log_weight_by_df - 0.5 * log_rise) - factor * extra * over_df


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef double df = b.constants[0]
    cdef double root_df = sqrt(df), power = 0.5 * (df + 1.0), half_over_df = 0.5 / df
    cdef double over_J, over_near, by_q, by_near, by_far, through_gap, through_sum, by_1, by_2
    cdef Work w
    cdef Pair p
    cdef int k
    measure_angles(b, &w)
    integrate(df, b.size, &w)
    for k in range(b.size):
        p = read_pair(b, k, root_df)
        over_J, over_near = 1.0 / w.J[k], 1.0 / w.near[k]
        b.y[0][k] = power * w.log_base[k] + 0.5 * log(w.J[k] * w.J[k] / (w.q[k] * w.over_far[k]))

        by_q = w.J_by_q[k] * over_J
        by_near = w.J_by_near[k] * over_J + by_q * w.over_far[k] - (power + 0.5) * over_near
        by_far = (1.0 - power - w.q[k] * by_q) * w.over_far[k]
        through_gap = p.r * by_near * w.sin_gap[k]
        through_sum = -p.r * by_far * (p.sin1 * p.cos2 + p.sin2 * p.cos1)
        by_1, by_2 = (through_sum + through_gap) * p.cos1, (through_sum - through_gap) * p.cos2
        b.y[1][k] = by_1 * b.x[2][k]
        b.y[2][k] = p.sign * by_2 * b.x[4][k]
        b.y[3][k] = p.sign * (
            by_far * (p.cos1 * p.cos2 - p.sin1 * p.sin2) - by_near * p.cos_gap
            - 2.0 * power * p.r / ((1.0 - p.r) * (1.0 + p.r)))
        b.y[4][k] = (0.5 * w.log_base[k] + w.J_by_df[k] * over_J
                     - half_over_df * (by_1 * p.sin1 + by_2 * p.sin2))


pair = new_kernel(pair_loop_paths, 5, 5)
