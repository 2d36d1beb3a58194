"""Tail probabilities of the Clayton-like copula, as integrals of dC/dR.

docs/closed-forms.md gives the formulas and the symbols. Both kernels take rho, the logits of u1
and u2, and a side for each: 1 for the tail below and -1 for that above. They give the logarithm of
the probability over that under independence, and its partials in both logits, rho and nu.

The constants are nu, and whether to integrate from R to 1 in place of 0 to R. That is for tails
which do not overlap: it keeps the digits of a ratio that is near zero.
"""

import numpy as np

from libc.math cimport ceil, fabs, sqrt

from spatcop._kernels.batch cimport Batch, Loop, Row, look_up
from spatcop._kernels.elementary cimport exp, expm1, log, log_ratio, softplus
from spatcop._kernels.kernel cimport new_kernel


cdef extern from *:
    "PATHS(quadrant_loop, Batch) PATHS(conditional_loop, Batch)"
    Loop quadrant_loop_paths[3]
    Loop conditional_loop_paths[3]


cdef enum:
    ORDER = 12

# The Gauss-Legendre rules on [0, 1], by their number of nodes.
cdef double NODES[ORDER + 1][ORDER]
cdef double WEIGHTS[ORDER + 1][ORDER]
for _order in range(1, ORDER + 1):
    for _k, (_node, _weight) in enumerate(zip(*np.polynomial.legendre.leggauss(_order))):
        NODES[_order][_k], WEIGHTS[_order][_k] = (1 + _node) / 2, _weight / 2


cdef struct End:
    Row y, y_bar, u_bar
    Row z  # dy/da at a fixed u, over y_bar
    Row f  # u y_bar, over the probability of the tail
    Row rest  # one less that probability


cdef struct Work:
    End first, second
    Row start, length  # of the integral, in t = -log(1 - R)
    Row t, weight  # of one node
    # Integrals of j, and of its partials in y1, y2 and a. That in y1 twice is times y1_bar.
    Row j, j_1, j_2, j_a, j_11, j_12, j_1a
    Row at_R, at_R_1  # j and j_1 at the pair's own R


cdef inline void read_end(const double* logits, const double* sides, double a, int size,
                          End* end) noexcept nogil:
    cdef double logit, log_y, u, u_bar
    cdef int k
    for k in range(size):
        # The ratio has reached its limit long before.
        logit = 600.0 if logits[k] > 600.0 else logits[k]
        logit = -600.0 if logit < -600.0 else logit
        log_y = -softplus(-logit, &u_bar) / a
        u = exp(a * log_y)
        end.y[k], end.y_bar[k], end.u_bar[k] = exp(log_y), -expm1(log_y), u_bar
        end.z[k] = -end.y[k] * log_y / (a * end.y_bar[k])
        end.f[k] = end.y_bar[k] * (1.0 if sides[k] > 0.0 else u / u_bar)
        end.rest[k] = u_bar if sides[k] > 0.0 else u


