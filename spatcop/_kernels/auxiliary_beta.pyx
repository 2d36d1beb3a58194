"""The pair kernel of the auxiliary beta field, as one integral of positive terms.

With a = nu / 2, b = alpha / 2, c = a + b, p^2 = rho^2 y1 y2, q^2 = rho^2 (1 - y1)(1 - y2) and
B from the Bessel table,

    F4(c, c; a, b; p^2, q^2) = 4 / Gamma(c)^2 * integral (t / 2)^2c K_0(t) B_a(pt) B_b(qt) dt / t.

The integrand decays as exp(-tau), where tau = (1 - p - q) t, so one trapezoid rule in tau serves
every pair, however close rho is to 1. Its nodes are log tau = v - width exp((knee - v) / width),
with v falling in equal steps from `top`.

The table holds exp(t) K_0(t), then the functions of B_a, then those of B_b, each in its own
run of octaves: multiplying an argument by `shift` moves it on to the next run.
"""

from libc.math cimport M_LN2, fabs, sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.elementary cimport exp, log
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(pair_loop, Batch)"
    Loop pair_loop_paths[3]


cdef enum:  # the constants
    C, LOG_GAMMA, DIGAMMA, SHIFT, COUNT, TOP, STEP, KNEE, WIDTH


cdef struct Integral:
    Row over_decay, log_decay, p, q  # p and q are over the decay rate 1 - p - q
    Row log_unit, total, by_p, by_q, by_a, by_b


cdef inline void start(const Batch* b, Integral* s) noexcept nogil:
    cdef double rho, y1, y2, low1, low2, high1, high2, low_gap, high_gap, decay
    cdef int k
    for k in range(b.size):
        rho, y1, y2 = fabs(b.x[0][k]), b.x[1][k], b.x[2][k]
        low1, low2, high1, high2 = sqrt(y1), sqrt(y2), sqrt(1.0 - y1), sqrt(1.0 - y2)
        low_gap, high_gap = (y1 - y2) / (low1 + low2), (y1 - y2) / (high1 + high2)
        decay = (1.0 - rho) + 0.5 * rho * (low_gap * low_gap + high_gap * high_gap)
        s.over_decay[k], s.log_decay[k] = 1.0 / decay, log(decay)
        s.p[k] = rho * low1 * low2 * s.over_decay[k]
        s.q[k] = rho * high1 * high2 * s.over_decay[k]
        s.total[k] = s.by_p[k] = s.by_q[k] = s.by_a[k] = s.by_b[k] = 0.0


cdef inline void look_up_run(const Batch* b, double tau, const double* rate, double shift,
                             Row* out) noexcept nogil:
    cdef double lowest = b.table.lowest
    cdef Row x
    cdef int k
    for k in range(b.size):
        x[k] = shift * (tau * rate[k] if tau * rate[k] > lowest else lowest)
    look_up(&b.table, x, b.size, out)


cdef inline void add_node(const Batch* b, int node, Integral* s) noexcept nogil:
    cdef double v = b.constants[TOP] - node * b.constants[STEP]
    cdef double stretch = exp((b.constants[KNEE] - v) / b.constants[WIDTH])
    cdef double log_tau = v - b.constants[WIDTH] * stretch
    cdef double tau = exp(log_tau), shift = b.constants[SHIFT]
    cdef double log_weight = (2.0 * b.constants[C] * log_tau - tau
                              + log(b.constants[STEP] * (1.0 + stretch)))
    cdef double log_reach = log(b.table.lowest) - log_tau, below, term
    cdef Row of_k[4]
    cdef Row of_a[4]
    cdef Row of_b[4]
    cdef int k
    look_up_run(b, tau, s.over_decay, 1.0, of_k)
    look_up_run(b, tau, s.p, shift, of_a)
    look_up_run(b, tau, s.q, shift * shift, of_b)
    if node == 0:  # no term exceeds the first by e^200, so in its units nothing overflows
        for k in range(b.size):
            s.log_unit[k] = log_weight + of_a[0][k] + of_b[0][k]
    for k in range(b.size):
        below = log_reach + s.log_decay[k]  # under the table, K_0 grows as -log t
        term = ((of_k[0][k] + (below if below > 0.0 else 0.0))
                * exp(log_weight + of_a[0][k] + of_b[0][k] - s.log_unit[k]))
        s.total[k] += term
        s.by_p[k] += term * (tau * tau) * of_a[3][k]
        s.by_q[k] += term * (tau * tau) * of_b[3][k]
        s.by_a[k] += term * (2.0 * log_tau + of_a[2][k])
        s.by_b[k] += term * (2.0 * log_tau + of_b[2][k])


cdef inline void pair_loop "pair_loop"(Batch* b) noexcept nogil:
    cdef double c = b.constants[C], digamma = b.constants[DIGAMMA]
    cdef double log_constant = 2.0 * (M_LN2 - b.constants[LOG_GAMMA])
    cdef double rho, y1, y2, e, log_base, over_total, by_w, by_z, correlated
    cdef Integral s
    cdef int k, node
    start(b, &s)
    for node in range(<int>b.constants[COUNT]):
        add_node(b, node, &s)
    for k in range(b.size):
        rho, y1, y2 = b.x[0][k], b.x[1][k], b.x[2][k]
        e, over_total = (1.0 - rho) * (1.0 + rho), 1.0 / s.total[k]
        log_base = log(0.25 * e) - 2.0 * s.log_decay[k]
        by_w = 0.5 * s.by_p[k] * over_total * s.over_decay[k] * s.over_decay[k]  # w = p^2
        by_z = 0.5 * s.by_q[k] * over_total * s.over_decay[k] * s.over_decay[k]
        correlated = 0.0 if rho == 0.0 else 1.0  # independence is exact, whatever the rule's error
        b.y[0][k] = correlated * (c * log_base + log_constant + s.log_unit[k] + log(s.total[k]))
        b.y[1][k] = rho * rho * (by_w * y2 - by_z * (1.0 - y2))
        b.y[2][k] = rho * rho * (by_w * y1 - by_z * (1.0 - y1))
        b.y[3][k] = 2.0 * rho * (by_w * y1 * y2 + by_z * (1.0 - y1) * (1.0 - y2) - c / e)
        b.y[4][k] = correlated * (0.5 * (log_base + s.by_a[k] * over_total) - digamma)
        b.y[5][k] = correlated * (0.5 * (log_base + s.by_b[k] * over_total) - digamma)


pair = new_kernel(pair_loop_paths, 3, 6)
