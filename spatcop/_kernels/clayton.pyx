"""The Clayton-like copula; docs/closed-forms.md gives the formulas and the symbols."""

from libc.math cimport sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.elementary cimport exp, expm1, log, softplus
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(site_loop, Batch) PATHS(pair_loop, Batch) PATHS(cdf_by_rho_loop, Batch)"
    Loop site_loop_paths[3]
    Loop pair_loop_paths[3]
    Loop cdf_by_rho_loop_paths[3]


cdef inline void site_loop "site_loop"(Batch* b) noexcept nogil:
    """logit u -> y, 1 - y, dy/dlogit, dy/dnu."""
    cdef double power = 2.0 / b.constants[0]
    cdef double log_y, y, u_bar
    cdef int k
    for k in range(b.size):
        log_y = -power * softplus(-b.x[0][k], &u_bar)
        y = exp(log_y)
        b.y[0][k] = y
        b.y[1][k] = -expm1(log_y)
        b.y[2][k] = power * y * u_bar
        b.y[3][k] = -0.5 * power * y * log_y


cdef struct Pair:
    double y1, y1_bar, y2, y2_bar, R, e, gap, cross, A, lam, over_e, over_A, over_lam


cdef inline Pair read_pair(const Batch* b, int k) noexcept nogil:
    cdef Pair p
    p.y1, p.y1_bar, p.y2, p.y2_bar = b.x[1][k], b.x[2][k], b.x[3][k], b.x[4][k]
    p.R, p.e = b.x[0][k] * b.x[0][k], (1.0 - b.x[0][k]) * (1.0 + b.x[0][k])
    p.gap = p.y1 * p.y2_bar - p.y2 * p.y1_bar  # y1 - y2, with its digits at both ends
    p.cross = p.y1 * p.y2_bar + p.y2 * p.y1_bar
    p.A = p.e + p.R * (p.y1_bar + p.y2_bar)
    p.lam = p.e * p.e + p.R * (p.R * p.gap * p.gap + 2.0 * p.e * p.cross)
    cdef double over_all = 1.0 / (p.e * p.A * p.lam)
    p.over_e, p.over_A = over_all * p.A * p.lam, over_all * p.e * p.lam
    p.over_lam = over_all * p.e * p.A
    return p


cdef inline void look_up_legendre(const Batch* b, double* x, Row* table) noexcept nogil:
    """G, D = x dG/dm, and their derivatives in a, at x = 1 - m = lambda / A^2."""
    cdef Pair p
    cdef int k
    for k in range(b.size):
        p = read_pair(b, k)
        x[k] = p.lam / (p.A * p.A)
    look_up(&b.table, x, b.size, table)


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef double a = 0.5 * b.constants[0]
    cdef double over_a = 1.0 / a, over_next = 1.0 / (a + 1.0)
    cdef double G, H, G_next, m, Q, Q_per_w, B, over_B, log_base
    cdef double through_x, through_Q, by_A, by_lam, by_w, G_next_by_a
    cdef Row x
    cdef Row table[4]
    cdef Pair p
    cdef int k
    look_up_legendre(b, x, table)
    for k in range(b.size):
        p = read_pair(b, k)
        m = 4.0 * p.R * p.y1_bar * p.y2_bar * p.over_A * p.over_A
        # Legendre's recurrences give G_(a+1), and its slope H / 2, from G_a.
        G = table[0][k]
        H = a * G + 2.0 * table[1][k]
        G_next = G + m * H * over_next
        Q_per_w = (1.0 + over_a) * p.A * p.over_lam
        Q = Q_per_w * p.R * p.y1 * p.y2
        B = G + Q * G_next
        log_base = log(p.e * p.A * p.over_lam)
        b.y[0][k] = a * log_base + 0.5 * log(p.e * p.e * B * B * p.over_lam)

        over_B = 1.0 / B
        through_x = (table[1][k] + 0.5 * Q * x[k] * H) * over_B
        through_Q = Q * G_next * over_B
        by_A = (a + 2.0 * through_x + through_Q) * p.over_A
        by_lam = -2.0 * (a + 0.5 + through_x + through_Q) * p.over_lam
        by_w = Q_per_w * G_next * over_B
        b.y[1][k] = p.R * (by_w * p.y2 - by_A + by_lam * (p.e * (p.y2_bar - p.y2) + p.R * p.gap))
        b.y[2][k] = p.R * (by_w * p.y1 - by_A + by_lam * (p.e * (p.y1_bar - p.y1) - p.R * p.gap))
        b.y[3][k] = 2.0 * b.x[0][k] * (
            by_w * p.y1 * p.y2 + by_A * (p.y1_bar - p.y2) - (a + 1.0) * p.over_e
            + by_lam * (p.R * p.gap * p.gap + (p.e - p.R) * p.cross - p.e))
        G_next_by_a = table[2][k] + m * over_next * (
            G + a * table[2][k] + 2.0 * table[3][k] - H * over_next)
        b.y[4][k] = 0.5 * (log_base + (table[2][k] + Q * G_next_by_a) * over_B
                           - through_Q * over_a * over_next)


cdef inline void cdf_by_rho_loop "cdf_by_rho_loop"(Batch* b) noexcept nogil:
    """The derivative of the cdf in rho, over u1 u2."""
    cdef double a = 0.5 * b.constants[0]
    cdef Row x
    cdef Row table[4]
    cdef Pair p
    cdef int k
    look_up_legendre(b, x, table)
    for k in range(b.size):
        p = read_pair(b, k)
        b.y[0][k] = (4.0 * b.x[0][k] * p.y1_bar * p.y2_bar * (a * table[0][k] + 2.0 * table[1][k])
                     * exp(a * log(p.e * p.A * p.over_lam)) * p.over_A * sqrt(p.over_lam))


site = new_kernel(site_loop_paths, 1, 4)
pair = new_kernel(pair_loop_paths, 5, 5)
cdf_by_rho = new_kernel(cdf_by_rho_loop_paths, 5, 1)
