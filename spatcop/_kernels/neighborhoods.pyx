"""Many small kriging systems at once, one in each lane of a vector.

A system's points are its sites and then its target. Its pairs are those below the diagonal,
row by row. Arrays end in (pair or point, lane), and start with the groups of `LANES` systems.
"""

import numpy as np

from libc.math cimport sqrt

from spatcop._kernels.lanes cimport WIDTH, add_products, substitute_back, whiten

from spatcop._kernels.kernel import DEFAULT_PATH, PATHS


cdef extern from *:
    """
    struct Group;
    PATHS(measure, struct Group)
    PATHS(eliminate, struct Group)
    """
    void (*measure_paths[3])(Group*) noexcept nogil
    void (*eliminate_paths[3])(Group*) noexcept nogil

LANES = WIDTH


cdef struct Group "Group":
    Py_ssize_t n_sites, dimension, n_columns
    bint wants_weights
    const double* points
    const double* variances
    double* pairs
    double* values
    double* reciprocals
    double* results


cdef inline void measure "measure"(Group* group) noexcept nogil:
    cdef double[WIDTH] total
    cdef double* out = group.pairs
    cdef const double* axis
    cdef double step
    cdef Py_ssize_t i, j, k, lane
    for i in range(group.n_sites + 1):
        for j in range(i):
            for lane in range(WIDTH):
                total[lane] = 0.0
            for k in range(group.dimension):
                axis = group.points + k * (group.n_sites + 1) * WIDTH
                for lane in range(WIDTH):
                    step = axis[i * WIDTH + lane] - axis[j * WIDTH + lane]
                    total[lane] += step * step
            for lane in range(WIDTH):
                out[lane] = sqrt(total[lane])
            out += WIDTH


cdef inline void eliminate "eliminate"(Group* group) noexcept nogil:
    cdef double[WIDTH] pivot, least
    cdef double* row = group.pairs
    cdef const double* variances = group.variances
    cdef Py_ssize_t i, lane, size = group.n_sites
    for lane in range(WIDTH):
        least[lane] = 1.0
    for i in range(size):
        whiten(group.pairs, group.reciprocals, row, i)
        add_products(row, row, i, pivot)
        for lane in range(WIDTH):
            pivot[lane] = variances[i * WIDTH + lane] - pivot[lane]
            least[lane] = pivot[lane] if pivot[lane] < least[lane] else least[lane]
            # An infinite variance gives a zero, which takes the site out of every later row.
            pivot[lane] = 1.0 / sqrt(pivot[lane])
        for lane in range(WIDTH):
            group.reciprocals[i * WIDTH + lane] = pivot[lane]
        row += i * WIDTH
    whiten(group.pairs, group.reciprocals, row, size)
    for i in range(group.n_columns):
        whiten(group.pairs, group.reciprocals, group.values + i * size * WIDTH, size)
    add_products(row, row, size, group.results)
    for lane in range(WIDTH):
        group.results[WIDTH + lane] = least[lane]
    if group.wants_weights:
        substitute_back(group.pairs, group.reciprocals, row, group.n_sites)


def chords(const double[:, :, :, ::1] points, str path=DEFAULT_PATH):
    """The length of every pair, from points of shape (group, axis, point, lane)."""
    if points.shape[3] != WIDTH:
        raise ValueError(f"a group has {WIDTH} lanes")
    cdef Group group
    cdef Py_ssize_t g, chosen = PATHS.index(path)
    group.dimension, group.n_sites = points.shape[1], points.shape[2] - 1
    result = np.empty((points.shape[0], group.n_sites * (group.n_sites + 1) // 2, WIDTH))
    cdef double[:, :, ::1] out = result
    with nogil:
        for g in range(points.shape[0]):
            group.points, group.pairs = &points[g, 0, 0, 0], &out[g, 0, 0]
            measure_paths[chosen](&group)
    return result


def solve(
    double[:, :, ::1] correlations,
    double[:, :, :, ::1] values,
    const double[:, :, ::1] variances,
    bint weights=False,
    str path=DEFAULT_PATH,
):
    """For each system: the variance that its sites explain, and its least pivot.

    A site's variance is infinite for an empty place. `values`, (group, column, site, lane), are
    whitened in place. So are the target's correlations, unless they become its `weights`.
    """
    cdef Group group
    cdef Py_ssize_t g, chosen = PATHS.index(path), size = variances.shape[1]
    if not (
        correlations.shape[0] == values.shape[0] == variances.shape[0]
        and correlations.shape[1] == size * (size + 1) // 2
        and values.shape[2] == size
        and correlations.shape[2] == values.shape[3] == variances.shape[2] == WIDTH
    ):
        raise ValueError("the correlations and the values do not match in shape")
    result = np.empty((values.shape[0], 2, WIDTH))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] reciprocals = np.empty((size, WIDTH))
    group.n_sites, group.reciprocals = size, &reciprocals[0, 0]
    group.n_columns, group.wants_weights = values.shape[1], weights
    with nogil:
        for g in range(values.shape[0]):
            group.pairs, group.values = &correlations[g, 0, 0], &values[g, 0, 0, 0]
            group.variances, group.results = &variances[g, 0, 0], &out[g, 0, 0]
            eliminate_paths[chosen](&group)
    return result.transpose(1, 0, 2).reshape(2, -1)
