"""Sums over the pairs of sites in each class of distance and direction. No pair is stored.

Points are (n, 3), in an order that keeps neighbours together. Halving that order again and again
gives a tree, whose boxes let a point pass over the runs that are out of its reach.
"""

import numpy as np

from libc.math cimport INFINITY, asin, fabs, sqrt


cdef enum:
    LEAF = 32
    GUESSES = 1024


cdef struct Walk:
    const double* points
    const double* values
    const double* boxes  # three lows and three highs for each node
    const double* edges
    const double* axes  # the cosine and sine of each direction
    double* sums
    Py_ssize_t n_bins, n_axes
    double reach, radius, cosine
    bint arcs, robust
    int guesses[GUESSES + 1]  # the first bin that a distance in each slot can be in


def bounding_boxes(const double[:, ::1] points):
    """The box of each node. Node k has children 2k and 2k + 1, and the root is 1."""
    boxes = np.empty((4 * (points.shape[0] // LEAF + 1), 6))
    cdef double[:, ::1] out = boxes
    with nogil:
        enclose(&points[0, 0], &out[0, 0], 1, 0, points.shape[0])
    return boxes


cdef void enclose(const double* points, double* boxes, Py_ssize_t node, Py_ssize_t start,
                  Py_ssize_t stop) noexcept nogil:
    cdef double* box = boxes + 6 * node
    cdef double* halves = boxes + 12 * node
    cdef Py_ssize_t i, k
    if stop - start > LEAF:
        enclose(points, boxes, 2 * node, start, (start + stop) // 2)
        enclose(points, boxes, 2 * node + 1, (start + stop) // 2, stop)
        for k in range(3):
            box[k] = min(halves[k], halves[6 + k])
            box[3 + k] = max(halves[3 + k], halves[9 + k])
        return
    for k in range(3):
        box[k], box[3 + k] = INFINITY, -INFINITY
        for i in range(start, stop):
            box[k] = min(box[k], points[3 * i + k])
            box[3 + k] = max(box[3 + k], points[3 * i + k])


def lag_sums(const double[:, ::1] points, const double[::1] values, const double[:, ::1] boxes,
             const Py_ssize_t[::1] ends, const double[::1] edges, const double[:, ::1] axes,
             double cosine, double reach, double radius, bint arcs, bint robust,
             Py_ssize_t start, Py_ssize_t stop):
    """The count, and the sums of distances and of contrasts, as (direction, bin, 3).

    It takes the pairs (i, j) with start <= i < stop and i < j < ends[i] whose chord is at most
    `reach`. A bin holds its upper edge. `radius` is the sphere's, or 0 in flat space.
    A contrast is the squared difference of the values, or if `robust` the root of its size.
    """
    sums = np.zeros((max(axes.shape[0], 1), edges.shape[0] - 1, 3))
    cdef double[:, :, ::1] out = sums
    cdef Walk walk
    cdef Py_ssize_t i, slot
    cdef int lag = 0
    walk.points, walk.values, walk.boxes = &points[0, 0], &values[0], &boxes[0, 0]
    walk.edges, walk.n_bins, walk.sums = &edges[0], edges.shape[0] - 1, &out[0, 0, 0]
    walk.axes, walk.n_axes, walk.cosine = &axes[0, 0], axes.shape[0], cosine
    walk.reach, walk.radius, walk.arcs, walk.robust = reach, radius, arcs, robust
    with nogil:
        for slot in range(GUESSES + 1):
            while edges[lag + 1] < edges[walk.n_bins] * (slot - 0.5) / GUESSES:
                lag += 1
            walk.guesses[slot] = lag
        for i in range(start, stop):
            visit(&walk, i, ends[i], 1, 0, points.shape[0])
    return sums


cdef void visit(Walk* walk, Py_ssize_t i, Py_ssize_t end, Py_ssize_t node, Py_ssize_t start,
                Py_ssize_t stop) noexcept nogil:
    cdef const double* box = walk.boxes + 6 * node
    cdef const double* own = walk.points + 3 * i
    cdef double gap, squared = 0
    cdef Py_ssize_t k
    if stop <= i + 1 or start >= end:
        return
    for k in range(3):
        gap = max(box[k] - own[k], own[k] - box[3 + k], 0.0)
        squared += gap * gap
    if squared > walk.reach * walk.reach:
        return
    if stop - start > LEAF:
        visit(walk, i, end, 2 * node, start, (start + stop) // 2)
        visit(walk, i, end, 2 * node + 1, (start + stop) // 2, stop)
    else:
        add_run(walk, i, max(start, i + 1), min(stop, end))


cdef inline void add_run(Walk* walk, Py_ssize_t i, Py_ssize_t start,
                         Py_ssize_t stop) noexcept nogil:
    cdef const double* own = walk.points + 3 * i
    cdef const double* other
    cdef double[LEAF] chords
    cdef Py_ssize_t[LEAF] near
    cdef double chord, distance, contrast, east, north
    cdef double last = walk.edges[walk.n_bins], slots = GUESSES / last
    cdef Py_ssize_t j, k, axis, lag, count = 0
    # Whether a pair is in reach is hard to predict, so those that are get listed without a branch.
    for j in range(start, stop):
        other = walk.points + 3 * j
        chords[count] = (
            (other[0] - own[0]) * (other[0] - own[0])
            + (other[1] - own[1]) * (other[1] - own[1])
            + (other[2] - own[2]) * (other[2] - own[2])
        )
        near[count] = j
        count += chords[count] <= walk.reach * walk.reach
    for k in range(count):
        distance = chord = sqrt(chords[k])
        if walk.arcs:
            distance = 2 * walk.radius * asin(min(chord / (2 * walk.radius), 1.0))
        if not walk.edges[0] < distance <= last:
            continue
        lag = walk.guesses[<int>(distance * slots)]
        while distance > walk.edges[lag + 1]:
            lag += 1
        contrast = fabs(walk.values[near[k]] - walk.values[i])
        contrast = sqrt(contrast) if walk.robust else contrast * contrast
        if not walk.n_axes:
            add(walk.sums + 3 * lag, distance, contrast)
            continue
        east, north = heading(own, walk.points + 3 * near[k], chord, walk.radius > 0)
        for axis in range(walk.n_axes):
            if fabs(east * walk.axes[2 * axis] + north * walk.axes[2 * axis + 1]) >= (
                walk.cosine * chord
            ):
                add(walk.sums + 3 * (axis * walk.n_bins + lag), distance, contrast)


cdef inline void add(double* sums, double distance, double contrast) noexcept nogil:
    sums[0] += 1
    sums[1] += distance
    sums[2] += contrast


cdef inline (double, double) heading(const double* own, const double* other, double chord,
                                     bint on_sphere) noexcept nogil:
    """The separation along x and y; on a sphere, to the east and north at the pair's middle."""
    if not on_sphere:
        return other[0] - own[0], other[1] - own[1]
    cdef double x = own[0] + other[0], y = own[1] + other[1], z = own[2] + other[2]
    cdef double ring = sqrt(x * x + y * y)
    if ring <= 1e-9 * chord:  # straight over a pole
        return 0.0, chord
    return (
        (x * (other[1] - own[1]) - y * (other[0] - own[0])) / ring,
        (other[2] - own[2]) * sqrt(ring * ring + z * z) / ring,
    )