cdef inline void clear(Work* w, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        w.j[k] = w.j_1[k] = w.j_2[k] = w.j_a[k] = w.j_11[k] = w.j_12[k] = w.j_1a[k] = 0.0


cdef inline void add_node(const Batch* b, Work* w, bint twice) noexcept nogil:
    """With F the hypergeometric function in H, and l = log j. `twice` adds second partials."""
    cdef double a = 0.5 * b.constants[0]
    cdef double l_a_of_constant = 1.0 / a + 1.0 / (a + 1.0), product = 0.25 * (1.0 - a) * (2.0 - a)
    cdef double y1_bar, y2_bar, gap, lam, over_A, over_lam, over_F, log_base, j, m, D, S
    cdef double plus, minus, n_1, n_2, pull, l_1, l_2, l_a, bend, level, l_11, l_12
    cdef Row delta, R, A, x
    cdef Row table[4]
    cdef int k
    for k in range(b.size):
        delta[k], R[k] = exp(-w.t[k]), -expm1(-w.t[k])
        y1_bar, y2_bar = w.first.y_bar[k], w.second.y_bar[k]
        plus, minus = w.first.y[k] * y2_bar, w.second.y[k] * y1_bar
        A[k] = delta[k] + R[k] * (y1_bar + y2_bar)
        lam = delta[k] * delta[k] + R[k] * (
            R[k] * (plus - minus) * (plus - minus) + 2.0 * delta[k] * (plus + minus))
        x[k] = lam / (A[k] * A[k])
    look_up(&b.table, x, b.size, table)
    for k in range(b.size):
        y1_bar, y2_bar = w.first.y_bar[k], w.second.y_bar[k]
        gap = w.first.y[k] * y2_bar - w.second.y[k] * y1_bar
        over_F = 1.0 / (A[k] * x[k] * table[0][k])
        over_A = over_F * x[k] * table[0][k]
        over_lam = over_F * table[0][k] * over_A
        over_F *= A[k] * x[k]
        log_base = log(delta[k] * A[k] * over_lam)
        j = (w.weight[k] * delta[k] * a * (a + 1.0) * table[0][k] * exp(a * log_base) * over_A
             * sqrt(over_lam))
        D = table[1][k] * over_F
        S, pull = D + a + 0.5, R[k] * over_A
        plus, minus = delta[k] + R[k] * gap, delta[k] - R[k] * gap
        n_1, n_2 = -4.0 * pull * y2_bar * plus * over_lam, -4.0 * pull * y1_bar * minus * over_lam
        l_1, l_2 = S * n_1 + (a + 2.0) * pull, S * n_2 + (a + 2.0) * pull
        l_a = log_base + table[2][k] * over_F + l_a_of_constant
        w.j[k] += j
        w.j_1[k] += j * l_1
        w.j_2[k] += j * l_2
        w.j_a[k] += j * l_a
        if twice:
            m = 4.0 * pull * y1_bar * y2_bar * over_A
            # x dS/dm times m, with the second derivative of F from its differential equation.
            bend = x[k] * product - (2.0 - (2.5 - a) * m) * D - m * D * (1.0 + D)
            bend *= 4.0 * R[k] * plus * over_lam * over_lam
            level = (a + 2.0) * pull * pull + 3.0 * S * n_1 * pull
            l_11 = bend * y2_bar * plus + y1_bar * (
                level + S * (n_1 * n_1 - 4.0 * pull * R[k] * y2_bar * over_lam))
            l_12 = bend * minus + level + S * (
                n_1 * n_2 + 4.0 * pull * (plus + R[k] * y2_bar) * over_lam)
            w.j_11[k] += j * (y1_bar * l_1 * l_1 + l_11)
            w.j_12[k] += j * (l_1 * l_2 + l_12)
            w.j_1a[k] += j * (
                l_1 * l_a + n_1 * (1.0 + (table[3][k] - D * table[2][k]) * over_F) + pull)


cdef inline void integrate(const Batch* b, Work* w, bint twice) noexcept nogil:
    """In t the integrand is analytic within pi of the real line, whatever the two values."""
    cdef double a = 0.5 * b.constants[0], longest = 0.0
    cdef double rho, plus, minus, knee, own, share
    cdef bint to_one = b.constants[1] != 0.0
    cdef int k, panel, panels, node, order
    read_end(b.x[1], b.x[3], a, b.size, &w.first)
    read_end(b.x[2], b.x[4], a, b.size, &w.second)
    clear(w, b.size)
    for k in range(b.size):
        rho = fabs(b.x[0][k])
        w.t[k], w.weight[k] = -log_ratio((1.0 - rho) * (1.0 + rho), -rho * rho), 1.0
    add_node(b, w, False)
    for k in range(b.size):
        own = 2.0 * b.x[0][k] * exp(w.t[k])
        w.at_R[k], w.at_R_1[k] = own * w.j[k], own * w.j_1[k]
        # The integrand falls as delta^(a + 1) once delta is below the knee.
        plus, minus = w.first.y[k] * w.second.y_bar[k], w.second.y[k] * w.first.y_bar[k]
        knee = -log((plus - minus) * (plus - minus) / (3.0 * (plus + minus))) - w.t[k]
        knee = knee if knee < 60.0 else 60.0
        w.start[k] = w.t[k] if to_one else 0.0
        w.length[k] = (knee if knee > 0.0 else 0.0) + 32.0 / (a + 1.0) if to_one else w.t[k]
    for k in range(b.size):
        longest = w.length[k] if longest < w.length[k] < 200.0 else longest
    clear(w, b.size)
    longest *= (a + 3.0) / 12.0
    panels = <int>ceil(longest)
    order = <int>ceil(3.0 + (ORDER - 3.0) * sqrt(longest / panels)) if panels else 0
    for panel in range(panels):
        for node in range(order):
            own, share = (panel + NODES[order][node]) / panels, WEIGHTS[order][node] / panels
            for k in range(b.size):
                w.t[k], w.weight[k] = w.start[k] + own * w.length[k], share * w.length[k]
            add_node(b, w, twice)


cdef inline void quadrant_loop "quadrant_loop"(Batch* b) noexcept nogil:
    """Both values lie in their tails."""
    cdef double over_a = 2.0 / b.constants[0], base = 1.0 - b.constants[1]
    cdef double both, sign, ratio, over, by_1, by_2
    cdef Work w
    cdef int k
    integrate(b, &w, False)
    for k in range(b.size):
        both = b.x[3][k] * b.x[4][k]
        sign = both if base else 1.0
        ratio = base + sign * w.first.f[k] * w.second.f[k] * w.j[k]
        over = 1.0 / ratio
        by_1, by_2 = w.first.y_bar[k] * w.j_1[k] - w.j[k], w.second.y_bar[k] * w.j_2[k] - w.j[k]
        b.y[0][k] = log(ratio)
        b.y[1][k] = w.first.rest[k] * (b.x[3][k] * (base * over - 1.0) + sign * over * (
            w.second.f[k] * (w.first.y_bar[k] * w.j[k] + over_a * w.first.y[k] * by_1)))
        b.y[2][k] = w.second.rest[k] * (b.x[4][k] * (base * over - 1.0) + sign * over * (
            w.first.f[k] * (w.second.y_bar[k] * w.j[k] + over_a * w.second.y[k] * by_2)))
        over *= w.first.f[k] * w.second.f[k]
        b.y[3][k] = both * over * w.at_R[k]
        b.y[4][k] = 0.5 * sign * over * (w.j_a[k] + w.first.z[k] * by_1 + w.second.z[k] * by_2)


cdef inline void conditional_loop "conditional_loop"(Batch* b) noexcept nogil:
    """The second value lies in its tail, given the first, whose side is not read."""
    cdef double over_a = 2.0 / b.constants[0], base = 1.0 - b.constants[1]
    cdef double y1, y1_bar, side, sign, b_0, b_1, total, by_1, by_2, by_a, ratio, over
    cdef Work w
    cdef int k
    integrate(b, &w, True)
    for k in range(b.size):
        y1, y1_bar, side = w.first.y[k], w.first.y_bar[k], b.x[4][k]
        sign = (side if base else -side) * w.second.f[k]
        b_0, b_1 = y1_bar - over_a * y1, over_a * y1 * y1_bar
        total = b_0 * w.j[k] + b_1 * w.j_1[k]
        by_1 = ((b_0 + over_a * (y1_bar - y1)) * w.j_1[k] + over_a * y1 * w.j_11[k]
                - (1.0 + over_a) * w.j[k])
        by_2 = w.second.y_bar[k] * (b_0 * w.j_2[k] + b_1 * w.j_12[k]) - total
        by_a = b_0 * w.j_a[k] + b_1 * w.j_1a[k] + over_a * (over_a * y1 * w.j[k] - b_1 * w.j_1[k])
        ratio = base + sign * total
        over = 1.0 / ratio
        b.y[0][k] = log(ratio)
        b.y[1][k] = sign * over * by_1 * over_a * y1 * w.first.u_bar[k]
        b.y[2][k] = side * w.second.rest[k] * (base * over - 1.0) + sign * over * (
            w.second.u_bar[k] * (total + over_a * w.second.y[k] * by_2 / w.second.y_bar[k]))
        b.y[3][k] = side * w.second.f[k] * over * (b_0 * w.at_R[k] + b_1 * w.at_R_1[k])
        b.y[4][k] = 0.5 * sign * over * (
            by_a + by_1 * w.first.z[k] * y1_bar + by_2 * w.second.z[k])


quadrant = new_kernel(quadrant_loop_paths, 5, 5)
conditional = new_kernel(conditional_loop_paths, 5, 5)
