"""The loops of a nearest-neighbour factor: small regressions, and substitution through them.

Row p describes site `order[p]`, given the sites `neighbors[p]`. A row's members are its
neighbours and then the site itself. Their pairs are packed as (1, 0), (2, 0), (2, 1), ...
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t


# The matrices are too small to vectorise along a row, so several are solved side by side.
cdef enum:
    LANES = 8


cdef struct Lanes:
    double at[LANES]


def member_chords(const double[:, ::1] points, const int32_t[::1] order,
                  const int32_t[:, ::1] neighbors):
    """The distances between the members of each row, packed."""
    cdef Py_ssize_t p, i, j, axis, site, m = neighbors.shape[1]
    chords = np.zeros((order.shape[0], m * (m + 1) // 2))
    cdef double[:, ::1] out = chords
    cdef double[::1] along = np.empty(m + 1)
    cdef double* row
    cdef double own
    with nogil:
        for p in range(order.shape[0]):
            for axis in range(points.shape[1]):
                row = &out[p, 0]
                for i in range(m + 1):
                    site = neighbors[p, i] if i < m else order[p]
                    own = points[site, axis]
                    along[i] = own
                    for j in range(i):
                        row[j] += (own - along[j]) * (own - along[j])
                    row += i
            for j in range(out.shape[1]):
                out[p, j] = sqrt(out[p, j])
    return chords


cdef inline Py_ssize_t packed(Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """The place of an entry in a lower triangle that has its diagonal."""
    return i * (i + 1) // 2 + j


cdef bint cholesky(Lanes* lower, Py_ssize_t size) noexcept nogil:
    """Factorise in place, with reciprocals on the diagonal; false at a bad pivot."""
    cdef Py_ssize_t i, j, k, lane
    cdef Lanes rest
    cdef Lanes* row
    cdef Lanes* above
    for i in range(size):
        row = lower + packed(i, 0)
        for j in range(i + 1):
            above, rest = lower + packed(j, 0), row[j]
            for k in range(j):
                for lane in range(LANES):
                    rest.at[lane] -= row[k].at[lane] * above[k].at[lane]
            if j < i:
                for lane in range(LANES):
                    row[j].at[lane] = rest.at[lane] * above[j].at[lane]
        for lane in range(LANES):
            if not rest.at[lane] > 0:
                return False
            row[i].at[lane] = 1 / sqrt(rest.at[lane])
    return True


cdef void solve_last_row(Lanes* lower, Py_ssize_t last) noexcept nogil:
    """Turn the factor's last row into that member's weights on the others."""
    cdef Py_ssize_t i, j, lane
    cdef Lanes weight
    cdef Lanes* weights = lower + packed(last, 0)
    cdef Lanes* row
    for i in range(last - 1, -1, -1):
        row = lower + packed(i, 0)
        for lane in range(LANES):
            weight.at[lane] = weights[i].at[lane] * row[i].at[lane]
        weights[i] = weight
        for j in range(i):
            for lane in range(LANES):
                weights[j].at[lane] -= weight.at[lane] * row[j].at[lane]


def regress(const double[:, ::1] rho, const int32_t[::1] counts, double[:, ::1] weights,
            double[::1] spreads):
    """Fill in each site's weights on its first `counts` neighbours, and its residual's sd.

    Returns whether every row's packed correlations were positive definite.
    """
    cdef Py_ssize_t p, i, j, lane, known, start = 0, rows = rho.shape[0], m = weights.shape[1]
    cdef double[:, ::1] work = np.empty((packed(m + 1, 0), LANES))
    cdef Lanes* lower = <Lanes*>&work[0, 0]
    cdef bint definite = True
    with nogil:
        while definite and start < rows:
            for lane in range(LANES):
                p = min(start + lane, rows - 1)
                for i in range(m + 1):
                    # Padding is correlated with nothing, so its weights are zero.
                    known = i if i < counts[p] else counts[p] if i == m else 0
                    for j in range(i):
                        work[packed(i, j), lane] = rho[p, packed(i - 1, j)] if j < known else 0.0
                    work[packed(i, i), lane] = 1.0
            definite = cholesky(lower, m + 1)
            solve_last_row(lower, m)
            for lane in range(min(<Py_ssize_t>LANES, rows - start)):
                spreads[start + lane] = 1 / work[packed(m, m), lane]
                for j in range(m):
                    weights[start + lane, j] = work[packed(m, j), lane]
            start += LANES
    return definite


def substitute(const int32_t[::1] order, const int32_t[:, ::1] neighbors,
               const double[:, ::1] weights, double[:, ::1] values, bint transposed):
    """Divide `values` in place by I - W, or by its transpose, which takes the rows backwards."""
    cdef Py_ssize_t step, p, j, k, rows = order.shape[0]
    cdef double* target
    cdef double* source
    cdef double weight
    with nogil:
        for step in range(rows):
            p = rows - 1 - step if transposed else step
            for j in range(neighbors.shape[1]):
                target, source = &values[order[p], 0], &values[neighbors[p, j], 0]
                if transposed:
                    target, source = source, target
                weight = weights[p, j]
                for k in range(values.shape[1]):
                    target[k] += weight * source[k]


def sketch(const int32_t[:, ::1] neighbors, const double[:, ::1] weights,
           const double[::1] spreads, float[:, ::1] rows):
    """Fill zeroed `rows` with those of (I - W)⁻¹ S, folded into their few columns.

    Each site's own residual goes into the column that its neighbours use least. Residuals that
    share a column then seldom meet, so that the rows' products are close to the covariances.
    """
    cdef Py_ssize_t p, j, k, step, best, width = rows.shape[1]
    cdef float[::1] usage = np.empty(width, np.float32)
    cdef float* used = &usage[0]
    cdef float* own
    cdef const float* other
    cdef float weight
    with nogil:
        for p in range(rows.shape[0]):
            own = &rows[p, 0]
            for k in range(width):
                used[k] = 0
            for j in range(neighbors.shape[1]):
                other, weight = &rows[neighbors[p, j], 0], weights[p, j]
                for k in range(width):
                    used[k] += other[k] * other[k]
                    own[k] += weight * other[k]
            best = p % width
            if p >= width:
                for step in range(1, width):
                    k = (p + step) % width
                    best = k if used[k] < used[best] else best
            own[best] += spreads[p] if p % 2 else -spreads[p]
