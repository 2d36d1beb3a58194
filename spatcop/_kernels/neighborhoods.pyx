"""Many small kriging systems at once, one in each lane of a vector.

A system's points are its sites and then its target. Its pairs are those below the diagonal,
row by row. Arrays end in (pair or point, lane), and start with the groups of `LANES` systems.
"""

import numpy as np

from libc.math cimport sqrt

from spatcop._kernels.lanes cimport WIDTH, add_products, whiten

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
    Py_ssize_t n_sites, dimension
    const double* points
    const double* present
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
    cdef const double* present = group.present
    cdef Py_ssize_t i, lane, size = group.n_sites
    for lane in range(WIDTH):
        least[lane] = 1.0
    for i in range(size):
        whiten(group.pairs, group.reciprocals, row, i)
        add_products(row, row, i, pivot)
        for lane in range(WIDTH):
            pivot[lane] = 1.0 - pivot[lane] * present[i * WIDTH + lane]
            least[lane] = pivot[lane] if pivot[lane] < least[lane] else least[lane]
            # A zero here takes an absent site out of every later row.
            pivot[lane] = present[i * WIDTH + lane] / sqrt(pivot[lane])
        for lane in range(WIDTH):
            group.reciprocals[i * WIDTH + lane] = pivot[lane]
        row += i * WIDTH
    whiten(group.pairs, group.reciprocals, row, size)
    whiten(group.pairs, group.reciprocals, group.values, size)
    add_products(row, group.values, size, group.results)
    add_products(row, row, size, group.results + WIDTH)
    for lane in range(WIDTH):
        group.results[2 * WIDTH + lane] = least[lane]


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
    double[:, :, ::1] values,
    const double[:, :, ::1] present,
    str path=DEFAULT_PATH,
):
    """For each system: the prediction, the share of variance explained, and the least pivot.

    `present` is 1 for a site and 0 for an empty place. The other two arrays are overwritten.
    """
    cdef Group group
    cdef Py_ssize_t g, chosen = PATHS.index(path), size = values.shape[1]
    if not (
        correlations.shape[0] == values.shape[0] == present.shape[0]
        and correlations.shape[1] == size * (size + 1) // 2
        and present.shape[1] == size
        and correlations.shape[2] == values.shape[2] == present.shape[2] == WIDTH
    ):
        raise ValueError("the correlations and the values do not match in shape")
    result = np.empty((values.shape[0], 3, WIDTH))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] reciprocals = np.empty((size, WIDTH))
    group.n_sites, group.reciprocals = size, &reciprocals[0, 0]
    with nogil:
        for g in range(values.shape[0]):
            group.pairs, group.values = &correlations[g, 0, 0], &values[g, 0, 0]
            group.present, group.results = &present[g, 0, 0], &out[g, 0, 0]
            eliminate_paths[chosen](&group)
    return result.transpose(1, 0, 2).reshape(3, -1)
