"""Packing pairs of sites into a block, without the temporaries that NumPy would need."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint8_t


cdef enum:
    BANDS = 32


def differences(const double[:, :] points, const Py_ssize_t[:] first,
                const Py_ssize_t[:] second):
    """points[first] - points[second], with each coordinate contiguous."""
    result = np.empty((points.shape[1], first.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t axis, k
    with nogil:
        for axis in range(out.shape[0]):
            for k in range(out.shape[1]):
                out[axis, k] = points[first[k], axis] - points[second[k], axis]
    return result.T


def roughly_by_length(const double[:, :] lags):
    """The stable order of the columns, in bands of their largest entry."""
    cdef Py_ssize_t row, k, n = lags.shape[1]
    result = np.empty(n, dtype=np.intp)
    cdef Py_ssize_t[::1] order = result
    cdef uint8_t[::1] bands = np.zeros(n, dtype=np.uint8)
    cdef Py_ssize_t[::1] starts = np.zeros(BANDS + 1, dtype=np.intp)
    cdef double longest = 0.0, rate, place
    with nogil:
        for row in range(lags.shape[0]):
            for k in range(n):
                longest = max(longest, fabs(lags[row, k]))
        rate = (BANDS - 1) / longest
        for row in range(lags.shape[0]):
            for k in range(n):
                place = fabs(lags[row, k]) * rate
                bands[k] = max(bands[k], <uint8_t>place if place < BANDS else 0)
        for k in range(n):
            starts[bands[k] + 1] += 1
        for k in range(BANDS):
            starts[k + 1] += starts[k]
        for k in range(n):
            order[starts[bands[k]]] = k
            starts[bands[k]] += 1
    return result


def localise(const Py_ssize_t[:] first, const Py_ssize_t[:] second, const Py_ssize_t[::1] order):
    """The distinct sites of the pairs in `order`, and the two ends as positions among them."""
    cdef Py_ssize_t k, n = order.shape[0], count = 0
    cdef Py_ssize_t lowest = first[order[0]] if n else 0
    cdef Py_ssize_t highest = lowest
    with nogil:
        for k in range(n):
            lowest = min(lowest, first[order[k]], second[order[k]])
            highest = max(highest, first[order[k]], second[order[k]])
    cdef int32_t[::1] places = np.zeros(highest - lowest + 1, dtype=np.int32)
    sites, ends = np.empty(min(2 * n, places.shape[0]), np.intp), np.empty((2, n), np.int32)
    cdef Py_ssize_t[::1] site_view = sites
    cdef int32_t[:, ::1] end_view = ends
    with nogil:
        for k in range(n):
            places[first[order[k]] - lowest] = places[second[order[k]] - lowest] = 1
        for k in range(places.shape[0]):
            if places[k]:
                site_view[count], places[k] = lowest + k, <int32_t>count
                count += 1
        for k in range(n):
            end_view[0, k] = places[first[order[k]] - lowest]
            end_view[1, k] = places[second[order[k]] - lowest]
    return sites[:count].copy(), ends[0], ends[1]
