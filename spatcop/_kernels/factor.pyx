"""The loops of a factor copula's likelihood that are not matrix products."""

import numpy as np

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, log

cdef enum:
    DEGREES = 12
    LANES = 4
    MOST_SCORES = 4

TERMS = DEGREES

cdef double LOG_ROOT_TAU = 0.5 * log(2.0 * M_PI)


def piecewise(const double[::1] edges, const double[:, :, :, ::1] powers, const double[::1] x):
    """Polynomials (piece, group, power, 4) in a coordinate from -1 to 1 on each piece.

    The result has a row for each function, four to a group.
    """
    result = np.empty((powers.shape[1] * LANES, x.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, piece, span, half, group, j, lane
    cdef double t
    cdef double sums[LANES]
    cdef const double* c
    with nogil:
        for i in range(x.shape[0]):
            piece, span = 0, powers.shape[0]
            while span > 1:
                half = span // 2
                piece += half * (edges[piece + half] <= x[i])
                span -= half
            t = 2.0 * (x[i] - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1.0
            for group in range(powers.shape[1]):
                c = &powers[piece, group, 0, 0]
                for lane in range(LANES):
                    sums[lane] = c[(DEGREES - 1) * LANES + lane]
                for j in range(DEGREES - 2, -1, -1):
                    for lane in range(LANES):
                        sums[lane] = sums[lane] * t + c[j * LANES + lane]
                for lane in range(LANES):
                    out[group * LANES + lane, i] = sums[lane]
    return result


def smoothed(
    const double[::1] nodes,
    const double[::1] log_weights,
    const double[:, ::1] scores,
    const double[::1] x,
    const double[::1] sd,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] stop,
):
    """log sum(weight * normal density(x; node, sd)), over the nodes from `first` to `stop`.

    Further rows are its partials: in x, in sd, and in what the weights have four `scores` for.
    """
    result = np.empty((3 + MOST_SCORES, x.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, k, p
    cdef double peak, exponent, z, term, total, by_x, by_sd, over_sd
    cdef double sums[MOST_SCORES]
    with nogil:
        for i in range(x.shape[0]):
            peak, over_sd = -INFINITY, 1.0 / sd[i]
            for k in range(first[i], stop[i]):
                z = (nodes[k] - x[i]) * over_sd
                peak = max(peak, log_weights[k] - 0.5 * z * z)
            total = by_x = by_sd = 0.0
            for p in range(MOST_SCORES):
                sums[p] = 0.0
            for k in range(first[i], stop[i]):
                z = (nodes[k] - x[i]) * over_sd
                exponent = log_weights[k] - 0.5 * z * z - peak
                if exponent > -38.0:
                    term = exp(exponent)
                    total += term
                    by_x += term * z
                    by_sd += term * z * z
                    for p in range(MOST_SCORES):
                        sums[p] += term * scores[k, p]
            out[0, i] = peak + log(total * over_sd) - LOG_ROOT_TAU
            out[1, i] = by_x / total * over_sd
            out[2, i] = (by_sd / total - 1.0) * over_sd
            for p in range(MOST_SCORES):
                out[3 + p, i] = sums[p] / total
    return result


def tilted_tail(const double[::1] z, const double[::1] tilt):
    """log(exp(tilt^2 / 2 - tilt z) Phi(z - tilt)), and minus its derivative in the tilt."""
    result = np.empty((2, z.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    cdef int j
    cdef double x, tail, excess
    with nogil:
        for i in range(z.shape[0]):
            x = tilt[i] - z[i]
            if x < 6.0:
                tail = 0.5 * erfc(x * M_SQRT1_2)
                out[0, i] = tilt[i] * (0.5 * tilt[i] - z[i]) + log(tail)
                out[1, i] = exp(-0.5 * x * x - LOG_ROOT_TAU) / tail - x
            else:  # Laplace's continued fraction, where those differences would cancel
                excess = 0.0
                for j in range(24, 0, -1):
                    excess = j / (x + excess)
                out[0, i] = -0.5 * z[i] * z[i] - LOG_ROOT_TAU - log(x + excess)
                out[1, i] = excess
    return result


def replicate_sums(
    const int[:, ::1] levels,
    const double[:, ::1] by_latent,
    const double[:, ::1] latent_by,
    const double[:, ::1] own,
):
    """Each replicate's sum of own[0], then of own[1 + k] + by_latent * latent_by[k] for each k.

    `own` and `latent_by` have a column for each level. A negative level is a gap.
    """
    result = np.empty((own.shape[0], levels.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, j, k
    cdef int level
    cdef double total
    with nogil:
        for k in range(own.shape[0]):
            for i in range(levels.shape[0]):
                total = 0.0
                for j in range(levels.shape[1]):
                    level = levels[i, j]
                    if level < 0:
                        continue
                    if k:
                        total += own[k, level] + by_latent[i, j] * latent_by[k - 1, level]
                    else:
                        total += own[0, level]
                out[k, i] = total
    return result
